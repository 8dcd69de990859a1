"""Traces a user's JAX functions, and evaluates them on our tape or through XLA."""
