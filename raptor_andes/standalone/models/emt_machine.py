"""A synchronous machine at constant speed behind a line to an infinite bus, in phase quantities.

Two things differ from the printed model. Its Park transform has q leading d, which makes the operating
point neither an equilibrium nor stable; here q lags d. And it is of index 2, so the constraint between
phase and dq0 currents is replaced by its time derivative; `current_drift` measures what that lets slip.
"""

import cmath
import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from raptor_andes.standalone.phases import OMEGA, PHASE_OFFSETS, phase_values
from raptor_andes.standalone.scenario import Event, Scenario
from raptor_andes.standalone.tracing.jax_import import Array, in_float64, jax, jnp

__all__ = ["Parameters", "algebraic", "current_drift", "f", "g", "initialise", "rhs", "scenarios"]

_STATE_NAMES = ("ia", "ib", "ic", "psi_d", "psi_q", "psi_f", "psi_k", "psi_0")
_ALGEBRAIC_NAMES = ("va", "vb", "vc", "vd", "vq", "v0", "id", "iq", "i0", "i_f", "i_k")
_FAULT_TIME = 0.05
_ROOT2 = math.sqrt(2)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Subscript e is the line, f the field and k the q-axis damper; `_t` marks transient values.

    `initialise` sets the infinite bus (E, E_angle), the rotor angle and the field voltage from a terminal
    operating point. `source_scale` multiplies E.
    """

    Re: float = 0.01
    Le: float = 0.2
    Ra: float = 0.005
    Ld: float = 2.4
    Lq: float = 2.4
    M: float = 2.2
    L0: float = 0.1
    Ld_t: float = 0.40
    Lq_t: float = 0.25
    Td0_t: float = 7.0
    Tq0_t: float = 0.3
    E: float = 1.0
    E_angle: float = 0.0
    delta: float = 0.0
    Vf: float = 0.0
    source_scale: float = 1.0

    @property
    def Lf(self) -> float:
        return self.M**2 / (self.Ld - self.Ld_t)

    @property
    def Lk(self) -> float:
        return self.M**2 / (self.Lq - self.Lq_t)

    @property
    def Rf(self) -> float:
        return self.Lf / (OMEGA * self.Td0_t)

    @property
    def Rk(self) -> float:
        return self.Lk / (OMEGA * self.Tq0_t)


def _park(t: Array, p: Parameters) -> Array:
    angles = OMEGA * t + p.delta + math.pi / 2 + PHASE_OFFSETS
    return jnp.stack([_ROOT2 * jnp.cos(angles), _ROOT2 * jnp.sin(angles), jnp.ones(3)]) / 3


def _times(matrix: Array, vector: Array) -> Array:
    """A product that XLA fuses with its neighbours, which it does not do for `@`."""
    return jnp.sum(matrix * vector, axis=1)


def _source(t: Array, p: Parameters) -> Array:
    return p.source_scale * _ROOT2 * p.E * jnp.cos(OMEGA * t + p.E_angle + PHASE_OFFSETS)


def _winding_voltages(x: Array, currents: Array, p: Parameters) -> tuple[Array, ...]:
    """Rates of (psi_d, psi_q, psi_f, psi_k, psi_0) over w, less the terminal voltage's part."""
    i_d, i_q, i_0, i_f, i_k = currents
    return -p.Ra * i_d - x[4], -p.Ra * i_q + x[3], p.Vf - p.Rf * i_f, -p.Rk * i_k, -p.Ra * i_0


def _current_rate_balance(t: Array, x: Array, currents: Array, p: Parameters) -> tuple[Array, Array]:
    """(a, b) such that the line's and the stator's dq0 currents change alike when `a v_dq0 = b`."""
    park = _park(t, p)
    line, source = _times(park, x[:3]), _times(park, _source(t, p))
    h_d, h_q, h_f, h_k, h_0 = _winding_voltages(x, currents, p)
    stator = jnp.array([h_d - p.M / p.Lf * h_f, h_q - p.M / p.Lk * h_k, h_0])
    inductance = jnp.array([p.Ld_t, p.Lq_t, p.L0])
    rotation = jnp.array([line[1], -line[0], 0.0])
    return 1 / p.Le + 1 / inductance, stator / inductance + (p.Re * line + source) / p.Le + rotation


@in_float64
def f(t: Array, x: Array, y: Array, p: Parameters) -> Array:
    h_d, h_q, h_f, h_k, h_0 = _winding_voltages(x, y[6:], p)
    line = (y[:3] - p.Re * x[:3] - _source(t, p)) / p.Le
    return OMEGA * jnp.concatenate([line, jnp.array([h_d - y[3], h_q - y[4], h_f, h_k, h_0 - y[5]])])


def _fluxes(currents: Array, p: Parameters) -> list[Array]:
    i_d, i_q, i_0, i_f, i_k = currents
    return [
        p.Ld * i_d + p.M * i_f,
        p.Lq * i_q + p.M * i_k,
        p.M * i_d + p.Lf * i_f,
        p.M * i_q + p.Lk * i_k,
        p.L0 * i_0,
    ]


