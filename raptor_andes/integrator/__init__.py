"""Private. The method itself, for any `Problem`."""
