"""Clamps, edges, folds and friction, at random times, tolerances and sizes, against closed forms."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from raptor_andes import Raptor, solve_dae
from tests.integrator.problems import random_cases


def options(random, finest=1e-9):
    rtol = 10 ** random.uniform(np.log10(finest), -3)
    return {"rtol": rtol, "atol": rtol / 1000, "functions": int(random.choice([4, 6, 6, 9, 14]))}


def either_way(solver, rates, end, x0, p, random, **settings):
    """The last state of x' = rates(numpy, t, x, p), which half of the time is solved mirrored in time."""
    sign = random.choice([-1.0, 1.0])
    if solver == "scipy":
        result = solve_ivp(
            lambda t, x: sign * np.array(rates(np, sign * t, x, p)), (0, sign * end), x0, Raptor, **settings
        )
    else:
        result = solve_dae(
            lambda t, x, y, q: q[0] * jnp.array(rates(jnp, q[0] * t, x, q[1])), None, (0, sign * end), x0,
            params=(sign, np.array(p)), max_intervals=20_000, **settings,
        )  # fmt: skip
    assert result.success, result.message
    return (result.y if solver == "scipy" else result.x)[:, -1]


def clamp(numpy, t, x, p):
    return [numpy.cos(t) - p[0] * numpy.maximum(x[0] - p[1], 0)]


def random_clamp(random, stiffest=1e11):
    """Its stiffness and level, and where it has fallen to at t = 4."""
    stiffness, level = 10 ** random.uniform(3, np.log10(stiffest)), random.uniform(0.1, 0.8)
    return (stiffness, level), level + np.sin(4) - np.cos(np.arctan(1 / stiffness))


# Finite differences step out of a clamp that is stiffer than 1e8.
@pytest.mark.parametrize(("solver", "stiffest"), [("dae", 1e11), ("scipy", 1e8)])
def test_a_stiff_clamp_lets_go(solver, stiffest):
    for random in random_cases(25):
        (p, expected), settings = random_clamp(random, stiffest), options(random)
        end = either_way(solver, clamp, 4, [0.0], p, random, **settings)
        assert_allclose(end, expected, atol=50 * settings["rtol"])


def test_a_clamp_lets_go_in_steps_too_short_to_show_it_one_by_one():
    for random in random_cases(3):
        p, expected = random_clamp(random)
        end = either_way("dae", clamp, 4, [0.0], p, random, rtol=1e-2, max_step=3e-3)
        assert_allclose(end, expected, atol=0.15)


def test_a_clamp_between_two_moving_bodies_lets_go():
    def rates(numpy, t, x, p):
        (gap,), both = clamp(numpy, t, [x[0] - x[1]], p), 3 * numpy.cos(3 * t) - (x[0] + x[1] - 2) ** 3
        return [(both + gap) / 2, (both - gap) / 2]

    for random in random_cases(15):
        (p, expected), settings = random_clamp(random), options(random)
        end = either_way("dae", rates, 4, [1.0, 1.0], p, random, **settings)
        assert_allclose(end[0] - end[1], expected, atol=50 * settings["rtol"])


def test_a_clamp_in_g_lets_go_whatever_the_unit_of_g():
    for random in random_cases(20):
        stiffness, unit, settings = 10 ** random.uniform(3, 7), 10 ** random.uniform(-6, 3), options(random)
        result = solve_dae(
            lambda t, x, y, p: -jnp.sin(t),
            lambda t, x, y, p: p[1] * (y + p[0] * jnp.maximum(y - 0.5, 0) - x),
            (0, 3), [1.0], [0.6], params=(stiffness, unit), **settings,
        )  # fmt: skip
        assert result.success, result.message
        free = np.cos(result.t)
        expected = np.minimum(free, 0.5 + (free - 0.5) / (1 + stiffness))
        assert_allclose(result.y[0], expected, atol=50 * settings["rtol"])


INPUTS = {
    "edge": (lambda n, t, x, p: [0.5 + 0.5 * n.tanh(p[0] * (t - p[1]))], lambda at: 11 - at),
    "jump": (lambda n, t, x, p: [n.where(t > p[1], 1.0, 0.0)], lambda at: 11 - at),
    "ramp": (lambda n, t, x, p: [n.maximum(t - p[1], 0)], lambda at: 1 + (10 - at) ** 2 / 2),
}


@pytest.mark.parametrize("solver", ["dae", "scipy"])
@pytest.mark.parametrize("shape", INPUTS)
def test_an_input_that_sets_in_at_any_time(shape, solver):
    rates, expected = INPUTS[shape]
    for random in random_cases(30):
        p, settings = (10 ** random.uniform(2, 6), random.uniform(1, 9)), options(random)
        end = either_way(solver, rates, 10, [1.0], p, random, **settings)
        assert_allclose(end, expected(p[1]), rtol=50 * settings["rtol"])


