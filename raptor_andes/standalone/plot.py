"""Draws a scenario's waveforms."""

import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from raptor_andes.files.pictures import save_figure
from raptor_andes.standalone.models import Scenario
from raptor_andes.standalone.result import DaeSolution

_POINTS_PER_INTERVAL, _LEAST_POINTS, _MOST_POINTS = 12, 2000, 60_000
_MOST_DOTS = 200  # more would hide the curve
_STILL = 1e-8  # of a state's size, or of 1: the panel of one that moves less would show only noise


def plot_waveforms(scenario: Scenario, sol: DaeSolution, title: str, path: Path) -> None:
    """A panel for each state, or for its phases or axes together. Ticks mark the ends of the intervals."""
    panels: dict[str, list[int]] = {}
    for k, name in enumerate(scenario.state_names):
        stem = "i" if name in ("ia", "ib", "ic") else name[:-2] if name[-2:] in ("_a", "_b", "_c") else name
        panels.setdefault(stem, []).append(k)
    count = min(max(_POINTS_PER_INTERVAL * len(sol.ts), _LEAST_POINTS), _MOST_POINTS)
    times = np.interp(np.linspace(0, len(sol.ts) - 1, count), np.arange(len(sol.ts)), sol.ts)
    curves, ends = sol(times), sol(sol.ts)

    moves = np.ptp(curves, axis=1) > _STILL * np.abs(curves).max(axis=1, initial=1)
    still = [stem for stem, states in panels.items() if not moves[states].any()]
    panels = {stem: states for stem, states in panels.items() if stem not in still}

    rows = math.ceil(len(panels) / 2)
    figure = Figure(figsize=(12, 1.9 * rows + 0.6), layout="constrained")
    left_out = f"\nConstant, and not drawn: {', '.join(still)}" if still else ""
    figure.suptitle(f"{title}: ticks mark the ends of {len(sol.ts) - 1} intervals{left_out}")
    for place, (stem, states) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, 2, place, ylabel=f"{stem} ({scenario.state_units[states[0]]})")
        for k in states:
            axes.plot(times, curves[k], linewidth=0.8, label=scenario.state_names[k])
        foot = axes.get_xaxis_transform()
        axes.plot(sol.ts, np.zeros(len(sol.ts)), "k|", markeredgewidth=0.4, markersize=7, transform=foot)
        if len(sol.ts) <= _MOST_DOTS:
            axes.plot(sol.ts, ends[states[0]], "k.", markersize=4)
        if len(states) > 1:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
        if place > len(panels) - 2:
            axes.set_xlabel("t (s)")
    save_figure(figure, path, dpi=110)
