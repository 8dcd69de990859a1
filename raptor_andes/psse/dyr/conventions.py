"""Where one of ANDES's own models takes a record's constant on another base than PSS/E does."""

from typing import Any

# By model, what ANDES takes on the system's base: powers (1), and impedances (-1)
_ON_SYSTEM_BASE = {"ESST3A": {"KI": -1, "XL": -1}, "IEESGO": {"K1": 1}}


def to_system_base(model: str, row: dict[str, Any], rating: float, system_base: float) -> None:
    for name, exponent in _ON_SYSTEM_BASE.get(model, {}).items():
        row[name] *= (rating / system_base) ** exponent
