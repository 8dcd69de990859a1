"""Power system stabilisers."""

from typing import Any

from raptor_andes.extra_models.standard.stabilisers import speed_and_power


def __getattr__(name: str) -> Any:
    """Older snapshots look for that module's classes here."""
    return getattr(speed_and_power, name)
