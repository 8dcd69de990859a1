"""Samples the continuous solution as a run goes, and stops the run when synchronism is lost."""

import math
from dataclasses import dataclass

import numpy as np

from raptor_andes.adapter.episodes.grid import Grid, Island
from raptor_andes.adapter.episodes.script import Script
from raptor_andes.adapter.episodes.synchronism import Parting, PoleSlips, WideSpread
from raptor_andes.integrator.trajectory import Piece
from raptor_andes.simd.arrays import Floats, Indices, Mask

RATE = 60  # even samples in a second
_SHARES = np.linspace(0, 1, 7)  # of each interval too, which is short where something is fast


@dataclass(frozen=True)
class Stage:
    """From one event to the next. The columns are all of the grid's, and `island` says which count."""

    island: Island
    faulted: bool
    times: Floats  # a time stands twice where two intervals meet
    is_even: Mask  # the multiples of 1 / RATE
    voltages: Floats
    source_angles: Floats
    speeds: Floats
    mean_angle: Floats  # of the island's buses


class Watch:
    def __init__(self, grid: Grid, script: Script, test: PoleSlips | WideSpread) -> None:
        self._grid, self._script, self._test = grid, script, test
        self._addresses = np.concatenate([grid.angles, grid.source_angles, grid.voltages, grid.speeds])
        self._cuts = np.cumsum([len(grid.angles), len(grid.source_angles), len(grid.voltages)]).tolist()
        self.restart()

    def restart(self) -> None:
        self.parting: Parting | None = None
        self._stages: list[tuple[Island, bool, list[tuple]]] = []
        self._acts: int | None = None
        self._latest_event, self._acting = -math.inf, self._grid.whole.buses
        self._test.restart()

    def __call__(self, piece: Piece, place: Indices) -> str | None:
        """Why the run must stop, if so. `place` gives each of ANDES's addresses its place in the piece."""
        if piece.end <= piece.start:
            return None
        evens = np.arange(math.floor(piece.start * RATE) + 1, math.floor(piece.end * RATE) + 1) / RATE
        times = np.append(piece.start + (piece.end - piece.start) * _SHARES, evens)
        times[len(_SHARES) - 1], order = piece.end, times.argsort(kind="stable")
        times, (buses, angles, _) = times[order], self._cuts
        values = piece(times, place[self._addresses])
        if self._acts != self._script.acts:
            self._after_event(piece.start, values[0, :angles])
        self.parting = self.parting or self._test.first(times, values[:, :angles])
        count = len(times) if self.parting is None else 1 + int(times.searchsorted(self.parting.t))
        island, _, samples = self._stages[-1]
        # Only the mean of the buses' angles is kept.
        mean, rest = values[:count, :buses] @ island.buses, values[:count, buses:].copy()
        samples.append((times[:count], order[:count] >= len(_SHARES), mean, rest))
        return None if self.parting is None else "Synchronism is lost."

    def _after_event(self, t: float, angles: Floats) -> None:
        """An event that cannot act on the judged island begins no stage, and suspends no criterion."""
        script, island, since = self._script, self._grid.island(), self._latest_event
        self._acts, self._latest_event = script.acts, t
        before, self._acting = self._acting, self._grid.acting_on(island.buses)
        if not self._stages or script.touches(before | self._acting, since, t):
            faulted = script.is_faulted(self._acting)
            self._stages.append((island, faulted, []))
            self.parting = self._test.begin(t, angles, island, faulted)

    def stages(self) -> list[Stage]:
        stages = []
        for island, faulted, samples in self._stages:
            times, is_even, total, values = (np.concatenate(field) for field in zip(*samples, strict=True))
            samples[:] = [(times, is_even, total, values)]
            angles, voltages, speeds = np.split(values, np.subtract(self._cuts[1:], self._cuts[0]), axis=1)
            mean = total / island.buses.sum()
            stages.append(Stage(island, faulted, times, is_even, voltages, angles, speeds, mean))
        return stages
