"""Writes the IEEE races into their docs page, between its marker comments, and draws its figure."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks import pages
from benchmarks.harness import Point, Race
from benchmarks.ieee.contenders import IN_ANDES, LIMITS, ON_THE_ODE, PAPER, QNDF, TRAPEZOID, Case, Rows

Races = Mapping[int, Race]

# From the paper, for IEEE 9, 14, 39, 57 and 118.
_INTERVALS = (28, 22, 27, 23, 32)
_CORRECTIONS = (1.57, 1.68, 2.11, 1.87, 1.59)
_STATE_MAE = (5.44e-8, 8.54e-8, 18.7e-8, 9.70e-8, 2.42e-8)
_SECONDS = (0.0260, 0.0390, 0.0809, 0.0620, 0.3115)
_SPEEDUPS = {
    "SciPy BDF": (2.79, 2.45, 1.91, 1.96, 2.19),
    "SciPy Radau": (6.16, 6.76, 5.33, 5.94, 16.17),
    "SciPy LSODA": (2.00, 1.88, 1.83, 1.57, 1.12),
    "SciPy DOP853": (4.81, 5.08, 3.95, 4.20, 2.89),
    "SciPy RK45": (2.58, 2.80, 2.44, 2.36, 1.69),
}
_OVER_ANDES = 50
_TRACE = Path(__file__).parents[2] / "tests/extra_models/ieee118_trace.csv"


def _excess(point: Point) -> float:
    return max(point.errors[name] / limit for name, limit in LIMITS.items())


def _chosen(race: Race, *names: str, slack: float = 1) -> Point | None:
    """The fastest qualifying point of these solvers, or else the fastest within `slack` of the nearest."""
    finished = [point for point in race.points if point.contender in names and point.failure is None]
    least = min(map(_excess, finished), default=0)
    near = [point for point in finished if _excess(point) <= (1 if least <= 1 else slack * least)]
    return min(near, key=lambda point: point.seconds, default=None)


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def _mark(point: Point) -> str:
    return "" if point.qualifies(LIMITS) else "†"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def _by_case(races: Races, rows: Iterable[Sequence[str]], *labels: str) -> str:
    return _table([*labels, *(race.name for race in races.values())], rows)


def _verdict(value: str, target: float, met: bool) -> str:
    return f"{value} ({target:g}) {'met' if met else '**missed**'}"


def _targets(races: Races, name: str) -> str:
    def intervals(race: Race, most: int) -> str:
        ours = race.best(name)
        return _verdict(str(ours.steps) if ours else "none", most, bool(ours) and ours.steps <= most)

    def speedup(race: Race, least: float, *peers: str, slack: float = 1) -> str:
        ours, theirs = race.best(name), _chosen(race, *peers, slack=slack)
        if not (ours and theirs):
            return _verdict("no result", least, met=False)
        ratio = theirs.seconds / ours.seconds
        return _verdict(f"{_rounded(ratio)}×{_mark(theirs)}", least, ratio >= least)

    rows = [["Intervals", *map(intervals, races.values(), _INTERVALS)]]
    for peer, published in _SPEEDUPS.items():
        rows.append([f"Over {peer}", *map(speedup, races.values(), published, [peer] * len(races))])
    if name == IN_ANDES:
        for label, slack in ("Over ANDES", 1), ("Over ANDES, at twice its error", 2):
            cells = (speedup(race, _OVER_ANDES, TRAPEZOID, QNDF, slack=slack) for race in races.values())
            rows.append([label, *cells])
    return _by_case(races, rows, "Measured (target)")


def _beside_the_paper(races: Races) -> str:
    measures: list[tuple[str, Sequence[float], Callable[[Point], float], float]] = [
        ("Intervals", _INTERVALS, lambda p: p.steps, 1),
        ("Corrections per interval", _CORRECTIONS, lambda p: p.errors["corrections"] / p.steps, 1),
        ("State MAE (1e-8)", _STATE_MAE, lambda p: p.errors["state MAE"], 1e8),
        ("Time (ms)", _SECONDS, lambda p: p.seconds, 1e3),
    ]
    rows = []
    for label, published, measure, scale in measures:
        rows.append([label, "the paper", *(_rounded(scale * value) for value in published)])
        for name in IN_ANDES, ON_THE_ODE, PAPER:
            points = [_chosen(race, name) for race in races.values()]
            rows.append(["", name, *(_rounded(scale * measure(p)) + _mark(p) if p else "–" for p in points)])
    return _by_case(races, rows, "", "")


def _details(race: Race) -> str:
    rows, ours = [], race.best(IN_ANDES)
    for name in race.compile_seconds:
        point = _chosen(race, name)
        if point is None:
            failure = next(p.failure for p in race.points if p.contender == name)
            rows.append([name, f"no result: {' '.join(failure.split())}", *[""] * 6])
            continue
        setting = ", ".join(f"{key} {value:.2g}" for key, value in point.setting.items())
        errors = [f"{point.errors[key]:.1e}" for key in LIMITS]
        ratio = _rounded(point.seconds / ours.seconds) if ours else ""
        rows.append(
            [name + _mark(point), setting, *errors, str(point.steps), _rounded(1e3 * point.seconds), ratio]
        )
    header = ("Solver", "Setting", "NMAE", "Voltage MAE", "Current balance", "Steps", "Time (ms)", "Relative")
    return f"### {race.name}\n\n{_table(header, rows)}"


def write(races: Races, hardware: str, page: Path) -> str:
    """Returns the tables of the targets."""
    sections = {
        "hardware": f"Measured on {hardware}.",
        "targets": _targets(races, IN_ANDES),
        "targets on the ODE": _targets(races, ON_THE_ODE),
        "paper": _beside_the_paper(races),
        "details": "\n\n".join(map(_details, races.values())),
    }
    pages.rewrite(page, sections)
    return f"{IN_ANDES}\n\n{sections['targets']}\n\n{ON_THE_ODE}\n\n{sections['targets on the ODE']}"


def _signals(case: Case, rows: Rows) -> dict[str, tuple[str, str, np.ndarray]]:
    """Title, unit and values, by the column of the authors' trace."""

    def state(*name: object) -> np.ndarray:
        return rows.states[:, case.ode.state_names.index(name)]

    delta = state("GEN6", "delta", 55)
    voltage = rows.voltages[:, list(case.ode.system.numbers).index(76)]
    current = np.hypot(state("GFL8", "Id", 49), state("GFL8", "Iq", 49))
    return {
        "delta": ("Change of rotor angle, bus 55", "degrees", np.degrees(delta - delta[0])),
        "omega": ("Speed deviation, bus 89", "1e-3 pu", 1e3 * (state("GEN6", "omega", 89) - 1)),
        "vmag": ("Voltage magnitude, bus 76", "pu", np.abs(voltage)),
        "slip": ("Motor slip, bus 59", "pu", state("IM5", "slip", 59)),
        "pf": ("Inverter's filtered power, bus 49", "pu", state("GFL8", "Pf", 49)),
        "imag": ("Inverter's current, bus 49", "pu", current),
    }


def draw(case: Case, rows: Rows, path: Path) -> None:
    trace = pd.read_csv(_TRACE, comment="#")
    figure = Figure(figsize=(11, 5.8), layout="constrained")
    panels = figure.subplots(2, 3, sharex=True)
    for axes, (column, (title, unit, values)) in zip(panels.flat, _signals(case, rows).items(), strict=True):
        theirs = {"color": "C1", "fillstyle": "none", "markersize": 4, "markeredgewidth": 0.8}
        handles = [*axes.plot(rows.t, values, zorder=3), *axes.plot(trace.t, trace[column], "o", **theirs)]
        events = [axes.axvline(s.start, color="gray", linestyle=":") for s in case.ode.segments[1:]]
        axes.set(title=title, ylabel=unit)
        axes.ticklabel_format(useOffset=False)
    for axes in panels[-1]:
        axes.set_xlabel("time (s)")
    labels = [
        IN_ANDES,
        "reference trace of Ellinas, Vilmann, Chatzivasileiadis and Vorwerk",
        "set-point steps",
    ]
    figure.legend([*handles, events[0]], labels, loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=110)
