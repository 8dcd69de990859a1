"""Work-precision races on the paper's four standalone models: `python -m benchmarks.standalone.races`.

It rewrites the tables and plots of docs/standalone-benchmarks.md.
"""

import argparse
import gc
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from benchmarks import peers
from benchmarks.harness import Contender, Race, Setting, markdown_table, read_report, run_race, write_report
from benchmarks.standalone import report as standalone_report
from raptor_andes.standalone.models import (
    Scenario,
    baselines,
    emt_inverter,
    emt_machine,
    msection,
    rms_inverter,
)

_ROOT = Path(__file__).parents[2]
# Lets XLA compile a solver's loop in one piece. Every contender gets it; it is read when JAX first computes.
_WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=100000000"
_EXPLICIT = ("Tsit5", "Dopri5", "Dopri8")
_PI_CONTROL = {"pcoeff": 0.3, "icoeff": 0.4}  # Diffrax advises it for stiff problems
_PAPER_MOST_INTERVALS = 4000  # so that a hopeless run ends

# How the absolute gaps to the reference, scenarios by states by times, become one error.
_ERRORS: dict[str, Callable[[np.ndarray], float]] = {
    "MAE": lambda gaps: gaps.mean(),
    "end error": lambda gaps: gaps[:, :, -1].max(),
    "current error": lambda gaps: gaps[:, 3:6].max(),
}


@dataclass(frozen=True, kw_only=True)
class Problem:
    title: str
    scenarios: Callable[[], Sequence[Scenario]]
    output_points: int
    error: str = "MAE"
    limit: float = 1e-6
    functions: tuple[int, ...] = (6, 10, 14)
    costly: bool = False  # SciPy and Diffrax's implicit solvers then take only atol = rtol
    starts: Mapping[str, float] = field(default_factory=dict)  # where looser runs would only waste time
    pi_control: tuple[str, ...] = ()  # Diffrax's solvers that also run with it
    scipy: tuple[str, ...] = peers.SCIPY_METHODS
    diffrax: tuple[str, ...] = peers.DIFFRAX_METHODS
    paper_atols: tuple[float, ...] = ()  # with these, the paper preset and the polynomial bases run too
    paper_bases: tuple[str, ...] = ("gaussian", "chebyshev", "legendre")
    # (name, Jacobian reused, steps)
    trapezoids: tuple[tuple[str, bool, tuple[float, ...]], ...] = ()


def _short_line() -> list[Scenario]:
    return [replace(msection.scenarios(msection.Parameters(input_amplitude=0.5))[0], t_span=(0.0, 2e-3))]


_INVERTER = {"output_points": 2001, "error": "current error", "limit": 1e-4, "costly": True}
PROBLEMS = {
    "line": Problem(
        title="Line, first start", scenarios=lambda: msection.scenarios()[:1], output_points=2000,
        functions=(14, 18, 20, 22), costly=True, starts={"Radau": 6.5, "DOP853": 7.5, "LSODA": 6},
        paper_atols=(1,), paper_bases=("gaussian", "chebyshev"),
    ),
    "line-short": Problem(
        title="Line, 2 ms, input 0.5", scenarios=_short_line, output_points=201, functions=(8, 14, 22),
        scipy=("BDF", "Radau"), diffrax=(), paper_atols=(100, 30, 10, 3, 1, 0.3, 0.1),
    ),
    "rms": Problem(
        title="RMS inverter, ten runs", scenarios=rms_inverter.scenarios, output_points=1001,
        pi_control=("Kvaerno5", "Tsit5"), starts={"DOP853": 5.5, "RK45": 5},
    ),
    "rms-nominal": Problem(
        title="RMS inverter, first run", scenarios=lambda: rms_inverter.scenarios()[:1], output_points=1001,
        scipy=(), diffrax=(), paper_atols=(0.1, 0.01, 1e-3, 1e-4),
    ),
    "sweep": Problem(
        title="RMS inverter, seven ratios", scenarios=rms_inverter.scr_sweep, output_points=1001,
        scipy=("BDF", "Radau"), diffrax=("Kvaerno5", "Tsit5"), pi_control=("Kvaerno5",),
    ),
    "machine": Problem(
        title="EMT machine", scenarios=emt_machine.scenarios, output_points=1001, error="end error",
        limit=2.3e-6, costly=True, functions=(4, 6, 10), paper_atols=(1, 0.1, 0.01),
        trapezoids=(("Coupled", False, (1e-7,)), ("Coupled", True, (1e-5, 5e-6, 2e-6, 1e-6, 1e-7))),
    ),
    "inverter-one": Problem(
        title="EMT inverter, scenario 8", scenarios=lambda: emt_inverter.scenarios()[7:8], **_INVERTER,
        scipy=("Radau",), diffrax=("Kvaerno3", "Kvaerno5", *_EXPLICIT),
        starts={"Radau": 5, "Kvaerno3": 5.5, "Kvaerno5": 6},
        paper_atols=(1,), paper_bases=("gaussian", "chebyshev"),
        trapezoids=(
            ("Coupled", False, (1e-6,)), ("Coupled", True, (1e-5, 1e-6, 5e-7)),
            ("Delayed", False, (1e-5,)), ("Delayed", True, (1e-5,)),
        ),
    ),
    "inverter": Problem(
        title="EMT inverter, ten scenarios", scenarios=emt_inverter.scenarios, **_INVERTER, functions=(6, 10),
        scipy=(), diffrax=_EXPLICIT, starts={"RAPTOR": 3.5, "Tsit5": 5, "Dopri5": 5, "Dopri8": 4.5},
    ),
}  # fmt: skip


