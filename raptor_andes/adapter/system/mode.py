"""The bits of a case: how they start, how they flip, and when a switch is made to slide."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from raptor_andes.adapter.system.commanded import commanded_by
from raptor_andes.adapter.system.equations import Equations
from raptor_andes.adapter.system.terminals import terminals_of
from raptor_andes.adapter.tracing.sliding import layer_width
from raptor_andes.adapter.tracing.switches import ABOVE, BELOW, SLIDING, Kind
from raptor_andes.simd.arrays import Floats, Indices, Mask

_CHATTER_FLIPS, _CHATTER_DWELL = 6, 0.02  # a switch slides after so many flips in a row, each this quick
_INSIDE_SLACKS = 100  # a pegged state can be this far from a moving limit by the trajectory's own error
_MOST_PASSES = 20

Flip = tuple[float, str, str, bool]  # time, device, limit, and whether it is now engaged


class Change(NamedTuple):
    """A switch that a plant has made on its own, with the plant's slots of the pool after it."""

    t: float
    bits: list[int]
    slots: Indices
    values: Floats


class Mode:
    """`equations` is replaced, through `rebuild`, when a switch slides for the first time."""

    def __init__(self, equations: Equations, slack: float, rebuild: Callable[[], Equations]) -> None:
        self.equations, self._slack, self._rebuild = equations, slack, rebuild
        self.flips: list[Flip] = []
        self._latest: dict[int, tuple[float, int]] = {}  # by bit: the last flip, and the chatter up to it
        self._passed: dict[int, float] = {}  # by bit: when it last went right through its layer
        self._net: dict[int, Flip] = {}  # the flips at the latest time that have not been undone
        self._ahead: list[Change] = []  # the latest first
        self.local_flips, self._may_slide = 0, False
        self.state_of_bit = np.full(len(equations.bits), -1)  # the one that it pegs
        for number, part in enumerate(equations.parts):
            for position, switch in enumerate(part.symbolic.switches):
                if switch.kind is Kind.PEG:
                    equations.view_bits(self.state_of_bit, number)[position] = part.address(switch.state)
        self._pegs = np.flatnonzero(self.state_of_bit >= 0)
        self._states = self.state_of_bit[self._pegs]

    def start(self, t: float, z: Floats) -> None:
        equations = self.equations
        for number, part in enumerate(equations.parts):
            for bits, switch in zip(equations.bits_of(number), part.symbolic.switches, strict=True):
                bits[:] = part.model._input[switch.flag] != 0 if switch.flag else 0.0
        equations.refresh()
        self._follow(t, z, equations.is_comparison)

    def follow(self, t: float, z: Floats) -> bool:
        """Sets comparisons by a point that is only tried, which is not chatter. Says if any changed.

        Only those of the devices at the buses: a controller may freeze at what it sees on the way.
        """
        equations = self.equations
        before, among = equations.bits.copy(), equations.is_comparison & equations.live_bits & self._at_buses
        equations.bits[among] = equations.bits[among] > 0
        equations.refresh()
        self._follow(t, z, among)
        return self._record_changes(t, before)

    def restore(self, t: float, bits: Floats) -> None:
        before, self.equations.bits[:] = self.equations.bits.copy(), bits
        self.equations.refresh()
        self._record_changes(t, before)

    def fades(self) -> set[tuple[str, str | None]]:
        """The devices that are faded now, each with its switch's label."""
        equations = self.equations
        found = map(equations.locate_bit, np.flatnonzero(equations.is_fade & (equations.bits > 0)).tolist())
        return {
            (part.device_name(device), part.symbolic.switches[switch].label)
            for number, switch, device in found
            for part in [equations.parts[number]]
        }

    def update_idle(self, t: float, z: Floats) -> None:
        """Switches that change no equation end no interval. This brings their flags up to date."""
        self._follow(t, z, ~self.equations.live_bits)

    def release_pegs(self, t: float, z: Floats) -> None:
        """Frees the states that a change from outside, to them or to their limits, has left inside."""
        equations = self.equations
        held = self._pegs[equations.bits[self._pegs] != 0]
        if len(held):
            equations.bits[held] = 0.0
            equations.refresh()
            inside = equations.guards_at(t, z)[held] > _INSIDE_SLACKS * self._slack
            equations.bits[held[~inside]] = 1.0
            equations.refresh()
            for bit in held[inside].tolist():
                self._record(t, bit)

    @property
    def is_sliding(self) -> bool:
        return self._may_slide and bool((self.equations.bits == SLIDING).any())

    def pegged(self) -> Indices:
        return self._states[self.equations.bits[self._pegs] != 0]

    def flip(self, t: float, z: Floats, bits: Indices) -> bool:
        """Says if a switch slides for the first time."""
        softened = False
        for bit in bits.tolist():
            chatter, value = self._count(t, bit, self._latest), self.equations.bits[bit]
            if value == SLIDING:
                self._stop_sliding(t, z, bit)
            elif value in (BELOW, ABOVE):
                self._enter_layer(t, z, bit)
            elif chatter >= _CHATTER_FLIPS and self.equations.is_comparison[bit]:
                self._soften(bit)
                self._enter_layer(t, z, bit)
                softened = True
            else:
                self.equations.bits[bit] = 1 - value
            self._record(t, bit)
        self.equations.refresh()
        for bit in self._on_the_same_threshold(t, z) if softened else ():
            self._soften(bit)
            self.equations.bits[bit] = SLIDING
            self.equations.refresh()
            self._record(t, bit)
        return softened

    def may_toggle(self, t: float, bit: int, value: float, latest: dict[int, tuple[float, int]]) -> bool:
        """Whether a flip would only swap 0 and 1. `latest` keeps count of the caller's own flips."""
        chatters = self._count(t, bit, latest) >= _CHATTER_FLIPS and self.equations.is_comparison[bit]
        return value in (0, 1) and not chatters

    def expect(self, changes: list[Change]) -> None:
        """They take effect as `advance` passes their times."""
        self._ahead = sorted(changes, key=lambda change: change.t)[::-1]

    @property
    def next_change(self) -> float:
        return self._ahead[-1].t if self._ahead else math.inf

    def advance(self, t: float) -> bool:
        """Carries out the changes before `t`, and says if there were any."""
        due = self.next_change < t
        while self.next_change < t:
            change = self._ahead.pop()
            self.equations.machine.pool[change.slots] = change.values
            for bit in change.bits:
                self._count(change.t, bit, self._latest)
                self.local_flips += self._record(change.t, bit)
        return due

    @contextlib.contextmanager
    def rehearsing(self) -> Iterator[Callable[[float], None]]:
        """Gives an `advance` that only the tapes notice, and that is undone afterwards."""
        pool, ahead = self.equations.machine.pool, list(self._ahead)
        before = pool.copy()

        def advance(t: float) -> None:
            while ahead and ahead[-1].t < t:
                change = ahead.pop()
                pool[change.slots] = change.values

        try:
            yield advance
        finally:
            pool[:] = before

    def take_flips(self) -> list[Flip]:
        flips = [*self.flips, *self._net.values()]
        self.flips, self._net = [], {}
        return flips

    @functools.cached_property
    def _at_buses(self) -> Mask:
        chosen = np.zeros(len(self.equations.bits), dtype=bool)
        for number, part in enumerate(self.equations.parts):
            self.equations.view_bits(chosen, number)[:] = bool(terminals_of(part.model))
        return chosen

    def _count(self, t: float, bit: int, latest: dict[int, tuple[float, int]]) -> int:
        """Notes a flip, and gives the number of quick ones in a row."""
        time, chatter = latest.get(bit) or self._latest.get(bit, (-math.inf, 0))
        latest[bit] = t, chatter + 1 if t - time < _CHATTER_DWELL else 0
        return latest[bit][1]

    def _follow(self, t: float, z: Floats, among: Mask) -> None:
        equations = self.equations
        for _ in range(_MOST_PASSES if among.any() else 0):  # one comparison can feed another
            wrong = among & (equations.guards_at(t, z) < 0)
            if not wrong.any():
                return
            equations.bits[wrong] = 1 - equations.bits[wrong]
            equations.refresh()

    def _soften(self, bit: int) -> None:
        number, switch, _ = self.equations.locate_bit(bit)
        part = self.equations.parts[number]
        if switch not in part.sliding:
            is_first = switch in part.mode_switches and not part.commanded
            part.let_slide(switch, commanded_by(part, self.equations.parts) if is_first else part.commanded)
            self._may_slide = True
            bits, self.equations = self.equations.bits, self._rebuild()
            self.equations.bits[:] = bits

    def _enter_layer(self, t: float, z: Floats, bit: int) -> None:
        """A jump can take a switch right through its layer. It slides only if it then comes straight back."""
        equations = self.equations
        equations.bits[bit] = BELOW if equations.bits[bit] > 0 else ABOVE
        equations.refresh()
        if self._passed.pop(bit, None) != t and equations.guards_at(t, z)[bit] > 0:
            self._passed[bit] = t
        else:
            equations.bits[bit] = SLIDING

    def _on_the_same_threshold(self, t: float, z: Floats) -> list[int]:
        """The switches that have chattered along with one that now slides. That would stop their flips."""
        equations = self.equations
        is_near = equations.guards_at(t, z) < layer_width(self._slack)
        is_near &= equations.is_comparison & np.isin(equations.bits, (0, 1))
        return [bit for bit, (time, _) in self._latest.items() if is_near[bit] and t - time < _CHATTER_DWELL]

    def _stop_sliding(self, t: float, z: Floats, bit: int) -> None:
        self.equations.bits[bit] = ABOVE
        self.equations.refresh()
        self.equations.bits[bit] = ABOVE if self.equations.guards_at(t, z)[bit] > -1 else BELOW

    def _record_changes(self, t: float, before: Floats) -> bool:
        bits = self.equations.bits
        changed = np.flatnonzero(((before > 0) != (bits > 0)) | ((before == SLIDING) != (bits == SLIDING)))
        for bit in changed.tolist():
            self._record(t, bit)
        return len(changed) > 0

    def _record(self, t: float, bit: int) -> int:
        """Gives the change in the number of flips that are listed."""
        number, switch, device = self.equations.locate_bit(bit)
        part, value = self.equations.parts[number], self.equations.bits[bit]
        label = part.symbolic.switches[switch].label
        if label is None:
            return 0
        if self._net and next(iter(self._net.values()))[0] != t:
            self.flips.extend(self._net.values())
            self._net = {}
        flip = (
            float(t),
            part.device_name(device),
            f"{label} sliding" if value == SLIDING else label,
            bool(value > 0),
        )
        undone = self._net.pop(bit, None)
        if undone is None or undone[2] != flip[2]:
            self._net[bit] = flip
        return (bit in self._net) - (undone is not None)
