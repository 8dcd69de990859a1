"""Writes the IEEE races into the benchmarks page, and draws the IEEE 118 trace."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks import pages, standings
from benchmarks.harness import Race
from benchmarks.ieee.contenders import IN_ANDES, PAPER, QNDF, SOLVE_DAE, TRAPEZOID, Case, Rows
from cases.ieee_systems import SIZES
from raptor_andes.files.pictures import save_figure

Races = Mapping[int, Race]

# From the paper, for IEEE 9, 14, 39, 57 and 118.
_SPEEDUPS = {
    "SciPy BDF": (2.79, 2.45, 1.91, 1.96, 2.19),
    "SciPy Radau": (6.16, 6.76, 5.33, 5.94, 16.17),
    "SciPy LSODA": (2.00, 1.88, 1.83, 1.57, 1.12),
    "SciPy DOP853": (4.81, 5.08, 3.95, 4.20, 2.89),
    "SciPy RK45": (2.58, 2.80, 2.44, 2.36, 1.69),
}
_ROWS = {
    **{name: [name] for name in (SOLVE_DAE, IN_ANDES, PAPER, "SciPy odeint", *_SPEEDUPS)},
    "CVODE Adams, BDF": ["CVODE Adams", "CVODE BDF"],
    **{name: [name] for name in (TRAPEZOID, QNDF)},
}
_TRACE = Path(__file__).parents[2] / "tests/extra_models/ieee118_trace.csv"


def published_ratios_met(races: Races, ours: str) -> str:
    met = [
        (race.speedup(ours, over=rival) or 0) >= published[SIZES.index(size)]
        for size, race in races.items()
        for rival, published in _SPEEDUPS.items()
    ]
    return f"{ours} meets {sum(met)} of the paper's {len(met)} ratios to SciPy's solvers."


def write(races: Races) -> None:
    shown = list(races.values())
    sections = {
        "ieee": standings.table(shown, SOLVE_DAE, _ROWS),
        "ieee losses": "\n".join(standings.losses(shown, name) for name in (SOLVE_DAE, IN_ANDES)),
    }
    pages.rewrite(standings.PAGE, sections)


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
        gaps = np.abs(np.interp(trace.t, rows.t, values) - trace[column]) / np.ptp(trace[column])
        worst = gaps.idxmax()
        handles += axes.plot(trace.t[worst], trace[column][worst], "kx", markersize=8, zorder=4)
        axes.set_title(f"{title}\nlargest gap: {100 * gaps[worst]:.2g}% of the range", fontsize=10)
        axes.set_ylabel(unit)
        axes.ticklabel_format(useOffset=False)
    for axes in panels[-1]:
        axes.set_xlabel("time (s)")
    labels = [
        IN_ANDES,
        "reference trace of Ellinas, Vilmann, Chatzivasileiadis and Vorwerk",
        "largest gap",
        "set-point steps",
    ]
    figure.legend([*handles, events[0]], labels, loc="outside lower center", ncols=4, frameon=False)
    save_figure(figure, path, dpi=110)
