"""Blocks with memory. They act only at consistent points, and keep their state in ANDES's objects."""

import functools
import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from andes.core import discrete

from raptor_andes.adapter.errors import Refused
from raptor_andes.adapter.system.mode import Mode
from raptor_andes.adapter.tracing import blocks
from raptor_andes.simd.arrays import Floats

_EARLY = 1e-12  # a timer that is due this soon is due now
_SAME, _MOST_RETAKES = 1e-6, 25  # a fast state behind a sampled signal creeps on through every restart
_LEAST_SHUNT_DELAY = 1e-3  # a shunt that hunts with no delay would stop the clock


class Memory(Protocol):
    def next_timer(self, t: float) -> float: ...

    def react(self, t: float) -> None:
        """ANDES's variables, flags and services are current."""


class Sampler:
    def __init__(self, block: Any) -> None:
        self._block, self._retakes = block, 0
        # ANDES keeps the time as an integer, which makes it sample too often unless the period is whole.
        block._last_t = block._last_t.astype(float)
        if not block.interval + block.offset > 0:
            raise Refused(f"{block.owner.class_name}.{block.name} needs a positive sampling interval")

    def next_timer(self, t: float) -> float:
        return float(self._block._last_t[0] + self._block.offset + self._block.interval)

    def react(self, t: float) -> None:
        block = self._block
        if self.next_timer(t) <= t + _EARLY:
            block._last_v[:], block.v[:], block._last_t[0] = block.v, block.u.v, t
            self._retakes = 0
        elif block._last_t[0] == t and self._retakes < _MOST_RETAKES:
            # As in ANDES, it takes in whatever else happens at that instant.
            np.copyto(block.v, block.u.v, where=np.abs(block.u.v - block.v) > _SAME * (1 + np.abs(block.v)))
            self._retakes += 1


class SwitchedShunt:
    def __init__(self, block: Any, outside: Callable[[str], Floats]) -> None:
        """`outside(label)` gives the bits of a sensor, which unlike the voltage are free of rounding."""
        self._block, self._outside = block, outside
        if block.t_last is None:
            block.t_last = np.zeros(block.owner.n)
            block.t_enable, block.direction = np.ones(block.owner.n, int), np.zeros(block.owner.n, int)

    def next_timer(self, t: float) -> float:
        return float(self._due()[self._direction() != 0].min(initial=math.inf))

    def react(self, t: float) -> None:
        block = self._block
        direction = self._direction() * (self._due() <= t + _EARLY)
        if direction.any():
            block.bsw.adjust(direction)
            block.gsw.adjust(direction)
            block.t_last[direction != 0] = t

    def _due(self) -> Floats:
        return self._block.t_last + np.maximum(self._block.dt.v, _LEAST_SHUNT_DELAY)

    def _direction(self) -> np.ndarray:
        block, steps = self._block, self._block.bsw
        up = (self._outside(f"{block.name} lower") != 0) & (steps.sel < steps.maxsel)
        down = (self._outside(f"{block.name} upper") != 0) & (steps.sel > 0)
        return (up.astype(int) - down) * (block.u.v != 0)


class Extension:
    """Each device's event is extended from its own latest end. ANDES ends them all with the first."""

    def __init__(self, event: Any, trigger: Callable[[], Floats]) -> None:
        """`trigger` is 1 while the event lasts, which it does for as long as its switch slides."""
        self._event, self._trigger = event, trigger

    def next_timer(self, t: float) -> float:
        ends = self._event.t_final
        return float(ends[(self._event.z != 0) & (ends > t)].min(initial=math.inf))

    def react(self, t: float) -> None:
        event = self._event
        lasting, present = self._trigger() > 0.5, float(event.trig == "rise")
        signal = np.where(lasting, present, 1 - present)
        edge = signal != np.round(event.u_last)
        starting, ending = edge & lasting, edge & ~lasting
        event.z[edge], event.v_event[starting] = 1, 1 - present if event.extend_only else present
        event.v_event[ending], event.t_final[ending] = (
            present,
            (t + event.t_ext.v * np.ones_like(signal))[ending],
        )
        event.z[~lasting & (event.t_final <= t + _EARLY)] = 0
        event.u_last[:], event.n_ext = signal, np.count_nonzero(event.z[~lasting])
        enabled = np.round(event.enable.v)
        event.v[:] = enabled * np.where(event.z, event.v_event, signal) + (1 - enabled) * event.v_disabled


def memories_of(mode: Mode, number: int) -> list[Memory]:
    """Of one part."""
    part = mode.equations.parts[number]

    def outside(label: str) -> Floats:
        return mode.equations.bits_of(number)[
            [switch.label for switch in part.symbolic.switches].index(label)
        ]

    def trigger(name: str) -> Floats:
        return mode.equations.report_of(number, ("trigger", name))

    found: list[Memory] = []
    for block in part.model.discrete.values() if part.symbolic.remembered else ():
        if blocks.known_type(block) is discrete.Sampling:
            found.append(Sampler(block))
        elif blocks.known_type(block) is discrete.ShuntAdjust and block.enable:
            found.append(SwitchedShunt(block, outside))
    for timer in part.symbolic.timers.values():
        found.append(Extension(getattr(part.model, timer.name), functools.partial(trigger, timer.name)))
    return found
