"""Draws one run, with the criteria that it was held against."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from raptor_andes.adapter.episodes.grid import Grid
from raptor_andes.adapter.episodes.watch import Stage
from raptor_andes.simd.arrays import Floats
from raptor_andes.studies.criteria.base import Judgement, Panel
from raptor_andes.studies.criteria.limits import Criteria
from raptor_andes.studies.criteria.voltage import Voltage
from raptor_andes.studies.drawing import COLORS, LIMIT, legend, ring, show_at_least
from raptor_andes.studies.naming import label
from raptor_andes.studies.results.file import blank_row
from raptor_andes.studies.results.status import standing
from raptor_andes.studies.running.assessment import Assessment
from raptor_andes.studies.running.outcome import Outcome
from raptor_andes.studies.signals import frequency

_BUSES = 4  # with their band and two envelopes, seven series


def draw_traces(assessment: Assessment, criteria: Criteria) -> Figure:
    run, judgements = assessment.run, assessment.judgements
    row, stages = blank_row() | assessment.row, run.outcome.stages
    figure = Figure(figsize=(10, 9), layout="constrained")
    panels = dict(zip(Panel, figure.subplots(3, sharex=True, height_ratios=(4, 3, 3)), strict=True))
    voltages, hertz, angles = panels.values()
    title = textwrap.fill(f"{run.contingency.name[:200]}: {standing(row)}", 90)
    figure.suptitle(title, x=0.01, ha="left", fontweight="bold", parse_math=False)
    panel_of = {name: panel for criterion in criteria for name, panel in criterion.violations.items()}
    shown = {panel: [each for each in judgements if panel_of[each.name] is panel] for panel in Panel}
    if stages:
        _voltages(voltages, run.grid, stages, _places(shown[Panel.VOLTAGES]), criteria.of(Voltage))
        _frequency(hertz, run.grid, stages)
        _angles(angles, run.grid, run.outcome, _places(shown[Panel.ANGLES]))
        for criterion in criteria:
            criterion.draw(panels, run, [each for each in judgements if each.name in criterion.violations])
    for panel, axes in panels.items():
        _caption(axes, shown[panel])
    if (parting := assessment.outcome.parting) is not None:
        angles.axvline(parting.t, **LIMIT, label=f"lost at {parting.t:.2f} s")
        _heading(angles, [row["violations"]])
    elif assessment.outcome.reason:
        _heading(voltages, [assessment.outcome.reason])
    for axes, span in zip(panels.values(), (0.01, 0.01, 1.0), strict=True):
        for stage in stages:
            if stage.faulted:
                axes.axvspan(stage.times[0], stage.times[-1], color="#fbe9c9", zorder=0)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.grid(alpha=0.25)
        show_at_least(axes.yaxis, span)
        legend(axes)
    angles.set_xlabel("Time (s); faults are shaded")
    return figure


def _places(judgements: list[Judgement]) -> list[int]:
    return [each.place for each in judgements if each.place >= 0]


def _voltages(axes: Any, grid: Grid, stages: list[Stage], first: list[int], criterion: Voltage) -> None:
    base = criterion.base(grid)
    times, values = _joined(stages, lambda s: np.where(s.island.buses, s.voltages / base, np.nan))
    _curves(axes, times, values, [label(bus) for bus in grid.buses], first, _BUSES, "all buses")
    axes.set_ylabel("Voltage / voltage at rest" if criterion.relative else "Voltage (pu)")


def _frequency(axes: Any, grid: Grid, stages: list[Stage]) -> None:
    times, hertz = frequency(grid, stages)
    has_inertia = grid.inertias[stages[-1].island.sources].any()
    axes.plot(times, hertz, color=COLORS[0], label="centre of inertia" if has_inertia else "of the buses")
    axes.set_ylabel("Frequency (Hz)")


def _angles(axes: Any, grid: Grid, outcome: Outcome, first: list[int]) -> None:
    stages, parting = outcome.stages, outcome.parting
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
    parted = [] if parting is None else [names.index(label(source)) for source in parting.sources[:3]]
    times, values = _joined(stages, relative)
    row, furthest = np.unravel_index(np.nan_to_num(np.abs(values), nan=-1).argmax(), values.shape)
    most = len(COLORS) - (parting is not None)
    _curves(axes, times, values, names, [int(furthest), *first, *parted], most, "all sources")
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


def _caption(axes: Any, judgements: list[Judgement]) -> None:
    violated = [each.text for each in judgements if each.is_violated]
    unjudged = [f"too short to judge {each.text}" for each in judgements if each.severity is None]
    _heading(axes, violated + unjudged)


def _heading(axes: Any, sentences: list[str]) -> None:
    text = "\n".join(textwrap.fill(sentence, 105, max_lines=3) for sentence in sentences)
    axes.set_title(text, loc="left", fontsize="small", color=LIMIT["color"], parse_math=False)
