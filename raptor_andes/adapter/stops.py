"""Why a run ended before its end time, for the code that must act on that."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from raptor_andes.adapter.state.record import Transient

_ANDES_CRITERION = "Violated stability criteria"  # ANDES's own methods say it in this way alone


class Reason(Enum):
    INTERRUPTED = auto()
    UNSTABLE = auto()  # by ANDES's stability criterion
    BLACKOUT = auto()
    NEEDS_FADING = auto()  # the network has no solution, and a higher `TDS.raptor_fade` may give it one
    OTHER = auto()


@dataclass(frozen=True)
class Stop:
    reason: Reason
    t: float
    message: str
    variable: str | None = None  # that with the worst residual, if the solver failed


def note_stop(tds: Any, stop: Stop) -> None:
    tds._raptor_stop = Transient(stop)


def forget_stop(tds: Any) -> None:
    vars(tds).pop("_raptor_stop", None)


def last_stop(tds: Any) -> Stop:
    """Of a run that has just returned False, by any method."""
    noted, message = vars(tds).get("_raptor_stop"), tds.err_msg
    if isinstance(noted, Transient):
        return noted.value
    reason = Reason.UNSTABLE if message.startswith(_ANDES_CRITERION) else Reason.OTHER
    return Stop(reason, float(tds.system.dae.t), message or "It did not reach the end time.")
