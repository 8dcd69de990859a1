"""What stands between a case and a faithful run of it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    kind: str  # a plain word, such as "dropped", "approximated", "orphaned", "netted", "widened" or "start"
    message: str
    devices: tuple[str, ...] = ()
    megawatts: float = 0.0  # of the generation concerned, which a report shows as a share
