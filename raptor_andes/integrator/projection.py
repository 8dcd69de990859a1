"""Puts points of the trajectory back on the algebraic equations, to rounding."""

import numpy as np

from raptor_andes.integrator.problem import Problem
from raptor_andes.integrator.settings import IntegrationFailure, Settings, worst_row
from raptor_andes.integrator.sparse_lu import SingularMatrix, SparseShifted
from raptor_andes.simd.arrays import LANES, Floats, aligned_zeros

_GOAL = 1e-12
_ROUNDING = 1e-7  # a residual that has stopped falling below this is the rounding of large terms
_MOST_STEPS = 30
_CONTRACTION = 0.1


class Projection:
    """Eight points at a time, by a chord iteration with factors of its own, so the run is not disturbed."""

    def __init__(self, problem: Problem, settings: Settings, atol: Floats) -> None:
        """Variables whose `atol` is infinite are of higher index, and keep their values."""
        self._problem, self._atol = problem, atol
        self._shifts = np.full(LANES // 2, 1 / settings.instant, dtype=complex)
        self._solver = SparseShifted()
        self._points, self._forces, self._step = aligned_zeros(3, len(atol), LANES)

    def apply(self, times: Floats, rows: Floats) -> None:
        """`rows` has shape (times, n), lies within one mode, and is changed in place."""
        states, kept = np.flatnonzero(self._problem.mass), np.flatnonzero(np.isinf(self._atol))
        factored = False
        for first in range(0, len(times), LANES):
            lanes = np.minimum(np.arange(first, first + LANES), len(times) - 1)
            self._points[:], previous = rows[lanes].T, np.inf
            for _ in range(_MOST_STEPS):
                self._problem.forces(times[lanes], self._points, self._forces)
                self._forces[states] = 0.0
                size = max(self._forces.max(), -self._forces.min())
                if size <= _GOAL or previous / 2 < size < _ROUNDING:
                    break
                if not factored or size > _CONTRACTION * previous:
                    self._factor(times[lanes[LANES // 2]], self._points[:, LANES // 2].copy())
                factored, previous = True, size
                self._solver.solve(self._forces, self._step)
                self._step[kept] = 0.0
                self._points += self._step
            else:
                raise self._failure(times[first], "the algebraic equations cannot be solved at an output row")
            rows[lanes] = self._points.T

    def _factor(self, t: float, z: Floats) -> None:
        problem = self._problem
        try:
            self._solver.factor(problem.pattern, problem.jacobian(t, z), problem.mass, self._shifts)
        except SingularMatrix:
            raise self._failure(t, "the Jacobian is singular at an output row") from None

    def _failure(self, t: float, cause: str) -> IntegrationFailure:
        return IntegrationFailure(float(t), cause, self._problem.name_of(worst_row(self._forces)))
