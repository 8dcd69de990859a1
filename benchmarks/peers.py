"""RAPTOR, SciPy's and Diffrax's solvers, and the paper's baselines, as contenders on the standalone models.

A contender solves a list of scenarios one after another, restarting at each event. Its output is a list
of arrays, states by `t_eval`, and its steps are the accepted steps of all the scenarios together.
SciPy and Diffrax get the models as ODEs.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.integrate

from benchmarks.harness import Contender, Run, Setting
from raptor_andes.standalone import jax_problem as _jax_problem
from raptor_andes.standalone.jax_import import float64, jax, jnp
from raptor_andes.standalone.models import Scenario

SCIPY_METHODS = ("BDF", "Radau", "LSODA", "DOP853", "RK45")
DIFFRAX_METHODS = ("Kvaerno3", "Kvaerno4", "Kvaerno5", "Tsit5", "Dopri5", "Dopri8", "ImplicitEuler")
_TAKE_A_JACOBIAN = ("BDF", "Radau", "LSODA")
_DIFFRAX_MAX_STEPS = 500_000  # between two events; only so that a hopeless run ends


def tolerances(exponents: Iterable[float], atol_ratio: float = 1.0) -> list[Setting]:
    """Settings with rtol = 10**-exponent and atol = atol_ratio * rtol."""
    return [{"rtol": 10.0**-exponent, "atol": atol_ratio * 10.0**-exponent} for exponent in exponents]


def tolerance_series(setting: Setting) -> tuple:
    """All that tells one sweep of the tolerances from another."""
    others = sorted((name, value) for name, value in setting.items() if name not in ("rtol", "atol"))
    return round(math.log10(setting["atol"] / setting["rtol"])), *others


def over_scenarios(solve: Callable[[Scenario], Run], scenarios: Sequence[Scenario]) -> Run:
    """Join the runs of all the scenarios into one, or stop at the first that fails."""
    outputs, steps = [], 0
    for scenario in scenarios:
        run = solve(scenario)
        steps += run.steps
        if run.failure is not None:
            return Run(None, steps, f"{scenario.name}: {run.failure}")
        outputs.append(run.output)
    return Run(outputs, steps)


class _Stretch(NamedTuple):
    """From one event to the next. The parameters are one device array, which is cheapest to pass."""

    start: float
    end: float
    params: Any
    times: np.ndarray


def _split(
    scenarios: Sequence[Scenario], t_eval: np.ndarray
) -> tuple[Callable, dict[Scenario, list[_Stretch]]]:
    """The scenarios' shared right-hand side, taking parameters as one array, and their stretches."""
    rhs, structure = scenarios[0].rhs, jax.tree.structure(scenarios[0].params)
    if any(scenario.rhs is not rhs for scenario in scenarios):
        raise ValueError("The scenarios of one contender must belong to one model")
    with float64():
        stretches = {
            scenario: [
                _Stretch(
                    start, end, jnp.array(jax.tree.leaves(params), dtype=float), np.asarray(t_eval)[part]
                )
                for start, end, params, part in scenario.segments(t_eval)
            ]
            for scenario in scenarios
        }
    return lambda t, x, params: rhs(t, x, structure.unflatten(list(params))), stretches


def _through_events(
    solve: Callable[[_Stretch, np.ndarray], Run], stretches: dict[Scenario, list[_Stretch]]
) -> Run:
    """`solve` gives the states at a stretch's output times, and then at its end."""

    def solve_scenario(scenario: Scenario) -> Run:
        x, columns, steps = scenario.x0, [], 0
        for stretch in stretches[scenario]:
            run = solve(stretch, x)
            steps += run.steps
            if run.failure is not None:
                return Run(None, steps, run.failure)
            x = run.output[:, -1]
            columns.append(run.output[:, :-1])
        return Run(np.hstack(columns), steps)

    with float64():
        return over_scenarios(solve_scenario, list(stretches))


def scipy_contender(
    method: str, scenarios: Sequence[Scenario], t_eval: np.ndarray, settings: Sequence[Setting]
) -> Contender:
    """One of `SCIPY_METHODS`, with the compiled right-hand side and Jacobian."""
    rhs, stretches = _split(scenarios, t_eval)
    functions = {"fun": jax.jit(rhs)}
    if method in _TAKE_A_JACOBIAN:
        functions["jac"] = jax.jit(jax.jacfwd(rhs, argnums=1))

    def bind(params: Any) -> dict[str, Callable]:
        # SciPy passes t now as a Python float and now as NumPy's, and JAX would compile for each.
        return {name: lambda t, x, f=f: np.asarray(f(float(t), x, params)) for name, f in functions.items()}

    def compile_functions() -> None:
        with float64():
            for function in bind(stretches[scenarios[0]][0].params).values():
                function(0.0, scenarios[0].x0)

    def solve(setting: Setting, stretch: _Stretch, x: np.ndarray) -> Run:
        """The loop of `solve_ivp`, which does not tell its steps when it is given output times."""
        solver = getattr(scipy.integrate, method)(
            t0=stretch.start, y0=x, t_bound=stretch.end, **bind(stretch.params), **setting
        )
        columns, done, steps = [], 0, 0
        while solver.status == "running":
            message = solver.step()
            if solver.status == "failed":
                return Run(None, steps, f"{message} (t = {solver.t:.6g})")
            steps += 1
            if done < len(stretch.times) and stretch.times[done] <= solver.t:
                reached = np.searchsorted(stretch.times, solver.t, side="right")
                columns.append(solver.dense_output()(stretch.times[done:reached]))
                done = reached
        return Run(np.column_stack([*columns, solver.y]), steps)

    def prepare(setting: Setting) -> Callable[[], Run]:
        return partial(_through_events, partial(solve, setting), stretches)

    return Contender(f"SciPy {method}", settings, prepare, compile_functions, tolerance_series)


