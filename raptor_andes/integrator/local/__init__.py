"""Crossings that are dealt with inside a small part of the problem, a plant, while the rest goes on."""
