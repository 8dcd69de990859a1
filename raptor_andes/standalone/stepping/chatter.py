"""Ends a run that crawls along a discontinuity, as a body that sticks under Coulomb friction does.

Many short intervals alone prove nothing. The run must also slide, in Filippov's sense: an equation jumps
across a surface, and the motion on each side of it leads to the other side.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from raptor_andes.integrator.failure import Cause, IntegrationFailure, Kind
from raptor_andes.integrator.loop import Integrator, Interval
from raptor_andes.integrator.projection import Projection
from raptor_andes.simd.arrays import Floats

_WINDOW, _LOOKS = 200, 4  # intervals over which the pace is taken, and how many of the last are looked at
_MOST_SLIDING_WINDOWS = 3
_BEARABLE = 10_000  # intervals; a run that needs no more than this at its present pace may finish
_NEAR = 300.0  # tolerances: chatter keeps this close to its surface
_STRIDES = 4.0 ** np.arange(8)  # in intervals; one side may well approach far more slowly than the other
# Halvings of a stride. After the first number, a jump is still whole; after the second, it is located.
_HALVINGS_TO_TELL, _HALVINGS = 5, 20
_DIAGNOSIS = (
    "the solution chatters across a discontinuity, as under Coulomb friction. Smooth the jump over a width "
    "well above the tolerance, as with tanh(v / width) for sign(v), or make sticking a mode of its own, "
    "switched by events"
)


class _Point(NamedTuple):
    t: float
    z: Floats
    force: Floats


class ChatterWatch:
    def __init__(self, integrator: Integrator, end: float) -> None:
        self._integrator, self._problem, self._end = integrator, integrator.problem, end
        self._count = self._sliding_windows = 0
        self._since = -math.inf
        self._row: int | None = None  # the equation that was seen to slide in this window

    def solve(self, stop: float) -> Interval:
        """`Integrator.solve`, which here also fails on chatter, and names it as the cause of a failure."""
        integrator = self._integrator
        self._count += 1
        if self._count > _WINDOW - _LOOKS:
            self._look()
        try:
            return integrator.solve(stop)
        except IntegrationFailure:
            if (row := self._sliding_row(16 * math.ulp(integrator.t))) is None:
                raise
            raise self._failure(row) from None

    def _look(self) -> None:
        t = self._integrator.t
        pace = (t - self._since) / self._count
        if self._row is None and self._end - t > _BEARABLE * pace:
            self._row = self._sliding_row(pace)
        if self._count == _WINDOW:
            self._sliding_windows = 0 if self._row is None else self._sliding_windows + 1
            if self._row is not None and self._sliding_windows >= _MOST_SLIDING_WINDOWS:
                raise self._failure(self._row)
            self._count, self._since, self._row = 0, t, None

    def _sliding_row(self, length: float) -> int | None:
        """Goes straight ahead by ever longer strides, and tries the rate that has changed most."""
        integrator, mass = self._integrator, self._problem.mass
        here = _Point(integrator.t, integrator.z, self._problem.force(integrator.t, integrator.z))
        weights = np.abs(mass) / integrator.settings.scale(here.z)
        # Where g has no solution off the trajectory, there is no evidence.
        with contextlib.suppress(IntegrationFailure), np.errstate(all="ignore"):
            for time in length * _STRIDES:
                if not time * np.abs(here.force * weights).max() <= _NEAR or here.t + time > self._end:
                    break
                ahead = self._at(here.t + time, here.z + time * here.force * mass)
                row = int(np.argmax(np.abs(ahead.force - here.force) * weights))
                if self._slides(here, ahead, row):
                    return row
        return None

    def _slides(self, first: _Point, last: _Point, row: int) -> bool:
        jump, time = last.force[row] - first.force[row], last.t - first.t

        def is_past(point: _Point) -> bool:
            return bool((point.force[row] - first.force[row]) / jump > 0.5)

        before, after = first, last
        for count in range(_HALVINGS):
            if count == _HALVINGS_TO_TELL and not (after.force[row] - before.force[row]) / jump > 0.5:
                return False
            middle = self._at((before.t + after.t) / 2, (before.z + after.z) / 2)
            before, after = (before, middle) if is_past(middle) else (middle, after)
        # An input that jumps with the time would put both of these on one side.
        onward, back = (
            self._at(after.t + time, after.z + time * side.force * self._problem.mass)
            for side in (first, last)
        )
        return is_past(onward) and not is_past(back)

    def _at(self, t: float, z: Floats) -> _Point:
        integrator = self._integrator
        if not self._problem.mass.all():
            Projection(self._problem, integrator.settings, integrator.atol).apply(np.array([t]), z[None])
        return _Point(t, z, self._problem.force(t, z))

    def _failure(self, row: int) -> IntegrationFailure:
        return IntegrationFailure(
            self._integrator.t, Cause(Kind.NO_PROGRESS, _DIAGNOSIS), self._problem.name_of(row)
        )
