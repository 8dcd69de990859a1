"""The pictures of the studies. They are drawn without pyplot, so they need no display."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from raptor_andes.adapter.episodes.case_files import FilePath
from raptor_andes.adapter.episodes.single_run import Solution
from raptor_andes.adapter.errors import Refused
from raptor_andes.files.drafts import may_write
from raptor_andes.files.pictures import save_figure
from raptor_andes.simd.arrays import Floats, Indices
from raptor_andes.studies.drawing import LIMIT, legend, ring, show_at_least
from raptor_andes.studies.results.status import STANDINGS, broken, standing
from raptor_andes.studies.running.outcome import UNSTABLE

_BLUE, _RED, _GREY = "#0072b2", "#d55e00", "#777777"
_STANDINGS = dict(zip(STANDINGS, (_RED, _GREY, "#e69f00", "#cc79a7", _BLUE), strict=True))
_PAIRS = (("#0b559f", "#56b4e9"), ("#b34700", "#f5b041"), ("#00694d", "#7ccd7c"))  # RAPTOR's, and the other's
_BARS = 25  # the most that are drawn
_RESOLVED = 1e-9  # pu; a smaller error may be the reference's own


def check_path(path: FilePath) -> None:
    """So that a long study does not end in a picture that cannot be saved."""
    path = Path(path)
    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise Refused(f"The picture {str(path)!r} needs an ending such as .png, .svg or .pdf.")
    if not path.parent.is_dir():
        raise Refused(f"There is no folder {str(path.parent)!r} for the picture.")
    if path.is_dir():
        raise Refused(f"{str(path)!r} is a folder. Give a file for the picture.")
    if not may_write(path):
        raise Refused(f"There is no permission to write the picture {str(path)!r}, or in its folder.")


def plot_comparison(
    case: str,
    method: str,
    ours: Solution,
    other: Solution,
    errors: Sequence[tuple[Floats, Floats]],
    path: FilePath,
) -> None:
    figure = Figure(figsize=(11, 9), layout="constrained")
    voltages, speeds, error, marks = figure.subplots(4, sharex=True, height_ratios=(3, 3, 3, 1.3))
    figure.suptitle(case, x=0.02, ha="left", parse_math=False)
    _overlay(voltages, method, ours, other, ours.layout.voltages, "Bus voltage (pu)")
    _overlay(speeds, method, ours, other, ours.layout.speeds, "Machine speed (pu)")
    _errors(error, method, ours, errors)
    breaks = () if ours.continuous is None else ours.continuous.breaks
    lanes = {
        "limiter events": ours.limiter_times,
        f"{method} steps": other.times,
        "RAPTOR interval ends": breaks,
    }
    marks.eventplot(
        [list(times) for times in lanes.values()], colors=["k", _RED, _BLUE], linelengths=0.7, linewidths=0.6
    )
    marks.set_yticks(range(len(lanes)), list(lanes))
    marks.set_xlabel("Time (s)")
    save_figure(figure, path, dpi=100)


def _overlay(axes: Any, method: str, ours: Solution, other: Solution, columns: Indices, title: str) -> None:
    """The curves that move most, and the one on which the methods end furthest apart."""
    axes.set_ylabel(title)
    axes.ticklabel_format(axis="y", useOffset=False)
    drawn = [solution for solution in (ours, other) if len(solution.times) > 1]
    if not drawn or not len(columns):
        return
    score = np.max([np.ptp(solution.rows[:, columns], axis=0) for solution in drawn], axis=0)
    score[np.abs(drawn[0].rows[-1, columns] - drawn[-1].rows[-1, columns]).argmax()] = np.inf
    for (dark, light), column in zip(
        _PAIRS, np.sort(columns[np.argsort(-score)[: len(_PAIRS)]]), strict=False
    ):
        for solution in drawn:
            name, color, style = ("RAPTOR", dark, "-") if solution is ours else (method, light, ".--")
            label = f"{ours.layout.names[column]}, {name}"
            axes.plot(
                solution.times,
                solution.rows[:, column],
                style,
                color=color,
                markersize=3,
                linewidth=1.2,
                label=label,
            )
    show_at_least(axes.yaxis, 1e-4)
    legend(axes)


def _errors(axes: Any, method: str, ours: Solution, errors: Sequence[tuple[Floats, Floats]]) -> None:
    axes.set(ylabel="Largest error (pu)", yscale="log")
    nouns, top = {"voltage": ours.layout.voltages, "speed": ours.layout.speeds}, _RESOLVED
    for name, colors, (times, gaps) in zip(("RAPTOR", method), _PAIRS, errors, strict=False):
        for (noun, columns), color in zip(nouns.items(), colors, strict=True):
            if not len(columns) or not len(times):
                continue
            largest = np.maximum(np.abs(gaps[:, columns]).max(axis=1), _RESOLVED / 10)
            peak, label = largest.max(), f"{name}, {noun}"
            if peak > _RESOLVED:
                axes.plot(times, largest, color=color, label=f"{label}: up to {peak:.1e}")
                ring(axes, times[largest.argmax()], peak, "", color)
                top = max(top, peak)
            else:
                axes.plot([], [], color=color, label=f"{label}: below {_RESOLVED:.0e}")
    axes.set_ylim(_RESOLVED, 10 * top)
    legend(axes)


def plot_screening(case: str, table: pd.DataFrame, path: FilePath) -> None:
    standings = pd.Series([standing(row) for row in table.to_dict("records")], table.index, dtype=object)
    worst, colors = table.head(_BARS), standings.map(_STANDINGS).tolist()
    figure = Figure(figsize=(11, max(4.0, 1.6 + 0.2 * len(worst))), layout="constrained")
    bars, cloud = figure.subplots(1, 2)
    positions, full = range(len(worst)), 1.1 * max([1.0, *worst.severity.dropna()])
    lengths = worst.severity.fillna(0).mask(worst.verdict == UNSTABLE, full)
    bars.barh(positions, lengths, color=colors[:_BARS])
    bars.set_yticks(positions, [name[:40] for name in worst["name"]], fontsize="small", parse_math=False)
    for position, row in enumerate(worst.to_dict("records")):
        text = ", ".join(broken(row)) or ("" if row["severity"] >= 0 else standing(row))
        bars.text(lengths.iloc[position], position, f" {text}", va="center", fontsize="small")
    limit = bars.axvline(1, **LIMIT, label="limit")
    bars.spines[["top", "right"]].set_visible(False)
    bars.set(ylim=(len(worst) - 0.4, -0.6), xlim=(0, 1.4 * full), title=f"The worst {len(worst)}")
    bars.set_xlabel("Severity (the unstable have none)")
    cloud.scatter(table.angle_spread_deg, table.lowest_voltage_pu, s=18, c=colors)
    cloud.set(xlabel="Largest angle spread (degrees)", ylabel="Lowest voltage after clearing (pu)")
    cloud.set_title(f"All {len(table)}")
    show_at_least(cloud.xaxis, 1.0)
    _name_extremes(cloud, table)
    show_at_least(cloud.yaxis, 0.01)
    counts = standings.value_counts()
    keys = [
        *(Patch(color=c, label=f"{counts[name]} {name}") for name, c in _STANDINGS.items() if name in counts),
        limit,
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    figure.suptitle(case, parse_math=False)
    save_figure(figure, path, dpi=100)


def _name_extremes(axes: Any, table: pd.DataFrame) -> None:
    """The row with the widest spread, and that with the lowest voltage."""
    rows = table.dropna(subset=["angle_spread_deg", "lowest_voltage_pu"])
    if rows.empty:
        return
    lowest = rows.lowest_voltage_pu.idxmin()
    for row in rows.loc[sorted({rows.angle_spread_deg.idxmax(), lowest})].itertuples():
        ring(axes, row.angle_spread_deg, row.lowest_voltage_pu, row.name[:40], above=row.Index != lowest)
