import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from raptor_andes import Raptor
from tests.integrator.problems import random_cases

N = 80
HEAT = sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(N, N), format="csr") * N**2
WARM = np.linspace(0, 1, N)


def rational(t, y):
    return np.array([y[1] / t, y[1] * (y[0] + 2 * y[1] - 1) / (t * (y[0] - 1))])


def rational_solution(t):
    return np.array([t / (t + 10), 10 * t / (t + 10) ** 2])


@pytest.mark.parametrize("span", [(5, 9), (5, 1)])
@pytest.mark.parametrize(
    "options", [{}, {"vectorized": True}, {"atol": [1e-9, 0]}, {"preset": "paper"}, {"basis": "legendre"}]
)
def test_both_directions_with_dense_output(span, options):
    settings = {"rtol": 1e-7, "atol": 1e-9} | options
    result = solve_ivp(rational, span, rational_solution(5), Raptor, dense_output=True, **settings)
    times = np.linspace(*span)
    assert result.success and result.t[-1] == span[1] and min(result.nfev, result.njev, result.nlu) > 0
    assert_allclose(result.sol(times), rational_solution(times), rtol=1e-6)
    assert_allclose(result.sol(result.t), result.y, rtol=1e-15)
    assert_allclose(result.sol(span[1] + 0.01), rational_solution(span[1] + 0.01), rtol=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"jac": HEAT},
        {"jac": HEAT.toarray()},
        {"jac": lambda t, y, k: k * HEAT},
        {"jac": lambda t, y, k: k * HEAT.toarray() if t < 1e-3 else sparse.coo_array(k * HEAT)},
        {"jac_sparsity": HEAT != 0},
    ],
    ids=["absent", "constant sparse", "constant dense", "sparse", "changing", "sparsity"],
)
def test_every_kind_of_jacobian(options):
    result = solve_ivp(
        lambda t, y, k: k * HEAT @ y, (0, 0.1), WARM, Raptor, args=(1.0,), rtol=1e-6, **options
    )
    assert_allclose(result.y[:, -1], expm(0.1 * HEAT.toarray()) @ WARM, atol=1e-6)
    assert len(result.t) < 30
    assert (result.njev == 0) == ("jac" in options and not callable(options["jac"]))


def test_a_sparse_jacobian_is_never_made_dense():
    n = 20_000
    rates = sparse.diags(-np.linspace(1, 1e4, n), format="csc")
    result = solve_ivp(lambda t, y: rates @ y, (0, 1), np.ones(n), Raptor, jac=rates, t_eval=[1])
    assert_allclose(result.y[:, 0], np.exp(rates.diagonal()), atol=1e-4)


def test_a_sparse_jacobian_with_no_diagonal():
    turn = sparse.csr_array([[0.0, 1.0], [-1.0, 0.0]])
    result = solve_ivp(lambda t, y: turn @ y, (0, 9), [0, 1], Raptor, jac=turn, rtol=1e-8, atol=1e-9)
    assert_allclose(result.y[0], np.sin(result.t), atol=1e-7)


def test_events_on_an_endless_span():
    def ground(t, y):
        return y[0]

    ground.terminal, ground.direction = True, -1
    result = solve_ivp(lambda t, y: [y[1], -2], (0, np.inf), [0, 3], Raptor, events=ground, rtol=1e-8)
    assert result.status == 1
    assert_allclose(result.t_events[0], [3], rtol=1e-8)


def test_one_variable_with_step_limits():
    result = solve_ivp(lambda t, y: -y[0], (0, -1), [1], Raptor, max_step=0.1, first_step=0.01)
    assert result.t[1] == -0.01 and np.diff(result.t).min() >= -0.1
    assert_allclose(result.y[0], np.exp(-result.t), rtol=1e-5)


def test_no_step_exceeds_max_step_even_by_rounding():
    for random in random_cases(20):
        start, longest = 10 ** random.uniform(-1, 3), 10 ** random.uniform(-11, 0)
        end = start + random.choice([-1, 1]) * longest * random.choice([10, 10.03])
        result = solve_ivp(lambda t, y: [0.0], (start, end), [1], Raptor, max_step=longest)
        assert result.success and np.abs(np.diff(result.t)).max() <= longest


def test_max_step_is_possible_down_to_scipys_limit():
    solver = Raptor(lambda t, y: -y, 1, [1.0], 2, max_step=12 * np.spacing(1))
    assert solver.step() is None and solver.step_size == 12 * np.spacing(1)
    solver = Raptor(lambda t, y: -y, 1, [1.0], 2, max_step=9 * np.spacing(1))
    assert solver.step() == Raptor.TOO_SMALL_STEP and (solver.status, solver.t) == ("failed", 1)


def test_a_sparsity_pattern_makes_a_jacobian_cost_a_few_calls():
    calls = []
    result = solve_ivp(
        lambda t, y: calls.append(t) or HEAT @ y, (0, 0.1), WARM, Raptor, jac_sparsity=HEAT != 0
    )
    assert result.success and len(calls) - result.nfev == 3 * result.njev


def test_empty_span_and_empty_state():
    result = solve_ivp(lambda t, y: -y, (4, 4), [2, 3], Raptor, dense_output=True)
    assert result.success and result.sol(4).tolist() == [2, 3]
    assert solve_ivp(lambda t, y: y, (0, 1), [], Raptor).y.shape == (0, 2)


def test_a_function_may_reuse_its_output_and_spoil_its_input():
    out = np.empty(1)

    def rates(t, y):
        out[:], y[:] = -y, np.nan
        return out

    assert_allclose(solve_ivp(rates, (0, 1), [1.0], Raptor, rtol=1e-6).y[0, -1], np.exp(-1), rtol=1e-6)


def test_failure_keeps_the_run_so_far():
    result = solve_ivp(lambda t, y: -(y**2), (0, -2), [1], Raptor)
    assert result.status == -1 and "RAPTOR stopped at t=-" in result.message
    assert_allclose(result.t[-1], -1, atol=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_step": 0}, "`max_step` must be positive"),
        ({"first_step": 2}, "`first_step`"),
        ({"atol": [1, 2, 3]}, "`atol`"),
        ({"jac": np.eye(3)}, r"`jac` must have shape \(2, 2\)"),
        ({"fun": lambda t, y: [1.0]}, r"`fun` must return shape \(2,\)"),
        ({"fun": lambda t, y: [0, np.nan]}, r"NaN or infinite at the start, in y\[1\]"),
        ({"y0": [1j, 1]}, "complex"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(ValueError, match=cause):
        solve_ivp(**{"fun": lambda t, y: -y, "t_span": (0, 1), "y0": [1, 1], "method": Raptor} | options)


def test_an_unknown_option_warns():
    with pytest.warns(UserWarning, match="no effect on Raptor: lband"):
        solve_ivp(lambda t, y: -y, (0, 1), [1], Raptor, lband=1)


def test_it_needs_neither_jax_nor_andes():
    code = (
        "import sys; sys.modules['jax'] = sys.modules['andes'] = None;"
        "import raptor_andes, scipy.integrate as s;"
        "print(s.solve_ivp(lambda t, y: -y, (0, 1), [1], raptor_andes.Raptor).y[0, -1])"
    )
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert_allclose(float(output), np.exp(-1), rtol=1e-4)
