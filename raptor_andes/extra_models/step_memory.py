"""Blocks that, under ANDES's methods, carry only what accepted steps found into the next step.

ANDES's own services with memory act on each of Newton's iterates, also in a step that is then rejected.
RAPTOR calls none of this code: `adapter.tracing` gives each class its meaning in continuous time.
Snapshots name these classes, so they must not move.
"""

from typing import Any

import numpy as np
from andes.core import Limiter
from andes.core.service import ExtendedEvent, VarHold, VarService

_FREE_ITERATIONS = 5  # as for ANDES's anti-windup limits: until then, the line search may back off a jump
_FREE_OF_THE_BAND = 2  # from the fifth iteration on, ANDES accepts a step whose iterates alternate
_NEAR_EDGE = 0.05  # pu; an input further inside has jumped there, and is not sliding


class StepMemory(VarService):
    def accept(self, t: float) -> None:
        """The step to `t` is accepted, and the model's flags and other services are those of its end."""
        raise NotImplementedError

    def restore_init(self) -> None:
        """`TDS.reinit` calls this."""
        self.v[:] = 0


class StepLatch(StepMemory):
    """A flag that follows `u`, but if it falls late in a step's iteration stays down for that step.

    Where a flag switches off the force that raised it, an implicit step can have no solution with either
    value. This one alternates from step to step instead, which tends to sliding as the steps shrink.
    """

    def __init__(self, u: VarService, info: str) -> None:
        super().__init__(v_numeric=self.check, info=info)
        self.u = u

    def assign_memory(self, n: int) -> None:
        super().assign_memory(n)
        self._fallen = np.zeros(n, dtype=bool)

    def accept(self, t: float) -> None:
        self.v[:], self._fallen[:] = self.u.v, False

    def check(self, **_: Any) -> Any:
        if self.owner.system.TDS.niter >= _FREE_ITERATIONS:
            self._fallen |= self.u.v < self.v
        return self.u.v * ~self._fallen


class LatchingBand(Limiter):
    """If its input leaves the band late in a step's iteration, it counts as outside for that step.

    As with `StepLatch`, the steps then alternate where the input slides along an edge, and a hold sees both.
    """

    def check_var(self, *args: Any, niter: int | None = None, **kwargs: Any) -> None:
        low, high = self.zl.copy(), self.zu.copy()
        super().check_var(*args, **kwargs)
        if niter is None or niter < _FREE_OF_THE_BAND:
            self._has_left = np.zeros(len(self.zi), dtype=bool)
            return
        kept = self._has_left & (np.minimum(self.u.v - self.lower.v, self.upper.v - self.u.v) < _NEAR_EDGE)
        self._has_left = kept | ((self.zi == 0) & (low + high == 0))
        self.zl[kept], self.zu[kept], self.zi[kept] = low[kept], high[kept], 0


class Hold(StepMemory, VarHold):
    """The last value that `u` had before `hold` rose."""

    def accept(self, t: float) -> None:
        np.copyto(self.v, self.u.v, where=self.hold.v == 0)

    def check(self, **_: Any) -> Any:
        return self.v


class Timer(StepMemory, ExtendedEvent):
    """One while `u` is, and for `t_ext` after that device's own `u` last fell."""

    def __init__(self, u: VarService, t_ext: Any, info: str) -> None:
        ExtendedEvent.__init__(self, u, t_ext, info=info)

    def accept(self, t: float) -> None:
        lasting = self.u.v != 0
        np.copyto(self.t_final, t + self.t_ext.v, where=(self.u_last != 0) & ~lasting)
        self.z[lasting] = self.v_event[lasting] = 1
        self.u_last[:] = lasting
        self.v[:] = self.z[:] = self._runs_at(t)
        self.n_ext = int(np.count_nonzero(self.z[~lasting]))

    def _runs_at(self, t: float) -> Any:
        return self.z * ((self.u_last != 0) | (t < self.t_final))

    def check(self, **_: Any) -> Any:
        return self._runs_at(self.owner.system.dae.t)

    def restore_init(self) -> None:
        self.v[:] = self.z[:] = self.t_final[:] = self.u_last[:] = self.v_event[:] = self.n_ext = 0
