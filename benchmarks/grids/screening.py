"""`screen` against a loop of ANDES's trapezoid runs, and two workers against one.

`python -m benchmarks.grids.screening` rewrites its part of docs/how-it-works/performance.md.
It needs two idle cores.
"""

import argparse
import functools
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import andes
import numpy as np
import pandas as pd

import raptor_andes
from benchmarks import pages
from benchmarks.machine import hardware
from raptor_andes.adapter.episodes.case_files import quiet

PAGE = pages.DOCS / "how-it-works" / "performance.md"
CASE, START, CLEAR, END = "ieee39/ieee39_full.xlsx", 1.0, 1.1, 5.0
REACTANCE = 1e-4  # pu: that of an ANDES Fault by default, so that the loops and the screening agree
BATCH_CASE, BATCH_END = "wecc/wecc_full.xlsx", 5.0
FINE = ((START - 0.01, 1 / 30), (CLEAR + 0.01, 2e-4), (END, 1 / 120))  # until when, and with which step
NO_CRITERIA = {
    "voltage": {"lowest": False, "highest": False},
    "frequency": {"lowest_hz": False, "highest_hz": False, "fastest_hz_per_s": False},
    "damping": {"least_percent": False},
    "lost": {"load_mw": False, "generation_mw": False},
}


@dataclass(frozen=True)
class Trapezoid:
    verdict: str
    end: float
    spread: float
    lowest_voltage: float  # at any time, the fault's included
    load_seconds: float
    run_seconds: float


def trapezoid(bus: int, fine: bool = False) -> Trapezoid:
    """As a user of ANDES writes it."""
    began = time.perf_counter()
    options = ["TDS.no_tqdm=1", *(["TDS.tol=1e-6"] if fine else [])]
    with quiet():
        system = andes.load(andes.get_case(CASE), setup=False, no_output=True, config_option=options)
        system.add("Fault", {"bus": bus, "tf": START, "tc": CLEAR, "xf": REACTANCE})
        system.setup()
        system.PFlow.run()
        system.TDS.init()
        loaded, config = time.perf_counter(), system.TDS.config
        for until, step in FINE if fine else [(END, config.tstep)]:
            config.tf, config.tstep = until, step
            system.TDS.run()
    ended, series = time.perf_counter(), system.dae.ts
    spread = float(np.rad2deg(np.ptp(series.x[:, system.GENROU.delta.a], axis=1).max()))
    # The rows decide, since ANDES may report a failure for a last step of no length.
    verdict = "unstable" if spread >= 180 else "stable" if series.t[-1] > END - 1e-9 else "failed"
    lowest = float(series.y[:, system.Bus.v.a].min())
    return Trapezoid(verdict, float(series.t[-1]), spread, lowest, loaded - began, ended - loaded)


def screen(criteria: dict | None = None) -> pd.DataFrame:
    faults = {"bus_faults": True, "start": START, "duration": CLEAR - START, "reactance": REACTANCE}
    table = raptor_andes.screen(andes.get_case(CASE), **faults, tf=END, criteria=criteria, workers=1)
    return table.set_index(table.device.str.removeprefix("Bus ").astype(int)).sort_index()


def command_seconds(case: str, *arguments: str) -> float:
    """From the start of Python to its end."""
    program = "import sys; from raptor_andes.cli import main; sys.exit(main())"
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", program, "screen", andes.get_case(case), *arguments],
        capture_output=True,
        text=True,
    )
    if "In all" not in done.stdout:
        raise RuntimeError(done.stderr)
    return time.perf_counter() - began


def _seconds(criteria: dict | None) -> float:
    began = time.perf_counter()
    screen(criteria)
    return time.perf_counter() - began


