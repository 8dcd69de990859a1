"""Integrates a plant again in substeps when one of its limiters switches, and keeps the grid's step."""
