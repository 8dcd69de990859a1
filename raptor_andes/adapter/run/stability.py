"""ANDES's stability criterion, on many rows at once."""

import functools
from typing import Any

import numpy as np

from raptor_andes.adapter.state.rewinding import first_point
from raptor_andes.adapter.system.parts import joined
from raptor_andes.adapter.winding_shifts import rotor_offsets
from raptor_andes.simd.arrays import NO_INDICES, Floats, Indices


class AngleSpread:
    """Of the machines in the largest island. Unlike in ANDES, no tripped machine or vector group counts."""

    def __init__(self, system: Any) -> None:
        self._system, self._machines = system, [model for model in system.SynGen.models.values() if model.n]
        self._buses = joined(np.array(system.Bus.idx2uid(model.bus.v)) for model in self._machines)
        self._all_angles = joined(model.delta.a for model in self._machines)

    @functools.cached_property
    def _all_offsets(self) -> Floats:
        return rotor_offsets(self._system, first_point(self._system.TDS), self._buses, self._all_angles)

    def read(self, place: Indices) -> None:
        """`place` gives each of ANDES's variables its column in the rows."""
        system = self._system
        self._angles: Indices = NO_INDICES
        if system.TDS.config.criteria and system.SynGen.n:
            island = np.zeros(system.Bus.n, dtype=bool)
            island[max(system.Bus.islands, key=len)] = True
            counted = np.concatenate([model.ue.v != 0 for model in self._machines]) & island[self._buses]
            self._angles, self._offsets = self._all_angles[counted], self._all_offsets[counted]
        self._columns = place[self._angles]

    def first_violation(self, rows: Floats) -> int | None:
        if len(self._angles) < 2:
            return None
        spreads = np.ptp(rows[:, self._columns] - self._offsets, axis=1)
        violated = spreads >= np.deg2rad(self._system.TDS.config.ddelta_limit)
        return int(np.argmax(violated)) if violated.any() else None

    def describe(self, z: Floats) -> str:
        angles, names = z[self._columns] - self._offsets, self._system.dae.x_name
        ahead, behind = (names[self._angles[pick(angles)]] for pick in (np.argmax, np.argmin))
        return f"<{ahead}> leads <{behind}> by {np.rad2deg(np.ptp(angles)):.1f} degrees."
