"""Puts points of the trajectory back on the algebraic equations, to rounding."""

import numpy as np

from raptor_andes.integrator.failure import Cause, IntegrationFailure, Kind, worst_row
from raptor_andes.integrator.linear.sparse_lu import SingularMatrix, SparseShifted
from raptor_andes.integrator.problem import Problem
from raptor_andes.integrator.settings import Settings
from raptor_andes.simd.arrays import LANES, Floats, aligned_zeros
from raptor_andes.simd.compilation import kernel
from raptor_andes.simd.lanes import absolute, is_clean, largest, load, maximum, multiply_add, splat, store

_GOAL = 1e-12
_ROUNDING = 1e-7  # a residual that has stopped falling below this is the rounding of large terms
_MOST_STEPS = 30
_CONTRACTION = 0.1
_BATCH_VALUES, _WIDEST = 2**14, 64  # wide batches spare Python's time, while they stay in cache


class Projection:
    """Batch by batch, by a chord iteration with factors of its own, so the run is not disturbed."""

    def __init__(self, problem: Problem, settings: Settings, atol: Floats) -> None:
        """Variables whose `atol` is infinite are of higher index, and keep their values."""
        self._problem, self._atol = problem, atol
        self._shifts = np.full(LANES // 2, 1 / settings.instant, dtype=complex)
        self._solver = SparseShifted()
        self._widest = min(max(_BATCH_VALUES // len(atol), LANES), _WIDEST)
        self._batches: dict[int, Floats] = {}

    def apply(self, times: Floats, rows: Floats) -> None:
        """`rows` has shape (times, n), lies within one mode, and is changed in place."""
        problem, count = self._problem, -(-len(times) // self._widest)
        width = LANES * -(-len(times) // (count * LANES))
        if width not in self._batches:
            self._batches[width] = aligned_zeros(3, len(self._atol), width)
        points, forces, step = self._batches[width]
        padded = np.append(times, np.repeat(times[-1:], width))
        self._forces, factored = forces, False
        for first in range(0, len(times), width):
            _load(rows, first, points)
            previous = np.inf
            for _ in range(_MOST_STEPS):
                problem.forces(padded[first : first + width], points, forces)
                size = _keep_algebraic(forces, problem.mass)
                if size <= _GOAL or previous / 2 < size < _ROUNDING:
                    break
                if not factored:  # the middle row is the nearest to all the others
                    self._factor(times[len(times) // 2], rows[len(times) // 2].copy())
                elif size > _CONTRACTION * previous:
                    self._factor(padded[first + width // 2], points[:, width // 2].copy())
                factored, previous = True, size
                self._solver.solve(forces, step)
                _advance(points, step, self._atol)
            else:
                cause = Cause(Kind.NO_SOLUTION, "the algebraic equations cannot be solved at an output row")
                raise self._failure(times[first], cause)
            _store(points, first, rows)

    def _factor(self, t: float, z: Floats) -> None:
        problem = self._problem
        try:
            self._solver.factor(problem.pattern, problem.jacobian(t, z), problem.mass, self._shifts)
        except SingularMatrix:
            raise self._failure(
                t, Cause(Kind.SINGULAR, "the Jacobian is singular at an output row")
            ) from None

    def _failure(self, t: float, cause: Cause) -> IntegrationFailure:
        return IntegrationFailure(float(t), cause, self._problem.name_of(worst_row(self._forces)))


@kernel
def _load(rows: Floats, first: int, points: Floats) -> None:
    """Lanes beyond the last row repeat it."""
    for lane in range(points.shape[1]):
        row = min(first + lane, len(rows) - 1)
        for i in range(len(points)):
            points[i, lane] = rows[row, i]


@kernel
def _store(points: Floats, first: int, rows: Floats) -> None:
    for lane in range(min(points.shape[1], len(rows) - first)):
        for i in range(len(points)):
            rows[first + lane, i] = points[i, lane]


@kernel
def _keep_algebraic(forces: Floats, mass: Floats) -> float:
    """Clears the differential equations, and returns the largest of the others, or NaN if there is one."""
    sizes, poison, width = splat(0.0), splat(0.0), forces.shape[1]
    for i in range(len(mass)):
        for at in range(i * width, (i + 1) * width, LANES):
            if mass[i] != 0:
                store(forces, at, splat(0.0))
            else:
                sizes, poison = (
                    maximum(sizes, absolute(load(forces, at))),
                    multiply_add(load(forces, at), 0.0, poison),
                )
    return largest(sizes) if is_clean(poison) else np.nan


@kernel
def _advance(points: Floats, step: Floats, atol: Floats) -> None:
    for i in range(len(atol)):
        if atol[i] < np.inf:
            for lane in range(points.shape[1]):
                points[i, lane] += step[i, lane]
