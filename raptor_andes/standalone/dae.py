"""`solve_dae`: its arguments and its result."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from raptor_andes.integrator.failure import IntegrationFailure
from raptor_andes.integrator.settings import Counts
from raptor_andes.simd.arrays import Floats
from raptor_andes.standalone.events import StateEvent, as_state_event
from raptor_andes.standalone.options import absolute_tolerance, build_integrator, one_of, whole_number
from raptor_andes.standalone.problems.jax_problem import EVALUATORS, Equations, JaxProblem
from raptor_andes.standalone.problems.mass_matrix import MassMatrix
from raptor_andes.standalone.result import DaeResult, DaeSolution
from raptor_andes.standalone.stepping.run import Run, Stopped, Terminated
from raptor_andes.standalone.tracing.jax_import import float64


def solve_dae(
    f: Callable[..., Any],
    g: Callable[..., Any] | None,
    t_span: tuple[float, float],
    x0: Any,
    y0: Any = None,
    *,
    rtol: float = 1e-6,
    atol: Any = 1e-9,
    t_eval: Any = None,
    params: Any = None,
    timed_events: Iterable[tuple[float, Any]] = (),
    events: Any = None,
    dense_output: bool = True,
    max_step: float = math.inf,
    first_step: float | None = None,
    max_intervals: int = 1_000_000,
    functions: int = 6,
    seed: int = 0,
    preset: str = "default",
    basis: str = "gaussian",
    parts: Mapping[str, str] | None = None,
    points: int | None = None,
    evaluator: str = "auto",
    mass: Any = None,
) -> DaeResult:
    """Solves `x' = f(t, x, y)`, `0 = g(t, x, y)` in float64, for functions that are written in JAX.

    Bad arguments raise, and so does a start for which no consistent `y` is found. A run that fails later
    returns what it has, with `success` false.

    Args:
        g: None for an ODE, whose `y` is empty. Otherwise dg/dy must be invertible (index 1).
        y0: A guess, which is made consistent with `x0`.
        rtol, atol: An interval may err by `atol + rtol * |z|` in each variable. `atol` is a number, or one
            for each of x and then y.
        t_eval: The times to report; the ends of the intervals by default.
        params: A pytree of numbers and arrays. If given, it is the fourth argument of `f`, `g` and the
            guards. New values of the same shapes and types compile nothing.
        timed_events: Pairs `(time, change)`, where `change` is the new `params` or a function
            `(t, x, y, params) -> (x, params)`. Those beyond the end of the span never happen.
        events: One or more `StateEvent`s, or guard functions with SciPy's attributes.
        dense_output: Whether the result keeps `sol`.
        max_step, first_step: The longest interval, and the first one to try at the start and after events.
        max_intervals: The run fails after this many.
        functions: Basis functions on an interval, from 2 to 22. More suit tight tolerances and oscillations.
        seed: Of the Gaussians' random shapes.
        preset: "default", or "paper" for the method as printed. "paper-ieee", "paper-emt-inverter" and
            "paper-emt-machine" are that method with the settings of those benchmarks.
        basis: "gaussian", "chebyshev" or "legendre".
        parts: Overrides the preset, with "default" or "paper", for any of "shapes", "first_guess", "solver",
            "acceptance" and "controller".
        points: Collocation points of the paper's solver; as many as `functions` by default.
        evaluator: "tape" translates the equations for RAPTOR's own interpreter, and "xla" runs them through
            `jax.jit`. "auto" takes the tape if the model fits it. The result says which one ran.
        mass: A constant matrix M, dense or sparse, for `M x' = f`. It may be singular if the index is 1. Then
            `M x` goes on from `x0` and through events, and the rest of `x` is made consistent, like `y`.
    """
    start, end = _span(t_span)
    sign = 1.0 if end >= start else -1.0
    x0, y0 = _vector("x0", x0), _vector("y0", () if y0 is None else y0)
    if (g is None) != (len(y0) == 0):
        raise ValueError("`y0` is given, but `g` is None." if g is None else "`g` needs a guess `y0`.")
    if not len(x0):
        raise ValueError("`x0` is empty: there must be at least one state.")
    t_eval = _output_times(t_eval, start, end, sign)
    schedule = _schedule(timed_events, start, end, sign)
    listed = [events] if callable(events) or isinstance(events, StateEvent) else events or ()
    state_events = [as_state_event(event) for event in listed]
    one_of("`evaluator`", evaluator, EVALUATORS)
    whole_number("max_intervals", max_intervals, 1)
    guards, matrix = tuple(e.guard for e in state_events), None if mass is None else MassMatrix(mass, len(x0))
    equations = Equations(f, g, guards, len(x0), len(y0), evaluator, matrix)
    if matrix:
        atol = absolute_tolerance(atol, len(x0) + len(y0))
        atol = np.append(np.abs(matrix.charges) @ atol[: len(x0)], atol)

    with float64():
        problem = JaxProblem(equations, params, sign)
        integrator = build_integrator(
            problem, abs(end - start), rtol=rtol, atol=atol, max_step=max_step, first_step=first_step,
            functions=functions, seed=seed, preset=preset, basis=basis, parts=parts, points=points,
        )  # fmt: skip
        run = Run(integrator, problem, state_events, sign * end, max_intervals)
        try:
            run.start(sign * start, equations.join(x0, y0))
        except IntegrationFailure as failure:
            raise ValueError(
                f"Cannot start from x0 and y0: {failure.cause.text}; "
                f"the worst residual is in {failure.culprit}."
            ) from None
        with np.errstate(all="ignore"):  # a NaN is reported by name
            status, message = _complete(run, schedule, sign * end, sign)
    return _result(run, problem, integrator.counts, t_eval, dense_output, status, message)


def _complete(run: Run, schedule: list[tuple[float, Any]], end: float, sign: float) -> tuple[int, str]:
    try:
        for time, change in schedule:
            run.advance(time)
            run.apply(change)
        run.advance(end)
    except Terminated as reason:
        return 1, f"At t={sign * run.t:.9g}, {reason}."
    except Stopped as reason:
        return -1, f"RAPTOR stopped at t={sign * run.t:.9g}: {reason}."
    except IntegrationFailure as failure:
        failure.t *= sign
        return -1, f"RAPTOR stopped {failure}."
    return 0, "Reached the end of the span."


def _result(
    run: Run,
    problem: JaxProblem,
    counts: Counts,
    t_eval: Floats | None,
    dense: bool,
    status: int,
    message: str,
) -> DaeResult:
    sign, states, hidden = problem.sign, problem.equations.states, problem.equations.hidden
    pieces = [piece for piece in run.pieces if piece.end > piece.start]
    if hidden:
        pieces = [replace(p, origin=p.origin[hidden:], increments=p.increments[hidden:]) for p in pieces]
    sol = DaeSolution(pieces, sign, run.t, run.z[hidden:])
    t = sol.ts.copy() if t_eval is None else t_eval[sign * t_eval <= run.t]
    z = sol(t)
    at_events = [
        np.array([z for _, z in firings]).reshape(-1, len(run.z))[:, hidden:] for firings in run.firings
    ]
    return DaeResult(
        t=t,
        x=z[:states],
        y=z[states:],
        sol=sol if dense else None,
        success=status >= 0,
        status=status,
        message=message,
        t_events=[np.array([sign * t for t, _ in firings]) for firings in run.firings],
        x_events=[rows[:, :states] for rows in at_events],
        y_events=[rows[:, states:] for rows in at_events],
        params=problem.params,
        nfev=problem.evaluations,
        njev=counts.jacobians,
        nlu=counts.factorizations,
        intervals=counts.intervals,
        rejected=counts.rejected,
        corrections=counts.corrections,
        evaluator=problem.program.name,
    )


def _vector(name: str, values: Any) -> Floats:
    if np.iscomplexobj(values):
        raise ValueError(f"`{name}` must be real. Write a complex value as two real ones.")
    array = np.array(values, dtype=float)
    if array.ndim != 1:
        raise ValueError(f"`{name}` must be one-dimensional, not of shape {array.shape}.")
    if not np.isfinite(array).all():
        place = int(np.argmin(np.isfinite(array)))
        raise ValueError(f"`{name}` must be finite, but {name}[{place}] is {array[place]}.")
    return array


def _span(t_span: Any) -> list[float]:
    span = _vector("t_span", t_span)
    if len(span) != 2:
        raise ValueError(f"`t_span` must be (start, end), not {t_span!r}.")
    return span.tolist()


def _output_times(t_eval: Any, start: float, end: float, sign: float) -> Floats | None:
    if t_eval is None:
        return None
    times = _vector("t_eval", t_eval)
    if ((times < min(start, end)) | (times > max(start, end))).any():
        raise ValueError(f"`t_eval` must lie within `t_span`, from {start!r} to {end!r}.")
    if (sign * np.diff(times) < 0).any():
        raise ValueError("`t_eval` must be sorted in the direction of `t_span`.")
    return times


def _schedule(timed_events: Any, start: float, end: float, sign: float) -> list[tuple[float, Any]]:
    schedule = []
    for event in timed_events:
        if not (isinstance(event, tuple | list) and len(event) == 2):
            raise TypeError(f"`timed_events` takes pairs (time, change), not {event!r}.")
        time = sign * float(event[0])
        if not time >= sign * start:
            raise ValueError(f"A timed event at t={event[0]} is not after the start of `t_span`, {start}.")
        if time <= sign * end:
            schedule.append((time, event[1]))
    return sorted(schedule, key=lambda event: event[0])
