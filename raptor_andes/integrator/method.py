"""The parts that the interval loop is handed. A preset is one choice of each."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from raptor_andes.integrator.basis.cardinal import Basis
from raptor_andes.integrator.failure import Cause
from raptor_andes.integrator.linear.linearization import Linearization, ShiftedSolver
from raptor_andes.integrator.problem import Problem
from raptor_andes.integrator.settings import Counts, Settings
from raptor_andes.integrator.trajectory import Piece
from raptor_andes.simd.arrays import Floats, Indices


class Context:
    """What all parts share."""

    def __init__(self, problem: Problem, settings: Settings, solver: ShiftedSolver) -> None:
        self.problem, self.settings = problem, settings
        self.counts = Counts()
        self.linearization = Linearization(problem, solver, self.counts)
        # Infinite for a variable of higher index: it follows from the derivatives of others, which
        # are under control.
        self.atol: Floats = np.full(len(problem.mass), settings.atol)
        self._asked, self._noise = settings, 0.0

    def heed_noise(self) -> None:
        """Keeps the tolerances above the rounding errors of the problem's present mode."""
        if (noise := self.problem.noise) != self._noise:
            self.settings, self._noise = self._asked.above(noise) if noise else self._asked, noise
            np.copyto(self.atol, self.settings.atol, where=np.isfinite(self.atol))


class Start:
    """`previous` is None after an event."""

    __slots__ = ("_force", "_problem", "previous", "t", "z")

    def __init__(self, problem: Problem, t: float, z: Floats, previous: Piece | None) -> None:
        self._problem, self.t, self.z, self.previous = problem, t, z, previous
        self._force: Floats | None = None

    @property
    def force(self) -> Floats:
        """F(t, z), worked out when it is first needed."""
        if self._force is None:
            self._force = self._problem.force(self.t, self.z)
        return self._force


@dataclass(eq=False, slots=True)
class Trial:
    """An interval that is being solved. Sizes are in units of the tolerance."""

    start: Start
    length: float
    basis: Basis
    origin: Floats  # (n,)
    increments: Floats  # (n, basis.width): the trajectory at `basis.points`, less the origin
    jump: float = 0.0  # how far the start is from the algebraic equations
    residual: float = 0.0  # the error that the residual off the nodes implies
    motion: float = 0.0  # the largest change of any variable
    contraction: float = 0.0  # of the last correction to the one before it
    corrections: int = 0
    failure: Cause | None = None  # why the solve gave up

    def piece(self) -> Piece:
        t = self.start.t
        return Piece(t, t + self.length, self.length, self.origin, self.increments, self.basis.table)


@dataclass(eq=False, slots=True)  # never changed, but a frozen one takes three times as long to make
class Interval:
    """An accepted piece, with what happens at its end."""

    piece: Piece
    crossed: Indices
    restarts: bool = False  # a timer is due, or the piece ends off the algebraic equations


class ShapeRule(Protocol):
    def choose(self, start: Start, length: float) -> Basis: ...


class FirstGuess(Protocol):
    def guess(self, start: Start, length: float, basis: Basis) -> Trial: ...


class IntervalSolver(Protocol):
    def solve(self, trial: Trial) -> None:
        """Correct the trial in place, and set its `failure` if that does not converge."""

    def culprit(self) -> int:
        """The variable with the worst residual in the last solve."""


class Acceptance(Protocol):
    def error(self, trial: Trial) -> float:
        """At most 1 for an interval that may stand."""


class Controller(Protocol):
    def first(self, start: Start, span: float) -> float:
        """The length to try after a restart, with `span` left until the next stop."""

    def accepted(self, trial: Trial, error: float, kept: float) -> float:
        """The next length. An event left only the share `kept` of this interval."""

    def rejected(self, trial: Trial, error: float) -> float:
        """A shorter length. The error is infinite if the solve failed."""


class Multirate(Protocol):
    def resolve(self, trial: Trial, end: float, cut: Interval) -> tuple[Interval, float]:
        """The interval up to `end`, or as far as it holds, and the longest that the next should be.

        `cut` ends at the first crossing, and stands if nothing longer does.
        """


@dataclass(frozen=True)
class Method:
    shapes: ShapeRule
    first_guess: FirstGuess
    solver: IntervalSolver
    acceptance: Acceptance
    controller: Controller
