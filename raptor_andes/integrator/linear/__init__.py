"""The Jacobian and its factors."""
