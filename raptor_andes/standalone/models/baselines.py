"""The paper's two fixed-step baselines, compiled whole, so that no Python runs between steps.

XLA dispatches a loop of this size one operation at a time. With `reuse_jacobian`, it can compile the
loop in one piece, which is faster, if the process is started with
`XLA_FLAGS=--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=100000000`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from raptor_andes.standalone.models import emt_inverter
from raptor_andes.standalone.scenario import Scenario
from raptor_andes.standalone.tracing.jax_import import Array, float64, jax, jnp

__all__ = ["BaselineResult", "coupled_trapezoid", "delayed_trapezoid"]

_NEWTON_TOLERANCE = 1e-11  # on each residual, over 1 + |unknown|: a hundred times the models' round-off
_MAX_CORRECTIONS = 20
_CORRECTIONS_ON_OLD_JACOBIAN = 3


@dataclass(frozen=True, eq=False)
class BaselineResult:
    """`x` and `y` are variables by times. A failed run holds the outputs that it reached."""

    t: np.ndarray
    x: np.ndarray
    y: np.ndarray
    steps: int
    success: bool
    message: str


def _invert(matrix: Array) -> Array:
    """Gauss-Jordan with row pivoting. A LAPACK call would stop XLA from compiling the loop in one piece."""
    n = len(matrix)
    rows = jnp.arange(n)

    def eliminate(k: Array, table: Array) -> Array:
        best = jnp.argmax(jnp.where(rows >= k, jnp.abs(table[:, k]), -1.0))
        pivot_row = table[best] / table[best, k]
        table = table.at[best].set(table[k])
        return (table - jnp.outer(table[:, k], pivot_row)).at[k].set(pivot_row)

    return jax.lax.fori_loop(0, n, eliminate, jnp.hstack([matrix, jnp.eye(n)]))[:, n:]


def _newton(residual: Callable, guess: Array, inverse: Array | None) -> tuple[Array, Any, Array, Array]:
    """Solve `residual(z)[0] = 0`; return z, `residual(z)[1]`, the inverse Jacobian, and whether it worked.

    Without an `inverse`, every correction takes a new Jacobian. With one, only a slow iteration does.
    """
    jacobian = jax.jacfwd(lambda z: residual(z)[0])

    def correct(state: tuple) -> tuple:
        z, (r, _), inverse, count = state
        z = z - (jnp.linalg.solve(jacobian(z), r) if inverse is None else inverse @ r)
        return z, residual(z), inverse, count + 1

    def iterate(state: tuple) -> tuple:
        z, evaluation, inverse, count = state
        if inverse is not None:
            # Outside a `cond`, XLA would hoist a constant Jacobian's inversion and pay for it on every step.
            slow = count >= _CORRECTIONS_ON_OLD_JACOBIAN
            inverse = jax.lax.cond(slow, lambda: _invert(jacobian(z)), lambda: state[2])
        return correct((z, evaluation, inverse, count))

    def converged(state: tuple) -> Array:
        return jnp.all(jnp.abs(state[1][0]) <= _NEWTON_TOLERANCE * (1 + jnp.abs(state[0])))

    # One correction at least: on a short step the guess alone passes the test, and its error would add up.
    state = correct((guess, residual(guess), inverse, 0))
    state = jax.lax.while_loop(lambda s: ~converged(s) & (s[3] < _MAX_CORRECTIONS), iterate, state)
    return state[0], state[1][1], state[2], converged(state)


@dataclass(frozen=True)
class _Coupled:
    """States and algebraic variables, z = (x, y), are the unknowns of one Newton iteration."""

    f: Callable
    g: Callable | None
    n_states: int
    reuse_jacobian: bool

    def start(self, t: Array, z: Array, p: Any) -> tuple:
        # A zero inverse corrects nothing, so the first step that has work to do computes the true one.
        inverse = jnp.zeros((z.size, z.size)) if self.reuse_jacobian else None
        return self.f(t, z[: self.n_states], z[self.n_states :], p), inverse

    def step(self, t: Array, h: Array, old: Array, guess: Array, memory: tuple, p: Any) -> tuple:
        n, (old_rates, inverse) = self.n_states, memory

        def residual(z: Array) -> tuple[Array, Array]:
            rates = self.f(t, z[:n], z[n:], p)
            constraints = jnp.zeros(0) if self.g is None else self.g(t, z[:n], z[n:], p)
            return jnp.concatenate([z[:n] - old[:n] - h / 2 * (old_rates + rates), constraints]), rates

        z, rates, inverse, ok = _newton(residual, guess, inverse)
        return z, (rates, inverse), ok


@dataclass(frozen=True)
class _Delayed:
    """The inverter's filter and network under the last voltage command, and then its controller."""

    reuse_jacobian: bool

    def start(self, t: Array, z: Array, p: Any) -> tuple:
        inverses = (jnp.zeros((18, 18)), jnp.zeros((6, 6))) if self.reuse_jacobian else (None, None)
        return emt_inverter._controller(z[9:15], z[15:18], z[3:6], p), *inverses

    def step(self, t: Array, h: Array, old: Array, guess: Array, memory: tuple, p: Any) -> tuple:
        (old_control_rates, command), circuit_inverse, control_inverse = memory
        old_rates = emt_inverter._filter_rates(old[:9], old[15:], command, p)

        def circuit_residual(unknowns: Array) -> tuple[Array, None]:
            x, y = unknowns[:9], unknowns[9:]
            rates = emt_inverter._filter_rates(x, y, command, p)
            return jnp.concatenate(
                [x - old[:9] - h / 2 * (old_rates + rates), emt_inverter.g(t, x, y, p)]
            ), None

        circuit_guess = jnp.concatenate([guess[:9], guess[15:]])
        circuit, _, circuit_inverse, circuit_ok = _newton(circuit_residual, circuit_guess, circuit_inverse)

        def control_residual(control: Array) -> tuple[Array, tuple]:
            outputs = emt_inverter._controller(control, circuit[9:12], circuit[3:6], p)
            return control - old[9:15] - h / 2 * (old_control_rates + outputs[0]), outputs

        control, outputs, control_inverse, control_ok = _newton(
            control_residual, guess[9:15], control_inverse
        )
        z = jnp.concatenate([circuit[:9], control, circuit[9:]])
        return z, (outputs, circuit_inverse, control_inverse), circuit_ok & control_ok


