"""A grid-following inverter with an LCL filter, a PLL, and power and current loops, in phase quantities.

The printed model has a plus sign in the two resistors' constraints, which makes them negative; here it
is a minus. Cf follows the paper's formula, not its decimal. The paper specifies the first of its ten
scenarios; the other nine are ours.
"""

import cmath
from dataclasses import dataclass, replace

import numpy as np

from raptor_andes.standalone.phases import OMEGA, PHASE_OFFSETS, per_phase, phase_values
from raptor_andes.standalone.scenario import Event, Scenario
from raptor_andes.standalone.tracing.jax_import import Array, in_float64, jax, jnp

__all__ = ["Parameters", "algebraic", "f", "g", "rhs", "scenarios", "steady_state"]

_STATE_NAMES = (*per_phase("ic", "ig", "uf"), "x_pll", "th", "xP", "xQ", "xd", "xq")
_STATE_UNITS = (*("pu",) * 9, "pu s", "rad", *("pu s",) * 4)

# name: (time, parameter, new value), ...
_SAG = ((1.1, "Eg", 0.8), (1.2, "Eg", 1.0))
_CHANGES = {
    "sag": _SAG,
    "half-power": ((0.5, "P_ref", 0.5),),
    "full-power": ((0.5, "P_ref", 1.0),),
    "reactive-export": ((0.5, "Q_ref", 0.3),),
    "reactive-import": ((0.5, "Q_ref", -0.3),),
    "power-then-reactive": ((0.2, "P_ref", 0.8), (1.0, "Q_ref", 0.2)),
    "power-up-and-down": ((0.2, "P_ref", 0.8), (1.0, "P_ref", 0.3)),
    "sag-under-load": ((0.2, "P_ref", 0.5), *_SAG),
    "long-sag-under-load": ((0.2, "P_ref", 0.8), (1.0, "Eg", 0.9), (1.5, "Eg", 1.0)),
    "sag-then-power": ((0.2, "P_ref", 0.5), *_SAG, (1.3, "P_ref", 0.8)),
}


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Subscript c is the converter side, g the grid side and f the capacitor branch.

    The gains are those of the current loop (cc), the power loop (pc) and the PLL. The grid's peak
    voltage is `Eg`, at the angle `phi`.
    """

    Lc: float = 0.1 / OMEGA
    Lg: float = 0.1 / OMEGA
    Rc: float = 0.005
    Rg: float = 0.005
    Cf: float = 0.0011840835645 / OMEGA
    Rf: float = 0.0757
    Kp_cc: float = 0.1
    Ki_cc: float = 20.0
    Kp_pc: float = 0.5
    Ki_pc: float = 30.0
    Kp_pll: float = 25.0
    Ki_pll: float = 300.0
    P_ref: float = 0.0
    Q_ref: float = 0.0
    Eg: float = 1.0
    phi: float = 0.0


def _source(t: Array, p: Parameters) -> Array:
    return p.Eg * jnp.cos(OMEGA * t + p.phi + PHASE_OFFSETS)


def _controller(control: Array, v: Array, ig: Array, p: Parameters) -> tuple[Array, Array]:
    """The rates of the six controller states, and the converter's phase voltage command."""
    x_pll, th, xP, xQ, xd, xq = control
    cos, sin = jnp.cos(th + PHASE_OFFSETS), jnp.sin(th + PHASE_OFFSETS)
    v_d, v_q = 2 / 3 * jnp.sum(v * cos), -2 / 3 * jnp.sum(v * sin)
    i_d, i_q = 2 / 3 * jnp.sum(ig * cos), -2 / 3 * jnp.sum(ig * sin)
    error_P = p.P_ref - (v_d * i_d + v_q * i_q)
    error_Q = (v_q * i_d - v_d * i_q) - p.Q_ref
    error_d = p.Kp_pc * error_P + p.Ki_pc * xP - i_d
    error_q = p.Kp_pc * error_Q + p.Ki_pc * xQ - i_q
    frequency = OMEGA + p.Kp_pll * v_q + p.Ki_pll * x_pll
    command = (p.Kp_cc * error_d + p.Ki_cc * xd) * cos - (p.Kp_cc * error_q + p.Ki_cc * xq) * sin
    return jnp.array([v_q, frequency, error_P, error_Q, error_d, error_q]), command


