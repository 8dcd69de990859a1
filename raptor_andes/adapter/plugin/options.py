"""RAPTOR's options in `TDS.config`, and their checks."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from raptor_andes.adapter.errors import Refused

METHOD = "raptor"
PREFIX = "raptor_"
FADE_LEVELS = (0.5, 0.7, 0.9)  # pu; what a study tries in turn, for a run that would stop
USUAL_FADE = FADE_LEVELS[0]
_AUTOMATIC_SPACING = 1 / 30  # the longest step that ANDES chooses by itself


@dataclass(frozen=True)
class _Number:
    least: float
    most: float = math.inf
    whole: bool = False

    def __str__(self) -> str:
        if self.whole and (self.least, self.most) == (0, 1):
            return "0 or 1"
        kind = "a whole number" if self.whole else "a number"
        return f"{kind} from {self.least:g} " + (f"to {self.most:g}" if self.most < math.inf else "up")

    def __contains__(self, value: Any) -> bool:
        if not isinstance(value, Real) or not math.isfinite(value):
            return False
        return self.least <= float(value) <= self.most and not (self.whole and value % 1)


@dataclass(frozen=True)
class _Word:
    words: tuple[str, ...]

    def __str__(self) -> str:
        return " or ".join(self.words)

    def __contains__(self, value: Any) -> bool:
        return value in self.words


_FLAG = _Number(0, 1, whole=True)
# name: (default, allowed, help)
_OWN: dict[str, tuple[Any, _Number | _Word, str]] = {
    "functions": (6, _Number(2, 14, whole=True), "RAPTOR: number of basis functions on an interval"),
    "seed": (0, _Number(0, whole=True), "RAPTOR: seed for the shapes of the basis functions"),
    "preset": ("default", _Word(("default", "paper")), "RAPTOR: the tuned method, or the paper's as printed"),
    "dense": (0, _FLAG, "RAPTOR: keep the continuous solution for raptor_andes.trajectory"),
    "refine": (0, _FLAG, "RAPTOR: solve the algebraic equations again at every output row"),
    "fade": (
        0.0,
        _Number(0, 0.9),
        "RAPTOR: voltage (pu) below which grid-following devices fade out; 0 is off",
    ),
}
_SHARED = {
    "reltol": _Number(1e-11, 0.1),
    "abstol": _Number(0, 0.1),
    "dtmax": _Number(0),
    "tstep": _Number(1e-9),
    "tf": _Number(0),
    "save_every": _Number(0, whole=True),
    "max_store": _Number(1, whole=True),
}


@dataclass(frozen=True)
class Options:
    """Those that shape the solution. A change of any of them starts the integrator afresh."""

    functions: int
    seed: int
    preset: str
    dense: bool
    refine: bool
    fade: float
    reltol: float
    abstol: float
    dtmax: float
    tstep: float


def declare(config: Any) -> None:
    """Values that were already loaded from a file or the command line stay."""
    config.add({PREFIX + name: own[0] for name, own in _OWN.items()})
    config.add_extra("_help", {PREFIX + name: own[2] for name, own in _OWN.items()})
    config.add_extra("_alt", {PREFIX + name: str(own[1]) for name, own in _OWN.items()})


def read(config: Any) -> Options:
    given = {name: value for name, value in vars(config).items() if name.startswith(PREFIX)}
    values = {PREFIX + name: own[0] for name, own in _OWN.items()}
    for name in given.keys() - values.keys():
        raise Refused(f"TDS.{name} is not an option. RAPTOR's own are: {', '.join(values)}.")
    values |= given | {name: getattr(config, name) for name in _SHARED}
    values = {name: _plain(value) for name, value in values.items()} | {"tstep": row_spacing(config)}
    values["dtmax"] = 0 if np.array_equal(values["dtmax"], math.inf) else values["dtmax"]
    for name, value in values.items():
        check(name, value)
    own = {name: type(default)(values[PREFIX + name]) for name, (default, *_) in _OWN.items()}
    shared: dict[str, Any] = {name: float(values[name]) for name in ("reltol", "abstol", "dtmax", "tstep")}
    return Options(**own, **shared)


def check(name: str, value: Any) -> None:
    allowed = _SHARED[name] if name in _SHARED else _OWN[name.removeprefix(PREFIX)][1]
    if value not in allowed:
        raise Refused(f"TDS.{name} is {value!r}, but must be {allowed}.")


def row_spacing(config: Any) -> Any:
    """With no positive `tstep`, ANDES chooses its steps itself."""
    step = _plain(config.tstep)
    return _AUTOMATIC_SPACING if isinstance(step, Real) and step <= 0 else step


def _plain(value: Any) -> Any:
    """ANDES's own clock is an array without dimensions, and such values end up in its options."""
    return value.item() if isinstance(value, np.ndarray | np.generic) and value.ndim == 0 else value
