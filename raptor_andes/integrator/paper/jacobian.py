"""dF/dx of the reduced ODE. It is full, so for a large system it is only ever applied."""

import functools
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from raptor_andes.integrator.failure import SINGULAR, Cause, Kind
from raptor_andes.integrator.problem import Problem
from raptor_andes.simd.arrays import Floats

FEW_STATES = 32  # up to here, dense algebra is the faster
_FEW_VARIABLES, _FULL_SHARE = 64, 0.2
_ARNOLDI_STEPS = 30


class Unsolved(ArithmeticError):
    """F has no value at some point, or an iteration no result."""

    def __init__(self, cause: Cause) -> None:
        super().__init__(cause.text)
        self.cause = cause


class ReducedJacobian:
    """T⁻¹ (f_x - f_y g_y⁻¹ g_x). `pattern`, `values` and `mass` are those of the whole system."""

    def __init__(self, problem: Problem, t: float, z: Floats) -> None:
        self.pattern, self.mass = problem.pattern, problem.mass.copy()
        self.values = problem.jacobian(t, z).copy()
        kept, n = self.pattern.rows >= 0, len(z)
        rows, columns, values = self.pattern.rows[kept], self.pattern.columns[kept], self.values[kept]
        if not np.isfinite(values).all():
            raise Unsolved(Cause(Kind.NOT_FINITE, "the Jacobian is NaN or infinite"))
        self.is_full = len(values) > _FULL_SHARE * n * n
        self._whole: Any
        if self.is_full or n <= _FEW_VARIABLES:
            self._whole = np.bincount(rows * n + columns, values, n * n).reshape(n, n)
        else:
            self._whole = sparse.csr_array((values, (rows, columns)), shape=(n, n))
        self.states = x = np.flatnonzero(self.mass)
        y = np.flatnonzero(self.mass == 0)
        f, g = self._whole[x], self._whole[y]
        self._f_x, self._f_y, self._g_x = f[:, x], f[:, y], g[:, x]
        try:
            self.g_y: Any = splu(sparse.csc_array(g[:, y])) if len(y) else None
        except RuntimeError:
            needs = "the paper's method needs a system of index 1, but dg/dy is singular"
            raise Unsolved(Cause(Kind.SINGULAR, f"{needs}; use the default preset")) from None

    def times(self, columns: Floats) -> Floats:
        product = self._f_x @ columns
        if self.g_y is not None:
            product -= self._f_y @ self.g_y.solve(self._g_x @ columns)
        return product / self.mass[self.states, None]

    def solve_shifted(self, shift: float, columns: Floats) -> Floats:
        """(shift - dF/dx)⁻¹ times the columns."""
        right = np.zeros((len(self.mass), columns.shape[1]))
        right[self.states] = self.mass[self.states, None] * columns
        try:
            factors = splu(sparse.csc_array(sparse.diags_array(shift * self.mass) - self._whole))
        except RuntimeError:
            raise Unsolved(SINGULAR) from None
        return factors.solve(right)[self.states]

    @functools.cached_property
    def matrix(self) -> Floats:
        return self.times(np.eye(len(self.states)))

    @functools.cached_property
    def spectral_radius(self) -> float:
        small = self.matrix if len(self.states) <= FEW_STATES else self._projected()
        return float(np.abs(np.linalg.eigvals(small)).max(initial=0.0))

    def _projected(self) -> Floats:
        """Arnoldi's matrix, whose outer eigenvalues are near those of dF/dx.

        One digit is enough here. ARPACK would insist on convergence, which a defective matrix can deny it.
        """
        vectors = np.zeros((_ARNOLDI_STEPS, len(self.states)))
        images = np.zeros_like(vectors)
        vector = np.random.default_rng(0).normal(size=len(self.states))
        for k in range(_ARNOLDI_STEPS):
            vectors[k] = vector / np.linalg.norm(vector)
            vector = images[k] = self.times(vectors[k, :, None])[:, 0]
            for _ in range(2):  # the second pass removes what rounding left
                vector = vector - (vectors @ vector) @ vectors
            if np.linalg.norm(vector) <= 1e-12 * np.linalg.norm(images[k]):
                break
        return vectors @ images.T
