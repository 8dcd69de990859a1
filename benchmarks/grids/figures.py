"""The pictures of docs/how-it-works/performance.md."""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from benchmarks import pages
from benchmarks.harness import Race
from raptor_andes.files.pictures import save_figure

FOLDER = pages.DOCS / "figures"
_COLORS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#5e3c99", "#7b4f2c")


class Timing(NamedTuple):
    name: str
    buses: int
    trapezoid: float  # seconds
    raptor: float

    @property
    def gain(self) -> float:
        return self.trapezoid / self.raptor


def sizes(times: Sequence[Timing]) -> None:
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="buses", ylabel="time for a 10 s run (s)")
    _, buses, theirs, ours = zip(*times, strict=True)
    axes.vlines(buses, ours, theirs, color="0.8", linewidth=1)
    axes.plot(buses, theirs, "s", color=_COLORS[1], label="trapezoid")
    axes.plot(buses, ours, "o", color=_COLORS[0], label="RAPTOR")
    worst = min(times, key=lambda each: each.gain)
    label = f"least gain: {worst.name}, {worst.gain:.0f}×"
    pair = [worst.buses] * 2, [worst.raptor, worst.trapezoid]
    axes.plot(*pair, "ko", markerfacecolor="none", markersize=12, label=label)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    save_figure(figure, FOLDER / "sizes.png", dpi=110)


def precision(races: Sequence[Race]) -> None:
    """Of each solver, the settings that no other of its own beats in both time and error."""
    figure = Figure(figsize=(4 * len(races), 4.4), layout="constrained")
    for axes, race in zip(figure.subplots(1, len(races), squeeze=False)[0], races, strict=True):
        ((metric, limit),) = race.limits.items()
        for name, color, marker in zip(race.compile_seconds, _COLORS, "osD^v<", strict=True):
            front = race.front(name)
            errors, seconds = [p.errors[metric] for p in front], [p.seconds for p in front]
            axes.loglog(errors, seconds, color=color, marker=marker, markersize=4, label=name)
        axes.axvline(limit, color="k", linestyle=":", linewidth=1, label=f"limit, {limit:.0e} pu")
        axes.set(title=race.name, xlabel=f"{metric} (pu)", ylabel="time (s)")
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=7, frameon=False)
    save_figure(figure, FOLDER / "grids.png", dpi=110)
