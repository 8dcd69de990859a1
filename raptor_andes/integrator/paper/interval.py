"""The paper's interval solve: a chord iteration that minimises the residual at M ≥ N points."""

import math
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from raptor_andes.integrator.basis.function_space import radau_nodes
from raptor_andes.integrator.failure import Cause, Kind
from raptor_andes.integrator.method import Context, Trial
from raptor_andes.integrator.paper.jacobian import ReducedJacobian, Unsolved
from raptor_andes.integrator.paper.reduced import Reduced
from raptor_andes.integrator.paper.residual import points_at, residuals, sampled
from raptor_andes.simd.arrays import Floats

_GOAL = 3e-2  # of the tolerance, for a correction
_SLOW = 0.5  # a contraction worse than this asks for new Jacobians


class Corrector(Protocol):
    def prepare(self, trial: Trial, jacobians: Sequence[ReducedJacobian]) -> Callable[[Floats], Floats]:
        """Takes one Jacobian, or one for each point.

        The result maps a residual, states by points, to its cause in the states at the nodes.
        """


class ReducedChord:
    """With `estimates_error`, it also fills in what the tuned acceptance test reads."""

    def __init__(
        self, context: Context, reduced: Reduced, corrector: Corrector, points: int, most_corrections: int,
        *, estimates_error: bool,
    ) -> None:  # fmt: skip
        self._context, self._reduced, self._corrector = context, reduced, corrector
        self._points, self._most_corrections = radau_nodes(points), most_corrections
        self._estimates_error = estimates_error

    def solve(self, trial: Trial) -> None:
        if trial.failure:
            return
        try:
            self._finish(trial, self._iterate(trial))
        except Unsolved as error:
            trial.failure = error.cause
            if self._reduced.is_stale:
                self._reduced.renew(trial.start)
        self._context.counts.corrections += trial.corrections

    def culprit(self) -> int:
        return self._reduced.culprit

    def _iterate(self, trial: Trial) -> Floats:
        """Returns the points, with y as it was last solved."""
        reduced, basis = self._reduced, trial.basis
        jacobian, x = reduced.at(trial.start), reduced.states
        values, slopes = sampled(basis, self._points)
        cause_of = self._corrector.prepare(trial, [jacobian])
        points, previous = points_at(trial, self._points), math.inf
        is_slow = refreshed = False
        while trial.corrections < self._most_corrections:
            residual = residuals(reduced, trial, self._points, points)
            if is_slow and not refreshed:
                cause_of, refreshed, previous = self._refresh(trial, points), True, math.inf
            step = -cause_of(residual)
            trial.increments[x] += step @ basis.at_points
            trial.corrections += 1
            # The change that this makes to the states, and to the residual.
            moved = step @ values
            changes = moved, step @ slopes / trial.length - jacobian.times(moved)
            size = max(reduced.size(change, points[x]) for change in changes)
            trial.contraction, previous = size / previous, size
            if size <= _GOAL or (trial.contraction > _SLOW and size < 1 and not reduced.is_stale):
                return points
            if not math.isfinite(size) or (refreshed and trial.contraction > 1):
                break
            remaining = self._most_corrections - trial.corrections
            is_slow = trial.contraction > _SLOW or size * trial.contraction**remaining > _GOAL
            points[x] += moved
        raise Unsolved(Cause(Kind.NO_SOLUTION, "the least-squares iteration does not converge"))

    def _refresh(self, trial: Trial, points: Floats) -> Callable[[Floats], Floats]:
        """A Jacobian at each point for the rest of this solve, and no old one for the intervals to come."""
        reduced, times = self._reduced, trial.start.t + trial.length * self._points
        if reduced.is_stale:
            reduced.renew(trial.start)
        local = [reduced.linearize(t, z.copy()) for t, z in zip(times, points.T, strict=True)]
        return self._corrector.prepare(trial, local)

    def _finish(self, trial: Trial, solved: Floats) -> None:
        """Gives y its trajectory, through its solved values at the nodes."""
        reduced, basis = self._reduced, trial.basis
        x, y = reduced.states, reduced.algebraic
        if not (len(y) or self._estimates_error):
            return

        def lead_through(nodal: Floats) -> None:
            trial.increments[y] = (nodal[y, : basis.functions] - trial.origin[y, None]) @ basis.at_points

        if len(self._points) == basis.functions:  # a close start saves most of the steps
            lead_through(solved)
        s = basis.points if self._estimates_error else basis.nodes
        points = points_at(trial, s)
        residual = residuals(reduced, trial, s, points)
        lead_through(points)
        if self._estimates_error:
            size = np.maximum(np.abs(trial.origin), np.abs(points[:, basis.functions - 1]))
            scale = (self._context.settings.scale(size) + 1e-13 * size)[:, None]
            error = points - points_at(trial, s)
            error[x] = reduced.at(trial.start).solve_shifted(basis.shifts[-1].real / trial.length, residual)
            trial.residual = float(np.abs(error / scale).max())
            trial.motion = float(np.abs(trial.increments / scale).max())
