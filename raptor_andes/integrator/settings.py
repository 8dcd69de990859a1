"""What is asked of a run, what it cost, and how it fails."""

import math
from dataclasses import dataclass, replace

import numpy as np

from raptor_andes.simd.arrays import Floats

LEAST_SIZE_SHARE = 0.01
NOT_FINITE, _TOO_FINE = "an equation is NaN or infinite", "rounding errors exceed the tolerance"
_ROUNDING = 1e-9  # an iteration that stalls at corrections this small has found its solution


@dataclass(frozen=True, eq=False)
class Settings:
    """A variable z may be off by `atol + rtol * |z|`. `size_cap` caps |z| there, but not below |z| / 100."""

    rtol: float
    atol: float | Floats
    size_cap: float = math.inf
    # Motion hardly larger than the tolerance is followed more closely, down to this share of the tolerance.
    finest: float = 1.0
    functions: int = 6
    seed: int = 0
    longest: float = math.inf
    shortest: float = 0.0  # never below a few roundoff units of the time
    first: float | None = None
    longest_first: float = math.inf  # bounds the estimate that stands in for `first`
    longest_after_event: float = math.inf  # a slight event would be followed by a hopeless length
    instant: float = 1e-12  # the length of the vanishing step that restarts a run
    # Over less time than this, an algebraic error counts by its integral: a square root that reaches
    # zero has no finite order.
    blur: float = 0.0
    # An algebraic residual of this times 1 + |z| is harmless whatever the Jacobian. With 0, the equations
    # are in the units of their variables, and the tolerance serves.
    slight_residual: float = 0.0
    rough_factors: bool = False  # the variables are of like size, so single precision can be tried for the LU
    bridges_poles: bool = False
    least_progress: float = 0.0  # a thousand intervals that cover less time than this are a failure

    def why_stalled(self, size: float, equations: str) -> str:
        """Why an iteration ended with corrections of this size, in units of the tolerance."""
        if size < 100 and size * self.rtol < _ROUNDING:
            return _TOO_FINE
        return f"{equations} have no solution nearby"

    def above(self, noise: float) -> "Settings":
        """With no tolerance finer than `noise`."""
        atol = np.maximum(self.atol, noise)
        return replace(self, atol=atol, finest=max(self.finest, noise / float(np.min(atol))))

    def scale(self, z: Floats) -> Floats:
        size = np.abs(z)
        return self.atol + self.rtol * np.maximum(np.minimum(size, self.size_cap), LEAST_SIZE_SHARE * size)


@dataclass
class Counts:
    intervals: int = 0
    rejected: int = 0
    corrections: int = 0
    jacobians: int = 0
    factorizations: int = 0
    local_intervals: int = 0  # of single plants; no other count includes their work


class IntegrationFailure(Exception):
    """The run cannot go on. `culprit` names the variable with the worst residual."""

    def __init__(self, t: float, cause: str, culprit: str) -> None:
        super().__init__(t, cause, culprit)
        self.t, self.cause, self.culprit = t, cause, culprit
        self.advice = ""

    @property
    def is_numerical(self) -> bool:
        """Whether the arithmetic has failed, and not the search for a solution."""
        return self.cause.startswith((NOT_FINITE, _TOO_FINE))

    def __str__(self) -> str:
        return f"at t={self.t:.9g}: {self.cause}; the worst residual is in {self.culprit}"


class Unsuitable(ValueError):
    """The chosen parts of the method cannot take on this problem."""


def worst_row(values: Floats) -> int:
    """The row with the largest entry; a NaN beats any number."""
    return int(np.argmax(np.abs(values).reshape(len(values), -1).max(axis=1)))
