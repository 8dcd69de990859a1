import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm

from raptor_andes import solve_dae

TIMES = np.linspace(0, 2, 21)


def decay(t, x, y):
    return -x


def f(t, x, y):
    return -x * y


def g(t, x, y):
    """With `f`, x = y = 1 / (1 + t)."""
    return y**3 - x**3


def robertson_f(t, x, y):
    return [-0.04 * x[0] + 1e4 * x[1] * y[0], 0.04 * x[0] - 1e4 * x[1] * y[0] - 3e7 * x[1] ** 2]


def robertson_g(t, x, y):
    return x[0] + x[1] + y[0] - 1


@pytest.mark.parametrize("evaluator", ["tape", "xla"])
@pytest.mark.parametrize("rtol", [1e-4, 1e-8, 1e-12])
def test_error_follows_the_tolerance_from_an_inconsistent_start(evaluator, rtol):
    result = solve_dae(f, g, (0, 2), [1.0], [3.0], rtol=rtol, atol=0, t_eval=TIMES, evaluator=evaluator)
    assert (result.success, result.status, result.evaluator) == (True, 0, evaluator)
    assert_array_equal(result.t, TIMES)
    assert result.x[0, 0] == 1.0
    assert_allclose([result.x[0], result.y[0]], [1 / (1 + TIMES)] * 2, rtol=3 * rtol)
    assert result.nfev > result.corrections >= result.intervals > 0 and result.njev and result.nlu


def test_without_t_eval_the_interval_ends_are_reported_and_sol_is_continuous():
    result = solve_dae(f, g, (0, 2), [1.0], [1.0])
    assert (result.t[0], result.t[-1], len(result.t)) == (0, 2, result.intervals + 1)
    assert_allclose(result.sol([1.7, 0.3]), [[1 / 2.7, 1 / 1.3]] * 2, rtol=1e-6)
    assert result.sol(0.5).shape == (2,)
    with pytest.raises(ValueError, match="known only from t=0 to t=2"):
        result.sol(2.1)
    assert solve_dae(f, g, (0, 2), [1.0], [1.0], dense_output=False).sol is None


def test_robertson_over_eleven_decades():
    result = solve_dae(
        robertson_f, robertson_g, (0, 1e11), [1, 0], [0.5], rtol=1e-8, atol=[1e-16, 1e-20, 1e-14]
    )
    # The reference values of the Bari test set for initial value problems.
    assert_allclose(result.x[:, -1], [0.2083340149701255e-7, 0.8333360770334713e-13], rtol=1e-6)


@pytest.mark.parametrize("unit", [1e-12, 1e-6, 1e9])
def test_the_unit_of_time_does_not_matter(unit):
    result = solve_dae(
        lambda t, x, y, p: f(t, x, y) / p, lambda t, x, y, p: g(t, x, y), (0, 2 * unit), [1.0], [2.0],
        params=unit, rtol=1e-9, timed_events=[(unit, unit)],
    )  # fmt: skip
    assert_allclose(result.x[0], 1 / (1 + result.t / unit), rtol=1e-8)
    assert result.intervals < 20


def test_backward_time_and_an_empty_span():
    back = solve_dae(
        lambda t, x, y: y, lambda t, x, y: y - jnp.cos(t), (2, 0), [np.sin(2)], [0], t_eval=TIMES[::-1]
    )
    assert_allclose([back.x[0], back.y[0]], [np.sin(back.t), np.cos(back.t)], atol=1e-6)
    empty = solve_dae(f, g, (1, 1), [2.0], [1.0])
    assert empty.success and empty.t.tolist() == [1]
    assert_allclose([empty.x, empty.y], 2)


def test_zero_atol_with_a_state_that_starts_at_zero():
    result = solve_dae(lambda t, x, y: [-x[0], x[0], 0.0], None, (0, 2), [1, 0, 0], atol=0, t_eval=TIMES)
    assert_allclose(result.x, [np.exp(-TIMES), -np.expm1(-TIMES), 0 * TIMES], rtol=1e-6)
    assert result.y.shape == (0, len(TIMES))


