from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks import peers
from benchmarks.ieee.loops import LoopedODE
from benchmarks.ieee.reduced import Inputs, reduced_ode
from benchmarks.ieee.sparse_dae import sparse_dae
from benchmarks.standalone.generated import compiled_ode
from raptor_andes.standalone.models import emt_machine
from raptor_andes.standalone.tracing.jax_import import float64, jax


@cache
def machine():
    (fault,) = emt_machine.scenarios()
    return fault, compiled_ode(fault)


def test_generated_code_gives_the_models_rates_and_jacobian():
    fault, ode = machine()
    x, params = np.random.default_rng(0).normal(size=(8, 2))[:, 0], replace(fault.params, Le=0.3)
    with float64():
        rates, jacobian = jax.jit(
            lambda x: (fault.rhs(0.3, x, params), jax.jacfwd(fault.rhs, 1)(0.3, x, params))
        )(x)
    assert_allclose(ode(params).rhs_into(0.3, x, np.empty(8)), rates, atol=1e-9)
    assert_allclose(ode(params).jacobian(0.3, x), jacobian, atol=1e-9)


@pytest.mark.parametrize("points", [1000, 1001], ids=["event between rows", "event on a row"])
@pytest.mark.parametrize(
    ("name", "options", "most_steps"),
    [
        ("SciPy DOP853", {}, 200),
        ("SciPy Radau", {"jacobian": True}, 999),
        ("SciPy odeint", {"jacobian": True}, 999),
    ],
)
def test_a_scipy_peer_crosses_events_and_counts_real_steps(name, options, most_steps, points):
    fault, ode = machine()
    times, setting = np.linspace(0, 0.1, points), peers.tolerances([8])[0] | options
    one, two = (
        peers.compiled_contender(name, ode, scenarios, times, [setting]).prepare(setting)()
        for scenarios in ([fault], [fault, replace(fault, name="again")])
    )
    assert_allclose(two.output, [fault.exact(times)] * 2, rtol=0, atol=1e-6)
    assert 20 < one.steps < most_steps
    assert two.steps == 2 * one.steps


def test_the_loops_and_the_sparse_dae_are_the_reduced_ode_in_every_limit():
    ode, inputs, rng = reduced_ode(14, "setpoints"), Inputs(1.1, 1.2, 0.1), np.random.default_rng(1)
    looped, dae = LoopedODE(ode), sparse_dae(ode)
    spread = {"delta": 2, "theta": 2, "vm": 5, "slip": 1.0, "xP": 0.01, "xQ": 0.01}
    scale = np.array([spread.get(variable, 0.1) for _, variable, _ in ode.state_names])
    is_voltage_source = np.array([variable in ("e2q", "e2d") for _, variable, _ in ode.state_names])
    depths = np.linspace(0.001, 0.95, 20)[:, None]
    states = (ode.x0 + depths * scale * rng.normal(size=(20, len(scale)))) * (1 - depths * is_voltage_source)
    for x, voltages in zip(states, looped.voltages(states), strict=True):
        rates, y = ode.rhs(0.0, x, inputs), np.append(voltages.real, voltages.imag)
        assert_allclose(looped.bind(inputs).rhs_into(0.0, x, np.empty(len(x))), rates, rtol=1e-10, atol=1e-10)
        assert_allclose(dae.f(0.0, x, y, inputs), rates, rtol=1e-10, atol=1e-10)
        assert np.abs(dae.g(0.0, x, y, inputs)).max() < 1e-11
    with pytest.raises(ValueError, match="no fault"):
        looped.bind(Inputs(fault=1.0))
    with pytest.raises(ValueError, match="no fault"):
        sparse_dae(ode.with_scenario("fault"))
