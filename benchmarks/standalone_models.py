"""Work-precision races on the paper's four standalone models: `python -m benchmarks.standalone_models`."""

import argparse
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks import peers
from benchmarks.harness import Contender, Race, run_race, write_report
from raptor_andes.standalone.models import (
    Scenario,
    baselines,
    emt_inverter,
    emt_machine,
    msection,
    rms_inverter,
)

# Lets XLA compile a solver's loop in one piece. Every contender gets it; it is read when JAX first computes.
_WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=100000000"


def _mean(gaps: np.ndarray) -> float:
    return gaps.mean()


def _largest_at_end(gaps: np.ndarray) -> float:
    return gaps[:, :, -1].max()


def _largest_in_grid_current(gaps: np.ndarray) -> float:
    return gaps[:, 3:6].max()


@dataclass(frozen=True)
class Problem:
    """`error` reduces the absolute gaps to the reference, which are scenarios by states by times."""

    title: str
    scenarios: Callable[[], Sequence[Scenario]]
    output_points: int
    error_name: str
    error: Callable[[np.ndarray], float]
    limit: float
    coupled_steps: tuple[float, ...] = ()
    delayed_steps: tuple[float, ...] = ()


PROBLEMS = {
    "msection": Problem("M-section line, ten starts", msection.scenarios, 2000, "MAE", _mean, 1e-6),
    "rms-inverter": Problem("RMS inverter, ten runs", rms_inverter.scenarios, 1001, "MAE", _mean, 1e-6),
    "scr-sweep": Problem("RMS inverter, SCR sweep", rms_inverter.scr_sweep, 1001, "MAE", _mean, 1e-6),
    "emt-machine": Problem(
        "EMT machine",
        emt_machine.scenarios,
        1001,
        "end error",
        _largest_at_end,
        2.3e-6,
        coupled_steps=(1e-4, 1e-5, 5e-6, 2e-6, 1e-6, 1e-7),
    ),
    "emt-inverter": Problem(
        "EMT inverter, ten scenarios",
        emt_inverter.scenarios,
        2001,
        "current error",
        _largest_in_grid_current,
        1e-4,
        coupled_steps=(2e-5, 1e-5, 5e-6, 2e-6, 1e-6, 5e-7),
        delayed_steps=(2e-5, 1e-5, 5e-6, 1e-6),
    ),
}


def contenders(problem: Problem, scenarios: Sequence[Scenario], t_eval: np.ndarray) -> list[Contender]:
    entries = peers.peers(scenarios, t_eval, peers.tolerances(np.arange(3, 11.5, 0.5).tolist()))
    for name, baseline, steps in (
        ("Coupled trapezoid", baselines.coupled_trapezoid, problem.coupled_steps),
        ("Delayed trapezoid", baselines.delayed_trapezoid, problem.delayed_steps),
    ):
        for suffix, reuse in (("", False), (", Jacobian reused", True)) if steps else ():
            entries.append(
                peers.baseline_contender(
                    name + suffix, baseline, scenarios, t_eval, steps, reuse_jacobian=reuse
                )
            )
    return entries


def race(problem: Problem, only: Sequence[str], smoke: bool) -> Race:
    scenarios = problem.scenarios()[: 1 if smoke else None]
    t_eval = np.linspace(*scenarios[0].t_span, problem.output_points)
    entries = contenders(problem, scenarios, t_eval)
    entries = [entry for entry in entries if not only or any(word in entry.name for word in only)]
    if smoke:
        entries = [replace(entry, settings=entry.settings[:9:4]) for entry in entries]
    reference = np.array(peers.references(scenarios, t_eval))

    def score(output: list[np.ndarray]) -> dict[str, float]:
        return {problem.error_name: problem.error(np.abs(np.array(output) - reference))}

    title = problem.title + (" (smoke run)" if smoke else "")
    effort = {"repeats": 2, "repeat_seconds": 0.5, "give_up_seconds": 1.0} if smoke else {}
    return run_race(title, entries, score, {problem.error_name: problem.limit}, **effort)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument(
        "--only", nargs="+", default=(), metavar="WORD", help="solvers with a WORD in their name"
    )
    parser.add_argument(
        "--smoke", action="store_true", help="one scenario and few settings: not a measurement"
    )
    parser.add_argument("--out", type=Path, default=Path("benchmarks/results"), help="folder for the report")
    arguments = parser.parse_args()
    os.environ["XLA_FLAGS"] = f"{_WHOLE_LOOPS} {os.environ.get('XLA_FLAGS', '')}"
    races, stem = [], "standalone_models" + ("_smoke" if arguments.smoke else "")
    for name in arguments.problems:
        races.append(race(PROBLEMS[name], arguments.only, arguments.smoke))
        report = write_report(races, arguments.out, stem)  # after each race, so that a stop loses little
    print(report)


if __name__ == "__main__":
    main()
