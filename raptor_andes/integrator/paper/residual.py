"""The residual x_w' - F(t, x_w), and the paper's acceptance test on it."""

import functools
import math

import numpy as np

from raptor_andes.integrator.basis.cardinal import Basis
from raptor_andes.integrator.failure import worst_row
from raptor_andes.integrator.method import Trial
from raptor_andes.integrator.paper.jacobian import Unsolved
from raptor_andes.integrator.paper.reduced import Reduced
from raptor_andes.simd.arrays import Floats

# The end point, after nine audit points that no Radau node falls on.
_TESTED = np.append((np.arange(9) + 0.45) / 9, 1.0)


def sampled(basis: Basis, s: Floats) -> tuple[Floats, Floats]:
    """The cardinal functions and their slopes. The same few sets of points come up on every interval."""
    return _sampled(basis, s.tobytes())


@functools.lru_cache(maxsize=512)
def _sampled(basis: Basis, s: bytes) -> tuple[Floats, Floats]:
    return basis.values(np.frombuffer(s)), basis.slopes(np.frombuffer(s))


def points_at(trial: Trial, s: Floats) -> Floats:
    """Shape (n, len(s))."""
    return trial.origin[:, None] + trial.increments[:, : trial.basis.functions] @ sampled(trial.basis, s)[0]


def residuals(reduced: Reduced, trial: Trial, s: Floats, points: Floats) -> Floats:
    """Shape (states, len(s)). The algebraic rows of `points` are solved in place."""
    reduced.at(trial.start)
    slopes = (
        trial.increments[reduced.states, : trial.basis.functions] @ sampled(trial.basis, s)[1] / trial.length
    )
    residual = slopes - reduced.rates(trial.start, trial.start.t + trial.length * s, points)
    if residual.size:
        reduced.culprit = int(reduced.states[worst_row(residual)])
    return residual


class EndPointResidual:
    """x_w' - F, in the benchmark's norm. With M = N it is zero at the end point, and the audit decides.

    The paper solves for y wherever it is wanted. Here y is read from a trajectory, so that is tested too.
    """

    def __init__(self, reduced: Reduced) -> None:
        self._reduced = reduced

    def error(self, trial: Trial) -> float:
        reduced, points = self._reduced, points_at(trial, _TESTED)
        between = points[reduced.algebraic]
        try:
            residual = residuals(reduced, trial, _TESTED, points)
        except Unsolved as error:
            trial.failure = error.cause
            return math.inf
        scale = reduced.algebraic_scale(np.abs(points).max(axis=1))
        strays = np.abs((points[reduced.algebraic] - between) / scale).max(initial=0.0)
        return max(reduced.size(residual, points[reduced.states]), float(strays))
