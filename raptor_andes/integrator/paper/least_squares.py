"""The paper's interval solve: weighted least squares at M ≥ N points, by a chord iteration on w."""

import functools
import math

import numpy as np
from scipy import linalg

from raptor_andes.integrator.basis.function_space import radau_nodes
from raptor_andes.integrator.method import Context, Trial
from raptor_andes.integrator.paper.bases import raw_matrix
from raptor_andes.integrator.paper.reduced import Reduced, Unsolved
from raptor_andes.integrator.paper.residual import points_at, residuals, sampled
from raptor_andes.simd.arrays import Floats

_MOST_CORRECTIONS = 20
_GOAL = 3e-2  # of the tolerance, for a correction
_SLOW = 0.5  # a contraction worse than this asks for a new Jacobian
_RANK_CUT = 1e-14  # of the largest pivot


@functools.cache
def _root_weights(count: int) -> Floats:
    """√q, with q the weights of Radau's quadrature: the sum of squares approximates the integral."""
    moments = np.polynomial.legendre.legvander(2 * radau_nodes(count) - 1, count - 1).T
    return np.sqrt(np.linalg.solve(moments, np.eye(count)[0]))


class _RankAware:
    """QR with column pivoting. Coefficients that the matrix cannot tell apart are left as they are."""

    def __init__(self, matrix: Floats) -> None:
        q, r, order = linalg.qr(matrix, mode="economic", pivoting=True, overwrite_a=True, check_finite=False)
        pivots = np.abs(np.diag(r))
        rank = np.count_nonzero(pivots > _RANK_CUT * pivots.max(initial=0.0))
        self._q, self._r, self._kept, self._size = q[:, :rank], r[:rank, :rank], order[:rank], len(order)

    def solve(self, right: Floats) -> Floats:
        solution = np.zeros(self._size)
        solution[self._kept] = linalg.solve_triangular(self._r, right @ self._q, check_finite=False)
        return solution


class LeastSquares:
    """With `estimates_error`, it also fills in what the tuned acceptance test reads."""

    def __init__(self, context: Context, reduced: Reduced, points: int, *, estimates_error: bool) -> None:
        self._context, self._reduced, self._estimates_error = context, reduced, estimates_error
        self._points, self._weights = radau_nodes(points), _root_weights(points)

    def solve(self, trial: Trial) -> None:
        if trial.failure:
            return
        try:
            self._iterate(trial)
            self._finish(trial)
        except Unsolved as error:
            trial.failure = str(error)
        self._context.counts.corrections += trial.corrections

    def culprit(self) -> int:
        return self._reduced.culprit

    def _iterate(self, trial: Trial) -> None:
        reduced, basis = self._reduced, trial.basis
        jacobian, x = reduced.at(trial.start).matrix, reduced.states
        raw = raw_matrix(basis)
        values, slopes = (
            sampled(basis, self._points)[0].T @ raw,
            sampled(basis, self._points)[1].T @ raw / trial.length,
        )
        factors, refreshed = self._factor(values, slopes, [jacobian] * len(values)), False
        points, previous = points_at(trial, self._points), math.inf
        while trial.corrections < _MOST_CORRECTIONS:
            residual = residuals(reduced, trial, self._points, points)
            if trial.contraction > _SLOW and not refreshed:
                times = trial.start.t + trial.length * self._points
                local = [reduced.linearize(t, z.copy()).matrix for t, z in zip(times, points.T, strict=True)]
                factors, refreshed, previous = self._factor(values, slopes, local), True, math.inf
            step = -factors.solve((residual * self._weights).T.ravel()).reshape(basis.functions, len(x))
            trial.increments[x] += (raw @ step).T @ basis.at_points
            trial.corrections += 1
            # The change that this makes to the states, and to the residual.
            moved = values @ step
            change = np.maximum(
                *(np.linalg.norm(v, axis=1) for v in (moved, slopes @ step - moved @ jacobian.T))
            )
            size = float((change / reduced.tolerance(points[x])).max())
            trial.contraction, previous = size / previous, size
            if size <= _GOAL or (trial.contraction > _SLOW and size < 1):
                return
            if not math.isfinite(size) or (refreshed and trial.contraction > 1):
                break
            points[x] += moved.T
        raise Unsolved("the least-squares iteration does not converge")

    def _factor(self, values: Floats, slopes: Floats, jacobians: list[Floats]) -> _RankAware:
        """Rows are (point, equation), and columns (function, state)."""
        self._context.counts.factorizations += 1
        states = len(jacobians[0])
        blocks = slopes[:, None, :, None] * np.eye(states)[:, None, :]
        blocks -= values[:, None, :, None] * np.array(jacobians)[:, :, None, :]
        blocks *= self._weights[:, None, None, None]
        return _RankAware(blocks.reshape(len(values) * states, values.shape[1] * states))

    def _finish(self, trial: Trial) -> None:
        """Gives y its trajectory, through its solved values at the nodes."""
        reduced, basis = self._reduced, trial.basis
        x, y = reduced.states, reduced.algebraic
        if not (len(y) or self._estimates_error):
            return
        points = points_at(trial, basis.points)
        residual = residuals(reduced, trial, basis.points, points)
        trial.increments[y] = (points[y, : basis.functions] - trial.origin[y, None]) @ basis.at_points
        if self._estimates_error:
            size = np.maximum(np.abs(trial.origin), np.abs(points[:, basis.functions - 1]))
            scale = (self._context.settings.scale(size) + 1e-13 * size)[:, None]
            shifted = basis.shifts[-1].real / trial.length * np.eye(len(x)) - reduced.at(trial.start).matrix
            error = points - points_at(trial, basis.points)
            error[x] = np.linalg.lstsq(shifted, residual)[0]
            trial.residual = float(np.abs(error / scale).max())
            trial.motion = float(np.abs(trial.increments / scale).max())
