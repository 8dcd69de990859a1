"""Private. Traces array functions to a tape, and runs it on all devices and nodes at once."""
