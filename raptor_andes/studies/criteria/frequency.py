"""The frequency must stay within a band, and must not change too fast (RoCoF)."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from raptor_andes.adapter.episodes.grid import Grid
from raptor_andes.adapter.errors import Refused
from raptor_andes.simd.arrays import Floats
from raptor_andes.studies.criteria import settings
from raptor_andes.studies.criteria.base import (
    Criterion,
    Judged,
    Judgement,
    Panel,
    Run,
    limit_in_words,
)
from raptor_andes.studies.drawing import COLORS, LIMITS, mark
from raptor_andes.studies.signals import frequency, highest, lowest

_LEVEL, _ROCOF = "frequency", "rate of change of frequency"
_BAND = 1.0  # Hz either side of the nominal frequency
_TREND, _OUTLOOK = 2.0, 10.0  # seconds: the frequency's last trend, and how far it is taken on


@dataclass(frozen=True)
class Frequency(Criterion):
    table = "frequency"
    violations: ClassVar = {_LEVEL: Panel.FREQUENCY, _ROCOF: Panel.FREQUENCY}

    lowest_hz: float | None = settings.limit()
    highest_hz: float | None = settings.limit()
    fastest_hz_per_s: float | None = settings.limit(2.0)
    window_s: float = settings.positive(0.5)

    @classmethod
    def defaults(cls, grid: Grid) -> Self:
        return cls(lowest_hz=grid.hertz - _BAND, highest_hz=grid.hertz + _BAND)

    def check(self, grid: Grid) -> None:
        hertz = grid.hertz
        low, high = self.lowest_hz or hertz - _BAND, self.highest_hz or hertz + _BAND
        if not 0.75 * hertz < low < hertz < high < 1.25 * hertz:
            raise Refused(
                f"The case is at {hertz:g} Hz, so lowest_hz and highest_hz must be either side of that, "
                f"such as {hertz - _BAND:g} and {hertz + _BAND:g}."
            )

    def judge(self, run: Run) -> Judged:
        grid, last = run.grid, run.outcome.stages[-1]
        times, hertz = frequency(grid, run.outcome.stages)
        place = "at the centre of inertia" if grid.inertias[last.island.sources].any() else "of the buses"
        settled_for = float(np.ptp(last.times))
        return Judged(
            [
                *self._extremes(times, hertz, grid.hertz, place),
                *self._outlook(times, hertz, settled_for),
                *self._rocof(times, hertz, settled_for, place),
            ]
        )

    def _extremes(self, times: Floats, hertz: Floats, nominal: float, place: str) -> Iterator[Judgement]:
        for limit, extreme, side in (self.lowest_hz, lowest, "below"), (self.highest_hz, highest, "above"):
            if limit is not None and len(times):
                value, t, _ = extreme(times, hertz[:, None])
                text = f"{_LEVEL} {value:.2f} Hz {place} at {t:.2f} s, {side} {limit:g}"
                yield Judgement(_LEVEL, max((value - nominal) / (limit - nominal), 0.0), text, t, value)

    def _outlook(self, times: Floats, hertz: Floats, settled_for: float) -> Iterator[Judgement]:
        """Says so if the run ends too early to tell whether the band is kept."""
        low, high = self.lowest_hz or -math.inf, self.highest_hz or math.inf
        if settled_for < _TREND:
            if low > 0 or high < math.inf:
                yield Judgement(_LEVEL, None, _LEVEL)
            return
        trend = (hertz[-1] - np.interp(times[-1] - _TREND, times, hertz)) / _TREND
        if low < hertz[-1] < high and not low < hertz[-1] + trend * _OUTLOOK < high:
            yield Judgement(_LEVEL, None, f"{_LEVEL}, which is still {'rising' if trend > 0 else 'falling'}")

    def _rocof(self, times: Floats, hertz: Floats, settled_for: float, place: str) -> Iterator[Judgement]:
        limit, window = self.fastest_hz_per_s, self.window_s
        if limit is None:
            return
        if len(times):
            ends = np.sort(np.append(times, times[times + window <= times[-1]] + window))
            rates = np.abs(np.interp(ends, times, hertz) - np.interp(ends - window, times, hertz)) / window
            rate, t = float(rates.max()), float(ends[rates.argmax()])
            text = f"{_ROCOF} {rate:.2f} Hz/s {place} in the {window:g} s to {t:.2f} s, above {limit:g}"
            yield Judgement(_ROCOF, rate / limit, text, t, rate)
        if settled_for < window:
            yield Judgement(_ROCOF, None, _ROCOF)

    def in_words(self) -> Iterator[tuple[str, str]]:
        yield "Lowest frequency", limit_in_words(self.lowest_hz, " Hz")
        yield "Highest frequency", limit_in_words(self.highest_hz, " Hz")
        unit = f" Hz/s over {self.window_s:g} s"
        yield "Fastest change of frequency", limit_in_words(self.fastest_hz_per_s, unit)

    def draw(self, panels: Mapping[Panel, Any], run: Run, judgements: list[Judgement]) -> None:
        axes = panels[Panel.FREQUENCY]
        for word, limit in ("highest", self.highest_hz), ("lowest", self.lowest_hz):
            if limit is not None:
                axes.axhline(limit, **LIMITS[word], label=f"{word}: {limit:g} Hz")
        for each in judgements:
            if each.name == _LEVEL and each.severity and each.severity > 0.01:
                mark(axes, each.t, each.value, f"{each.value:.2f} Hz", each.is_violated)
            elif each.name == _ROCOF and each.severity is not None:
                ends, steepest = [max(each.t - self.window_s, 0), each.t], f"steepest: {each.value:.2f} Hz/s"
                hertz = np.interp(ends, *frequency(run.grid, run.outcome.stages))
                axes.plot(ends, hertz, color=COLORS[1], linewidth=2.5, label=steepest)