@in_float64
def g(t: Array, x: Array, y: Array, p: Parameters) -> Array:
    slope, offset = _current_rate_balance(t, x, y[6:], p)
    return jnp.concatenate(
        [x[3:] - jnp.array(_fluxes(y[6:], p)), y[3:6] - _times(_park(t, p), y[:3]), slope * y[3:6] - offset]
    )


@in_float64
def algebraic(t: Array, x: Array, p: Parameters) -> Array:
    psi_d, psi_q, psi_f, psi_k, psi_0 = x[3:]
    i_d = (psi_d - p.M / p.Lf * psi_f) / p.Ld_t
    i_q = (psi_q - p.M / p.Lk * psi_k) / p.Lq_t
    currents = jnp.array([i_d, i_q, psi_0 / p.L0, (psi_f - p.M * i_d) / p.Lf, (psi_k - p.M * i_q) / p.Lk])
    slope, offset = _current_rate_balance(t, x, currents, p)
    v_dq0 = offset / slope
    return jnp.concatenate([_times(3 * _park(t, p).T, v_dq0), v_dq0, currents])


def rhs(t: Array, x: Array, p: Parameters) -> Array:
    return f(t, x, algebraic(t, x, p), p)


@in_float64
def current_drift(t: Array, x: Array, y: Array, p: Parameters) -> Array:
    """The stator's dq0 currents less the line's. Zero along an exact solution."""
    return y[6:9] - _times(_park(t, p), x[:3])


def initialise(
    p: Parameters, power: complex = 0.5 + 0.1j, voltage: float = 1.0
) -> tuple[np.ndarray, Parameters]:
    """The steady states at t = 0 for a terminal power and voltage, and the parameters that hold them."""
    current = (power / voltage).conjugate()
    source = voltage - complex(p.Re, p.Le) * current
    delta = cmath.phase(voltage + complex(p.Ra, p.Lq) * current)
    on_rotor = current * cmath.exp(-1j * delta)
    i_q, i_d = on_rotor.real, on_rotor.imag
    i_f = (voltage * math.cos(delta) + p.Ra * i_q - p.Ld * i_d) / p.M
    x0 = np.concatenate([phase_values(_ROOT2 * current, 0.0), _fluxes((i_d, i_q, 0.0, i_f, 0.0), p)])
    return x0, replace(p, E=abs(source), E_angle=cmath.phase(source), delta=delta, Vf=p.Rf * i_f)


def _exact_short_circuit(times: np.ndarray, steady: np.ndarray, p: Parameters) -> np.ndarray:
    """With the source off, the currents c = (id, iq, i0, i_f, i_k) obey `L c' = w (u - (R + W L) c)`."""
    times = np.atleast_1d(times)
    inductance = np.array(_fluxes(np.eye(5), p))[[0, 1, 4, 2, 3]] + np.diag([p.Le] * 3 + [0.0] * 2)
    rotation = np.zeros((5, 5))
    rotation[0, 1], rotation[1, 0] = 1.0, -1.0
    impedance = np.diag([p.Ra + p.Re] * 3 + [p.Rf, p.Rk]) + rotation @ inductance
    final = np.linalg.solve(impedance, [0.0, 0.0, 0.0, p.Vf, 0.0])
    rates, modes = np.linalg.eig(-OMEGA * np.linalg.solve(inductance, impedance))
    decay = np.exp(np.outer(rates, np.maximum(times - _FAULT_TIME, 0.0)))
    currents = final[:, None] + np.real((modes * np.linalg.solve(modes, steady - final)) @ decay)
    angles = OMEGA * times + p.delta + math.pi / 2 + PHASE_OFFSETS[:, None]
    phases = _ROOT2 * (currents[0] * np.cos(angles) + currents[1] * np.sin(angles)) + currents[2]
    return np.concatenate([phases, _fluxes(currents, p)])


def scenarios(params: Parameters | None = None) -> tuple[Scenario, ...]:
    """One scenario: from the paper's operating point, a short circuit behind the line at 0.05 s."""
    x0, params = initialise(replace(params or Parameters(), source_scale=1.0))
    y0 = np.array(algebraic(0.0, x0, params))
    short_circuit = Scenario(
        name="short-circuit",
        f=f,
        g=g,
        rhs=rhs,
        algebraic=algebraic,
        t_span=(0.0, 0.1),
        x0=x0,
        y0=y0,
        params=params,
        events=(Event(_FAULT_TIME, replace(params, source_scale=0.0)),),
        state_names=_STATE_NAMES,
        state_units=("pu",) * 8,
        algebraic_names=_ALGEBRAIC_NAMES,
        exact=partial(_exact_short_circuit, steady=y0[6:], p=params),
    )
    return (short_circuit,)
