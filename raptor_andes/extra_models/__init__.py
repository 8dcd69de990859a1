"""The paper's machine, inverter and motor, as ordinary ANDES models."""