def test_float64_without_a_change_to_jax():
    with jax.enable_x64(False):
        result = solve_dae(decay, None, (0, 1), jnp.ones(1), rtol=1e-12, atol=0, evaluator="xla")
        assert jnp.ones(1).dtype == np.float32
    assert_allclose(result.x[0, -1], np.exp(-1), rtol=1e-11)


def test_a_changed_captured_value_is_not_ignored():
    class Model:
        rate = 1.0

        def rates(self, t, x, y):
            return -self.rate * scale * gains[0] * x

    model, scale, gains = Model(), 1.0, np.ones(1)
    ends = [solve_dae(model.rates, None, (0, 1), [1.0]).x[0, -1]]
    model.rate = 2.0
    ends.append(solve_dae(model.rates, None, (0, 1), [1.0]).x[0, -1])
    scale = 0.25
    ends.append(solve_dae(model.rates, None, (0, 1), [1.0]).x[0, -1])
    gains[0] = 3.0
    ends.append(solve_dae(model.rates, None, (0, 1), [1.0]).x[0, -1])
    assert_allclose(-np.log(ends), [1, 2, 0.5, 1.5], rtol=1e-5)


def test_a_large_dense_model_runs_through_xla():
    matrix = np.random.default_rng(0).normal(size=(250, 250)) / 16 - np.diag(np.geomspace(1, 1e5, 250))
    result = solve_dae(lambda t, x, y: matrix @ x, None, (0, 1), np.ones(250), rtol=1e-5, atol=1e-6)
    assert result.evaluator == "xla"
    assert_allclose(result.x[:, -1], expm(matrix).sum(axis=1), atol=1e-6)


def test_a_run_from_rest_does_not_step_over_a_disturbance():
    result = solve_dae(lambda t, x, y: jnp.exp(-(((t - 3) / 0.1) ** 2)), None, (0, 20), [0.0])
    assert_allclose(result.x[0, -1], 0.1 * np.sqrt(np.pi), rtol=1e-6)


def test_the_first_guess_follows_an_input_that_ramps():
    result = solve_dae(lambda t, x, y: t - x, None, (0, 9), [1.0])
    assert_allclose(result.x[0], result.t - 1 + 2 * np.exp(-result.t), rtol=1e-6)
    assert result.corrections == result.intervals + result.rejected


def test_a_start_at_which_the_derivative_is_undefined():
    result = solve_dae(lambda t, x, y: 1 - x * jnp.linalg.norm(x), None, (0, 1), [0.0], evaluator="xla")
    assert_allclose(result.x[0], np.tanh(result.t), rtol=1e-6)


def test_y_is_found_where_newton_alone_diverges():
    result = solve_dae(lambda t, x, y: -y, lambda t, x, y: jnp.arctan(y - x), (0, 1), [1.0], [9.0])
    assert_allclose(result.y[0], np.exp(-result.t), rtol=1e-6)


def test_options_bound_the_intervals_and_the_seed_fixes_the_result():
    result = solve_dae(decay, None, (0, 1), [1.0], max_step=0.1, first_step=1e-3)
    assert result.t[1] == 1e-3 and np.diff(result.t).max() <= 0.1
    first, again, other = (solve_dae(f, g, (0, 2), [1.0], [1.0], seed=seed).x[0, -1] for seed in (1, 1, 2))
    assert first == again != other


def test_a_max_step_that_the_time_cannot_resolve_is_a_failure():
    result = solve_dae(decay, None, (1, 2), [1.0], max_step=1e-17)
    assert (result.success, result.intervals) == (False, 0) and "`max_step`" in result.message


