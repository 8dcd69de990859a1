"""Plans what becomes of the parts that an episode cuts off.

A part that runs on by itself may run away, collapse or have no solution, and would stop the whole run. So it
is switched off as soon as it can no longer act on the island that is judged. One without a source is dead.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from raptor_andes.adapter.episodes.grid import Device, Grid
from raptor_andes.adapter.episodes.script import Switching
from raptor_andes.adapter.islands import island_numbers
from raptor_andes.simd.arrays import Indices, Mask


@dataclass(frozen=True)
class CutOff:
    """From the instant `t` to the next."""

    t: float
    buses: list[Device]  # those that are switched off at `t`
    stopped: list[Device]  # the generators and motors at them
    running: list[Device]  # those that are cut off, but rejoin later or still act on the judged island


@dataclass(frozen=True)
class _Layout:
    t: float
    ends: Indices  # of the closed branches
    islands: Indices  # each bus's
    units: Mask  # those of `Grid.units` that are in service


def plan_cut_offs(grid: Grid, start: float, switchings: Sequence[Switching]) -> list[CutOff]:
    """`start` is the episode's first instant."""
    layouts = list(_layouts(grid, start, switchings))
    judged = [grid.judged(each.islands) for each in layouts]
    apart = [each.units & ~buses[grid.unit_buses] for each, buses in zip(layouts, judged, strict=True)]
    if not np.any(apart):
        return []
    needed = [np.zeros(len(grid.buses), dtype=bool)]
    for layout, buses in zip(layouts[::-1], judged[::-1], strict=True):
        needed.insert(0, grid.reliance.of(buses | needed[0], layout.ends))
    plan, is_off, at_home = [], np.zeros(len(grid.buses), dtype=bool), grid.whole.buses[grid.unit_buses]
    for layout, units, buses in zip(layouts, apart, needed, strict=False):
        running, stopped = units & buses[grid.unit_buses], units & ~(buses | is_off)[grid.unit_buses]
        going = np.isin(layout.islands, layout.islands[grid.unit_buses[stopped]]) & ~is_off
        is_off |= going
        named = (_chosen(grid.units, each & at_home) for each in (stopped, running))
        plan.append(CutOff(layout.t, _chosen(grid.buses, going), *named))
    return plan


def _layouts(grid: Grid, start: float, switchings: Sequence[Switching]) -> Iterator[_Layout]:
    for t in sorted({start, *(each.t for each in switchings)}):
        done = sorted((each for each in switchings if each.t <= t), key=lambda each: each.t)
        buses, branches, units = (_in_service(each, done) for each in (grid.buses, grid.branches, grid.units))
        ends = grid.ends[branches & buses[grid.ends].all(axis=1)]
        yield _Layout(t, ends, island_numbers(len(buses), ends), units & buses[grid.unit_buses])


def _in_service(devices: list[Device], done: Sequence[Switching]) -> Mask:
    latest = {(each.device.model, each.device.idx): each.on for each in done}
    return np.array([latest.get((each.model, each.idx), each.in_service) for each in devices], dtype=bool)


def _chosen(devices: list[Device], mask: Mask) -> list[Device]:
    return list(itertools.compress(devices, mask))
