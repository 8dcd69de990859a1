"""Reads a dyr file, and adds a device for each of its records."""
