from dataclasses import replace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from raptor_andes.standalone.models import Event, Scenario, baselines, emt_inverter, emt_machine
from raptor_andes.standalone.models.baselines import coupled_trapezoid, delayed_trapezoid

(FAULT,) = emt_machine.scenarios()
TIMES = np.arange(101) / 1000
SAG = emt_inverter.scenarios()[0]
IDLE = replace(SAG, t_span=(0.0, 0.02), events=())
SAG_CURRENT = np.array([-0.3051466, 0.2785306, 0.0266159])  # at 1.11 s


def square(t, x, y, p):
    return p * x**2


def scalar(p, events=()):
    """x' = p x², from 1."""
    return Scenario(
        name="square",
        f=square,
        rhs=lambda t, x, p: square(t, x, None, p),
        t_span=(0.0, 2.0),
        x0=np.ones(1),
        params=p,
        events=events,
        state_names=("x",),
        state_units=("pu",),
    )


def test_coupled_is_second_order_on_the_machine():
    coarse, fine = (coupled_trapezoid(FAULT, step, TIMES) for step in (2e-5, 1e-5))
    assert (coarse.steps, fine.steps) == (5000, 10_000)
    errors = [abs(result.x - FAULT.exact(TIMES)).max() for result in (coarse, fine)]
    assert errors[1] < 4e-5
    assert_allclose(errors[0] / errors[1], 4, rtol=0.01)
    assert_allclose(fine.y[:3, 50], [-0.5665015, 0.1426173, 0.4238842], atol=1e-5)


def test_reusing_the_jacobian_changes_nothing():
    fresh, reused = (
        coupled_trapezoid(scalar(-5.0), 0.05, np.linspace(0, 2, 5), reuse_jacobian=reuse)
        for reuse in (False, True)
    )
    assert fresh.success
    assert_allclose(reused.x, fresh.x, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("baseline", "scenario", "step"),
    [(coupled_trapezoid, scalar(-1.0), 0.01), (delayed_trapezoid, IDLE, 1e-4)],
)
def test_reusing_the_jacobian_saves_most_of_them(baseline, scenario, step, monkeypatch):
    inverted, invert = [], baselines._invert

    def counted(matrix):
        jax.debug.callback(lambda: inverted.append(1))
        return invert(matrix)

    monkeypatch.setattr(baselines, "_invert", counted)
    with jax.make_user_context(0)(1):  # keeps this trace apart from those of other tests
        result = baseline(scenario, step, [scenario.t_span[1]], reuse_jacobian=True)
    jax.effects_barrier()
    assert result.success and 0 < len(inverted) < result.steps / 2


def test_the_delay_costs_its_check_values():
    result = delayed_trapezoid(IDLE, 1e-5, np.linspace(0, 0.02, 1101), reuse_jacobian=True)
    assert_allclose(abs(result.x[3:6]).max(), 5e-3, atol=5e-4)
    until_sag = replace(SAG, t_span=(0.0, 1.11), events=SAG.events[:1])
    result = delayed_trapezoid(until_sag, 1e-5, np.linspace(0.01, 1.11, 1101), reuse_jacobian=True)
    assert result.success
    assert_allclose(abs(result.x[3:6, -1] - SAG_CURRENT).max(), 1.3e-3, atol=5e-5)


def test_the_delay_is_first_order():
    times = np.linspace(0, 0.02, 101)
    coarse, fine = (abs(delayed_trapezoid(IDLE, step, times).x[3:6]).max() for step in (4e-6, 2e-6))
    assert_allclose(coarse / fine, 2, rtol=0.02)


def test_events_and_outputs_off_the_grid():
    times = np.array([0.0, 0.12345, 0.7777, 1.23456, 2.0])
    result = coupled_trapezoid(scalar(-1.0, (Event(0.7777, -2.0),)), 1e-3, times)
    assert_allclose(result.x[0], 1 / (1 + times + np.maximum(times - 0.7777, 0)), atol=5e-7)
    assert (result.steps, result.y.shape) == (778 + 1223, (0, 5))


def test_a_failed_run_says_so_and_keeps_what_it_reached():
    result = coupled_trapezoid(scalar(1.0), 1e-3, [0.0, 0.25, 0.5, 1.5, 2.0])
    assert not result.success
    assert "did not converge at t = 0.99" in result.message
    assert_allclose(result.t, [0.0, 0.25, 0.5])
    assert_allclose(result.x[0], 1 / (1 - result.t), rtol=1e-5)


@pytest.mark.parametrize(
    ("baseline", "scenario", "step", "t_eval", "cause"),
    [
        (coupled_trapezoid, FAULT, 0.0, TIMES, "step must be positive"),
        (coupled_trapezoid, FAULT, np.nan, TIMES, "step must be positive"),
        (coupled_trapezoid, FAULT, 1e-4, [0.2], "within t_span"),
        (coupled_trapezoid, FAULT, 1e-4, TIMES[::-1], "sorted"),
        (coupled_trapezoid, replace(FAULT, algebraic=None), 1e-4, TIMES, "algebraic"),
        (delayed_trapezoid, FAULT, 1e-4, TIMES, "EMT inverter only"),
    ],
)
def test_bad_input(baseline, scenario, step, t_eval, cause):
    with pytest.raises(ValueError, match=cause):
        baseline(scenario, step, t_eval)
