import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from raptor_andes.standalone.models import emt_machine

(FAULT,) = emt_machine.scenarios()
TIMES = np.arange(1001) / 10_000
W = 100 * np.pi


@pytest.fixture(scope="module")
def solution(integrate):
    return integrate(FAULT, TIMES, 1e-11)


def test_operating_point():
    p = FAULT.params
    assert_allclose([p.Lf, p.Lk, p.Rf, p.Rk], [2.42, 2.2511628, 1.1004427e-3, 2.3885579e-2], rtol=1e-7)
    assert_allclose(
        [p.E, p.E_angle, p.delta, p.Vf / p.Rf], [0.9800133, -0.1011916, 0.7677915, 0.7850102], atol=1e-7
    )
    x0 = [0.7071068, -0.4760279, -0.2310789, 0.7208977, 0.6966441, 0.9774437, 0.6385904, 0]
    assert_allclose(FAULT.x0, x0, atol=1e-7)


def test_another_operating_point_is_steady():
    x0, p = emt_machine.initialise(emt_machine.Parameters(Lq=2.3, Le=0.3), 0.9 - 0.2j, 1.05)
    assert_allclose(emt_machine.rhs(0.0, x0, p)[3:], 0, atol=1e-11)
    assert_allclose(emt_machine.algebraic(0.0, x0, p)[0], 1.05 * np.sqrt(2))


def test_steady_before_the_fault(solution):
    assert_allclose(solution.x[3:, :500].T - FAULT.x0[3:], 0, atol=1e-8)
    assert_allclose(solution.y[0, :500], np.sqrt(2) * np.cos(W * TIMES[:500]), atol=1e-8)


def test_short_circuit_has_the_check_values(solution):
    assert_allclose(solution.y[:3, 500], [-0.5665015, 0.1426173, 0.4238842], atol=1e-7)
    assert_allclose(abs(solution.x[:3]).max(), 4.910, atol=1e-3)
    assert_allclose(solution.x[[0, 1, 2, 5], -1], [0.5069209, -3.5248093, 3.0178884, 0.9587705], atol=1e-7)
    assert_allclose(solution.y[:3, -1], [0.4402447, -0.1656172, -0.2746275], atol=1e-7)


def test_equations_follow_the_closed_form(solution):
    assert_allclose(solution.x, FAULT.exact(TIMES), rtol=0, atol=2e-8)


def test_closed_form_holds_for_a_salient_rotor(integrate):
    (salient,) = emt_machine.scenarios(emt_machine.Parameters(Lq=2.3, Ra=0.02))
    assert_allclose(integrate(salient, TIMES).x, salient.exact(TIMES), rtol=0, atol=2e-7)


def test_the_replaced_constraint_does_not_drift(solution):
    x, y, p = solution.x[:, -1], solution.y[:, -1], FAULT.events[0].params
    assert_allclose(emt_machine.current_drift(0.1, x, y, p), 0, atol=2e-8)
    shifted = x + 0.01 * (np.arange(8) < 3)
    assert_allclose(emt_machine.current_drift(0.1, shifted, y, p), [0, 0, -0.01], atol=2e-8)


def test_eigenvalues_in_the_rotor_frame(assert_has_eigenvalues):
    p = FAULT.events[0].params

    def flux_rates(fluxes):
        i_d, i_q, i_0 = emt_machine.algebraic(0.0, jax.numpy.concatenate([np.zeros(3), fluxes]), p)[6:9]
        angles = p.delta + np.pi / 2 + np.array([0, -2, 2]) * np.pi / 3
        phases = np.sqrt(2) * (i_d * np.cos(angles) + i_q * np.sin(angles)) + i_0
        return emt_machine.rhs(0.0, jax.numpy.concatenate([phases, fluxes]), p)[3:]

    with jax.enable_x64(True):
        matrix = np.asarray(jax.jit(jax.jacfwd(flux_rates))(FAULT.x0[3:]))
    assert_has_eigenvalues(matrix, [-0.619, -15.708, -19.278, -9.154 + 313.885j], 1e-3)
