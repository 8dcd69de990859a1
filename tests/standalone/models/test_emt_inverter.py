from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from raptor_andes.standalone.models import baselines, emt_inverter

SCENARIOS = emt_inverter.scenarios()
W = 100 * np.pi
# Peak grid current, and the final terminal voltage's magnitude and angle
CHECKS = [
    (0.71, 1.0, 0.0),
    (0.50, 1.001249, 0.049958),
    (1.00, 0.999987, 0.100169),
    (0.29, 1.029149, -0.001458),
    (0.31, 0.969040, 0.001548),
    (0.82, 1.020517, 0.077489),
    (0.80, 1.001049, 0.029973),
    (1.14, 1.001249, 0.049958),
    (1.10, 1.000797, 0.080022),
    (1.14, 1.000797, 0.080022),
]


def space_vector(phases):
    return 2 / 3 * np.exp(2j * np.pi / 3 * np.arange(3)) @ np.asarray(phases)


def test_no_load_start():
    assert_allclose(SCENARIOS[0].x0[[6, 7, 8, 13]], [1.0, -0.5000776, -0.4999224, 0.0499941], atol=1e-7)


def test_phasor_solution_solves_the_equations():
    p = emt_inverter.Parameters(P_ref=0.7, Q_ref=-0.2, Eg=0.95, phi=0.4)
    before, now, after = (emt_inverter.steady_state(p, 0.013 + dt) for dt in (-1e-7, 0, 1e-7))
    assert_allclose(emt_inverter.rhs(0.013, now, p), (after - before) / 2e-7, rtol=0, atol=1e-6)


def test_no_steady_state_beyond_the_transfer_limit():
    with pytest.raises(ValueError, match=r"No steady state carries P_ref = 6\.0"):
        emt_inverter.scenarios(emt_inverter.Parameters(P_ref=6.0))


def test_eigenvalues_in_the_rotating_frame(jacobian, assert_has_eigenvalues):
    sag = SCENARIOS[0]
    turning = np.zeros((15, 15))
    turning[:9, :9] = np.kron(np.eye(3), W / np.sqrt(3) * np.array([[0, -1, 1], [1, 0, -1], [-1, 1, 0]]))
    matrix = jacobian(sag, 0.0, sag.x0, sag.params) - turning
    assert_has_eigenvalues(
        matrix, [-12.42 + 12.08j, -18.80 + 3.02j, -28.77 + 103.92j, -197.59 + 414.30j], 0.008
    )
    assert_has_eigenvalues(matrix, [-131.01 + 40515.1j, -130.96 + 41143.4j], 0.06)


def test_sag_has_the_check_values(integrate):
    sag = SCENARIOS[0]
    x0 = emt_inverter.steady_state(sag.params, 1.099)
    x = integrate(replace(sag, t_span=(1.099, 1.11), x0=x0, events=sag.events[:1]), [1.11]).x[:, 0]
    assert_allclose(x[[3, 4, 5, 13]], [-0.3051466, 0.2785306, 0.0266159, 0.0435440], atol=2e-7)


@pytest.mark.parametrize(
    ("scenario", "check"), list(zip(SCENARIOS, CHECKS, strict=True)), ids=[s.name for s in SCENARIOS]
)
def test_scenario_peaks_and_settles(scenario, check):
    final = scenario.events[-1].params
    steady = emt_inverter.steady_state(final, 2.0)
    voltage = space_vector(emt_inverter.algebraic(2.0, steady, final)[:3])
    assert_allclose([abs(voltage), np.angle(voltage)], check[1:], atol=1e-6)

    result = baselines.coupled_trapezoid(scenario, 4e-5, np.linspace(0, 2, 50_001), reuse_jacobian=True)
    assert_allclose(abs(space_vector(result.x[3:6])).max(), check[0], atol=0.005)
    assert_allclose(result.x[:, -1], steady, rtol=0, atol=5e-5)
