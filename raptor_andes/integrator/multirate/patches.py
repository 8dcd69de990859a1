"""A piece of the whole trajectory, in which some plants follow shorter pieces of their own."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from raptor_andes.integrator.basis.function_space import radau_nodes
from raptor_andes.integrator.multirate.patch_kernels import add_to_patches, overlay
from raptor_andes.integrator.trajectory import Piece
from raptor_andes.simd.arrays import Floats, Indices


class Course(NamedTuple):
    """One plant's own way through an interval, from its first crossing on."""

    plant: int
    variables: Indices
    guards: Indices  # its active ones, among those of the whole
    pieces: list[Piece]


class Patches(NamedTuple):
    """Many pieces with one table, packed. Patch k has the rows from `bounds[k]` to `bounds[k + 1]`."""

    spans: Floats  # (patches, 3): start, end and length
    bounds: Indices
    variables: Indices
    origin: Floats
    increments: Floats
    table: Floats

    @staticmethod
    def of(courses: Sequence[Course]) -> "Patches":
        pieces = [piece for course in courses for piece in course.pieces]
        variables = [course.variables for course in courses for _ in course.pieces]
        return Patches(
            np.array([(piece.start, piece.end, piece.length) for piece in pieces]),
            np.cumsum([0, *map(len, variables)]),
            np.concatenate(variables),
            np.concatenate([piece.origin for piece in pieces]),
            np.concatenate([piece.increments for piece in pieces]),
            pieces[0].table,
        )

    def add(self, start: float, length: float, increments: Floats, table: Floats) -> None:
        """Adds a piece of the whole, whose origin is zero."""
        add_to_patches(*self[:-1], radau_nodes(self.table.shape[1]), start, length, increments, table)


@dataclass(eq=False, slots=True)
class Patched(Piece):
    """Where one patch ends and the next begins, the value is the one before."""

    patches: Patches
    is_smooth: ClassVar[bool] = False

    def __call__(self, times: Floats, variables: Indices | None = None) -> Floats:
        rows = Piece.__call__(self, times)
        overlay(*self.patches, 0, len(self.patches.spans), False, np.array(times, dtype=float), rows)
        return rows if variables is None else rows[:, variables]

    def at(self, t: float) -> Floats:
        z = Piece.at(Piece.until(self, t), t)
        overlay(*self.patches, 0, len(self.patches.spans), False, np.array([t], dtype=float), z[None])
        return z

    def until(self, end: float) -> "Patched":
        return Patched(self.start, end, self.length, self.origin, self.increments, self.table, self.patches)

    @property
    def patched(self) -> Indices:
        return self.patches.variables

    def breaks(self) -> Floats:
        times = np.unique(self.patches.spans[:, :2])
        return times[(times > self.start) & (times < self.end)]
