"""What a problem must offer, for its crossings to stay in its plants."""

from typing import Protocol

from raptor_andes.integrator.problem import Problem
from raptor_andes.integrator.trajectory import Piece
from raptor_andes.simd.arrays import Floats, Indices


class NotLocal(Exception):
    """A plant has met something that only the whole problem can deal with."""


class Plant(Problem, Protocol):
    """A plant's own equations, with all else prescribed. One such problem may serve many plants in turn."""

    variables: Indices  # its unknowns among those of the whole
    guard_numbers: Indices  # the places of its active guards among those of the whole, in rising order
    limited: Indices  # the unknowns of the whole that a switch of this plant may tie to a limit
    terminals: Indices  # the equations of the whole to which it adds

    def injections(self, times: Floats, rows: Floats) -> Floats:
        """What it adds to its terminals, with shape (terminals, times). `rows` is (times, variables)."""


class Partition(Protocol):
    def plants_of(self, guards: Indices) -> Indices:
        """For each of these active guards its plant, or -1 if its crossing concerns the whole problem."""

    def enter(self, plant: int, around: Piece) -> Plant:
        """That plant in the present mode. Its switches leave the whole problem's mode as it is."""

    def keep(self, until: float) -> None:
        """The plants' switches before this time stand, and the others are forgotten."""
