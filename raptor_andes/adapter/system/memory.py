"""Blocks with memory. They act only at consistent points, and keep their state in ANDES's objects."""

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, Protocol

import numpy as np
from andes.core import discrete, service

from raptor_andes.adapter.errors import Refused
from raptor_andes.adapter.system.parts import Part
from raptor_andes.adapter.tracing import blocks, services
from raptor_andes.simd.arrays import Floats

_EARLY = 1e-12  # a timer that is due this soon is due now
_LEAST_SHUNT_DELAY = 1e-3  # a shunt that hunts with no delay would stop the clock


class Memory(Protocol):
    def next_timer(self, t: float) -> float: ...

    def react(self, t: float) -> None:
        """ANDES's variables, flags and services are current."""


class Sampler:
    def __init__(self, block: Any) -> None:
        self._block = block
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
    def __init__(self, event: Any) -> None:
        self._event = event

    def next_timer(self, t: float) -> float:
        ends = self._event.t_final
        return float(ends[(self._event.z != 0) & (ends > t)].min(initial=math.inf))

    def react(self, t: float) -> None:
        event, signal = self._event, self._event.u
        event.u = SimpleNamespace(v=np.round(signal.v))  # it looks for steps of exactly 1
        try:
            event.v[:] = event.check()
        finally:
            event.u = signal


def memories_of(part: Part, bits: Callable[[], Floats]) -> list[Memory]:
    def outside(label: str) -> Floats:
        return bits()[[switch.label for switch in part.traced.switches].index(label)]

    found: list[Memory] = []
    for block in part.model.discrete.values() if part.traced.remembered else ():
        if blocks.known_type(block) is discrete.Sampling:
            found.append(Sampler(block))
        elif blocks.known_type(block) is discrete.ShuntAdjust and block.enable:
            found.append(SwitchedShunt(block, outside))
    for item in part.model.services_var.values():
        if services.known_type(item) is service.ExtendedEvent:
            found.append(Extension(item))
    return found
