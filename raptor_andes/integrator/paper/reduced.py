"""The reduced ODE x' = F(t, x) = T⁻¹ f(t, x, φ(t, x)), in which φ solves the algebraic equations."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from raptor_andes.integrator.method import Context, Start
from raptor_andes.integrator.settings import NOT_FINITE, IntegrationFailure, worst_row
from raptor_andes.simd.arrays import LANES, Floats, aligned_zeros

_MOST_STEPS = 25
# In tolerances. The residual test magnifies an error in y by df/dy, so y is solved nearly to rounding.
_SOLVED, _ROUNDING = 1e-7, 1e-2


class Unsolved(ArithmeticError):
    """F has no value at some point. The message says why."""


@dataclass(frozen=True, eq=False)
class Linear:
    """`matrix` is dF/dx, and `g_y` holds the factors of dg/dy, if there is a y."""

    matrix: Floats
    g_y: Any


class Reduced:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._start: Start | None = None
        self.culprit = 0
        self._partition()

    def at(self, start: Start) -> Linear:
        """The linearisation at the start of an interval, which `rates` then uses."""
        if start is not self._start:
            self._partition()
            try:
                self._linear = self.linearize(start.t, start.z)
            except Unsolved as error:
                name = self._context.problem.name_of(worst_row(start.force))
                raise IntegrationFailure(start.t, str(error), name) from None
            self._start = start
        return self._linear

    def linearize(self, t: float, z: Floats) -> Linear:
        problem, x, y = self._context.problem, self.states, self.algebraic
        values = problem.jacobian(t, z)
        self._context.counts.jacobians += 1
        rows, columns = problem.pattern.rows, problem.pattern.columns
        rows, columns, values = rows[rows >= 0], columns[rows >= 0], values[rows >= 0]
        if not np.isfinite(values).all():
            raise Unsolved("the Jacobian is NaN or infinite")
        if not len(y):
            whole = np.bincount(rows * len(z) + columns, values, len(z) ** 2).reshape(len(z), -1)
            return Linear(whole / self.mass, None)
        jacobian = sparse.csr_array((values, (rows, columns)), shape=(len(z), len(z)))
        f, g = jacobian[x], jacobian[y]
        try:
            g_y = splu(g[:, y].tocsc())
        except RuntimeError:
            raise Unsolved(
                "the paper's method needs a system of index 1, but dg/dy is singular; use the default preset"
            ) from None
        return Linear((f[:, x].toarray() - f[:, y] @ g_y.solve(g[:, x].toarray())) / self.mass, g_y)

    def rates(self, start: Start, times: Floats, points: Floats) -> Floats:
        """F, with shape (states, times). The algebraic rows of `points` are solved in place."""
        context, count, y = self._context, len(times), self.algebraic
        lanes = np.minimum(np.arange(-(-count // LANES) * LANES), count - 1)
        batch, forces = aligned_zeros(2, len(points), len(lanes))
        batch[:], times = points[:, lanes], times[lanes]
        size, scale = np.inf, (context.settings.scale(start.z) + 1e-13 * np.abs(start.z))[y, None]
        for _ in range(_MOST_STEPS):
            context.problem.forces(times, batch, forces)
            if not np.isfinite(forces).all():
                self.culprit = worst_row(forces)
                raise Unsolved(NOT_FINITE)
            step = self.at(start).g_y.solve(forces[y]) if len(y) else forces[y]
            previous, size = size, np.abs(step / scale).max(initial=0.0)
            if size <= _SOLVED or previous / 2 < size < _ROUNDING:
                points[y] = batch[y, :count]
                return forces[self.states, :count] / self.mass
            batch[y] -= step
        self.culprit = int(y[worst_row(forces[y])])
        raise Unsolved("the algebraic equations have no solution nearby")

    def tolerance(self, x: Floats) -> Floats:
        """atol + rtol ‖x‖ for each column of states. Of several absolute tolerances, the least counts."""
        atol = self._context.atol[self.states].min(initial=1e100)
        return atol + self._context.settings.rtol * np.linalg.norm(x, axis=0)

    def _partition(self) -> None:
        mass = self._context.problem.mass
        self.states, self.algebraic = np.flatnonzero(mass), np.flatnonzero(mass == 0)
        self.mass = mass[self.states, None]
