"""Adds RAPTOR and its models to a freshly imported ANDES."""

from raptor_andes.adapter.model_registration import register_models


def register() -> None:
    register_models()
