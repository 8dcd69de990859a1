"""ANDES's stability criterion, on many rows at once."""

from typing import Any

import numpy as np

from raptor_andes.simd.arrays import NO_INDICES, Floats, Indices


class AngleSpread:
    """Of the machines in the largest island. Unlike in ANDES, a tripped machine does not count."""

    def __init__(self, system: Any) -> None:
        self._system = system

    def read(self, place: Indices) -> None:
        """`place` gives each of ANDES's variables its column in the rows."""
        system = self._system
        self._angles: Indices = NO_INDICES
        if system.TDS.config.criteria and system.SynGen.n:
            island = np.zeros(system.Bus.n, dtype=bool)
            island[max(system.Bus.islands, key=len)] = True
            self._angles = np.concatenate(
                [
                    model.delta.a[(model.ue.v != 0) & island[system.Bus.idx2uid(model.bus.v)]]
                    for model in system.SynGen.models.values()
                    if model.n
                ]
            )
        self._columns = place[self._angles]

    def first_violation(self, rows: Floats) -> int | None:
        if len(self._angles) < 2:
            return None
        violated = np.ptp(rows[:, self._columns], axis=1) >= np.deg2rad(self._system.TDS.config.ddelta_limit)
        return int(np.argmax(violated)) if violated.any() else None

    def describe(self, z: Floats) -> str:
        angles, names = z[self._columns], self._system.dae.x_name
        ahead, behind = (names[self._angles[pick(angles)]] for pick in (np.argmax, np.argmin))
        return f"<{ahead}> leads <{behind}> by {np.rad2deg(np.ptp(angles)):.1f} degrees."
