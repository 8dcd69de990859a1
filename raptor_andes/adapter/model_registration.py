"""Adds the extra models to ANDES's registry."""


def register_models() -> None:
    """There are no extra models yet."""
