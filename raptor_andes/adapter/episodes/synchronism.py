"""Tells when synchronism is lost.

It is lost when the angle across a branch, or between a source and its terminal, passes 180 degrees, as an
out-of-step relay sees it. The angle of a faulted bus means nothing, so a pole that slips during a fault is
found when that has cleared: the sources then differ by whole turns from the angles that lead up to them.
"""

from dataclasses import dataclass

import numpy as np

from raptor_andes.adapter.episodes.grid import Device, Grid, Island
from raptor_andes.simd.arrays import Floats, Indices, Mask

_TURN = 2 * np.pi


@dataclass(frozen=True)
class Parting:
    t: float
    sources: list[Device]  # those on the side with less inertia; none if inverters that follow the grid part
    across: (
        Device | None
    )  # a branch, or a source whose own impedance it is; None in a fault, or by the spread
    is_blackout: bool = False  # no source is left with which anything could keep in step


class PoleSlips:
    """Its angles are those of all buses, and then of all sources. A link is a branch or a source's own."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._first_source = grid, len(grid.buses)
        sources = self._first_source + np.arange(len(grid.sources))
        self._ends = np.vstack([grid.ends, np.column_stack([sources, grid.terminals])])
        self._shifts = np.append(grid.shifts, np.zeros(len(sources)))
        self._at_rest = grid.initial[np.append(grid.angles, grid.source_angles)]
        self.restart()

    def restart(self) -> None:
        self._connect(self._grid.whole)
        self._turns_at_rest = self._unwound(self._at_rest)
        self._usual = self._turns_at_rest[self._first_source :].copy()
        self._stayed = self._grid.whole.sources.copy()

    def begin(self, t: float, angles: Floats, island: Island, faulted: bool) -> Parting | None:
        """After an event."""
        self._stayed &= island.sources
        self._judging = not faulted
        if faulted:
            return None
        self._connect(island)
        turns = self._unwound(angles)
        self._offsets = self._shifts[self._links] + _TURN * (turns[self._far] - turns[self._near])
        slipped = turns[self._first_source :] - self._usual
        if len(set(slipped[self._stayed].tolist())) > 1:
            ahead = slipped < slipped[self._stayed].max()
            return Parting(t, _lighter_side(self._grid, self._stayed, ahead), None)
        self._usual, self._stayed = turns[self._first_source :], island.sources.copy()  # with any that rejoin
        return None

    def first(self, times: Floats, angles: Floats) -> Parting | None:
        if not (self._judging and len(self._links)):
            return None
        across = np.abs(self._across(angles))
        if across.max() < np.pi:
            return None
        row = int(np.argmax(across.max(axis=1) >= np.pi))
        link, around = int(across[row].argmax()), slice(max(row - 1, 0), row + 1)
        t = float(np.interp(np.pi, across[around, link], times[around]))
        turns = self._unwound(angles[max(row - 1, 0)]) - self._turns_at_rest
        moved = angles[row] + _TURN * turns - self._at_rest
        ahead = moved[self._first_source :] > (moved[self._near[link]] + moved[self._far[link]]) / 2
        device = [*self._grid.branches, *self._grid.sources][self._links[link]]
        return Parting(t, _lighter_side(self._grid, self._stayed, ahead), device)

    def _connect(self, island: Island) -> None:
        self._links = np.flatnonzero(np.append(island.branches, island.sources))
        self._near, self._far = self._ends[self._links].T

    def _across(self, angles: Floats) -> Floats:
        return angles[:, self._near] - angles[:, self._far] - self._offsets

    def _unwound(self, angles: Floats) -> Indices:
        """The turns to add to each angle, so that it is within half a turn of its nearest neighbours."""
        across = angles[self._near] - angles[self._far] - self._shifts[self._links]
        wound, turns = np.round(across / _TURN).astype(int), np.zeros(len(angles), dtype=int)
        if not wound.any():
            return turns
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

        steps: dict[tuple[int, int], tuple[int, float]] = {}
        for near, far, turn, angle in zip(self._near, self._far, wound, across - _TURN * wound, strict=True):
            steps[near, far], steps[far, near] = (turn, 1 + abs(angle)), (-turn, 1 + abs(angle))
        places = np.array(list(steps), dtype=np.int32).T
        graph = csr_array(([weight for _, weight in steps.values()], tuple(places)), (len(angles),) * 2)
        order, parents = breadth_first_order(minimum_spanning_tree(graph), self._near[0], directed=False)
        for node in order[1:]:
            turns[node] = turns[parents[node]] + steps[parents[node], node][0]
        return turns


class WideSpread:
    """ANDES's test, for a user who has set its limit."""

    def __init__(self, grid: Grid, degrees: float) -> None:
        self._grid, self._limit = grid, np.deg2rad(degrees)

    def restart(self) -> None:
        """It remembers nothing."""

    def begin(self, t: float, angles: Floats, island: Island, faulted: bool) -> None:
        self._rotors = island.sources & (np.arange(len(island.sources)) < self._grid.rotors)

    def first(self, times: Floats, angles: Floats) -> Parting | None:
        angles = angles[:, len(self._grid.buses) :] - self._grid.source_offsets
        if not self._rotors.any() or (spread := np.ptp(angles[:, self._rotors], axis=1)).max() < self._limit:
            return None
        row = int(np.argmax(spread >= self._limit))
        around, ranked = slice(max(row - 1, 0), row + 1), np.sort(angles[row, self._rotors])
        ahead = angles[row] > ranked[np.diff(ranked).argmax()]
        t = float(np.interp(self._limit, spread[around], times[around]))
        return Parting(t, _lighter_side(self._grid, self._rotors, ahead), None)


def _lighter_side(grid: Grid, among: Mask, ahead: Mask) -> list[Device]:
    side = min(among & ahead, among & ~ahead, key=lambda side: (grid.inertias[side].sum(), side.sum()))
    return [grid.sources[number] for number in np.flatnonzero(side)]
