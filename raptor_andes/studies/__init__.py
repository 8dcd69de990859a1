"""Private. Studies of many runs, one module a command: `screening`, `rerunning`, `clearing`, `comparison`."""
