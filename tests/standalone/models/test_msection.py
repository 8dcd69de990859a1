from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from raptor_andes.standalone.models import msection

P = msection.Parameters()
STARTS = msection.scenarios()


def test_random_starts():
    assert len({start.x0.tobytes() for start in STARTS}) == 10
    assert_allclose(STARTS[0].x0[:3], [0.0000492, 0.0119498, -0.0109655], atol=1e-7)


def test_eigenvalues(jacobian, assert_has_eigenvalues):
    fast = -23.00550 + 1j * np.array([43320.64, 43342.47, -43948.96, -43970.79])
    assert_has_eigenvalues(jacobian(STARTS[0], 0.0, STARTS[0].x0, P), [-30.30303 - 314.159j, *fast], 0.006)


def test_steady_state_dissipates_the_input_power():
    z = msection.steady_phasors(P)
    assert_allclose(abs(z), [0.0028274, 0.0199941, 0.0048183, 0.0000100, 0.0048193], atol=1e-7)
    loss = abs(z) ** 2 @ [1e-4, 0.0025, 0.1998, 0.0025, 1e-4]
    assert_allclose([z[0].real * 0.02, loss], 5.641047e-6, rtol=2e-7)


def test_closed_form_has_the_check_values():
    from_rest = msection.scenario(np.zeros(10)).exact([0.05, 0.1])
    assert_allclose(from_rest[:2, 0], [-0.0340697, 0.0015215], atol=1e-7)
    assert_allclose(from_rest[8:, 1], [-0.0074600, -0.0047203], atol=1e-7)
    assert_allclose(STARTS[0].exact([0.1])[:2, 0], [-0.0099246, -0.0344201], atol=1e-7)


@pytest.mark.parametrize("params", [P, msection.Parameters(R=0.02, centre_share=0.9, input_amplitude=0.5)])
def test_equations_follow_the_closed_form(integrate, params):
    scenario, times = replace(msection.scenarios(params)[3], t_span=(0.0, 0.003)), np.linspace(0, 0.003, 61)
    assert_allclose(integrate(scenario, times).x, scenario.exact(times), rtol=0, atol=1e-7)
