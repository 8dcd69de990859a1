"""A user's equations, in JAX or in NumPy, as a `Problem`."""
