"""`solve_dae` with a constant mass matrix."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import linalg, sparse

from raptor_andes import StateEvent, solve_dae

# The transistor amplifier of the Test Set for IVP Solvers (F. Mazzia and C. Magherini, University of Bari),
# and its published solution at 0.2 s.
AT_THE_END = [
    -0.5562145012262709e-2, 3.006522471903042, 2.849958788608128, 2.926422536206241,
    2.704617865010554, 2.761837778393145, 4.770927631616772, 1.236995868091548,
]  # fmt: skip
ACROSS = np.array([[-1.0, 1.0], [1.0, -1.0]])
CAPACITORS = 1e-6 * linalg.block_diag(ACROSS, -2.0, 3 * ACROSS, -4.0, 5 * ACROSS)


def amplifier(t, u, _):
    supply, ohms, gain = 6.0, 9000.0, 0.99
    first, second = (1e-6 * (jnp.exp((u[k] - u[k + 1]) / 0.026) - 1) for k in (1, 4))
    return [
        (u[0] - 0.1 * jnp.sin(200 * np.pi * t)) / 1000,
        (2 * u[1] - supply) / ohms + (1 - gain) * first,
        u[2] / ohms - first,
        (u[3] - supply) / ohms + gain * first,
        (2 * u[4] - supply) / ohms + (1 - gain) * second,
        u[5] / ohms - second,
        (u[6] - supply) / ohms + gain * second,
        u[7] / ohms,
    ]


@pytest.mark.parametrize("tolerance", [1e-4, 1e-9])
def test_the_transistor_amplifier(tolerance):
    start = [0, 3, 3, 6, 3, 3, 6, 0]
    result = solve_dae(amplifier, None, (0, 0.2), start, mass=CAPACITORS, rtol=tolerance, atol=tolerance)
    assert result.success and result.y.shape == (0, len(result.t))
    assert result.x[:, -1] == pytest.approx(AT_THE_END, abs=10 * tolerance)
    assert result.sol(0.0) == pytest.approx(start, abs=1e-12)


@pytest.mark.parametrize("n, end", [(4, 1.0), (4, -1.0), (30, 1.0)])
def test_a_regular_mass_meets_the_matrix_exponential(n, end):
    mass = sparse.diags_array([1.0, 4.0, 2.0], offsets=[-1, 0, 1], shape=(n, n))
    x0, times = np.sin(np.arange(n)), np.linspace(0, end, 7)
    result = solve_dae(
        lambda t, x, y: jnp.roll(x, 1) - y * x,
        lambda t, x, y: y - 3,
        (0, end),
        x0,
        [0.0],
        mass=mass,
        t_eval=times,
    )
    rates = np.linalg.solve(mass.toarray(), np.roll(np.eye(n), 1, axis=0) - 3 * np.eye(n))
    assert result.x == pytest.approx(np.array([linalg.expm(rates * t) @ x0 for t in times]).T, abs=1e-5)
    assert result.y == pytest.approx(3)


def test_neither_the_units_of_an_equation_nor_those_of_a_variable_decide_the_rank():
    rows, columns = np.array([1e-18, 1.0]), np.array([1.0, 1e-18])
    mass, x0 = rows[:, None] * np.array([[2.0, 1.0], [1.0, 1.0]]) * columns, 1 / columns
    result = solve_dae(lambda t, x, y: -(mass @ x), None, (0, 1), x0, mass=mass, atol=1e-9 * x0)
    assert result.x[:, -1] == pytest.approx(x0 / np.e, rel=1e-5)


@pytest.mark.parametrize("copies", [1, 15])
@pytest.mark.parametrize("coupling", [1e-6, 1e-3, 1e-2])
def test_a_large_capacitor_between_two_stray_ones(coupling, copies):
    """The common mode falls within nanoseconds. A third node has no capacitor."""
    mass = np.kron(np.eye(copies), linalg.block_diag(1e-12 * np.eye(2) - coupling * ACROSS, 0.0))
    times, x0 = np.array([0, 1e-9, 1e-6, 1.0]), np.tile([5.0, 0.0, 0.0], copies)
    result = solve_dae(lambda t, x, y: -x / 1e3, None, (0, 1), x0, mass=mass, t_eval=times, max_intervals=200)
    common, across = (2.5 * np.exp(-times / (1e3 * (mass[0, 0] + sign * mass[0, 1]))) for sign in (1, -1))
    assert result.x[-3:] == pytest.approx(np.array([common + across, common - across, 0 * times]), abs=2e-5)


def test_the_charge_outlasts_the_start_and_events():
    """A capacitor in series with two resistors: x[0] - x[1] is its voltage."""
    result = solve_dae(
        lambda t, x, y, source: [x[0] - source, x[1]], None, (0, 3), [5.0, 5.0], mass=ACROSS, params=2.0,
        timed_events=[(2.0, 0.0)], t_eval=[0, 1.5, 3], rtol=1e-9,
        events=StateEvent(lambda t, x, y, p: x[1] - 0.75, -1, 2, lambda t, x, y, p: ([3.0, 0.0], p)),
    )  # fmt: skip
    fired = 2 * np.log(4 / 3)
    assert result.t_events[0] == pytest.approx([fired]) and result.x_events[0] == pytest.approx(
        np.array([[1.25, 0.75]])
    )
    middle, last = 2 + np.exp((fired - 1.5) / 2), (2 + np.exp((fired - 2) / 2)) * np.exp(-0.5)
    expected = [[1, 1], [1 + middle / 2, 1 - middle / 2], [last / 2, -last / 2]]
    assert result.x == pytest.approx(np.array(expected).T)


@pytest.mark.parametrize(
    "mass, cause",
    [
        (np.eye(3), r"shape \(2, 2\)"),
        ([1.0, 1.0], r"shape \(2, 2\)"),
        (np.zeros((2, 2)), "is zero"),
        ([[1, np.nan], [0, 1]], "finite"),
        (1j * np.eye(2), "real numbers"),
        (lambda t: np.eye(2), "constant matrix"),
        ([[1, 0], [0, 0]], "index must be 1"),
    ],
)
def test_a_bad_mass_is_refused(mass, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        solve_dae(lambda t, x, y: [x[1], x[0] - jnp.sin(t)], None, (0, 1), [0.0, 1.0], mass=mass)


def test_a_failure_names_the_row_of_f():
    result = solve_dae(
        lambda t, x, y: [x[0] - x[1], jnp.sqrt(1 - t)], None, (0, 2), [1, 1], mass=[[0, 0], [1, 2]]
    )
    assert not result.success and result.t[-1] == pytest.approx(1) and "f[1]" in result.message
