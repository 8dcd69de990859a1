"""Every bus's voltage must stay between two envelopes, which start anew at each event."""

import math
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from raptor_andes.adapter.episodes.grid import Grid
from raptor_andes.adapter.episodes.watch import Stage
from raptor_andes.adapter.errors import Refused
from raptor_andes.simd.arrays import Floats
from raptor_andes.studies.criteria import settings
from raptor_andes.studies.criteria.base import (
    Criterion,
    Judged,
    Judgement,
    Panel,
    Run,
)
from raptor_andes.studies.criteria.settings import Envelope
from raptor_andes.studies.drawing import LIMITS, mark
from raptor_andes.studies.naming import label
from raptor_andes.studies.signals import highest

_UNDER, _OVER = "voltage", "overvoltage"
_LEAST_ROOM = 0.01  # pu, for a bus that starts at its limit


@dataclass(frozen=True)
class Voltage(Criterion):
    table = "voltage"
    violations: ClassVar = {_UNDER: Panel.VOLTAGES, _OVER: Panel.VOLTAGES}

    lowest: Envelope | None = settings.envelope(((0.5, 0.7), (1.0, 0.8), (3.0, 0.9)))  # noqa: RUF009
    highest: Envelope | None = settings.envelope(((0.1, 1.2), (3.0, 1.1)))  # noqa: RUF009
    relative: bool = settings.flag(True)  # to each bus's voltage at rest; otherwise in pu

    def check(self, grid: Grid) -> None:
        if any(not 0 < limit < 1.1 for _, limit in self.lowest or ()):
            raise Refused("The limits of lowest in [voltage] must be above 0 and below 1.1, such as 0.9.")
        if any(not 0.9 < limit < 3 for _, limit in self.highest or ()):
            raise Refused("The limits of highest in [voltage] must be above 0.9 and below 3, such as 1.1.")

    def judge(self, run: Run) -> Judged:
        """An envelope rests while a fault is on."""
        stages, judgements = run.stages, []
        for name, envelope in (_UNDER, self.lowest), (_OVER, self.highest):
            if envelope is None:
                continue
            found = [
                judgement
                for stage in stages
                if not stage.faulted
                for judgement in _against_envelope(run.grid, stage, name, envelope, self.relative)
            ]
            judgements += sorted(found, key=lambda judgement: judgement.severity or 0.0)[-1:]
            if np.ptp(stages[-1].times) < (last := envelope[-1][0]):
                judgements.append(Judgement(name, None, f"{name} from {last:g} s after the last event"))
        return Judged(judgements)

    def in_words(self) -> Iterator[tuple[str, str]]:
        unit = "of the bus's voltage at rest" if self.relative else "pu"
        for name, envelope in ("Lowest voltage", self.lowest), ("Highest voltage", self.highest):
            steps = ", ".join(f"{limit:g} from {seconds:g} s" for seconds, limit in envelope or ())
            yield name, f"{steps} after each event ({unit})" if steps else "not judged"

    def base(self, grid: Grid) -> Floats:
        """What the picture divides each bus's voltage by."""
        at_rest = grid.initial[grid.voltages]
        return np.where(at_rest > 0, at_rest, 1.0) if self.relative else np.ones(len(at_rest))

    def draw(self, panels: Mapping[Panel, Any], run: Run, judgements: list[Judgement]) -> None:
        axes, base = panels[Panel.VOLTAGES], self.base(run.grid)
        for each in judgements:
            if each.severity is not None:
                height = each.value / base[each.place]
                text = f"{each.value:.3f} pu at {label(run.grid.buses[each.place])[:30]}"
                text = f"{height:.3f} ({text})" if self.relative else text
                mark(axes, each.t, height, text, each.is_violated, above=each.name == _OVER)
        start = run.contingency.start
        cleared = [stage for stage in run.stages if stage.times[0] >= start and not stage.faulted]
        for word, envelope in ("lowest", self.lowest), ("highest", self.highest):
            if envelope is not None and (points := [p for stage in cleared for p in _steps(stage, envelope)]):
                limits = ", ".join(f"{limit:g}" for _, limit in envelope)
                axes.plot(*np.transpose(points), **LIMITS[word], label=textwrap.fill(f"{word}: {limits}", 26))


def _against_envelope(
    grid: Grid, stage: Stage, name: str, envelope: Envelope, relative: bool
) -> Iterator[Judgement]:
    buses, sign = np.flatnonzero(stage.island.buses), 1 if name == _OVER else -1
    at_rest, began = grid.initial[grid.voltages[buses]], stage.times[0]
    for (seconds, limit), (until, _) in zip(envelope, [*envelope[1:], (math.inf, 0)], strict=True):
        if began + seconds > stage.times[-1]:
            return
        times, values = _between(stage.times, stage.voltages, began + seconds, began + until)
        limits = limit * (at_rest if relative else np.ones(len(buses)))
        room = np.maximum(sign * (limits - at_rest), _LEAST_ROOM)
        beyond, t, column = highest(times, (values[:, buses] - limits) * (sign / room))
        value, bus = limits[column] + sign * beyond * room[column], label(grid.buses[buses[column]])
        side = "above" if sign > 0 else "below"
        text = f"{name} {value:.3f} pu at {bus} at {t:.2f} s, {side} {limits[column]:.3f}"
        yield Judgement(name, max(1 + beyond, 0.0), text, t, float(value), int(buses[column]))


def _between(times: Floats, values: Floats, start: float, end: float) -> tuple[Floats, Floats]:
    """The samples in that span, with the first and the last moved to its ends."""
    first, last = max(int(times.searchsorted(start, "right")) - 1, 0), int(times.searchsorted(end)) + 1
    times, values = times[first:last].copy(), values[first:last].copy()
    for outer, inner, t in (0, 1, max(start, times[0])), (-1, -2, min(end, times[-1])):
        if t != times[outer]:
            values[outer] += (
                (values[inner] - values[outer]) * (t - times[outer]) / (times[inner] - times[outer])
            )
            times[outer] = t
    return times, values


def _steps(stage: Stage, envelope: Envelope) -> list[tuple[float, float]]:
    began, end, points = stage.times[0], stage.times[-1], []
    for (seconds, limit), (until, _) in zip(envelope, [*envelope[1:], (math.inf, 0)], strict=True):
        if began + seconds <= end:
            points += [(began + seconds, limit), (min(began + until, end), limit)]
    return [*points, (end, math.nan)] if points else []
