"""What a run must keep to be acceptable: one class for each criterion. See docs/contributing.md."""

from raptor_andes.studies.criteria.base import Column, Criterion
from raptor_andes.studies.registry import classes

# A new one goes last: this order is part of the stored format.
REGISTRY = (
    "voltage:Voltage",
    "frequency:Frequency",
    "damping_ratio:DampingRatio",
    "lost_power:LostPower",
)


def registered() -> tuple[type[Criterion], ...]:
    return classes(__name__, REGISTRY)


def criteria_columns() -> dict[str, Column]:
    return {name: column for criterion in registered() for name, column in criterion.columns.items()}
