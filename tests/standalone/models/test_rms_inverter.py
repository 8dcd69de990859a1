import numpy as np
import pytest
from numpy.testing import assert_allclose

from raptor_andes.standalone.models import rms_inverter

P = rms_inverter.Parameters()
RUNS = rms_inverter.scenarios()
# Final iq, final Vf, largest eigenvalue modulus
SWEEP_CHECKS = {
    "scr-5": (0.050001, 0.999987, 1228),
    "scr-4": (0.062702, 0.998391, 1074),
    "scr-3": (0.084303, 0.994231, 931),
    "scr-2.5": (0.102141, 0.989465, 858),
    "scr-2": (0.130247, 0.979650, 782),
    "scr-1.5": (0.182935, 0.954501, 699),
    "scr-1.2": (0.250209, 0.912490, 645),
}


def test_starts():
    assert len(RUNS) == 10
    assert_allclose(RUNS[0].x0, [0, 0, 1, 0, 0, 0, 0, 0, 1, 0, 1])
    offsets = np.array([run.x0 - RUNS[0].x0 for run in RUNS[1:]])[:, [2, 3, 8, 10, 1]]
    weights = np.vstack([np.eye(5), np.random.default_rng(0).uniform(-1, 1, (4, 5))])
    assert_allclose(offsets, weights * [0.2, 0.1, -0.2, 0.05, 0.05], atol=1e-15)


def test_equilibrium_and_its_eigenvalues(jacobian, assert_has_eigenvalues):
    x = rms_inverter.steady_state(P)
    assert_allclose(x[[2, 3, 10]], [0.9900990, 0.0990099, 1.0049876], atol=1e-7)
    matrix = jacobian(RUNS[0], 0.0, x, P)
    assert_has_eigenvalues(matrix, [-25, -15 + 25.981j, -24.797 + 24.413j, -25.234 + 25.621j], 1e-3)
    assert_has_eigenvalues(matrix, [-599.12 + 100.99j, -2548.86 + 415.86j], 0.008)


@pytest.mark.parametrize("params", [P, rms_inverter.Parameters(P_ref=-0.4, Q_ref=0.3, R=0.05)])
def test_equilibrium_only_turns(params):
    rates = rms_inverter.rhs(0.3, rms_inverter.steady_state(params, 0.3), params)
    assert_allclose(rates, 100 * np.pi * np.eye(11)[1], rtol=0, atol=1e-11)


def test_nominal_transient(integrate):
    assert_allclose(integrate(RUNS[0], [0.05]).x[[2, 8], 0], [0.9244476, 0.7404761], atol=1e-7)


@pytest.mark.parametrize("run", RUNS, ids=lambda run: run.name)
def test_every_run_settles(integrate, run):
    assert_allclose(
        integrate(run, [1.0], 1e-12).x[:, 0], rms_inverter.steady_state(P, 1.0), rtol=0, atol=4e-8
    )


@pytest.mark.parametrize("name", SWEEP_CHECKS)
def test_sweep(integrate, jacobian, name):
    run = {run.name: run for run in rms_inverter.scr_sweep()}[name]
    assert_allclose(run.x0[[2, 8]], 0.5)
    assert_allclose(integrate(run, [1.0]).x[[3, 10], 0], SWEEP_CHECKS[name][:2], atol=1e-6)
    eigenvalues = np.linalg.eigvals(jacobian(run, 0.0, rms_inverter.steady_state(run.params), run.params))
    assert_allclose(eigenvalues.real.max(), -15)
    assert_allclose(abs(eigenvalues).max(), SWEEP_CHECKS[name][2], atol=0.5)


def test_full_power_has_no_equilibrium_on_a_weak_grid():
    strong, weak = rms_inverter.scr_sweep(P, ratios=(1.91, 1.89))
    assert rms_inverter.steady_state(strong.params)[8] == 1
    with pytest.raises(ValueError, match="No equilibrium"):
        rms_inverter.steady_state(weak.params)
    with pytest.raises(ValueError, match="ratios must be positive"):
        rms_inverter.scr_sweep(ratios=(2.0, 0.0))
