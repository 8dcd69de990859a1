"""Draws one run, with the criteria that it was held against."""

import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from raptor_andes.adapter.episodes.grid import Grid
from raptor_andes.adapter.episodes.watch import Stage
from raptor_andes.simd.arrays import Floats
from raptor_andes.studies.assessment import Assessment
from raptor_andes.studies.criteria import Criteria, Envelope
from raptor_andes.studies.drawing import COLORS, LIMIT, legend, ring, show_at_least
from raptor_andes.studies.judging import Judgement
from raptor_andes.studies.naming import label
from raptor_andes.studies.results_file import blank_row
from raptor_andes.studies.signals import frequency
from raptor_andes.studies.standing import standing

_LIMITS = {"lowest": LIMIT, "highest": LIMIT | {"color": "#5e3c99"}}
_BUSES = 4  # with their band and two envelopes, seven series


def draw_traces(name: str, grid: Grid, assessment: Assessment, criteria: Criteria, start: float) -> Figure:
    """`start` is the time of the first event."""
    row, stages = blank_row() | assessment.row, assessment.outcome.stages
    figure = Figure(figsize=(10, 9), layout="constrained")
    panels = voltages, hertz, angles = figure.subplots(3, sharex=True, height_ratios=(4, 3, 3))
    title = textwrap.fill(f"{name[:200]}: {standing(row)}", 90)
    figure.suptitle(title, x=0.01, ha="left", fontweight="bold", parse_math=False)
    if stages:
        _voltages(voltages, grid, stages, assessment.judgements, criteria, start)
        _frequency(hertz, grid, stages, assessment.judgements, criteria)
        _angles(angles, grid, assessment)
    for axes, names in (
        (voltages, ("voltage", "overvoltage", "load")),
        (hertz, ("frequency", "rate", "generation")),
    ):
        _caption(axes, [each for each in assessment.judgements if each.criterion in names])
    _caption(angles, [each for each in assessment.judgements if each.criterion == "damping"])
    if (parting := assessment.outcome.parting) is not None:
        angles.axvline(parting.t, **LIMIT, label=f"lost at {parting.t:.2f} s")
        _heading(angles, [row["violations"]])
    elif assessment.outcome.reason:
        _heading(voltages, [assessment.outcome.reason])
    for axes, span in zip(panels, (0.01, 0.01, 1.0), strict=True):
        for stage in stages:
            if stage.faulted:
                axes.axvspan(stage.times[0], stage.times[-1], color="#fbe9c9", zorder=0)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.grid(alpha=0.25)
        show_at_least(axes.yaxis, span)
        legend(axes)
    angles.set_xlabel("Time (s); faults are shaded")
    return figure


def _voltages(
    axes: Any, grid: Grid, stages: list[Stage], judged: list[Judgement], criteria: Criteria, start: float
) -> None:
    at_rest = grid.initial[grid.voltages]
    base = np.where(at_rest > 0, at_rest, 1.0) if criteria.voltage_relative else np.ones(len(at_rest))
    times, values = _joined(stages, lambda s: np.where(s.island.buses, s.voltages / base, np.nan))
    worst = [
        each for each in judged if each.criterion in ("voltage", "overvoltage") and each.severity is not None
    ]
    names, marked = [label(bus) for bus in grid.buses], [each.place for each in worst]
    _curves(axes, times, values, names, marked, _BUSES, "all buses")
    for each in worst:
        height, text = each.value / base[each.place], f"{each.value:.3f} pu at {names[each.place][:30]}"
        _mark(axes, each, height, f"{height:.3f} ({text})" if criteria.voltage_relative else text)
    cleared = [stage for stage in stages if stage.times[0] >= start and not stage.faulted]
    for word, envelope in ("lowest", criteria.voltage_lowest), ("highest", criteria.voltage_highest):
        if envelope is not None and (points := [p for stage in cleared for p in _steps(stage, envelope)]):
            limits = ", ".join(f"{limit:g}" for _, limit in envelope)
            axes.plot(*np.transpose(points), **_LIMITS[word], label=textwrap.fill(f"{word}: {limits}", 26))
    axes.set_ylabel("Voltage / voltage at rest" if criteria.voltage_relative else "Voltage (pu)")


