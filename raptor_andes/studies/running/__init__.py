"""Loads a study's case, and runs its contingencies, in one process or in many."""
