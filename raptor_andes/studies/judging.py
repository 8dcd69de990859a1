"""Holds a run that has kept synchronism against each criterion."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from raptor_andes.adapter.episodes.grid import Device, Grid
from raptor_andes.adapter.episodes.watch import Stage
from raptor_andes.simd.arrays import Floats, Indices
from raptor_andes.studies.criteria import Criteria, Envelope
from raptor_andes.studies.damping import least_damped_swing
from raptor_andes.studies.naming import label, listed
from raptor_andes.studies.signals import frequency, highest, lowest
from raptor_andes.studies.swings import Swing

_LEAST_ROOM = 0.01  # pu, for a bus that starts at its limit
_TREND, _OUTLOOK = 2.0, 10.0  # seconds: the frequency's last trend, and how far it is taken on
_FIRST_SWING = 1.0  # seconds, which are far from linear
_TAKING_PART, _MOST_SWINGING = 0.4, 4  # of the largest amplitude, to be named; and so many names a side
_LOSS_SCALE = 0.05  # of all generation


@dataclass(frozen=True)
class Judgement:
    """`severity` is 0 at rest and 1 at the limit. It is None if the run is too short for the criterion."""

    severity: float | None
    text: str  # begins with the criterion's plain name
    t: float = math.nan  # this and the value locate the worst point, if there is one
    value: float = math.nan
    place: int = -1  # the number of the bus, or of the source

    @property
    def is_violated(self) -> bool:
        return self.severity is not None and self.severity > 1

    @property
    def criterion(self) -> str:
        return self.text.split()[0].removesuffix(":")


def voltages(grid: Grid, stages: list[Stage], criteria: Criteria) -> Iterator[Judgement]:
    """`stages` are those from the first event on. An envelope starts anew in each, and rests in a fault."""
    for name, envelope in ("voltage", criteria.voltage_lowest), ("overvoltage", criteria.voltage_highest):
        if envelope is None:
            continue
        found = [
            judgement
            for stage in stages
            if not stage.faulted
            for judgement in _against_envelope(grid, stage, name, envelope, criteria.voltage_relative)
        ]
        yield from sorted(found, key=lambda judgement: judgement.severity or 0.0)[-1:]
        if np.ptp(stages[-1].times) < envelope[-1][0]:
            yield Judgement(None, f"{name} from {envelope[-1][0]:g} s after the last event")


def _against_envelope(
    grid: Grid, stage: Stage, name: str, envelope: Envelope, relative: bool
) -> Iterator[Judgement]:
    buses, sign = np.flatnonzero(stage.island.buses), 1 if name == "overvoltage" else -1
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
        yield Judgement(max(1 + beyond, 0.0), text, t, float(value), int(buses[column]))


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


def frequencies(grid: Grid, stages: list[Stage], criteria: Criteria) -> Iterator[Judgement]:
    """`stages` are all of the run's."""
    times, hertz = frequency(grid, stages)
    place = "at the centre of inertia" if grid.inertias[stages[-1].island.sources].any() else "of the buses"
    settled_for = np.ptp(stages[-1].times)
    limits = (
        (criteria.frequency_lowest_hz, lowest, "below"),
        (criteria.frequency_highest_hz, highest, "above"),
    )
    for limit, extreme, side in limits if len(times) else ():
        if limit is not None:
            value, t, _ = extreme(times, hertz[:, None])
            text = f"frequency {value:.2f} Hz {place} at {t:.2f} s, {side} {limit:g}"
            yield Judgement(max((value - grid.hertz) / (limit - grid.hertz), 0.0), text, t, value)
    low, high = criteria.frequency_lowest_hz or -math.inf, criteria.frequency_highest_hz or math.inf
    if settled_for < _TREND:
        if low > 0 or high < math.inf:
            yield Judgement(None, "frequency")
    else:
        trend = (hertz[-1] - np.interp(times[-1] - _TREND, times, hertz)) / _TREND
        if low < hertz[-1] < high and not low < hertz[-1] + trend * _OUTLOOK < high:
            yield Judgement(None, f"frequency, which is still {'rising' if trend > 0 else 'falling'}")

    limit, window = criteria.frequency_fastest_hz_per_s, criteria.frequency_window_s
    if limit is not None and len(times):
        ends = np.sort(np.append(times, times[times + window <= times[-1]] + window))
        rates = np.abs(np.interp(ends, times, hertz) - np.interp(ends - window, times, hertz)) / window
        rate, t = float(rates.max()), float(ends[rates.argmax()])
        text = f"rate of change of frequency {rate:.2f} Hz/s {place} in the {window:g} s to {t:.2f} s"
        yield Judgement(rate / limit, f"{text}, above {limit:g}", t, rate)
    if limit is not None and settled_for < window:
        yield Judgement(None, "rate of change of frequency")


def damping(grid: Grid, stage: Stage, criteria: Criteria) -> tuple[Swing | None, list[Judgement]]:
    """`stage` is the last."""
    sources, limit = np.flatnonzero(stage.island.sources), criteria.damping_least_percent
    if len(sources) < 2 or limit is None:
        return None, []
    rows = np.flatnonzero(stage.is_even & (stage.times >= stage.times[0] + _FIRST_SWING))
    angles = stage.source_angles[np.ix_(rows, sources)]
    swing, is_sure = least_damped_swing(angles, criteria.damping_smallest_swing_deg, limit)
    if swing is None:
        return None, [] if is_sure else [Judgement(None, "damping")]
    sides = _sides(grid, sources, swing)
    names = (listed([label(grid.sources[number]) for number in side], _MOST_SWINGING) for side in sides)
    place = f"the {swing.hertz:.2f} Hz swing of {' against '.join(names)}"
    shortfall = (limit - swing.percent) / max(limit, 1.0)
    severity = 1 + shortfall if shortfall > 0 else limit / max(swing.percent, 1e-9)
    text = f"damping {swing.percent:.1f}% in {place}, below {limit:g}%"
    return swing, [Judgement(severity, text, value=swing.percent, place=int(sides[0][0]))]


def _sides(grid: Grid, sources: Indices, swing: Swing) -> list[Indices]:
    """The sources that swing most, in order. Of two sides, the one with less inertia comes first."""
    order = np.argsort(-np.abs(swing.shape).round(6), kind="stable")
    order = order[np.abs(swing.shape[order]) >= _TAKING_PART]
    sides = [sources[order[is_on]] for is_on in (swing.shape[order].real > 0, swing.shape[order].real <= 0)]
    return sorted(filter(len, sides), key=lambda side: grid.inertias[side].sum())


def megawatts(losses: list[tuple[Device, float]]) -> float:
    return round(float(sum(mw for _, mw in losses)), 3)


def lost(grid: Grid, what: str, losses: list[tuple[Device, float]], limit: float | None) -> list[Judgement]:
    """`losses` are in MW."""
    if limit is None or not losses:
        return []
    total, names = (
        megawatts(losses),
        [label(each) for each, _ in sorted(losses, key=lambda x: -x[1])],
    )
    severity = (
        total / limit if total <= limit else 1 + (total - limit) / (_LOSS_SCALE * grid.generation.sum())
    )
    return [
        Judgement(severity, f"{what} lost {total:.6g} MW at {listed(names)}, above {limit:g}", value=total)
    ]
