"""Drives the interval loop from the start to the end, through the events."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from raptor_andes.integrator.loop import Integrator
from raptor_andes.integrator.trajectory import Piece
from raptor_andes.simd.arrays import Floats
from raptor_andes.standalone.events import StateEvent
from raptor_andes.standalone.options import cannot_step
from raptor_andes.standalone.problems.jax_problem import JaxProblem
from raptor_andes.standalone.stepping.chatter import ChatterWatch
from raptor_andes.standalone.stepping.consistency import restart
from raptor_andes.standalone.stepping.crossings import CROWDED_UNITS, Crossings

_MOST_CROWDED = 12  # this many switches in a row with no time between them will never end


class Stopped(Exception):
    """The run ends before the end of the span. The message says why."""


class Terminated(Stopped):
    pass


class Run:
    """`t` and `z` are the last good point, whatever is raised. Times are those of the problem."""

    t: float
    z: Floats

    def __init__(
        self,
        integrator: Integrator,
        problem: JaxProblem,
        events: Sequence[StateEvent],
        end: float,
        max_intervals: int,
    ) -> None:
        self._integrator, self._problem, self._events = integrator, problem, events
        self._max_intervals = max_intervals
        self._chatter = ChatterWatch(integrator, end)
        directions = [event.direction for event in events]
        self._crossings = Crossings(problem, integrator.settings, directions) if events else None
        self.pieces: list[Piece] = []
        self.firings: list[list[tuple[float, Floats]]] = [[] for _ in events]
        self._last_switch, self._crowded = -math.inf, 0

    def start(self, t: float, z: Floats) -> None:
        self._restart(t, z)
        if self._crossings:
            self._crossings.start(t, self.z)

    def advance(self, stop: float) -> None:
        integrator, pieces = self._integrator, self.pieces
        while self.t < stop:
            if len(pieces) >= self._max_intervals:
                raise Stopped(f"it has taken max_intervals={self._max_intervals} intervals")
            if cannot_step(integrator, stop):
                raise Stopped("`max_step` is less than the spacing between numbers")
            interval = self._chatter.solve(stop)
            if self._crossings and self._cut_by_event(self._crossings, interval.piece):
                continue
            integrator.commit(interval)
            pieces.append(interval.piece)
            self.t, self.z = integrator.t, integrator.z

    def apply(self, change: Any) -> None:
        """A timed event: new parameters, or a switch."""
        self._switch([change if callable(change) else lambda t, x, y, params: (x, change)], [])

    def _cut_by_event(self, crossings: Crossings, piece: Piece) -> bool:
        t = piece.start
        while found := crossings.first(piece, t):
            t, fired = found
            z = piece.at(t)
            if any(self._events[k].switch or self._is_last(k) for k in fired):
                self._integrator.interrupt(piece.until(t))
                self.pieces.append(piece.until(t))
                self.t, self.z = t, z
                switches = self._fire(t, z, fired.tolist())
                for k in crossings.settling(t, z, fired):
                    raise Stopped(f"events[{k}] keeps firing, with rebounds below the tolerance")
                self._switch(switches, fired.tolist())
                return True
            self._fire(t, z, fired.tolist())
        return False

    def _is_last(self, k: int) -> bool:
        return len(self.firings[k]) + 1 == self._events[k].terminal

    def _fire(self, t: float, z: Floats, fired: list[int]) -> list:
        """Records the events, and returns their switches."""
        last = [k for k in fired if self._is_last(k)]
        for k in fired:
            self.firings[k].append((t, z.copy()))
        if last:
            raise Terminated(f"events[{last[0]}] ended the run")
        return [self._events[k].switch for k in fired if self._events[k].switch]

    def _switch(self, switches: list, fired: list[int]) -> None:
        """One switch can throw further guards across zero, whose events then fire at the same time."""
        problem, crossings, t = self._problem, self._crossings, self.t
        equations = problem.equations
        while switches:
            self._check_crowding(fired)
            before, z = crossings.values(t, self.z) if crossings else np.zeros(0), self.z
            for switch in switches:
                x, y = equations.split(z)
                x, params = _checked(switch(problem.sign * t, x.copy(), y.copy(), problem.params), len(x))
                z = equations.join(x, y)
                problem.set_params(params)
            self._restart(t, z)
            fired = crossings.jumped(t, self.z, before, fired).tolist() if crossings else []
            switches = self._fire(t, self.z, fired)

    def _check_crowding(self, fired: list[int]) -> None:
        if not fired:
            return
        crowded = self.t - self._last_switch <= CROWDED_UNITS * math.ulp(self.t)
        self._last_switch, self._crowded = self.t, self._crowded + 1 if crowded else 0
        if self._crowded > _MOST_CROWDED + len(self._events):
            raise Stopped(f"events[{fired[0]}] keeps firing, and no time passes")

    def _restart(self, t: float, z: Floats) -> None:
        restart(self._integrator, self._problem, t, z)
        self.t, self.z = t, self._integrator.z


def _checked(outcome: Any, states: int) -> tuple[Floats, Any]:
    if not (isinstance(outcome, tuple) and len(outcome) == 2):
        raise TypeError(f"A switch must return the tuple (x, params), not {outcome!r}.")
    x = np.asarray(outcome[0], dtype=float)
    if x.shape != (states,) or not np.isfinite(x).all():
        raise ValueError(f"A switch must return a finite x of shape ({states},), not {x!r}.")
    return x, outcome[1]
