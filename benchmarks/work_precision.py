"""Draws races as time against error."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benchmarks.harness import Race, rounded
from raptor_andes.files.pictures import save_figure

MOST_SERIES = 7


def _names(races: Sequence[Race]) -> list[str]:
    return list(dict.fromkeys(name for race in races for name in race.compile_seconds))


def leaders(races: Sequence[Race]) -> list[str]:
    """The first contender, and as many of the fastest others as one figure holds."""

    def seconds(name: str) -> float:
        points = [race.best(name) for race in races if name in race.compile_seconds]
        return min((point.seconds for point in points if point), default=math.inf)

    first, *others = _names(races)
    return [first, *sorted(others, key=seconds)[: MOST_SERIES - 1]]


def _draw_panel(axes: Any, race: Race, series: Sequence[str]) -> dict[str, Any]:
    metric, limit = next(iter(race.limits.items()))
    lines, counted = {}, []
    for k, name in enumerate(series):
        if name in race.compile_seconds:
            points = race.front(name)
            errors, seconds = [p.errors[metric] for p in points], [p.seconds for p in points]
            style = {"color": f"C{k}", "marker": "osD^v<>"[k], "markersize": 4, "linewidth": 1.2}
            (lines[name],) = axes.plot(errors, seconds, **style)
            counted += filter(None, [race.best(name)])
    counted.sort(key=lambda point: point.seconds)
    places = [(point.errors[metric], point.seconds) for point in counted]
    (lines["fastest within the limit"],) = axes.plot(
        [error for error, _ in places],
        [seconds for _, seconds in places],
        "ko",
        fillstyle="none",
        markersize=9,
    )
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    for point, rise in zip(counted[:1] + counted[1:][-1:], (-16, 9), strict=False):
        label, place = (
            f"{point.contender}, {rounded(1e3 * point.seconds)} ms",
            (point.errors[metric], point.seconds),
        )
        axes.annotate(label, place, (0, rise), textcoords="offset points", ha="center", fontsize=8, bbox=box)
    axes.axvline(limit, color="black", linestyle=":", linewidth=1)
    axes.text(limit, 0.985, f" limit {limit:g}", transform=axes.get_xaxis_transform(), va="top", fontsize=8)
    axes.margins(0.12, 0.16)
    axes.set(title=race.name, xlabel=metric, ylabel="time (s)")
    axes.grid(alpha=0.3)
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    return lines


def plot(races: Sequence[Race], path: Path, series: Sequence[str] | None = None) -> None:
    """One work-precision panel for each race, of the contenders in `series`, or else of all.

    A contender keeps its colour in all panels. The fastest and the slowest qualifying result are labelled.
    """
    from matplotlib.figure import Figure

    names = _names(races)
    series = names if series is None else series
    if len(series) > MOST_SERIES or not set(series) <= set(names):
        raise ValueError(f"`series` must be at most {MOST_SERIES} of {names}, not {list(series)}")
    columns = min(len(races), 2)
    rows = math.ceil(len(races) / columns)
    figure = Figure(figsize=(5.2 * columns + 2.4, 4.0 * rows), layout="constrained")
    lines = {}
    for index, race in enumerate(races, 1):
        lines |= _draw_panel(
            figure.add_subplot(rows, columns, index, xscale="log", yscale="log"), race, series
        )
    labels = [*series, *(label for label in lines if label not in series)]
    figure.legend([lines[label] for label in labels], labels, loc="outside right upper", frameon=False)
    save_figure(figure, path, dpi=120)
