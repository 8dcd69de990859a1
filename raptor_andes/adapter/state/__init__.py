"""All that a run remembers."""
