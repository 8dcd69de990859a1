"""Factors `shift T - J` for several shifts at once, one in each pair of vector lanes.

KLU chooses the block-triangular form and the pivots. It cannot refactorise through kvxopt, so the
kernels here reuse its order until the pivots go bad, and then ask it again.
"""

import numpy as np
from kvxopt import klu, matrix, spmatrix

from raptor_andes.integrator.linear import lu_kernels
from raptor_andes.integrator.problem import Pattern
from raptor_andes.simd.arrays import LANES, Complexes, Floats, aligned_zeros

# Growth loses digits, and a chord iteration needs only a few.
_GROWTH_LIMIT = 1e9


class SingularMatrix(ArithmeticError):
    pass


class SparseShifted:
    def __init__(self) -> None:
        self.analyses = 0
        self._pattern: Pattern | None = None
        self._growth_limit = _GROWTH_LIMIT
        self._factors = self._work = self._row_sizes = np.empty((0, 0, 0))

    def factor(self, pattern: Pattern, values: Floats, mass: Floats, shifts: Complexes) -> None:
        """`shifts` has a multiple of four entries."""
        if pattern is self._pattern and self._refactor(values, mass, shifts) <= self._growth_limit:
            return
        self._pattern = None
        self._analyse(pattern, values, mass, float(np.abs(shifts).min()))
        growth = self._refactor(values, mass, shifts)
        if not np.isfinite(growth):
            raise SingularMatrix
        self._pattern, self._growth_limit = pattern, max(_GROWTH_LIMIT, 100 * growth)

    def solve(self, right: Floats, out: Floats) -> None:
        """Both have shape (n, 2 * shifts): a complex column for each shift."""
        lu_kernels.solve(
            self._bounds, self._columns, self._order, self._blocks, self._factors, self._work, right, out
        )

    def _refactor(self, values: Floats, mass: Floats, shifts: Complexes) -> float:
        groups = 2 * len(shifts) // LANES
        if len(self._factors) != groups:
            self._factors = aligned_zeros(groups, len(self._columns), LANES)
        lu_kernels.assemble(self._slots, values, self._entries)
        return lu_kernels.factor(
            self._bounds, self._columns, self._order, self._entries, mass, shifts.view(float),
            self._factors, self._work, self._row_sizes,
        )  # fmt: skip

    def _analyse(self, pattern: Pattern, values: Floats, mass: Floats, shift: float) -> None:
        self.analyses += 1
        n = len(mass)
        # Compressed columns, with repeated positions merged.
        starts, rows, merged = lu_kernels.compress(pattern.columns, pattern.rows, n)
        columns = np.repeat(np.arange(n), np.diff(starts))
        entries = np.empty(len(rows) + 1)
        lu_kernels.assemble(merged, values, entries)
        entries = np.where(rows == columns, shift * mass[rows], 0.0) - entries[:-1]
        if not np.isfinite(entries).all():
            raise SingularMatrix
        pencil = spmatrix(matrix(entries), matrix(rows), matrix(columns), (n, n))
        try:
            symbolic = klu.symbolic(pencil)
            _, _, left, right, _, _, blocks = klu.get_numeric(pencil, symbolic, klu.numeric(pencil, symbolic))
        except (ArithmeticError, ValueError) as error:
            raise SingularMatrix from error

        # Row i of the factors is equation order[0, i], and column i is variable order[1, i].
        self._order = np.empty((2, n), dtype=np.uint32)
        self._order[0, np.ravel(left.I)] = np.ravel(left.J)
        self._order[1, np.ravel(right.J)] = np.ravel(right.I)
        self._blocks = np.array(blocks, dtype=np.uint32).ravel()
        places = np.empty((2, n), dtype=np.int64)
        places[0, self._order[0]] = places[1, self._order[1]] = np.arange(n)
        starts, permuted, to_permuted = lu_kernels.compress(places[0, rows], places[1, columns], n)
        self._bounds, self._columns, to_slot = lu_kernels.fill_in(starts, permuted, self._blocks)
        self._slots = np.append(to_slot[to_permuted], np.uint32(len(self._columns)))[merged]
        self._order = np.vstack([self._order, places[1, self._order[0]].astype(np.uint32)])

        self._entries = np.empty(len(self._columns) + 1)
        self._factors = np.empty((0, 0, 0))
        self._work = aligned_zeros(n, LANES)
        self._row_sizes = aligned_zeros(n, LANES)
