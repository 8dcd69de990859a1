"""Locates switching events, and finds the consistent point from which a run goes on after one."""
