"""Private. How every output is written, so that a full disk or Ctrl-C destroys nothing."""