@pytest.mark.parametrize(
    ("rates", "constraint", "options", "reached", "cause"),
    [
        (lambda t, x, y: x**2, None, {}, 1.0, r"f[0]"),
        (lambda t, x, y: jnp.sqrt(1 - t), None, {}, 1.0, "NaN"),
        (lambda t, x, y: -1.0, lambda t, x, y: y**2 - x, {}, 1.0, "[0]"),
        (decay, None, {"max_intervals": 5, "max_step": 0.2, "first_step": 0.2}, 1.0, "max_intervals=5"),
    ],
)
def test_a_failed_run_returns_what_it_has(rates, constraint, options, reached, cause):
    result = solve_dae(rates, constraint, (0, 2), [1.0], constraint and [1.0], t_eval=TIMES, **options)
    assert (result.success, result.status) == (False, -1)
    assert cause in result.message
    assert_allclose(result.sol.ts[-1], reached, atol=1e-4)
    assert result.x.shape == (1, len(result.t)) and len(result.t) in (10, 11)
    assert np.isfinite(result.x).all()


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"f": lambda t, x, y: jnp.ones(2)}, ValueError, r"`f` must return shape \(1,\).*not \(2,\)"),
        ({"g": lambda t, x, y: jnp.ones((1, 1))}, ValueError, r"`g` must return shape \(1,\)"),
        ({"f": lambda t, x, y: np.sin(x)}, TypeError, "`f` must be written in JAX"),
        ({"f": lambda t, x, y: x if t > 0 else y}, TypeError, "`f` must be written in JAX"),
        ({"f": lambda t, x, y: x.astype("float32")}, TypeError, "float64"),
        ({"f": lambda t, x, y: jnp.log(-x)}, ValueError, r"NaN.*f\[0\]"),
        ({"f": lambda t, x, y: jnp.log(-x), "g": None, "y0": None}, ValueError, r"NaN.*f\[0\]"),
        ({"g": lambda t, x, y: y**2 + 0.3}, ValueError, r"no solution.*g\[0\]"),
        ({"g": lambda t, x, y: x - 1}, ValueError, "index 1"),
        ({"g": lambda t, x, y: x - 2}, ValueError, "index 1"),
        ({"f": decay, "g": lambda t, x, y: x - 1}, ValueError, "index 1"),
        ({"f": decay, "g": None, "x0": [1] * 5001, "y0": None, "evaluator": "xla"}, ValueError, "is dense"),
        ({"x0": [np.nan]}, ValueError, r"x0\[0\] is nan"),
        ({"x0": [[1.0]]}, ValueError, "`x0` must be one-dimensional"),
        ({"x0": [1j]}, ValueError, "`x0` must be real"),
        ({"y0": None}, ValueError, "`g` needs a guess"),
        ({"g": None}, ValueError, "`g` is None"),
        ({"t_span": (0, np.inf)}, ValueError, "`t_span` must be finite"),
        ({"t_eval": [0, 3]}, ValueError, "within `t_span`"),
        ({"t_eval": [1, 0]}, ValueError, "sorted"),
        ({"rtol": 0}, ValueError, "`rtol`"),
        ({"atol": [1e-6] * 3}, ValueError, r"`atol`.*shape \(2,\)"),
        ({"atol": -1}, ValueError, "`atol`"),
        ({"params": "fast"}, TypeError, "`params` must hold numbers"),
        ({"params": np.nan}, ValueError, "`params` holds a NaN"),
        ({"functions": 23}, ValueError, "`functions`"),
        ({"preset": "best"}, ValueError, "'default', 'paper'"),
        ({"parts": {"basis": "paper"}}, ValueError, "A key of `parts`"),
        ({"points": 8}, ValueError, "need the paper's solver"),
        ({"timed_events": [(-1, None)]}, ValueError, "timed event at t=-1"),
        ({"f": lambda t, x, y: jnp.sinh(x), "evaluator": "tape"}, ValueError, "primitive `sinh`"),
    ],
)
def test_bad_input_names_its_cause(change, error, cause):
    with pytest.raises(error, match=cause):
        solve_dae(**{"f": f, "g": g, "t_span": (0, 2), "x0": [1.0], "y0": [1.0]} | change)
