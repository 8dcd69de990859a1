"""RAPTOR, the solvers of SciPy, SUNDIALS and Diffrax, and the paper's baselines, as contenders.

A contender solves a list of scenarios one after another, restarting at each event. Its output is a list
of arrays, states by `t_eval`, and its steps are the accepted steps of all the scenarios together.
SciPy, SUNDIALS and Diffrax get the models as ODEs.
"""

import inspect
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.integrate

from benchmarks.compiled_ode import CompiledOde, Functions
from benchmarks.harness import Contender, Run, Setting
from raptor_andes.standalone.models import Scenario
from raptor_andes.standalone.problems import jax_problem as _jax_problem
from raptor_andes.standalone.tracing.jax_import import float64, jax, jnp

_MOST_STEPS = 500_000  # between two events; only so that a hopeless run ends
_SAME_TIME = 1e-13  # LSODA and CVODE refuse a first output time this near the start


def tolerances(exponents: Iterable[float], atol_ratio: float = 1.0) -> list[Setting]:
    """Settings with rtol = 10**-exponent and atol = atol_ratio * rtol."""
    return [{"rtol": 10.0**-exponent, "atol": atol_ratio * 10.0**-exponent} for exponent in exponents]


def sweeps(atol_ratios: Iterable[float] = (1,), variants: Iterable[Setting] = ({},)) -> list[Setting]:
    """For each ratio and variant, the looser of rtol and atol falls from 0.1 to 1e-11 in half decades."""
    return [
        setting | variant
        for variant in variants
        for ratio in atol_ratios
        for setting in tolerances((np.arange(1, 11.1, 0.5) + max(math.log10(ratio), 0)).tolist(), ratio)
        if setting["rtol"] > 5e-14
    ]


def starting_at(contender: Contender, exponent: float, with_small_atol: float | None = None) -> Contender:
    """Each sweep begins where its looser tolerance is 10**-exponent. That saves time, and decides nothing."""

    def promising(setting: Setting) -> bool:
        start = with_small_atol if with_small_atol and setting["atol"] < setting["rtol"] else exponent
        return max(setting["rtol"], setting["atol"]) < 1.01 * 10.0**-start

    return replace(contender, promising=promising)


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
    """From one event to the next, with the parameters in the form that its solver takes."""

    start: float
    end: float
    params: Any
    times: np.ndarray


def _split(
    scenarios: Sequence[Scenario], t_eval: np.ndarray, convert: Callable[[Any], Any]
) -> dict[Scenario, list[_Stretch]]:
    if any(scenario.rhs is not scenarios[0].rhs for scenario in scenarios):
        raise ValueError("The scenarios of one contender must belong to one model")
    return {
        scenario: [
            _Stretch(start, end, convert(params), np.asarray(t_eval)[part])
            for start, end, params, part in scenario.segments(t_eval)
        ]
        for scenario in scenarios
    }


def _through_events(solve: Callable[..., Run], stretches: dict[Scenario, list[_Stretch]]) -> Run:
    """`solve(stretch, x, rows)` fills a row for each of the stretch's times, and gives the last states."""

    def solve_scenario(scenario: Scenario) -> Run:
        x, done, steps = scenario.x0, 0, 0
        rows = np.empty((sum(len(stretch.times) for stretch in stretches[scenario]), len(x)))
        for stretch in stretches[scenario]:
            run = solve(stretch, x, rows[done : done + len(stretch.times)])
            x, done, steps = run.output, done + len(stretch.times), steps + run.steps
            if run.failure is not None:
                return Run(None, steps, run.failure)
        return Run(rows.T, steps)

    return over_scenarios(solve_scenario, list(stretches))


def _by_solve_ivp(
    method: str, stretch: _Stretch, x: np.ndarray, rows: np.ndarray, jacobian: bool = False, **options: Any
) -> Run:
    """The loop of `solve_ivp`, which does not tell its steps when it is given output times."""
    functions: Functions = stretch.params
    rhs_into, empty, size = functions.rhs_into, np.empty, len(x)

    def rhs(t: float, x: np.ndarray) -> np.ndarray:
        return rhs_into(t, x, empty(size))  # a new array, since the solvers keep some

    if jacobian:
        options["jac"] = functions.jacobian
    solver = getattr(scipy.integrate, method)(rhs, stretch.start, x, stretch.end, **options)
    solver.fun = rhs  # without SciPy's two wrappers, which cost more than the call
    done, steps, times = 0, 0, stretch.times
    while solver.status == "running":
        message = solver.step()
        if solver.status == "failed":
            return Run(None, steps, f"{message} (t = {solver.t:.6g})")
        steps += 1
        if done < len(times) and times[done] <= solver.t:
            reached = times.searchsorted(solver.t, side="right")
            rows[done:reached] = solver.dense_output()(times[done:reached]).T
            done = reached
    return Run(solver.y, steps)


def _from_start_to_end(stretch: _Stretch) -> tuple[np.ndarray, slice]:
    """The output times with both ends of the stretch, and where the output times are among them."""
    times = stretch.times
    before = int(not len(times) or times[0] - stretch.start > _SAME_TIME)
    after = int(not len(times) or times[-1] < stretch.end)
    grid = np.concatenate([[stretch.start], times[1 - before :], [stretch.end] * after])
    return grid, slice(before, before + len(times))