def _filter_rates(x: Array, y: Array, command: Array, p: Parameters) -> Array:
    """The rates of the nine electromagnetic states."""
    uf, v, uc, ug = x[6:9], y[:3], y[3:6], y[6:]
    return jnp.concatenate([(command - uc) / p.Lc, (v - ug) / p.Lg, (v - uf) / (p.Rf * p.Cf)])


@in_float64
def f(t: Array, x: Array, y: Array, p: Parameters) -> Array:
    control_rates, command = _controller(x[9:], y[:3], x[3:6], p)
    return jnp.concatenate([_filter_rates(x, y, command, p), control_rates])


@in_float64
def g(t: Array, x: Array, y: Array, p: Parameters) -> Array:
    ic, ig, uf, v, uc, ug = x[:3], x[3:6], x[6:9], y[:3], y[3:6], y[6:]
    return jnp.concatenate(
        [ic - (uc - v) / p.Rc, ig - (ug - _source(t, p)) / p.Rg, (v - uc) / p.Rc + (v - uf) / p.Rf + ig]
    )


@in_float64
def algebraic(t: Array, x: Array, p: Parameters) -> Array:
    ic, ig, uf = x[:3], x[3:6], x[6:9]
    v = uf + p.Rf * (ic - ig)
    return jnp.concatenate([v, v + p.Rc * ic, _source(t, p) + p.Rg * ig])


def rhs(t: Array, x: Array, p: Parameters) -> Array:
    return f(t, x, algebraic(t, x, p), p)


def _terminal_voltage(p: Parameters) -> complex:
    """The upper root V of `V = E + Z conj(S / V)`."""
    drop = complex(p.Rg, OMEGA * p.Lg) * complex(p.P_ref, -p.Q_ref)
    half_sum = p.Eg**2 / 2 + drop.real
    if p.Eg <= 0 or half_sum < abs(drop):
        raise ValueError(f"No steady state carries P_ref = {p.P_ref}, Q_ref = {p.Q_ref} into Eg = {p.Eg}")
    squared = half_sum + (half_sum**2 - abs(drop) ** 2) ** 0.5
    return (squared - drop.conjugate()) / cmath.rect(p.Eg, -p.phi)


def steady_state(p: Parameters, t: float = 0.0) -> np.ndarray:
    """The states of the phasor solution at time `t`."""
    v = _terminal_voltage(p)
    ig = (complex(p.P_ref, p.Q_ref) / v).conjugate()
    uf = v / (1 + 1j * OMEGA * p.Cf * p.Rf)
    ic = ig + 1j * OMEGA * p.Cf * uf
    to_pll = abs(v) / v
    outer = ig * to_pll / p.Ki_pc
    inner = (v + complex(p.Rc, OMEGA * p.Lc) * ic) * to_pll / p.Ki_cc
    control = [0.0, cmath.phase(v) + OMEGA * t, outer.real, outer.imag, inner.real, inner.imag]
    return np.concatenate([*(phase_values(phasor, t) for phasor in (ic, ig, uf)), control])


def _scenario(name: str, params: Parameters) -> Scenario:
    events, latest = [], params
    for time, parameter, value in _CHANGES[name]:
        latest = replace(latest, **{parameter: value})
        events.append(Event(time, latest))
    x0 = steady_state(params)
    return Scenario(
        name=name,
        f=f,
        g=g,
        rhs=rhs,
        algebraic=algebraic,
        t_span=(0.0, 2.0),
        x0=x0,
        y0=np.array(algebraic(0.0, x0, params)),
        params=params,
        events=tuple(events),
        state_names=_STATE_NAMES,
        state_units=_STATE_UNITS,
        algebraic_names=per_phase("v", "uc", "ug"),
    )


def scenarios(params: Parameters | None = None) -> tuple[Scenario, ...]:
    """Ten runs of 2 s from the steady state (no load, by default), with set-point steps and sags."""
    return tuple(_scenario(name, params or Parameters()) for name in _CHANGES)
