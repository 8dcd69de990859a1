from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from raptor_andes import StateEvent, solve_dae


def ramp(t, x, y, slope):
    return slope


def falling(t, x, y):
    return [x[1], -2.0]


def height(t, x, y):
    return x[0]


def bouncing(restitution, direction):
    return StateEvent(height, direction, switch=lambda t, x, y, p: ([x[0], -restitution * x[1]], p))


def test_timed_events_keep_x_and_solve_y_anew():
    result = solve_dae(
        lambda t, x, y, p: y, lambda t, x, y, p: y - p, (0, 3), [0.0], [0.0], params=1.0, t_eval=[0, 1, 2, 3],
        timed_events=[(2, lambda t, x, y, p: (x + 10, p)), (1, -2.0), (0, 3.0), (3, 7.0), (4, 8.0)],
    )  # fmt: skip
    assert_allclose(result.x[0], [0, 3, 11, 9], atol=1e-7)
    assert_allclose(result.y[0], [3, -2, -2, 7])
    assert result.params == 7.0


def test_failure_after_an_event_keeps_the_run_before_it():
    result = solve_dae(
        lambda t, x, y, p: y,
        lambda t, x, y, p: y**2 - p,
        (0, 2),
        [0.0],
        [1.0],
        params=1.0,
        timed_events=[(1, -0.3)],
    )
    assert not result.success and "t=1: the algebraic equations have no solution" in result.message
    assert_allclose([result.t[-1], result.x[0, -1], result.y[0, -1]], 1)


@pytest.mark.parametrize("evaluator", ["tape", "xla"])
def test_a_terminal_event_with_scipys_attributes(evaluator):
    def ground(t, x, y):
        return x[0]

    ground.terminal, ground.direction = True, -1
    result = solve_dae(
        falling, None, (0, 5), [1, 0], events=ground, rtol=1e-10, atol=1e-12, evaluator=evaluator
    )
    assert (result.success, result.status) == (True, 1)
    assert_allclose([result.t[-1], *result.t_events[0]], 1, rtol=1e-10)
    assert_allclose(result.x_events[0], [[0, -2]], atol=1e-9)


@pytest.mark.parametrize("direction", [-1, 0])
def test_a_ball_bounces(direction):
    result = solve_dae(falling, None, (0, 2.9), [1, 0], events=bouncing(0.5, direction))
    assert result.success
    assert_allclose(result.t_events[0], [1, 2, 2.5, 2.75, 2.875], rtol=1e-7)


@pytest.mark.parametrize("restitution", [0.01, 0.5, 0.9])
@pytest.mark.parametrize(("floor", "atol"), [(0, 1e-9), (0, 0), (5, 1e-9)])
def test_a_ball_that_comes_to_rest_does_not_fall_through(restitution, floor, atol):
    bounce = replace(bouncing(restitution, -1), guard=lambda t, x, y: x[0] - floor)
    result = solve_dae(falling, None, (0, 30), [floor + 1, 0], events=bounce, rtol=1e-10, atol=atol)
    assert not result.success and "events[0] keeps firing" in result.message
    assert_allclose(result.t[-1], (1 + restitution) / (1 - restitution), rtol=1e-4)


def test_a_guard_on_y_switches_the_mode_once_for_each_crossing():
    thermostat = StateEvent(
        lambda t, x, y, on: y[0] - jnp.where(on, 8, 1), switch=lambda t, x, y, on: (x, not on)
    )
    result = solve_dae(
        lambda t, x, y, on: jnp.where(on, 1.0, -0.5), lambda t, x, y, on: jnp.log(y) - 3 * jnp.log(x),
        (0, 7.5), [1.0], [1.0], params=True, events=thermostat, rtol=1e-7,
    )  # fmt: skip
    assert_allclose(result.t_events[0], [1, 3, 4, 6, 7], rtol=1e-6)
    assert result.params is False


def test_a_sliding_mode_is_reported():
    relay = [
        StateEvent(lambda t, x, y, p: x[0], side, switch=lambda t, x, y, p, side=side: (x, -float(side)))
        for side in (-1, 1)
    ]
    result = solve_dae(ramp, None, (0, 3), [1.0], params=-1.0, events=relay)
    assert not result.success and "keeps firing" in result.message
    assert_allclose(result.t[-1], 1, rtol=1e-7)


@pytest.mark.parametrize(
    ("guard", "roots"),
    [
        (lambda t, x, y, p: jnp.cos(200 * np.pi * x[0]), (np.arange(200) + 0.5) / 200),
        (lambda t, x, y, p: (x[0] - 0.61) ** 2 - 1e-10, [0.61 - 1e-5, 0.61 + 1e-5]),
        (lambda t, x, y, p: jnp.abs(t - 0.3) - 1e-6, [0.3 - 1e-6, 0.3 + 1e-6]),
        (lambda t, x, y, p: jnp.exp(40 * x[0]) - 2, [np.log(2) / 40]),
        (lambda t, x, y, p: jnp.where(t < 0.4, 1.0, -1.0), [0.4]),
        (lambda t, x, y, p: (t - 0.5) ** 2 + 1e-9, []),
        (lambda t, x, y, p: x[0], []),
    ],
    ids=["fast", "grazing", "kinked", "steep", "jumping", "missing", "zero at the start"],
)
def test_guards_that_the_trajectory_does_not_resolve(guard, roots):
    result = solve_dae(ramp, None, (0, 1), [0.0], params=1.0, events=guard, first_step=1.0, rtol=1e-9)
    assert result.intervals == 1
    assert_allclose(result.t_events[0], roots, rtol=0, atol=1e-10)


def test_directions_counts_and_backward_time():
    def wave(t, x, y, p):
        return jnp.sin(x[0])

    events = [StateEvent(wave, 1), StateEvent(wave, -1, terminal=2), wave]
    result = solve_dae(ramp, None, (0, -20), [1.0], params=-1.0, events=events)
    for found, multiples in zip(result.t_events, ([2], [1, 3], [1, 2, 3]), strict=True):
        assert_allclose(found, 1 - np.pi * np.array(multiples), rtol=1e-7)
    assert result.status == 1


def test_a_timed_event_can_throw_a_guard_across_zero():
    result = solve_dae(
        lambda t, x, y, p: y, lambda t, x, y, p: y - p, (0, 3), [0.0], [1.0], params=1.0,
        timed_events=[(1, 0.2)], events=StateEvent(lambda t, x, y, p: y[0] - 0.5, -1, terminal=True),
    )  # fmt: skip
    assert result.status == 1 and result.t_events[0].tolist() == [1]


def test_a_guard_that_turns_nan_fails_the_run():
    result = solve_dae(ramp, None, (0, 2), [1.0], params=-1.0, events=lambda t, x, y, p: 1 + jnp.sqrt(x[0]))
    assert not result.success and "a guard is NaN" in result.message


def test_a_switch_must_return_x_and_params():
    with pytest.raises(TypeError, match=r"tuple \(x, params\)"):
        solve_dae(falling, None, (0, 2), [1, 0], events=StateEvent(height, switch=lambda t, x, y, p: x))
