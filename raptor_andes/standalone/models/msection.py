"""The M-section line: five two-axis quantities, linear, with lightly damped modes near 7 kHz.

The paper gives the input's amplitude and frequency. Its waveform, a rotating current into the sending
end with the receiving end open, is our choice, and so is the generator of the random starts.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from raptor_andes.standalone.phases import OMEGA
from raptor_andes.standalone.scenario import Scenario
from raptor_andes.standalone.tracing.jax_import import Array, in_float64, jax, jnp

__all__ = ["Parameters", "exact", "f", "g", "rhs", "scenario", "scenarios", "steady_phasors"]

_STATE_NAMES = tuple(f"{name}_{axis}" for name in ("vm", "i1", "vc", "i2", "vk") for axis in "ab")


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Totals for the whole line. `centre_share` of C and G sits in the middle, the rest at the ends."""

    R: float = 0.005
    L: float = 0.1 / OMEGA
    C: float = 0.0066
    G: float = 0.2
    centre_share: float = 0.999
    input_amplitude: float = 0.02


def _storage_and_loss(p: Parameters) -> tuple[list[Array], list[Array]]:
    """C or L, and G or R, of each element of the ladder."""
    end, centre = (1 - p.centre_share) / 2, p.centre_share
    return (
        [end * p.C, p.L / 2, centre * p.C, p.L / 2, end * p.C],
        [end * p.G, p.R / 2, centre * p.G, p.R / 2, end * p.G],
    )


@in_float64
def rhs(t: Array, x: Array, p: Parameters) -> Array:
    """Along the ladder, `storage z' = previous - next - loss z - j w storage z`."""
    storage, loss = (jnp.array(values)[:, None] for values in _storage_and_loss(p))
    z = jnp.reshape(x, (5, 2))
    source = p.input_amplitude * jnp.array([[jnp.cos(OMEGA * t), jnp.sin(OMEGA * t)]])
    drive = jnp.concatenate([source, z[:-1]]) - jnp.concatenate([z[1:], jnp.zeros((1, 2))])
    return jnp.ravel((drive - loss * z) / storage + z[:, ::-1] * np.array([OMEGA, -OMEGA]))


def f(t: Array, x: Array, y: Array, p: Parameters) -> Array:
    return rhs(t, x, p)


g = None


def _complex_system(p: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """A and b of `z' = A z + b exp(j w t)`."""
    storage, loss = np.array(_storage_and_loss(p))
    ladder = np.eye(5, k=-1) - np.eye(5, k=1) - np.diag(loss)
    return ladder / storage[:, None] - 1j * OMEGA * np.eye(5), np.eye(5)[0] * p.input_amplitude / storage


def steady_phasors(p: Parameters) -> np.ndarray:
    """Z of the periodic steady state `Z exp(j w t)`, for (vm, i1, vc, i2, vk)."""
    matrix, source = _complex_system(p)
    return np.linalg.solve(1j * OMEGA * np.eye(5) - matrix, source)


def exact(times: np.ndarray, x0: np.ndarray, p: Parameters) -> np.ndarray:
    """The states by times, from `x0` at t = 0."""
    times, x0, steady = np.atleast_1d(times), np.asarray(x0), steady_phasors(p)
    rates, modes = np.linalg.eig(_complex_system(p)[0])
    amplitudes = np.linalg.solve(modes, x0[0::2] + 1j * x0[1::2] - steady)
    z = np.outer(steady, np.exp(1j * OMEGA * times)) + (modes * amplitudes) @ np.exp(np.outer(rates, times))
    return np.stack([z.real, z.imag], axis=1).reshape(10, -1)


def scenario(x0: np.ndarray, params: Parameters | None = None, *, name: str = "line") -> Scenario:
    """0.1 s from the given states."""
    x0, params = np.array(x0, dtype=float), params or Parameters()
    return Scenario(
        name=name,
        f=f,
        rhs=rhs,
        t_span=(0.0, 0.1),
        x0=x0,
        params=params,
        state_names=_STATE_NAMES,
        state_units=("pu",) * 10,
        exact=partial(exact, x0=x0, p=params),
    )


def scenarios(params: Parameters | None = None) -> tuple[Scenario, ...]:
    """Ten random starts."""
    starts = np.random.default_rng(7).normal(0.0, 0.04, (10, 10))
    return tuple(scenario(x0, params, name=f"start-{k}") for k, x0 in enumerate(starts, 1))
