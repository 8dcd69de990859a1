"""Excitation systems, by the kind of their power source, and the voltage compensator."""