class _March(NamedTuple):
    steps: Array
    previous: Array
    latest: Array
    memory: tuple
    ok: Array


@partial(jax.jit, static_argnums=0)
def _march(scheme: _Coupled | _Delayed, t0: Array, h: Array, z0: Array, p: Any, positions: Array) -> tuple:
    """Step from `t0`, and interpolate linearly at `positions`, which are counted in steps."""

    def advance(state: _March) -> _March:
        t, guess = t0 + (state.steps + 1) * h, 2 * state.latest - state.previous
        z, memory, ok = scheme.step(t, h, state.latest, guess, state.memory, p)
        return _March(state.steps + 1, state.latest, z, memory, ok)

    def output(state: _March, position: Array) -> tuple[_March, tuple]:
        state = jax.lax.while_loop(lambda s: s.ok & (s.steps < position), advance, state)
        return state, (state.latest + (position - state.steps) * (state.latest - state.previous), state.ok)

    start = _March(jnp.array(0), z0, z0, scheme.start(t0, z0, p), jnp.array(True))
    end, (values, reached) = jax.lax.scan(output, start, positions)
    return values, reached, end.steps


@partial(jax.jit, static_argnums=0)
def _with_algebraic(algebraic: Callable | None, t: Array, x: Array, p: Any) -> Array:
    return x if algebraic is None else jnp.concatenate([x, algebraic(t, x, p)])


def _run(scheme: _Coupled | _Delayed, scenario: Scenario, step: float, t_eval: np.ndarray) -> BaselineResult:
    if not 0 < step < math.inf:
        raise ValueError(f"step must be positive and finite, not {step}")
    if scenario.g is not None and scenario.algebraic is None:
        raise ValueError("The baselines restart a DAE from `scenario.algebraic`, which is None")
    t_eval, x = np.asarray(t_eval, dtype=float), np.asarray(scenario.x0, dtype=float)
    n, rows, steps, failure = len(x), [], 0, None
    for start, end, params, part in scenario.segments(t_eval):
        count = math.ceil((end - start) / step * (1 - 1e-12))  # round-off must not add a step
        h = (end - start) / count
        # Every stretch takes all the output times, clipped, so that one compilation serves them all.
        positions = np.append(np.clip((t_eval - start) / h, 0, count), count)
        with float64():
            z = _with_algebraic(scenario.algebraic, start, x, params)
            values, reached, taken = map(np.asarray, _march(scheme, start, h, z, params, positions))
        rows.append(values[part][reached[part]])
        x, steps = values[-1, :n], steps + int(taken)
        if not reached[-1]:
            failure = f"Newton's method did not converge at t = {start + taken * h:.9g} with step {h:.3g}."
            steps -= 1
            break
    z = np.concatenate(rows).T
    return BaselineResult(
        t_eval[: z.shape[1]], z[:n], z[n:], steps, not failure, failure or "Reached the end."
    )


def coupled_trapezoid(
    scenario: Scenario, step: float, t_eval: np.ndarray, *, reuse_jacobian: bool = False
) -> BaselineResult:
    """The trapezoidal rule on all variables at once. The step shrinks just enough to land on each event.

    The paper takes a new Jacobian for every Newton correction. `reuse_jacobian` solves the same
    equations to the same tolerance, faster.
    """
    return _run(_Coupled(scenario.f, scenario.g, len(scenario.x0), reuse_jacobian), scenario, step, t_eval)


def delayed_trapezoid(
    scenario: Scenario, step: float, t_eval: np.ndarray, *, reuse_jacobian: bool = False
) -> BaselineResult:
    """As `coupled_trapezoid`, but the EMT inverter's voltage command reaches its filter one step late."""
    if scenario.f is not emt_inverter.f or scenario.g is not emt_inverter.g:
        raise ValueError(f"The delayed-control baseline is for the EMT inverter only, not {scenario.name!r}")
    return _run(_Delayed(reuse_jacobian), scenario, step, t_eval)
