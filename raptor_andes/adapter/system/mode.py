"""The bits of a case: how they start, how they flip, and when a switch is made to slide."""

from collections.abc import Callable

import numpy as np

from raptor_andes.adapter.system.equations import Equations
from raptor_andes.adapter.tracing.switches import ABOVE, BELOW, SLIDING, Kind
from raptor_andes.simd.arrays import NO_INDICES, Floats, Indices, Mask
from raptor_andes.tape.recording import Region

_CHATTER_FLIPS, _CHATTER_DWELL = 6, 0.02  # a switch slides after so many flips in a row, each this quick
_INSIDE_SLACKS = 100  # a pegged state can be this far from a moving limit by the trajectory's own error
_MOST_PASSES = 20

Flip = tuple[float, str, str, bool]  # time, device, limit, and whether it is now engaged


class Mode:
    """`equations` is replaced, through `rebuild`, when a switch slides for the first time."""

    def __init__(self, equations: Equations, slack: float, rebuild: Callable[[], Equations]) -> None:
        self.equations, self._slack, self._rebuild = equations, slack, rebuild
        self.flips: list[Flip] = []
        self._latest: dict[int, tuple[float, int]] = {}  # by bit: the last flip, and the chatter up to it
        self._net: dict[int, Flip] = {}  # the flips at the latest time that have not been undone
        pegs, states = [NO_INDICES], [NO_INDICES]
        for number, part in enumerate(equations.parts):
            first = equations.machine.starts[Region.BITS, number]
            for position, switch in enumerate(part.traced.switches):
                if switch.kind is Kind.PEG:
                    pegs.append(first + position * part.devices + np.arange(part.devices))
                    states.append(part.address(switch.state))
        self._pegs, self._states = np.concatenate(pegs), np.concatenate(states)

    def start(self, t: float, z: Floats) -> None:
        equations = self.equations
        for number, part in enumerate(equations.parts):
            for bits, switch in zip(equations.bits_of(number), part.traced.switches, strict=True):
                bits[:] = part.model._input[switch.flag] != 0 if switch.flag else 0.0
        equations.machine.refresh()
        self._follow(t, z, equations.is_comparison)

    def update_idle(self, t: float, z: Floats) -> None:
        """Switches that change no equation end no interval. This brings their flags up to date."""
        self._follow(t, z, ~self.equations.live_bits)

    def release_pegs(self, t: float, z: Floats) -> None:
        """Frees the states that a change from outside, to them or to their limits, has left inside."""
        equations = self.equations
        held = self._pegs[equations.bits[self._pegs] != 0]
        if len(held):
            equations.bits[held] = 0.0
            equations.machine.refresh()
            inside = equations.guards_at(t, z)[held] > _INSIDE_SLACKS * self._slack
            equations.bits[held[~inside]] = 1.0
            equations.machine.refresh()
            for bit in held[inside].tolist():
                self._record(t, bit)

    def pegged(self) -> Indices:
        return self._states[self.equations.bits[self._pegs] != 0]

    def flip(self, t: float, z: Floats, bits: Indices) -> bool:
        """Says if a switch slides for the first time."""
        softened = False
        for bit in bits.tolist():
            time, chatter = self._latest.get(bit, (-np.inf, 0))
            chatter = chatter + 1 if t - time < _CHATTER_DWELL else 0
            self._latest[bit], value = (t, chatter), self.equations.bits[bit]
            if value == SLIDING:
                self._stop_sliding(t, z, bit)
            elif value in (BELOW, ABOVE):
                self.equations.bits[bit] = SLIDING
            elif chatter >= _CHATTER_FLIPS and self.equations.is_comparison[bit]:
                self._slide(bit)
                softened = True
            else:
                self.equations.bits[bit] = 1 - value
            self._record(t, bit)
        self.equations.machine.refresh()
        return softened

    def take_flips(self) -> list[Flip]:
        flips = [*self.flips, *self._net.values()]
        self.flips, self._net = [], {}
        return flips

    def _follow(self, t: float, z: Floats, among: Mask) -> None:
        equations = self.equations
        for _ in range(_MOST_PASSES if among.any() else 0):  # one comparison can feed another
            wrong = among & (equations.guards_at(t, z) < 0)
            if not wrong.any():
                return
            equations.bits[wrong] = 1 - equations.bits[wrong]
            equations.machine.refresh()

    def _slide(self, bit: int) -> None:
        number, switch, _ = self.equations.locate_bit(bit)
        part = self.equations.parts[number]
        if switch not in part.sliding:
            part.let_slide(switch)
            bits, self.equations = self.equations.bits, self._rebuild()
            self.equations.bits[:] = bits
        self.equations.bits[bit] = SLIDING

    def _stop_sliding(self, t: float, z: Floats, bit: int) -> None:
        self.equations.bits[bit] = ABOVE
        self.equations.machine.refresh()
        self.equations.bits[bit] = ABOVE if self.equations.guards_at(t, z)[bit] > -1 else BELOW

    def _record(self, t: float, bit: int) -> None:
        number, switch, device = self.equations.locate_bit(bit)
        part, value = self.equations.parts[number], self.equations.bits[bit]
        label = part.traced.switches[switch].label
        if label is None:
            return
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
