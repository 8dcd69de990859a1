"""The one way in which the model tests integrate a scenario."""

from functools import cache
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from scipy.integrate import solve_ivp


@cache
def _compiled(rhs, algebraic):
    algebraic = algebraic or (lambda t, x, p: x[:0])
    return jax.jit(rhs), jax.jit(jax.jacfwd(rhs, 1)), jax.jit(jax.vmap(algebraic, (0, 1, None), 1))


def _integrate(scenario, t_eval, tolerance=1e-10):
    """`x` and `y`, as variables by times."""
    rhs, jacobian, algebraic = _compiled(scenario.rhs, scenario.algebraic)
    t_eval, x, states, others = np.asarray(t_eval), scenario.x0, [], []
    with jax.enable_x64(True):
        for start, end, params, part in scenario.segments(t_eval):
            solution = solve_ivp(
                lambda t, x, p: np.asarray(rhs(t, x, p)),
                (start, end),
                x,
                "LSODA",
                jac=lambda t, x, p: np.asarray(jacobian(t, x, p)),
                args=(jax.device_put(params),),
                rtol=tolerance,
                atol=tolerance / 100,
                dense_output=True,
            )
            assert solution.success, solution.message
            x = solution.y[:, -1]
            if t_eval[part].size:
                states.append(solution.sol(t_eval[part]))
                others.append(algebraic(t_eval[part], states[-1], params))
    return SimpleNamespace(x=np.hstack(states), y=np.hstack(others))


@pytest.fixture(scope="session")
def integrate():
    return _integrate


@pytest.fixture(scope="session")
def jacobian():
    """The Jacobian of a scenario's reduced right-hand side."""

    def evaluate(scenario, t, x, params):
        with jax.enable_x64(True):
            return np.asarray(_compiled(scenario.rhs, scenario.algebraic)[1](t, x, params))

    return evaluate


@pytest.fixture(scope="session")
def assert_has_eigenvalues():
    def check(matrix, expected, atol):
        gaps = np.abs(np.linalg.eigvals(matrix)[:, None] - np.array(expected))
        assert (gaps.min(axis=0) <= atol).all(), np.linalg.eigvals(matrix)

    return check
