"""The one way in which the model tests integrate a scenario."""

from functools import cache

import jax
import numpy as np
import pytest


@cache
def _compiled_jacobian(rhs):
    return jax.jit(jax.jacfwd(rhs, 1))


def _integrate(scenario, t_eval, tolerance=1e-10):
    result = scenario.solve(t_eval=t_eval, rtol=tolerance, atol=tolerance / 100)
    assert result.success, result.message
    return result


@pytest.fixture(scope="session")
def integrate():
    return _integrate


@pytest.fixture(scope="session")
def jacobian():
    """The Jacobian of a scenario's reduced right-hand side."""

    def evaluate(scenario, t, x, params):
        with jax.enable_x64(True):
            return np.asarray(_compiled_jacobian(scenario.rhs)(t, x, params))

    return evaluate


@pytest.fixture(scope="session")
def assert_has_eigenvalues():
    def check(matrix, expected, atol):
        gaps = np.abs(np.linalg.eigvals(matrix)[:, None] - np.array(expected))
        assert (gaps.min(axis=0) <= atol).all(), np.linalg.eigvals(matrix)

    return check
