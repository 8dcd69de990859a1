"""Measures RAPTOR inside ANDES, for docs/how-it-works/performance.md and the README's table.

OMP_NUM_THREADS=1 python -m benchmarks.grids.performance [--parts scaling precision command] [--grid ...]
"""

import argparse
import tempfile
from dataclasses import replace

from benchmarks import pages
from benchmarks.grids import figures, footprint, peers
from benchmarks.grids.cases import HORIZON, Grid, parse_grid, stock_grids
from benchmarks.harness import Point, Race, run_race
from benchmarks.machine import hardware

PAGE = pages.DOCS / "how-it-works" / "performance.md"
README = pages.DOCS.parent / "README.md"
_ERROR = "voltage error"
_COMPILED = "compiled trapezoid"
_RACED = ("Kundur", "NPCC", "WECC")
_FINE_STEP_ON = ("Kundur", "NPCC")


def scaling(grids: list[Grid]) -> dict[str, str]:
    rows, horizons, times = [], [], []
    for grid in grids:
        theirs = footprint.measure(grid, method="trapezoid")
        ours = footprint.measure(grid, 3, method="raptor")
        times.append(figures.Timing(grid.name, int(ours["buses"]), theirs["seconds"], ours["seconds"]))
        rows.append(
            [
                grid.name, ours["buses"], ours["intervals"], ours["events"], ours["local"],
                f"{theirs['seconds']:.3g}",
                f"{ours['seconds']:.3g}", f"{theirs['seconds'] / ours['seconds']:.0f}×",
                f"{ours['first']:.2f}", f"{theirs['megabytes']:.0f}", f"{ours['megabytes']:.0f}",
            ]
        )  # fmt: skip
    figures.sizes(times)
    pages.rewrite(README, {"headline": headline(times)})
    for grid in (grid for grid in grids if grid.name in ("Kundur", "NPCC", "GB")):
        runs = [
            footprint.measure(grid, 2, method="raptor", tf=tf, limit_store=limit, max_store=200)
            for limit in (0, 1)
            for tf in (HORIZON, 10 * HORIZON)
        ]
        horizons.append([grid.name, *(f"{run['seconds']:.3g} s, {run['megabytes']:.0f} MB" for run in runs)])
    header = ["Grid", "Buses", "Intervals", "Limiter events", "Events handled within one plant"]
    header += ["Trapezoid time (s)", "RAPTOR time (s)", "Speed-up", "RAPTOR's first run (s)"]
    header += ["Trapezoid memory (MB)", "RAPTOR memory (MB)"]
    spans = [
        "Grid",
        "10 s simulated",
        "100 s simulated",
        "10 s with `limit_store`",
        "100 s with `limit_store`",
    ]
    return {
        "scaling": pages.table(header, sorted(rows, key=lambda row: row[1])),
        "horizon": pages.table(spans, horizons),
    }