@pytest.mark.parametrize("share", [1e-4, 5e-3, 0.03])
def test_a_jump_before_the_first_node(share):
    result = solve_dae(lambda t, x, y: jnp.where(t > share, 1.0, 0.0), None, (0, 1), [1.0], first_step=1.0)
    assert_allclose(result.x[0, -1], 2 - share, rtol=1e-5)


def test_a_jump_at_the_very_start_costs_nothing():
    result = solve_dae(lambda t, x, y: jnp.where(t > 0, 1.0, 0.0), None, (0, 1), [0.0], atol=0)
    assert (result.success, result.rejected) == (True, 0)
    assert_allclose(result.x[0], result.t, rtol=1e-6)


def s_curve(t, x, y, p):
    """u = (y₀ + y₁) / 2 solves u³ - a u = x, which folds at x = 2 (a / 3)^1.5."""
    u, v = (y[0] + y[1]) / 2, (y[0] - y[1]) / 2
    folding, smooth = u**3 - p["a"] * u - x[0], v - jnp.sin(x[0])
    return [folding + smooth, folding - 2 * smooth]


def test_a_run_ends_at_a_fold():
    for random in random_cases(60):
        a, sign, u = random.uniform(0.2, 2), random.choice([-1.0, 1.0]), random.uniform(-3, -1.5)
        x0, settings = u**3 - a * u, options(random, finest=1e-4)
        result = solve_dae(
            lambda t, x, y, p: p["sign"], s_curve, (0, sign * (3 - x0)), [x0],
            [u + np.sin(x0), u - np.sin(x0)], params={"a": a, "sign": sign}, **settings,
        )  # fmt: skip
        assert not result.success
        assert_allclose(result.x[0, -1], 2 * (a / 3) ** 1.5, atol=1e-2)
        assert result.y.sum(axis=0).max() < 0


def test_a_run_may_turn_back_just_short_of_a_fold():
    for random in random_cases(10):
        peak = 2 / 3**1.5 - 10 ** random.uniform(-3, -1)
        result = solve_dae(
            lambda t, x, y, p: 2 - 2 * t, s_curve, (0, 2), [peak - 1], [-2.0, -1.0], params={"a": 1.0},
            **options(random, finest=1e-6),
        )  # fmt: skip
        assert result.success, result.message
        assert_allclose(result.y[:, -1], result.y[:, 0], atol=1e-2)


def block_on_a_spring(numpy, t, x):
    """From x = 2, each half swing loses 0.6, so it sticks after three of them."""
    return [x[1], -x[0] - 0.3 * numpy.sign(x[1])]


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-9])
def test_coulomb_friction_ends_with_a_diagnosis(rtol):
    result = solve_dae(
        lambda t, x, y: block_on_a_spring(jnp, t, x), None, (0, 30), [2.0, 0.0], rtol=rtol, atol=rtol / 1000,
        max_intervals=2000,
    )  # fmt: skip
    assert all(word in result.message for word in ("chatters", "tanh", "f[1]")) and not result.success
    assert_allclose([result.t[-1], result.x[0, -1]], [3 * np.pi, -0.2], atol=0.05)


def test_chatter_is_diagnosed_backward_through_g_and_on_a_moving_surface():
    result = solve_dae(
        lambda t, x, y: jnp.sign(y), lambda t, x, y: y + y**3 - x + jnp.sin(t) / 2, (0, -9), [1.0], [1.0],
        max_intervals=2000,
    )  # fmt: skip
    assert "chatters" in result.message
    assert_allclose(result.x[0, -1], np.sin(result.t[-1]) / 2, atol=1e-4)


def test_chatter_is_diagnosed_in_the_scipy_method():
    solver = Raptor(lambda t, x: block_on_a_spring(np, t, x), 0, [2.0, 0.0], 30, jac=[[0, 1], [-1, 0]])
    messages = [solver.step() for _ in range(2000) if solver.status == "running"]
    assert solver.status == "failed" and "chatters" in messages[-1]


@pytest.mark.parametrize(
    ("rates", "x0"),
    [
        (lambda t, x, y: [jnp.sign(jnp.sin(100 * t)) + 1 - x[0], 0.0], [1.0, 0.0]),
        (lambda t, x, y: [x[1], -jnp.sign(x[0] - 1)], [1.01, 0.0]),
        (lambda t, x, y: [x[1], -1e4 * x[0]], [1.0, 0.0]),
    ],
    ids=["square wave", "relay", "fast swing"],
)
def test_many_jumps_or_short_intervals_are_no_chatter(rates, x0):
    result = solve_dae(rates, None, (0, 1e6), x0, rtol=1e-3, atol=1e-5, first_step=1e-3, max_intervals=2500)
    assert "max_intervals" in result.message
