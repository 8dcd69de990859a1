"""The past of the signals that `Delay` and `Average` blocks look back on."""

import math
from typing import Any

import numpy as np
from andes.core import discrete

from raptor_andes.adapter.system.parts import Part, delay_of
from raptor_andes.adapter.tracing import blocks
from raptor_andes.integrator.trajectory import Piece, evaluate
from raptor_andes.simd.arrays import Floats

_EDGE = 1e-11  # times this close to a delayed jump are at it


class History:
    """No interval is longer than the delay, and one ends wherever an event echoes."""

    def __init__(self, part: Part, block: Any, jump: float) -> None:
        """A change of the signal by more than `jump`, in no time, is an event."""
        self._jump = jump
        self._signal, self._earlier = (part.extras[f"{block.name} {role}"] for role in ("signal", "earlier"))
        self.delay = delay_of(block)
        self.name = f"{part.model.class_name}.{block.name}"
        self.pieces: list[Piece] = []
        self.echoes: list[float] = []

    def start(self, t: float, z: Floats) -> None:
        """Before the start, the signal stood still."""
        still = np.zeros((len(self._signal), 1))
        self.pieces = [Piece(t - self.delay, t, self.delay, z[self._signal], still, np.zeros((1, 1)))]
        self.echoes = [t + self.delay]

    def record(self, piece: Piece) -> None:
        self.pieces = [old for old in self.pieces if old.end > piece.start - self.delay - _EDGE]
        self.pieces[-1] = self.pieces[-1].until(piece.start)
        origin, increments = piece.origin[self._signal], piece.increments[self._signal]
        if np.abs(origin - self.pieces[-1].at(piece.start)).max() > self._jump:  # of a timer or another delay
            self.note_event(piece.start)
        self.pieces.append(Piece(piece.start, piece.end, piece.length, origin, increments, piece.table))

    def note_event(self, t: float) -> None:
        self.echoes = [*(echo for echo in self.echoes if echo > t + _EDGE), t + self.delay]

    def next_stop(self, t: float) -> float:
        return min(t + self.delay, min((echo for echo in self.echoes if echo > t + _EDGE), default=math.inf))

    def add_at_start(self, t: float, out: Floats) -> None:
        out[self._earlier] += self._values(np.array([t + _EDGE]))[0]

    def add_within(self, times: Floats, out: Floats) -> None:
        out[self._earlier] += self._values(times - _EDGE * np.sign(times - times.mean())).T

    def _values(self, times: Floats) -> Floats:
        return evaluate(self.pieces, times - self.delay, np.arange(len(self._signal)))


def histories_of(part: Part, jump: float) -> list[History]:
    return [
        History(part, block, jump)
        for block in part.model.discrete.values()
        if f"{block.name} earlier" in part.extras
        and blocks.known_type(block) in (discrete.Delay, discrete.Average)
    ]