def _by_odeint(
    stretch: _Stretch, x: np.ndarray, rows: np.ndarray, jacobian: bool = False, **options: Any
) -> Run:
    functions, (grid, wanted) = stretch.params, _from_start_to_end(stretch)
    states, info = scipy.integrate.odeint(
        functions.rhs_into, x, grid, (np.empty(len(x)),),
        (lambda t, x, _: functions.jacobian(t, x)) if jacobian else None,
        tfirst=True, full_output=True, mxstep=_MOST_STEPS, **options,
    )  # fmt: skip
    if info["message"] != "Integration successful.":
        return Run(None, 0, info["message"])
    rows[:] = states[wanted]
    return Run(states[-1], info["nst"][-1])


def _by_cvode(
    method: str, stretch: _Stretch, x: np.ndarray, rows: np.ndarray, jacobian: bool = False, **options: Any
) -> Run:
    """scikit-sundae does not tell the steps, so evaluations of the right-hand side stand for them."""
    from sksundae.cvode import CVODE

    functions, (grid, wanted) = stretch.params, _from_start_to_end(stretch)
    rhs = partial(functions.rhs_into)
    rhs.__signature__ = _CVODE_SIGNATURE  # it counts the arguments, which compiled code does not show
    if jacobian:
        options["jacfn"] = lambda t, x, rates, out: np.copyto(out, functions.jacobian(t, x))
    result = CVODE(rhs, method=method, max_num_steps=_MOST_STEPS, **options).solve(grid, x)
    if not result.success:
        return Run(None, result.nfev, result.message)
    rows[:] = (result.y if len(grid) > 2 else result.y[[0, -1]])[wanted]  # for two times, it gives every step
    return Run(result.y[-1], result.nfev)


_CVODE_SIGNATURE = inspect.signature(lambda t, x, out: None)
_ON_COMPILED_ODES = {
    **{f"SciPy {name}": partial(_by_solve_ivp, name) for name in ("BDF", "Radau", "LSODA", "DOP853", "RK45")},
    "SciPy odeint": _by_odeint,
    **{f"CVODE {name}": partial(_by_cvode, name) for name in ("BDF", "Adams")},
}


def compiled_contender(
    name: str,
    ode: CompiledOde,
    scenarios: Sequence[Scenario],
    t_eval: np.ndarray,
    settings: Sequence[Setting],
) -> Contender:
    """A solver of SciPy or CVODE. A setting has its own options, and `jacobian` to give it the exact one."""
    solve, stretches = _ON_COMPILED_ODES[name], _split(scenarios, t_eval, ode)

    def prepare(setting: Setting) -> Callable[[], Run]:
        return partial(_through_events, partial(solve, **setting), stretches)

    def warm_up() -> None:
        """Imports the solver, and compiles a Jacobian that is JAX's."""
        start, end, functions, _ = stretches[scenarios[0]][0]
        x = scenarios[0].x0
        solve(_Stretch(start, start + 1e-6 * (end - start), functions, np.zeros(0)), x, np.zeros((0, len(x))))
        if any(setting.get("jacobian") for setting in settings):
            functions.jacobian(start, x)

    return Contender(name, settings, prepare, warm_up, tolerance_series)


def diffrax_contender(
    method: str, scenarios: Sequence[Scenario], t_eval: np.ndarray, settings: Sequence[Setting]
) -> Contender:
    """A solver of Diffrax, compiled whole. A setting has `rtol`, `atol` and other PID options."""
    import diffrax

    structure = jax.tree.structure(scenarios[0].params)
    with float64():  # the parameters are one device array, which is cheapest to pass
        stretches = _split(scenarios, t_eval, lambda params: jnp.array(jax.tree.leaves(params), dtype=float))
    longest = max(len(stretch.times) for parts in stretches.values() for stretch in parts)

    @jax.jit
    def integrate(setting: Setting, stretch: _Stretch, x: np.ndarray) -> tuple:
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(lambda t, x, params: scenarios[0].rhs(t, x, structure.unflatten(list(params)))),
            getattr(diffrax, method)(),
            stretch.start,
            stretch.end,
            None,
            x,
            stretch.params,
            saveat=diffrax.SaveAt(ts=stretch.times),
            stepsize_controller=diffrax.PIDController(**setting),
            adjoint=diffrax.ForwardMode(),  # a plain loop, with no checkpoints for gradients
            max_steps=_MOST_STEPS,
            throw=False,
        )
        result = solution.result
        return (
            solution.ys,
            solution.stats["num_accepted_steps"],
            result == diffrax.RESULTS.successful,
            result,
        )

    def compile_once() -> None:
        stretch = stretches[scenarios[0]][0]
        empty = stretch._replace(end=stretch.start, times=np.full_like(stretch.times, stretch.start))
        for setting in {frozenset(setting): setting for setting in settings}.values():
            solve(setting, empty, scenarios[0].x0, np.empty((len(empty.times), len(scenarios[0].x0))))

    def solve(setting: Setting, stretch: _Stretch, x: np.ndarray, rows: np.ndarray) -> Run:
        # The output times are padded with the end, so that one compilation serves every stretch.
        count = len(stretch.times)
        padded = stretch._replace(times=np.append(stretch.times, np.full(longest + 1 - count, stretch.end)))
        with float64():
            states, steps, succeeded, result = integrate(dict(setting), padded, x)
        states = np.asarray(states)
        rows[:] = states[:count]
        return Run(states[count], int(steps), None if succeeded else diffrax.RESULTS[result])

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
        _jax_problem._kept_for_jitted.clear()
        scenarios[0].solve(**options | settings[0] | {"max_intervals": 1})

    first_use = dict.fromkeys(map(tolerance_series, settings), True)
    return Contender(name, settings, prepare, compile_model, tolerance_series)


def as_ode(scenarios: Sequence[Scenario]) -> list[Scenario]:
    """The scenarios with their algebraic variables eliminated, as the other solvers get them."""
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