def _sweeps(loosest: float, stride: float, atol_ratios: Sequence[float] = (1,)) -> list[Setting]:
    """The looser of rtol and atol runs from 10**-loosest down."""
    exponents = np.arange(loosest, 10.1, stride)
    return [
        setting
        for ratio in atol_ratios
        for setting in peers.tolerances((exponents + max(np.log10(ratio), 0)).tolist(), ratio)
    ]


def contenders(problem: Problem, scenarios: Sequence[Scenario], t_eval: np.ndarray) -> list[Contender]:
    ratios = (1,) if len(scenarios) > 1 and problem.costly else (1, 1e-3, 1e3)
    ours = [
        s | {"functions": count}
        for count in problem.functions
        for s in _sweeps(problem.starts.get("RAPTOR", 2), 0.5)
    ]
    entries = [peers.raptor_contender("RAPTOR", scenarios, t_eval, ours)]
    if scenarios[0].g is not None:
        entries.append(peers.raptor_contender("RAPTOR, as an ODE", peers.as_ode(scenarios), t_eval, ours))
    if problem.paper_atols:
        entries.append(
            peers.raptor_contender("RAPTOR, polynomial", scenarios, t_eval, ours, basis="legendre")
        )
        # The paper's norm of x is swamped by an angle that grows, so its tolerance is absolute here.
        printed = [{"rtol": 1e-4 * atol, "atol": float(atol), "functions": 8} for atol in problem.paper_atols]
        entries += [
            peers.raptor_contender(
                f"Paper preset, {basis.title()}", scenarios, t_eval, printed,
                preset="paper", basis=basis, max_intervals=_PAPER_MOST_INTERVALS,
            )
            for basis in problem.paper_bases
        ]  # fmt: skip

    def dear(method: str) -> list[Setting]:
        return _sweeps(
            problem.starts.get(method, 4 if problem.costly else 3), 0.5, (1,) if problem.costly else (1, 1e3)
        )

    entries += [peers.scipy_contender(method, scenarios, t_eval, dear(method)) for method in problem.scipy]
    for method in problem.diffrax:
        settings = (
            _sweeps(problem.starts.get(method, 3), 0.5, ratios) if method in _EXPLICIT else dear(method)
        )
        if method == "ImplicitEuler":  # of first order, and so hopeless
            settings = _sweeps(3, 1)[:3]
        if method in problem.pi_control:
            settings = [*settings, *(setting | _PI_CONTROL for setting in settings)]
        entries.append(peers.diffrax_contender(method, scenarios, t_eval, settings))
    for kind, reuse, steps in problem.trapezoids:
        name = f"{kind} trapezoid" + (", Jacobian reused" if reuse else "")
        baseline = getattr(baselines, f"{kind.lower()}_trapezoid")
        entry = peers.baseline_contender(name, baseline, scenarios, t_eval, steps, reuse_jacobian=reuse)
        entries.append(replace(entry, series=lambda setting: setting["step"]))  # every step is wanted
    return entries


def race(problem: Problem, only: Sequence[str] = ()) -> Race:
    scenarios = problem.scenarios()
    t_eval = np.linspace(*scenarios[0].t_span, problem.output_points)
    entries = contenders(problem, scenarios, t_eval)
    entries = [entry for entry in entries if not only or any(word in entry.name for word in only)]
    reference = np.array(peers.references(scenarios, t_eval))
    scenarios[0].solve(t_eval=t_eval, max_intervals=1)  # Numba's kernels are loaded once, for all models
    gc.freeze()  # or the collection before each run takes longer than most runs

    def score(output: list[np.ndarray]) -> dict[str, float]:
        return {problem.error: _ERRORS[problem.error](np.abs(np.array(output) - reference))}

    return run_race(
        problem.title, entries, score, {problem.error: problem.limit},
        repeats=7, repeat_seconds=1.5, give_up_seconds=3.0 * min(len(scenarios), 3), frugal=True,
    )  # fmt: skip


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="*", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument(
        "--only",
        nargs="+",
        default=(),
        metavar="WORD",
        help="only print, for solvers with a WORD in their name",
    )
    parser.add_argument(
        "--out", type=Path, default=_ROOT / "benchmarks/results", help="folder for every point"
    )
    arguments = parser.parse_args()
    os.environ["XLA_FLAGS"] = f"{_WHOLE_LOOPS} {os.environ.get('XLA_FLAGS', '')}"
    for name in arguments.problems:
        result = race(PROBLEMS[name], arguments.only)
        print(f"\n{result.name}\n\n{markdown_table(result)}\n", flush=True)
        if not arguments.only:
            write_report([result], arguments.out, f"standalone-{name}")
    paths = {name: arguments.out / f"standalone-{name}.json" for name in PROBLEMS}
    if not arguments.only and all(path.exists() for path in paths.values()):
        reports = {name: read_report(path) for name, path in paths.items()}
        races = {name: races[0] for name, (races, _) in reports.items()}
        standalone_report.write(races, reports["line"][1], _ROOT / "docs")


if __name__ == "__main__":
    main()
