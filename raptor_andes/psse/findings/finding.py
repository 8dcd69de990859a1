"""What stands between a case and a faithful run of it."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    kind: str  # a plain word, such as "dropped", "approximated", "orphaned", "netted", "widened" or "start"
    message: str
    devices: tuple[str, ...] = ()
    megawatts: float = 0.0  # of the generation concerned, which a report shows as a share


def generator_label(unit: object, bus: object) -> str:
    """Also the name of a netted generator's load, by which a study finds it."""
    return f"generator {unit} at bus {bus}"


def branch_label(buses: Sequence[object], circuit: str) -> str:
    """A converted line's `name`, which alone keeps its circuit id. No spreadsheet takes it for a date."""
    return f"{' to '.join(map(str, buses))} circuit {circuit}"