def _steps(stage: Stage, envelope: Envelope) -> list[tuple[float, float]]:
    began, end, points = stage.times[0], stage.times[-1], []
    for (seconds, limit), (until, _) in zip(envelope, [*envelope[1:], (math.inf, 0)], strict=True):
        if began + seconds <= end:
            points += [(began + seconds, limit), (min(began + until, end), limit)]
    return [*points, (end, math.nan)] if points else []


def _frequency(
    axes: Any, grid: Grid, stages: list[Stage], judged: list[Judgement], criteria: Criteria
) -> None:
    times, hertz = frequency(grid, stages)
    has_inertia = grid.inertias[stages[-1].island.sources].any()
    axes.plot(times, hertz, color=COLORS[0], label="centre of inertia" if has_inertia else "of the buses")
    for word, limit in ("highest", criteria.frequency_highest_hz), ("lowest", criteria.frequency_lowest_hz):
        if limit is not None:
            axes.axhline(limit, **_LIMITS[word], label=f"{word}: {limit:g} Hz")
    for each in judged:
        if each.criterion == "frequency" and each.severity and each.severity > 0.01:
            _mark(axes, each, each.value, f"{each.value:.2f} Hz")
        elif each.criterion == "rate" and each.severity is not None:
            ends = [max(each.t - criteria.frequency_window_s, 0), each.t]
            steepest = f"steepest: {each.value:.2f} Hz/s"
            axes.plot(ends, np.interp(ends, times, hertz), color=COLORS[1], linewidth=2.5, label=steepest)
    axes.set_ylabel("Frequency (Hz)")


def _angles(axes: Any, grid: Grid, assessment: Assessment) -> None:
    stages, parting = assessment.outcome.stages, assessment.outcome.parting
    axes.set_ylabel("Angle from the centre (degrees)")
    if not (kept := stages[-1].island.sources).any():
        return
    # One centre for the whole run, so that a trip makes no jump in the others.
    weights = grid.inertias * kept if grid.inertias[kept].any() else kept

    def relative(stage: Stage) -> Floats:
        angles = stage.source_angles - grid.source_offsets
        centre = np.average(angles, axis=1, weights=weights)
        return np.where(stage.island.sources, np.rad2deg(angles - centre[:, None]), np.nan)

    names = [label(source) for source in grid.sources]
    first = [each.place for each in assessment.judgements if each.criterion == "damping" and each.place >= 0]
    first += [] if parting is None else [names.index(label(source)) for source in parting.sources[:3]]
    times, values = _joined(stages, relative)
    row, furthest = np.unravel_index(np.nan_to_num(np.abs(values), nan=-1).argmax(), values.shape)
    most = len(COLORS) - (parting is not None)
    _curves(axes, times, values, names, [int(furthest), *first], most, "all sources")
    angle = values[row, furthest]
    ring(axes, times[row], angle, f"{angle:.0f}° at {names[furthest][:30]}", above=angle > 0)


def _joined(stages: list[Stage], values: Callable[[Stage], Floats]) -> tuple[Floats, Floats]:
    return np.concatenate([s.times for s in stages]), np.concatenate([values(s) for s in stages])


def _curves(
    axes: Any, times: Floats, values: Floats, names: Sequence[str], first: list[int], most: int, band: str
) -> None:
    """The columns `first`, then those that move most, over a band that holds all."""
    moves = np.fmax.reduce(values) - np.fmin.reduce(values)
    order = [int(column) for column in np.argsort(-moves) if not np.isnan(moves[column])]
    for color, column in zip(COLORS[:most], dict.fromkeys([*first, *order]), strict=False):
        axes.plot(times, values[:, column], color=color, linewidth=1.2, label=names[column][:30])
    if len(order) > most:
        low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
        axes.fill_between(times, low, high, color="#dddddd", linewidth=0, label=band)


def _mark(axes: Any, judgement: Judgement, height: float, text: str) -> None:
    color = LIMIT["color"] if judgement.is_violated else "k"
    ring(axes, judgement.t, height, text, color, above=judgement.criterion == "overvoltage")


def _caption(axes: Any, judgements: list[Judgement]) -> None:
    violated = [each.text for each in judgements if each.is_violated]
    unjudged = [f"too short to judge {each.text}" for each in judgements if each.severity is None]
    _heading(axes, violated + unjudged)


def _heading(axes: Any, sentences: list[str]) -> None:
    text = "\n".join(textwrap.fill(sentence, 105, max_lines=3) for sentence in sentences)
    axes.set_title(text, loc="left", fontsize="small", color=LIMIT["color"], parse_math=False)
