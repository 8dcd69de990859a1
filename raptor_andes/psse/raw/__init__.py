"""Reads a raw file, and adds its grid to an ANDES System."""
