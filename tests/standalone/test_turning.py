"""A Jacobian at each node, and the two ways in which the chord iteration runs."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from raptor_andes import solve_dae
from raptor_andes.integrator.step import stage_jacobians
from raptor_andes.standalone.models import emt_machine
from raptor_andes.standalone.problems.jax_problem import JaxProblem


def test_the_machine_takes_few_intervals_and_keeps_its_tolerance_between_them(monkeypatch):
    (machine,), times = emt_machine.scenarios(), np.linspace(0, 0.1, 1001)
    result = machine.solve(t_eval=times, rtol=1e-5, atol=1e-5)
    assert result.intervals < 40 and np.abs(result.x - machine.exact(times)).max() < 5e-5
    monkeypatch.setattr(stage_jacobians, "_MOST_COST", 0.0)
    assert machine.solve(rtol=1e-5, atol=1e-5).intervals > 150


@pytest.mark.parametrize("functions", [3, 6, 9, 14])
@pytest.mark.parametrize("tolerance", [1e-4, 1e-8])
def test_algebraic_equations_whose_pivots_pass_through_zero(functions, tolerance):
    def g(t, x, y):
        cos, sin = jnp.cos(20 * t), jnp.sin(20 * t)
        return [cos * y[0] + sin * y[1] - x[0], cos * y[1] - sin * y[0]]

    times = np.linspace(0, 1, 500)
    result = solve_dae(
        lambda t, x, y: -y[0], g, (0, 1), [1.0], [1.0, 0.0], rtol=tolerance, atol=tolerance, t_eval=times,
        functions=functions,
    )  # fmt: skip
    x = np.exp(-np.sin(20 * times) / 20)
    exact = x * np.array([times**0, np.cos(20 * times), np.sin(20 * times)])
    assert np.abs(np.vstack([result.x, result.y]) - exact).max() < 4 * tolerance


@pytest.mark.parametrize(("stiffness", "floor", "rtol"), [(1e7, 0, 1e-6), (1e5, 1e-3, 1e-4), (1e4, 0, 1e-3)])
def test_a_dip_of_the_stiffness_is_not_stepped_over(stiffness, floor, rtol):
    def f(t, x, y=None):
        return 1 - stiffness * ((jnp if y is not None else np).sin(t) ** 2 + floor) * (x - 1)

    exact = solve_ivp(f, (0, 10), [1.0], "Radau", rtol=1e-9, atol=1e-9, max_step=0.02)
    result = solve_dae(f, None, (0, 10), [1.0], rtol=rtol, t_eval=exact.t)
    assert np.abs(result.x - exact.y).max() < 3 * rtol


def test_the_compiled_iteration_is_the_one_in_python(monkeypatch):
    def run():
        f, g = (lambda t, x, y: [x[1], 50 * y[0] * x[1] - x[0]]), (lambda t, x, y: y + x[0] ** 2 - 1)
        return solve_dae(f, g, (0, 100), [2.0, 0.0], [0.0])

    monkeypatch.setattr("raptor_andes.standalone.problems.jax_problem._MOST_SMALL", 0)
    compiled = run()
    monkeypatch.setattr(JaxProblem, "compiled", lambda *_: None)
    plain = run()
    assert compiled.rejected > 0 and compiled.nfev == plain.nfev and np.array_equal(compiled.x, plain.x)
