"""An ODE of plain NumPy functions, as a `Problem`. Its time is `sign * t`, which always increases."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from raptor_andes.integrator.problem import Pattern
from raptor_andes.simd.arrays import Floats, Indices
from raptor_andes.standalone.problems.timed_problem import TimedProblem

_ROOT_EPSILON = 2.0**-26


class NumpyProblem(TimedProblem):
    """`fun` takes one point, and `columns` several at one time. `typical` sizes the finite differences."""

    def __init__(
        self, fun: Callable, columns: Callable, jac: Any, sparsity: Any, sign: float, t0: float, y0: Floats
    ) -> None:
        self._fun, self._columns, self._jac, self._sign, n = fun, columns, jac, sign, len(y0)
        self.mass, self.typical, self.jacobians = np.full(n, sign), np.ones(n), 0
        self._structure: tuple[Indices, Indices] | None = None
        self._known: tuple[float, Floats, Floats] | None = None
        first = fun(t0, y0.copy())
        shape = np.shape(first)
        if shape != (n,) and not (n == 1 and shape == ()):
            raise ValueError(f"`fun` must return shape ({n},), like `y0`, not {shape}.")
        if not np.isfinite(first).all():
            raise ValueError(f"`fun` is NaN or infinite at the start, in y[{np.argmin(np.isfinite(first))}].")
        if jac is not None:
            self.jacobians += callable(jac)
            self._values = self._flatten("jac", jac(t0, y0.copy()) if callable(jac) else jac)
        elif sparsity is not None:
            self._flatten("jac_sparsity", sparse.csc_array(sparsity))
            self._groups = _independent_groups(self.pattern, n)
        else:
            self._flatten("jac", np.zeros((n, n)))
            self._groups = np.arange(n)

    def force(self, t: float, z: Floats) -> Floats:
        force = np.array(self._fun(self._sign * t, z.copy()), ndmin=1)
        self._known = (t, z.copy(), force.copy())
        return force

    def forces(self, times: Floats, points: Floats, out: Floats) -> None:
        previous = None
        for k, (t, z) in enumerate(zip(times.tolist(), points.T.copy(), strict=True)):
            # A batch is padded with copies of a point, up to rounding.
            out[:, k] = out[:, k - 1] if t == previous else self._fun(self._sign * t, z)
            previous = t

    def jacobian(self, t: float, z: Floats) -> Floats:
        if self._jac is None:
            self.jacobians += 1
            return self._differences(t, z)
        if callable(self._jac):
            self.jacobians += 1
            return self._flatten("jac", self._jac(self._sign * t, z.copy()))
        return self._values

    def name_of(self, variable: int) -> str:
        return f"y[{variable}]"

    def _differences(self, t: float, z: Floats) -> Floats:
        known, n, groups = self._known, len(z), self._groups
        force = known[2] if known and known[0] == t and (known[1] == z).all() else self.force(t, z)
        # Along the motion, which is where the function is going to be defined.
        size = np.maximum(np.abs(z), np.minimum(self.typical, 1.0))
        steps = (z + np.copysign(_ROOT_EPSILON * size, self._sign * force)) - z
        points = np.repeat(z[:, None], groups.max() + 1, axis=1)
        points[np.arange(n), groups] += steps
        changes = self._columns(self._sign * t, points) - force[:, None]
        rows, columns = self.pattern.rows, self.pattern.columns
        return changes[rows, groups[columns]] / steps[columns]

    def _flatten(self, name: str, matrix: Any) -> Floats:
        """The matrix's values. `pattern` follows its structure, which may change from call to call."""
        n = len(self.mass)
        matrix = matrix if sparse.issparse(matrix) else np.asarray(matrix)
        if matrix.shape != (n, n):
            raise ValueError(f"`{name}` must have shape ({n}, {n}), not {matrix.shape}.")
        if np.iscomplexobj(matrix):
            raise ValueError(f"`{name}` must be real.")
        if not sparse.issparse(matrix):
            if self._structure is not None or not hasattr(self, "pattern"):
                self._structure, self.pattern = None, Pattern(*np.indices((n, n)).reshape(2, -1))
            return np.array(matrix, dtype=float).ravel()
        matrix = sparse.csc_array(matrix, dtype=float, copy=True)
        matrix.sum_duplicates()
        structure = (matrix.indptr, matrix.indices)
        if self._structure is None or not all(map(np.array_equal, structure, self._structure)):
            columns = np.repeat(np.arange(n), np.diff(matrix.indptr))
            absent = np.setdiff1d(np.arange(n), columns[matrix.indices == columns])  # from the diagonal
            self._structure = structure
            self.pattern = Pattern(np.append(matrix.indices, absent), np.append(columns, absent))
        return np.append(matrix.data, np.zeros(len(self.pattern.rows) - matrix.nnz))


def _independent_groups(pattern: Pattern, n: int) -> Indices:
    """A group for each column, such that no two columns of a group share a row."""
    structure = sparse.csc_array((np.ones(len(pattern.rows)), (pattern.rows, pattern.columns)), shape=(n, n))
    overlaps, groups = (structure.T @ structure).tocsr(), np.full(n, -1)
    for column in range(n):
        taken = set(groups[overlaps.indices[overlaps.indptr[column] : overlaps.indptr[column + 1]]].tolist())
        groups[column] = next(group for group in range(n) if group not in taken)
    return groups
