"""Private. Writes every output as a draft, so that a full disk or Ctrl-C destroys nothing."""
