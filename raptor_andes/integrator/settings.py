"""What is asked of a run, and what it cost."""

import math
from dataclasses import dataclass, replace

import numpy as np

from raptor_andes.integrator.failure import Cause, Kind
from raptor_andes.simd.arrays import Floats

LEAST_SIZE_SHARE = 0.01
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

    def why_stalled(self, size: float, equations: str) -> Cause:
        """Why an iteration ended with corrections of this size, in units of the tolerance."""
        if size < 100 and size * self.rtol < _ROUNDING:
            return Cause(Kind.ROUNDING, "rounding errors exceed the tolerance")
        return Cause(Kind.NO_SOLUTION, f"{equations} have no solution nearby")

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


class Unsuitable(ValueError):
    """The chosen parts of the method cannot take on this problem."""