def speed_table(loop: Sequence[Trapezoid]) -> list[str]:
    running = sum(run.run_seconds for run in loop)
    loops = running + sum(run.load_seconds for run in loop), running + min(run.load_seconds for run in loop)
    in_process, unjudged = np.min(
        [[_seconds(each) for each in (None, NO_CRITERIA)] for _ in range(3)], axis=0
    )
    options = "--bus-faults", f"--reactance={REACTANCE}", f"--tf={END}", "--workers=1"
    command = min(command_seconds(CASE, *options) for _ in range(3))
    rows = {
        "Trapezoid loop, loading the case for each fault": loops[0],
        "Trapezoid loop, if it loaded the case once": loops[1],
        "`screen()` in a running Python, with loading": in_process,
        "The same, with every criterion off": unjudged,
        "`raptor-andes screen`, with Python's start-up": command,
    }
    return [
        f"| {len(loop)} bus faults on one core | Time (s) "
        "| Speed-up over the first row | Speed-up over the second row |",
        "|---|--:|--:|--:|",
        *(f"| {name} | {t:.1f} | {loops[0] / t:.1f} | {loops[1] / t:.1f} |" for name, t in rows.items()),
    ]


def workers_table() -> list[str]:
    batch = BATCH_CASE, "--bus-faults", "--line-trips", f"--tf={BATCH_END}"
    title = f"All bus faults and line trips of `{Path(BATCH_CASE).name}`"
    rounds = [[_time_and_cores(*batch, f"--workers={count}") for count in (1, 2)] for _ in range(2)]
    best = [min(runs) for runs in zip(*rounds, strict=True)]
    lines = [f"| {title}, best of two | Time (s) | Speed-up | Cores in use |", "|---|--:|--:|--:|"]
    for name, (seconds, cores) in zip(("One worker", "Two workers"), best, strict=True):
        lines.append(f"| {name} | {seconds:.1f} | {best[0][0] / seconds:.2f} | {cores:.2f} |")
    return lines


def _time_and_cores(*arguments: str) -> tuple[float, float]:
    before, seconds, after = os.times(), command_seconds(*arguments), os.times()
    busy = after.children_user + after.children_system - before.children_user - before.children_system
    return seconds, busy / seconds


def verdicts(table: pd.DataFrame, loop: dict[int, Trapezoid]) -> list[str]:
    """Where they differ, trapezoid runs again with fine steps. Prints those, and returns a summary."""
    differing = [bus for bus in table.index if table.verdict[bus] != loop[bus].verdict]
    same = [bus for bus in table.index if bus not in differing]
    gap = max(abs(table.angle_spread_deg[bus] - loop[bus].spread) for bus in same)
    with ProcessPoolExecutor(2) as pool:
        fine = list(pool.map(functools.partial(trapezoid, fine=True), differing))
    lines = [
        "| Bus | `screen` | Trapezoid | Its lowest voltage (pu) | Fine trapezoid | Its lowest voltage (pu) |",
        "|--:|---|---|--:|---|--:|",
    ]
    for bus, again in zip(differing, fine, strict=True):
        cells = [str(bus), _describe(*table.loc[bus, ["verdict", "unstable_at_s", "angle_spread_deg"]])]
        for run in loop[bus], again:
            cells += [_describe(run.verdict, run.end, run.spread), f"{run.lowest_voltage:.3f}"]
        lines.append(f"| {' | '.join(cells)} |")
    print(*lines, sep="\n", end="\n\n")
    unphysical = sum(loop[bus].lowest_voltage <= 0 for bus in differing)
    confirmed = sum(run.verdict == table.verdict[bus] for bus, run in zip(differing, fine, strict=True))
    return [
        f"The verdicts agree for {len(same)} of {len(table)} faults, with angle spreads within {gap:.1f}°. "
        f"Of the other {len(differing)}, trapezoid takes a",
        f"voltage magnitude to zero or below in {unphysical}, and with fine steps it agrees in {confirmed}.",
    ]


def _describe(verdict: str, end: float, spread: float) -> str:
    return f"stable, {spread:.1f}°" if verdict == "stable" else f"{verdict} at {end:.2f} s"


def rewrite(name: str, lines: list[str]) -> None:
    text = "\n".join(lines)
    print(text, end="\n\n", flush=True)
    pages.rewrite(PAGE, {name: text})


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    table = screen()  # also compiles the kernels, if they are not cached yet
    loop = {bus: trapezoid(bus) for bus in table.index}
    speed = speed_table(list(loop.values()))
    rewrite(
        "speed",
        [
            *speed,
            "",
            *workers_table(),
        ],
    )
    rewrite("hardware", [f"Measured on {hardware()}."])
    rewrite("verdicts", verdicts(table, loop))


if __name__ == "__main__":
    main()
