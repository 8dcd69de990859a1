"""A grid-following inverter on an ideal source, in its PLL's frame, with a short-circuit-ratio sweep.

The equations are as printed, including decoupling terms that are a factor w too small to cancel the
cross-coupling. The sweep runs at half power: at the paper's full power there is no equilibrium below a
ratio of 1.90. The horizon and the four mixed starts are our choice.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from raptor_andes.standalone.phases import OMEGA
from raptor_andes.standalone.scenario import Scenario
from raptor_andes.standalone.tracing.jax_import import Array, in_float64, jax, jnp

__all__ = ["Parameters", "f", "g", "rhs", "scenarios", "scr_sweep", "steady_state"]

_STATE_NAMES = ("x_pll", "th", "id", "iq", "xd", "xq", "xP", "xQ", "Pf", "Qf", "Vf")
_STATE_UNITS = ("pu s", "rad", "pu", "pu", *("pu s",) * 4, "pu", "pu", "pu")
_OFFSETS = {"id": 0.2, "iq": 0.1, "Pf": -0.2, "Vf": 0.05, "th": 0.05}


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Parameters:
    """The gains are those of the outer loop (o), the current loop (c) and the PLL; `wf` is in rad/s."""

    P_ref: float = 1.0
    Q_ref: float = 0.0
    Kp_o: float = 1.0
    Ki_o: float = 50.0
    Kp_c: float = 1.0
    Ki_c: float = 500.0
    Kp_pll: float = 30.0
    Ki_pll: float = 900.0
    R: float = 0.01
    L: float = 0.1 / OMEGA
    wf: float = 25.0


@in_float64
def rhs(t: Array, x: Array, p: Parameters) -> Array:
    x_pll, th, i_d, i_q, xd, xq, xP, xQ, Pf, Qf, Vf = x
    v_d, v_q = jnp.cos(OMEGA * t - th), jnp.sin(OMEGA * t - th)
    frequency = OMEGA + p.Kp_pll * v_q + p.Ki_pll * x_pll
    error_P, error_Q = p.P_ref - Pf, Qf - p.Q_ref
    error_d = p.Kp_o * error_P + p.Ki_o * xP - i_d
    error_q = p.Kp_o * error_Q + p.Ki_o * xQ - i_q
    m_d = p.Kp_c * error_d + p.Ki_c * xd - frequency / OMEGA * p.L * i_q
    m_q = p.Kp_c * error_q + p.Ki_c * xq + frequency / OMEGA * p.L * i_d
    return jnp.array(
        [
            v_q,
            frequency,
            (m_d - v_d - p.R * i_d) / p.L + frequency * i_q,
            (m_q - v_q - p.R * i_q) / p.L - frequency * i_d,
            error_d,
            error_q,
            error_P,
            error_Q,
            p.wf * (m_d * i_d + m_q * i_q - Pf),
            p.wf * (m_q * i_d - m_d * i_q - Qf),
            p.wf * (jnp.sqrt(m_d**2 + m_q**2) - Vf),
        ]
    )


def f(t: Array, x: Array, y: Array, p: Parameters) -> Array:
    return rhs(t, x, p)


g = None


def steady_state(p: Parameters, t: float = 0.0) -> np.ndarray:
    """The equilibrium at time `t`: the smaller current I with `(1 + Z I) conj(I) = P_ref + j Q_ref`."""
    impedance, power = complex(p.R, OMEGA * p.L), complex(p.P_ref, p.Q_ref)
    k = 1 + 2 * (power * impedance.conjugate()).real
    limit = 2 * abs(impedance * power)
    if k < limit:
        raise ValueError(
            f"No equilibrium carries P_ref = {p.P_ref}, Q_ref = {p.Q_ref} through R + jX = {impedance:.4g}"
        )
    squared = 2 * abs(power) ** 2 / (k + math.sqrt(k**2 - limit**2))
    current = (power - impedance * squared).conjugate()
    voltage = 1 + impedance * current
    inner, outer = (voltage - 1j * p.L * current) / p.Ki_c, current / p.Ki_o
    pairs = [part for z in (current, inner, outer, power) for part in (z.real, z.imag)]
    return np.array([0.0, OMEGA * t, *pairs, abs(voltage)])


def _scenario(name: str, params: Parameters, offsets: dict[str, float]) -> Scenario:
    nominal = {"id": params.P_ref, "Pf": params.P_ref, "Vf": 1.0}
    return Scenario(
        name=name,
        f=f,
        rhs=rhs,
        t_span=(0.0, 1.0),
        x0=np.array([nominal.get(state, 0.0) + offsets.get(state, 0.0) for state in _STATE_NAMES]),
        params=params,
        state_names=_STATE_NAMES,
        state_units=_STATE_UNITS,
    )


def scenarios(params: Parameters | None = None) -> tuple[Scenario, ...]:
    """Ten start-up transients: the nominal start, five single offsets from it, and four mixtures."""
    starts: dict[str, dict[str, float]] = {"nominal": {}}
    starts |= {f"offset-{state}": {state: offset} for state, offset in _OFFSETS.items()}
    for k, weights in enumerate(np.random.default_rng(0).uniform(-1.0, 1.0, (4, 5)), 1):
        starts[f"mixed-{k}"] = dict(zip(_OFFSETS, weights * list(_OFFSETS.values()), strict=True))
    return tuple(_scenario(name, params or Parameters(), offsets) for name, offsets in starts.items())


def scr_sweep(
    params: Parameters | None = None, ratios: tuple[float, ...] = (5.0, 4.0, 3.0, 2.5, 2.0, 1.5, 1.2)
) -> tuple[Scenario, ...]:
    """The nominal start at each short-circuit ratio, which sets R and L. P_ref is 0.5 by default."""
    if not all(0 < ratio < math.inf for ratio in ratios):
        raise ValueError(f"Short-circuit ratios must be positive and finite, not {ratios}")
    base = params or Parameters(P_ref=0.5)
    return tuple(
        _scenario(f"scr-{ratio:g}", replace(base, R=0.05 / ratio, L=1 / (OMEGA * ratio)), {})
        for ratio in ratios
    )