def headline(times: list[figures.Timing]) -> str:
    """The grids with the best, the median and the worst gain, and the largest."""
    ranked = sorted(times, key=lambda each: -each.gain)
    roles = {
        "best": ranked[0],
        "median": ranked[len(ranked) // 2],
        "largest": max(times, key=lambda each: each.buses),
        "worst": ranked[-1],
    }
    rows = [
        [
            f"{each.name} ({', '.join(role for role in roles if roles[role] is each)})",
            f"{each.buses:,}", f"{each.trapezoid:.3g}", f"{each.raptor:.3g}", f"{each.gain:.0f}×",
        ]
        for each in ranked if each in roles.values()
    ]  # fmt: skip
    return pages.table([f"Of {len(times)} grids", "Buses", "Trapezoid (s)", "RAPTOR (s)", "Faster"], rows)


def race(grid: Grid) -> Race:
    def tolerances(*values: float) -> list[dict[str, float]]:
        return [{"reltol": value, "abstol": value / 1000} for value in values]

    steps = [1 / 30, 1 / 120, *([1 / 600] if grid.name in _FINE_STEP_ON else [])]
    fine = [{"tstep": 1 / rate, "tol": 1e-4 * (30 / rate) ** 2} for rate in (30, 120, 600, 2400)]
    trapezoid = peers.andes_method(grid, "trapezoid", [{"tstep": step} for step in steps])
    ida = peers.on_compiled_equations(
        grid, "IDA", peers.ida_steps, [{"atol": 10.0**-k} for k in (4, 5, 6, 7, 8)]
    )
    contenders = [
        peers.andes_method(grid, "raptor", tolerances(1e-2, 1e-3, 1e-4, 1e-6)),
        replace(trapezoid, series=lambda setting: setting["tstep"]),  # so that no step is given up
        peers.andes_method(grid, "trap_adapt", tolerances(1e-3, 1e-5)),
        peers.andes_method(grid, "qndf", tolerances(1e-3, 1e-5)),
        peers.on_compiled_equations(grid, _COMPILED, peers.trapezoid_steps, fine),
        replace(ida, series=lambda setting: setting["atol"]),  # a loose tolerance can be its slowest
    ]
    score = peers.voltage_error(grid)
    return run_race(
        grid.name, contenders, score, {_ERROR: 1e-4}, repeats=3, repeat_seconds=0.9, give_up_seconds=6
    )


def precision(grids: list[Grid]) -> dict[str, str]:
    races = [race(grid) for grid in grids]
    figures.precision(races)
    names = list(races[0].compile_seconds)
    best = [[race.name, *(_best(race, name) for name in names)] for race in races]
    parts = []
    for each in races:
        ours = _point(each, "RAPTOR", reltol=1e-3)
        theirs, compiled = (_point(each, name, tstep=1 / 30) for name in ("trapezoid", _COMPILED))
        gains = _ratio(theirs, compiled), _ratio(each.best(_COMPILED), each.best("RAPTOR"))
        fine = _cell(_point(each, "trapezoid", tstep=1 / 600)) if each.name in _FINE_STEP_ON else "-"
        parts.append([each.name, _cell(theirs), fine, _cell(compiled), _cell(ours), *gains])
    header = ["Grid", "Trapezoid", "Trapezoid at 1/600 s", "Compiled trapezoid", "RAPTOR"]
    header += ["Speed-up from compiling", "Speed-up from the method"]
    return {"precision": pages.table(["Grid", *names], best), "parts": pages.table(header, parts)}


def command(grid: Grid) -> dict[str, str]:
    def tds(method: str, *more: str) -> list[str]:
        return [grid.case, "-r", "tds", "--method", method, *more]

    with tempfile.TemporaryDirectory() as empty:
        cold = footprint.command_seconds(tds("raptor"), NUMBA_CACHE_DIR=empty, XDG_CACHE_HOME=empty)
    runs = {
        "Trapezoid, 20 s simulated": (tds("trapezoid"), {}),
        "RAPTOR, 20 s simulated": (tds("raptor"), {}),
        "Start-up: one step of trapezoid, plug-in off": (
            [grid.case, "-r", "tds", "--tf", "0.03"],
            {"RAPTOR_ANDES_DISABLE": "1"},
        ),
        "Start-up: one step of trapezoid, plug-in on": (tds("trapezoid", "--tf", "0.03"), {}),
        "Start-up: one interval of RAPTOR": (tds("raptor", "--tf", "0.03"), {}),
    }
    rounds = [[footprint.command_seconds(words, **env) for words, env in runs.values()] for _ in range(4)]
    rows = [[name, f"{min(times):.2f}"] for name, times in zip(runs, zip(*rounds, strict=True), strict=True)]
    rows.append(["RAPTOR, 20 s simulated, first run after installing", f"{cold:.1f}"])
    return {"command": pages.table(["`andes run` on Kundur", "Time (s)"], rows)}


def _point(race: Race, contender: str, **setting: float) -> Point:
    return next(p for p in race.points if p.contender == contender and setting.items() <= p.setting.items())


def _cell(point: Point) -> str:
    return "fails" if point.failure else f"{point.seconds:.3g} s, {point.errors[_ERROR]:.0e}"


def _ratio(slow: Point | None, fast: Point | None) -> str:
    return (
        "-" if not (slow and fast) or slow.failure or fast.failure else f"{slow.seconds / fast.seconds:.0f}×"
    )


def _best(race: Race, contender: str) -> str:
    if best := race.best(contender):
        return _cell(best)
    finished = [p for p in race.points if p.contender == contender and not p.failure]
    return f"({_cell(min(finished, key=lambda p: p.errors[_ERROR]))})" if finished else "fails"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--parts", nargs="+", choices=["scaling", "precision", "command"])
    parser.add_argument("--grid", action="append", default=[], type=parse_grid, help=parse_grid.__doc__)
    arguments, stock = parser.parse_args(), stock_grids()
    parts = {
        "scaling": lambda: scaling(stock + arguments.grid),
        "precision": lambda: precision([grid for grid in stock if grid.name in _RACED] + arguments.grid),
        "command": lambda: command(stock[0]),
    }
    for part in arguments.parts or parts:
        sections = parts[part]()
        print(*sections.values(), sep="\n\n", flush=True)
        pages.rewrite(PAGE, sections | {"hardware": f"Measured on {hardware()}."})


if __name__ == "__main__":
    main()
