"""A correction by GMRES, for M = N. No matrix is formed that is fuller than the problem's own Jacobian."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from raptor_andes.integrator.basis.cardinal import Basis
from raptor_andes.integrator.failure import SINGULAR, Cause, Kind
from raptor_andes.integrator.linear.dense_lu import DenseShifted
from raptor_andes.integrator.linear.sparse_lu import SingularMatrix, SparseShifted
from raptor_andes.integrator.method import Trial
from raptor_andes.integrator.paper.jacobian import ReducedJacobian, Unsolved
from raptor_andes.integrator.settings import Counts
from raptor_andes.simd.arrays import LANES, Complexes, Floats, aligned_zeros

_RTOL, _RESTART, _MOST_CYCLES = 1e-4, 20, 2
_LENGTH_RANGE = 1.25  # factors serve intervals this much longer or shorter than their own


class Krylov:
    """Solves U Wᵀ / h - (dF/dx) U = R for the values U at the nodes, where W differentiates."""

    def __init__(self, counts: Counts) -> None:
        self._preconditioner = _Preconditioner(counts)

    def prepare(self, trial: Trial, jacobians: Sequence[ReducedJacobian]) -> Callable[[Floats], Floats]:
        preconditioner, slopes = self._preconditioner, trial.basis.differentiation.T / trial.length
        preconditioner.suit(jacobians[len(jacobians) // 2], trial.basis, trial.length)
        shape = len(jacobians[0].states), len(slopes)

        def product(vector: Floats) -> Floats:
            """Preconditioned from the right, so that GMRES measures the true residual."""
            nodal = preconditioner.solve(vector.reshape(shape))
            if len(jacobians) == 1:
                return nodal @ slopes - jacobians[0].times(nodal)
            return nodal @ slopes - np.hstack([at.times(nodal[:, [m]]) for m, at in enumerate(jacobians)])

        operator = LinearOperator((shape[0] * shape[1],) * 2, product, dtype=float)

        def solve(residual: Floats) -> Floats:
            vector, failed = gmres(
                operator, residual.ravel(), rtol=_RTOL, restart=_RESTART, maxiter=_MOST_CYCLES
            )
            if failed:
                raise Unsolved(Cause(Kind.NO_SOLUTION, "GMRES does not converge"))
            return preconditioner.solve(vector.reshape(shape))

        return solve


class _Preconditioner:
    """W = V diag(λ) V⁻¹ splits the system into one λ T / h - J, on x and y, for each conjugate pair."""

    def __init__(self, counts: Counts) -> None:
        self._counts, self._sparse, self._dense = counts, SparseShifted(), DenseShifted()
        self._factored: tuple[ReducedJacobian, Basis] | None = None
        self._length = 1.0

    def suit(self, jacobian: ReducedJacobian, basis: Basis, length: float) -> None:
        if self._factored == (jacobian, basis) and 1 / _LENGTH_RANGE < length / self._length < _LENGTH_RANGE:
            return
        self._factored, self._solver = None, self._dense if jacobian.is_full else self._sparse
        poles, self._to_modes, self._from_modes = _modes(basis)
        self._counts.factorizations += 1
        try:
            self._solver.factor(jacobian.pattern, jacobian.values, jacobian.mass, poles / length)
        except SingularMatrix:
            raise Unsolved(SINGULAR) from None
        self._states, self._mass = jacobian.states, jacobian.mass[jacobian.states, None]
        self._right, self._out = aligned_zeros(2, len(jacobian.mass), 2 * len(poles))
        self._factored, self._length = (jacobian, basis), length

    def solve(self, residual: Floats) -> Floats:
        self._right[:] = 0.0
        self._right[self._states] = (self._mass * residual) @ self._to_modes
        self._solver.solve(self._right, self._out)
        return self._out[self._states] @ self._from_modes


@functools.cache
def _modes(basis: Basis) -> tuple[Complexes, Floats, Floats]:
    """The poles, repeated to fill the lanes, and the real matrices that lead to their modes and back.

    The basis has its own, but only for draws with few real poles, and the paper does not screen its draws.
    """
    poles, vectors = (each.astype(complex) for each in np.linalg.eig(basis.differentiation))
    kept = np.flatnonzero(poles.imag >= 0)
    lanes = np.resize(kept, len(kept) + -len(kept) % (LANES // 2))
    weights = np.where(poles[lanes].imag > 0, 2.0, 1.0) * (np.arange(len(lanes)) < len(kept))
    forward = np.ascontiguousarray(np.linalg.inv(vectors)[lanes].T)
    backward = np.ascontiguousarray(np.conj(vectors[:, lanes]) * weights)
    return poles[lanes], forward.view(float), backward.view(float).T
