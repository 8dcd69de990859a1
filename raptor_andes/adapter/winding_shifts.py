"""The part of each rotor angle that is only the transformers' winding connections, and no stress."""

from collections import defaultdict
from typing import Any

import numpy as np

from raptor_andes.adapter.islands import island_numbers
from raptor_andes.simd.arrays import Floats, Indices

_TURN, _HOUR = 2 * np.pi, np.pi / 6  # a vector group counts its shift in hours of a clock
_ON_THE_HOUR = np.deg2rad(1)


def rotor_offsets(system: Any, at_rest: Floats, buses: Indices, angles: Indices) -> Floats:
    """What to take off the angles at these addresses, whose sources are at these buses.

    `at_rest` is `dae.xy` at the start. ANDES starts a rotor within half a turn of zero, and not of its bus.
    """
    bus_angles = at_rest[system.dae.n + system.Bus.a.a]
    return _bus_offsets(system, bus_angles)[buses] + _whole_turns(at_rest[angles] - bus_angles[buses])


def _bus_offsets(system: Any, angles: Floats) -> Floats:
    """A shift that an unshifted path bypasses drives a flow, and so is left in."""
    line = system.Line
    shifts = np.asarray(line.phi.v, dtype=float)
    hours = _HOUR * np.round(shifts / _HOUR)
    is_winding = (hours != 0) & (np.abs(shifts - hours) < _ON_THE_HOUR)
    if not is_winding.any():
        return np.zeros(len(angles))
    ends, jumpers = (_ends(system, model) for model in (line, system.Jumper))
    zones = island_numbers(len(angles), np.vstack([ends[~is_winding], jumpers]))
    steps = defaultdict(list)
    for (near, far), shift in zip(ends[is_winding].tolist(), hours[is_winding].tolist(), strict=True):
        shift += _whole_turns(angles[near] - angles[far] - shift)
        steps[zones[near]].append((zones[far], -shift))
        steps[zones[far]].append((zones[near], shift))
    offsets = np.full(zones.max() + 1, np.nan)
    while np.isnan(offsets).any():
        reached = [int(np.isnan(offsets).argmax())]
        offsets[reached[0]] = 0.0
        for zone in reached:
            for other, shift in steps[zone]:
                if np.isnan(offsets[other]):
                    offsets[other] = offsets[zone] + shift
                    reached.append(other)
    return offsets[zones]


def _ends(system: Any, model: Any) -> Indices:
    return np.array([system.Bus.idx2uid(end.v) for end in (model.bus1, model.bus2)], dtype=int).T


def _whole_turns(angle: Any) -> Any:
    return _TURN * np.round(angle / _TURN)
