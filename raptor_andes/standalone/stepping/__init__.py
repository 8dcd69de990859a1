"""Drives the integrator through a standalone run and its events."""
