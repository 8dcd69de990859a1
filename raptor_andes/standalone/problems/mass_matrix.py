"""Turns `M x' = f` into a system whose mass is diagonal.

Independent rows B of M give charges q = B x. Those are the states, and x is algebraic: it follows from q
and from the combinations of f in which M cancels. So the tolerance holds for x itself.
"""

from typing import Any

import numpy as np
from scipy import linalg, sparse

from raptor_andes.simd.arrays import Floats
from raptor_andes.standalone.tracing.jax_import import Array, jnp

_MOST_ROWS = 5000  # its rank is found by a dense QR
_ALWAYS_ELIMINATED, _WELL_CONDITIONED = 20, 100.0


class MassMatrix:
    def __init__(self, given: Any, states: int) -> None:
        matrix = _checked(given, states)
        self.key = matrix.tobytes()
        # Neither the units of an equation nor those of a variable may decide the rank.
        sizes = _largest(matrix, axis=1)
        matrix = matrix / sizes[:, None]
        units = _largest(matrix, axis=0)
        _, triangle, order = linalg.qr((matrix / units).T, mode="economic", pivoting=True)
        pivots, rounding = np.abs(np.diag(triangle)), 4 * states * np.finfo(float).eps
        self.rank = rank = int(np.count_nonzero(pivots > rounding * pivots[0]))
        self.rows, self._sizes, self.charges = order, sizes[order], matrix[order[:rank]]
        self._shares = linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:]).T
        self._shares[np.abs(self._shares) < rounding] = 0.0
        self._mixing = np.eye(rank)
        # x would lose digits to q. Elimination gives rows that are far from dependent, but may fill them in.
        if rank <= _ALWAYS_ELIMINATED or np.linalg.cond(triangle[:rank, :rank]) > _WELL_CONDITIONED:
            leading = linalg.qr(self.charges / units, mode="r", pivoting=True)[1][:rank]
            self._mixing = np.linalg.inv((self.charges / units)[:, leading]) / units[leading, None]
            self.charges = self._mixing @ self.charges
            self.charges[:, leading] = np.eye(rank)

    def equations(self, q: Array, x: Array, f: Array) -> list[Array]:
        """The rates of q, and then as many algebraic equations as x has entries."""
        rates, others = jnp.split(f[self.rows] / self._sizes, [self.rank])
        return [
            _times(self._mixing, rates),
            _times(self.charges, x) - q,
            others - _times(self._shares, rates),
        ]

    def row_of(self, equation: int) -> int:
        """The row of f behind one of those."""
        return int(self.rows[equation if equation < self.rank else equation - self.rank])


def _checked(given: Any, states: int) -> Floats:
    if states > _MOST_ROWS:
        raise ValueError(f"`mass` may have at most {_MOST_ROWS} rows, not {states}.")
    matrix = given.toarray() if sparse.issparse(given) else np.asarray(given)
    if matrix.dtype.kind not in "biuf":
        raise TypeError(
            f"`mass` must be a constant matrix of real numbers, not {type(given).__name__} of {matrix.dtype}."
        )
    if matrix.shape != (states, states):
        raise ValueError(f"`mass` must have shape ({states}, {states}), like `x0`, not {matrix.shape}.")
    if not np.isfinite(matrix).all():
        raise ValueError("`mass` must be finite.")
    if not matrix.any():
        raise ValueError("`mass` is zero: there must be at least one differential equation.")
    return matrix.astype(float)


def _largest(matrix: Floats, axis: int) -> Floats:
    sizes = np.abs(matrix).max(axis=axis)
    return np.where(sizes > 0, sizes, 1.0)


def _times(matrix: Floats, vector: Array) -> Array:
    """With only as many terms in each row as the fullest has, so that a large sparse matrix stays cheap."""
    if not matrix.any():
        return np.zeros(len(matrix))
    columns = np.argsort(matrix == 0, axis=1, kind="stable")[:, : np.count_nonzero(matrix, axis=1).max()]
    return jnp.sum(np.take_along_axis(matrix, columns, axis=1) * vector[columns], axis=1)
