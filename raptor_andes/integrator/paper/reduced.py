"""The reduced ODE x' = F(t, x) = T⁻¹ f(t, x, φ(t, x)), in which φ solves the algebraic equations."""

import numpy as np

from raptor_andes.integrator.failure import NOT_FINITE, Cause, IntegrationFailure, Kind, worst_row
from raptor_andes.integrator.method import Context, Start
from raptor_andes.integrator.paper.jacobian import ReducedJacobian, Unsolved
from raptor_andes.integrator.paper.recipes import Recipe
from raptor_andes.simd.arrays import LANES, Floats, aligned_zeros

_MOST_STEPS = 25
# In tolerances. The residual test magnifies an error in y by df/dy, so y is solved nearly to rounding.
_SOLVED, _ROUNDING = 1e-7, 1e-2
_WORN = 0.25  # a contraction that an earlier interval's dg/dy must beat


class Reduced:
    def __init__(self, context: Context, recipe: Recipe) -> None:
        self._context, self._recipe = context, recipe
        self._start: Start | None = None
        self._age = recipe.jacobian_life
        self.culprit = 0
        self._partition()

    def at(self, start: Start) -> ReducedJacobian:
        """The Jacobian that serves this interval. None outlives an event."""
        if start is not self._start:
            self._age += 1
            if start.previous is None or self._age >= self._recipe.jacobian_life or self._mode_changed():
                self.renew(start)
            self._start = start
        return self._jacobian

    @property
    def is_stale(self) -> bool:
        """Whether that Jacobian is an earlier interval's."""
        return self._age > 0

    def renew(self, start: Start) -> ReducedJacobian:
        self._partition()
        try:
            self._jacobian, self._age = self.linearize(start.t, start.z), 0
        except Unsolved as error:
            name = self._context.problem.name_of(worst_row(start.force))
            raise IntegrationFailure(start.t, error.cause, name) from None
        return self._jacobian

    def linearize(self, t: float, z: Floats) -> ReducedJacobian:
        self._context.counts.jacobians += 1
        return ReducedJacobian(self._context.problem, t, z)

    def rates(self, start: Start, times: Floats, points: Floats) -> Floats:
        """F, with shape (states, times). The algebraic rows of `points` are solved in place."""
        g_y = self.at(start).g_y
        context, count, y = self._context, len(times), self.algebraic
        lanes = np.minimum(np.arange(-(-count // LANES) * LANES), count - 1)
        batch, forces = aligned_zeros(2, len(points), len(lanes))
        batch[:], lane_times = points[:, lanes], times[lanes]
        size, scale = np.inf, self.algebraic_scale(start.z)
        for _ in range(_MOST_STEPS):
            context.problem.forces(lane_times, batch, forces)
            if not np.isfinite(forces).all():
                self.culprit = worst_row(forces)
                raise Unsolved(NOT_FINITE)
            step = g_y.solve(forces[y]) if len(y) else forces[y]
            previous, size = size, np.abs(step / scale).max(initial=0.0)
            if self.is_stale and size > max(_SOLVED, _WORN * previous):
                self.renew(start)
                return self.rates(start, times, points)
            if size <= _SOLVED or previous / 2 < size < _ROUNDING:
                points[y] = batch[y, :count]
                return forces[self.states, :count] / self.mass
            batch[y] -= step
        self.culprit = int(y[worst_row(forces[y])])
        raise Unsolved(Cause(Kind.NO_SOLUTION, "the algebraic equations have no solution nearby"))

    def algebraic_scale(self, z: Floats) -> Floats:
        """The tolerance of each y, as a column."""
        return (self._context.settings.scale(z) + 1e-13 * np.abs(z))[self.algebraic, None]

    def size(self, values: Floats, x: Floats) -> float:
        """The largest of the columns of `values`, each in the tolerance that its column of states has."""
        recipe, rtol = self._recipe, self._context.settings.rtol
        atol = np.full(len(x), recipe.atol) if recipe.atol else self._context.atol[self.states]
        if recipe.by_state:
            scaled = values / (atol[:, None] + rtol * np.abs(x))
            return float(np.linalg.norm(scaled, axis=0).max() / np.sqrt(max(len(x), 1)))
        tolerance = atol.min(initial=1e100) + rtol * np.linalg.norm(x, axis=0)
        return float((np.linalg.norm(values, axis=0) / tolerance).max())

    def _mode_changed(self) -> bool:
        problem, jacobian = self._context.problem, self._jacobian
        return problem.pattern is not jacobian.pattern or not np.array_equal(problem.mass, jacobian.mass)

    def _partition(self) -> None:
        mass = self._context.problem.mass
        self.states, self.algebraic = np.flatnonzero(mass), np.flatnonzero(mass == 0)
        self.mass = mass[self.states, None]
