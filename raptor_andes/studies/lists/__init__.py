"""Reads a list of contingencies from a CSV, xlsx or con file, or from a DataFrame."""