def diffrax_contender(
    method: str, scenarios: Sequence[Scenario], t_eval: np.ndarray, settings: Sequence[Setting]
) -> Contender:
    """One of `DIFFRAX_METHODS`, compiled whole. A setting has `rtol`, `atol` and other PID options."""
    import diffrax

    rhs, stretches = _split(scenarios, t_eval)
    longest = max(len(stretch.times) for parts in stretches.values() for stretch in parts)

    @jax.jit
    def integrate(setting: Setting, stretch: _Stretch, x: np.ndarray) -> tuple:
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(rhs),
            getattr(diffrax, method)(),
            stretch.start,
            stretch.end,
            None,
            x,
            stretch.params,
            saveat=diffrax.SaveAt(ts=stretch.times),
            stepsize_controller=diffrax.PIDController(**setting),
            adjoint=diffrax.ForwardMode(),  # a plain loop, with no checkpoints for gradients
            max_steps=_DIFFRAX_MAX_STEPS,
            throw=False,
        )
        result = solution.result
        return (
            solution.ys.T,
            solution.stats["num_accepted_steps"],
            result == diffrax.RESULTS.successful,
            result,
        )

    def compile_once() -> None:
        stretch = stretches[scenarios[0]][0]
        empty = stretch._replace(end=stretch.start, times=np.full_like(stretch.times, stretch.start))
        with float64():
            for setting in {frozenset(setting): setting for setting in settings}.values():
                solve(setting, empty, scenarios[0].x0)

    def solve(setting: Setting, stretch: _Stretch, x: np.ndarray) -> Run:
        # The output times are padded with the end, so that one compilation serves every stretch.
        count = len(stretch.times)
        padded = stretch._replace(times=np.append(stretch.times, np.full(longest + 1 - count, stretch.end)))
        states, steps, succeeded, result = integrate(dict(setting), padded, x)
        failure = None if succeeded else diffrax.RESULTS[result]
        return Run(np.asarray(states)[:, : count + 1], int(steps), failure)

    def prepare(setting: Setting) -> Callable[[], Run]:
        return partial(_through_events, partial(solve, setting), stretches)

    return Contender(f"Diffrax {method}", settings, prepare, compile_once, tolerance_series)


def baseline_contender(
    name: str,
    baseline: Callable,
    scenarios: Sequence[Scenario],
    t_eval: np.ndarray,
    steps: Sequence[float],
    *,
    reuse_jacobian: bool = False,
) -> Contender:
    """`coupled_trapezoid` or `delayed_trapezoid`, at each of the step lengths."""

    def solve(scenario: Scenario, step: float, times: np.ndarray = t_eval) -> Run:
        result = baseline(scenario, step, times, reuse_jacobian=reuse_jacobian)
        return Run(result.x, result.steps, None if result.success else result.message)

    def compile_on_one_step() -> None:
        start = scenarios[0].t_span[0]
        short = replace(scenarios[0], t_span=(start, start + steps[0]), events=())
        solve(short, steps[0], np.full(len(t_eval), start))

    def prepare(setting: Setting) -> Callable[[], Run]:
        return partial(over_scenarios, partial(solve, **setting), scenarios)

    return Contender(name, [{"step": step} for step in steps], prepare, compile_on_one_step)


def raptor_contender(
    name: str, scenarios: Sequence[Scenario], t_eval: np.ndarray, settings: Sequence[Setting], **options: Any
) -> Contender:
    """`solve_dae`, with `options` at every setting."""

    def solve(scenario: Scenario, **setting: Any) -> Run:
        result = scenario.solve(t_eval=t_eval, **options, **setting)
        return Run(result.x, result.intervals, None if result.success else result.message)

    def prepare(setting: Setting) -> Callable[[], Run]:
        if first_use.pop(tolerance_series(setting), None):  # off the clock: it draws the bases
            scenarios[0].solve(**options | setting | {"max_intervals": 200})
        return partial(over_scenarios, partial(solve, **setting), scenarios)

    def compile_model() -> None:
        _jax_problem._kept.clear()
        scenarios[0].solve(**options | settings[0] | {"max_intervals": 1})

    first_use = dict.fromkeys(map(tolerance_series, settings), True)
    return Contender(name, settings, prepare, compile_model, tolerance_series)


def as_ode(scenarios: Sequence[Scenario]) -> list[Scenario]:
    """The scenarios with their algebraic variables eliminated, as SciPy and Diffrax get them."""
    rhs = scenarios[0].rhs

    @jax.jit
    def f(t: Any, x: Any, y: Any, p: Any) -> Any:
        return rhs(t, x, p)

    return [replace(s, f=f, g=None, algebraic=None, y0=np.zeros(0), algebraic_names=()) for s in scenarios]


def references(scenarios: Sequence[Scenario], t_eval: np.ndarray) -> list[np.ndarray]:
    """The closed forms, or else Dopri8 at a tolerance of 1e-13."""
    if all(scenario.exact is not None for scenario in scenarios):
        return [scenario.exact(t_eval) for scenario in scenarios]
    (setting,) = tolerances([13])
    run = diffrax_contender("Dopri8", scenarios, t_eval, [setting]).prepare(setting)()
    if run.failure is not None:
        raise RuntimeError(f"The reference solution failed: {run.failure}")
    return run.output
