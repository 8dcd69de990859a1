"""RAPTOR inside ANDES, against other methods on the same grids."""
