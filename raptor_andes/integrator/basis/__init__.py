"""The functions that represent an interval, and the choice of their shapes."""
