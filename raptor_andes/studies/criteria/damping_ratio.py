"""The least damped swing after the last event must have a least damping ratio."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raptor_andes.adapter.episodes.grid import Grid
from raptor_andes.adapter.errors import Refused
from raptor_andes.simd.arrays import Indices
from raptor_andes.studies.criteria import settings
from raptor_andes.studies.criteria.base import (
    Column,
    Criterion,
    Judged,
    Judgement,
    Panel,
    Run,
    limit_in_words,
)
from raptor_andes.studies.criteria.damping import least_damped_swing
from raptor_andes.studies.criteria.swings import Swing
from raptor_andes.studies.naming import label, listed

_NAME = "damping"
_FIRST_SWING = 1.0  # seconds, which are far from linear
_TAKING_PART, _MOST_SWINGING = 0.4, 4  # of the largest amplitude, to be named; and so many names a side


@dataclass(frozen=True)
class DampingRatio(Criterion):
    table = "damping"
    violations: ClassVar = {_NAME: Panel.ANGLES}
    columns: ClassVar = {"damping_percent": Column(title="Damping (%)", decimals=1), "swing_hz": Column()}

    least_percent: float | None = settings.limit(3.0, may_be_zero=True)
    smallest_swing_deg: float = settings.positive(0.1)

    def check(self, grid: Grid) -> None:
        if (self.least_percent or 0) >= 100:
            raise Refused("least_percent in [damping] must be below 100.")

    def judge(self, run: Run) -> Judged:
        grid, stage, limit = run.grid, run.stages[-1], self.least_percent
        sources = np.flatnonzero(stage.island.sources)
        if len(sources) < 2 or limit is None:
            return Judged([])
        rows = np.flatnonzero(stage.is_even & (stage.times >= stage.times[0] + _FIRST_SWING))
        angles = stage.source_angles[np.ix_(rows, sources)]
        swing, is_sure = least_damped_swing(angles, self.smallest_swing_deg, limit)
        if swing is None:
            return Judged([] if is_sure else [Judgement(_NAME, None, _NAME)])
        sides = _sides(grid, sources, swing)
        names = (listed([label(grid.sources[number]) for number in side], _MOST_SWINGING) for side in sides)
        place = f"the {swing.hertz:.2f} Hz swing of {' against '.join(names)}"
        shortfall = (limit - swing.percent) / max(limit, 1.0)
        severity = 1 + shortfall if shortfall > 0 else limit / max(swing.percent, 1e-9)
        text = f"{_NAME} {swing.percent:.1f}% in {place}, below {limit:g}%"
        judgement = Judgement(_NAME, severity, text, value=swing.percent, place=int(sides[0][0]))
        return Judged([judgement], {"damping_percent": swing.percent, "swing_hz": swing.hertz})

    def in_words(self) -> Iterator[tuple[str, str]]:
        unit = f"% for swings from {self.smallest_swing_deg:g}°"
        yield "Least damping", limit_in_words(self.least_percent, unit)


def _sides(grid: Grid, sources: Indices, swing: Swing) -> list[Indices]:
    """The sources that swing most, in order. Of two sides, the one with less inertia comes first."""
    order = np.argsort(-np.abs(swing.shape).round(6), kind="stable")
    order = order[np.abs(swing.shape[order]) >= _TAKING_PART]
    sides = [sources[order[is_on]] for is_on in (swing.shape[order].real > 0, swing.shape[order].real <= 0)]
    return sorted(filter(len, sides), key=lambda side: grid.inertias[side].sum())
