"""What the interval loop needs to know about a problem."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from raptor_andes.integrator.trajectory import Piece
from raptor_andes.simd.arrays import NO_INDICES, Floats, Indices


@dataclass(frozen=True, eq=False)
class Pattern:
    """Where the Jacobian's values go. Repeated positions add up, and a value whose row is -1 is ignored.

    It holds the diagonal position of every variable whose mass can be other than zero.
    """

    rows: Indices
    columns: Indices


class Guards(NamedTuple):
    """How to read the rows of `Problem.guard_values`. A mode holds until a guard turns negative."""

    active: Indices = NO_INDICES  # the rows that are guards
    vetoes: Indices = NO_INDICES  # for each of those, -1 or a row that must be negative as well
    watched: Indices = NO_INDICES  # the variables that they read
    slack: float = 0.0  # the hysteresis in the guards' values: smaller differences do not matter
    limits: Indices = NO_INDICES  # for each guard, -1 or the variable that it keeps within a limit
    resolution: float = math.inf  # how closely the samples must describe a guard that comes near zero


class Problem(Protocol):
    """`T z' = F(t, z; mode)`, with n variables and a diagonal T. Zeros in T mark algebraic equations.

    A batch of points is a contiguous (n, width) array, and width is a multiple of eight. Subclass this
    to inherit the defaults, which suit a smooth problem. `pattern` and `guards` are replaced, never
    changed in place, and `mass` is changed in place, never replaced.
    """

    mass: Floats
    pattern: Pattern
    guards: Guards = Guards()
    derived: Indices = NO_INDICES  # the rows of `derive` that are held to the tolerance
    noise: float = 0.0  # in this mode, rounding errors can be magnified to about this size
    is_small: bool = False  # whether it is a `SmallProblem`

    def force(self, t: float, z: Floats) -> Floats:
        """F at one point, as a new array."""

    def forces(self, times: Floats, points: Floats, out: Floats) -> None:
        """F at a batch of points."""

    def jacobian(self, t: float, z: Floats) -> Floats:
        """The values of dF/dz, in the order of `pattern`."""

    def drift(self, t: float, z: Floats, force: Floats, length: float) -> Floats | None:
        """dF/dt times `length`, for a better first guess. None if F does not depend on the time."""
        return None

    def derive(self, times: Floats, points: Floats) -> Floats:
        """Shape (rows, 8): values that follow from the variables, and so are not solved for."""
        return points[:0]

    def compiled(self, times: Floats, probe_times: Floats) -> Any:
        """If it has them, `forces` at `times` and `derive` at `probe_times` as a tuple that kernels can call.

        Its `derive` leaves the values in its field `derived`.
        """
        return None

    def name_of(self, variable: int) -> str:
        """From n on, the numbers are those of the rows of `derive`."""
        return f"variable {variable}"

    def guard_values(self, times: Floats, points: Floats, rates: Floats) -> Floats:
        """Shape (rows, width). Only the watched rows of `points` and `rates` are filled in."""
        raise NotImplementedError

    def arrive(self, piece: Piece, switching: bool) -> None:
        """`piece` has been accepted; with `switching`, the mode changes at its end."""
        return

    def switch(self, t: float, z: Floats, crossed: Indices) -> bool:
        """Change the mode for the guards that were crossed, and say if a full restart must follow.

        `z` may be changed.
        """
        raise NotImplementedError

    def next_timer(self, t: float) -> float:
        """The first time after `t` at which `settle` has something to do."""
        return math.inf

    def settle(self, t: float, z: Floats) -> bool:
        """Let blocks with memory react to a consistent point, and say if that changed F."""
        return False

    def restart_jacobian(self, t: float, z: Floats, force: Floats) -> Floats:
        """With `restart_step`, lets a problem take the restart's Newton steps in better coordinates."""
        return self.jacobian(t, z)

    def restart_step(self, z: Floats, step: Floats, before: Floats) -> None:
        z += step


class SmallProblem(Problem, Protocol):
    """It is `compiled`, of index 1 and without modes, and a batch costs little more than a point."""

    def node_jacobians(self, times: Floats, points: Floats) -> Floats:
        """`jacobian` at a batch of points, with shape (values, width)."""
