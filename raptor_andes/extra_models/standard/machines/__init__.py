"""Synchronous machines."""

from typing import Any

from raptor_andes.extra_models.standard.machines import salient_and_exponential


def __getattr__(name: str) -> Any:
    """Older snapshots look for that module's classes here."""
    return getattr(salient_and_exponential, name)
