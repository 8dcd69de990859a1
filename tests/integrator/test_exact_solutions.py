import numpy as np
import pytest

from raptor_andes.integrator.basis.cardinal import gaussian_basis, polynomial_basis
from raptor_andes.integrator.failure import IntegrationFailure
from tests.integrator import problems
from tests.integrator.problems import Smooth, integrate, largest_error, one_interval

EXACT = [problems.stiff_decay, problems.oscillator, problems.prothero_robinson, problems.small_dae]


@pytest.mark.parametrize("functions", [3, 6, 7, 12])
@pytest.mark.parametrize("make", EXACT)
def test_error_follows_the_tolerance(make, functions):
    for tolerance in 1e-3, 1e-6, 1e-9:
        problem = make()
        _, pieces = integrate(problem, 5.0, rtol=tolerance, atol=tolerance, functions=functions)
        assert largest_error(problem, pieces) < 5 * tolerance


def test_a_looser_tolerance_takes_fewer_intervals():
    counts = [
        integrate(problems.oscillator(), 5.0, rtol=tolerance, atol=tolerance)[0].counts.intervals
        for tolerance in (1e-3, 1e-6, 1e-9)
    ]
    assert 2 * counts[0] < counts[1] < counts[2] / 2


def test_a_variable_of_index_two_is_found_and_followed():
    problem = problems.index_two()
    integrator, pieces = integrate(problem, 5.0, z0=[0, 0], rtol=1e-8, atol=1e-8, instant=1e-9)
    assert np.isinf(integrator.atol).tolist() == [False, True]
    assert largest_error(problem, pieces) < 1e-5


def test_an_inconsistent_start_is_made_consistent():
    problem = problems.small_dae()
    assert largest_error(problem, integrate(problem, 1.0, z0=[1, 3], rtol=1e-8, atol=1e-8)[1]) < 1e-7


def observed_order(basis, error_of):
    problem = problems.oscillator()
    coarse, fine = (error_of(problem, one_interval(problem, basis, h)[0].piece()) for h in (0.02, 0.01))
    return np.log2(coarse / fine)


def end_error(problem, piece):
    return np.abs(piece.at(piece.end) - problem.exact(piece.end)).max()


@pytest.mark.parametrize("basis", [lambda: polynomial_basis(3), lambda: gaussian_basis(3, 1e-6, 0)])
def test_the_end_point_has_order_2n_minus_1(basis):
    assert observed_order(basis(), end_error) == pytest.approx(6, abs=0.3)  # of a single interval


@pytest.mark.parametrize("basis", [lambda: polynomial_basis(3), lambda: gaussian_basis(3, 1e-6, 0)])
def test_the_dense_output_has_order_n(basis):
    order = observed_order(basis(), lambda problem, piece: largest_error(problem, [piece]))
    assert order == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize("make, length", [(problems.oscillator, 0.5), (problems.prothero_robinson, 1.0)])
def test_the_audit_rejects_a_bad_interval_and_tracks_its_error(make, length):
    problem, basis, tolerance = make(), gaussian_basis(6, 0.02, 0), 1e-7
    trial, error = one_interval(problem, basis, length, tolerance)
    true_error = largest_error(problem, [trial.piece()]) / tolerance
    assert error > 10
    assert true_error / 4 < error < 4 * true_error
    assert one_interval(problem, basis, length / 10, tolerance)[1] < 1


def test_the_audit_sees_an_algebraic_variable_between_the_nodes():
    problem = Smooth(
        lambda t, z: [1 + 0 * z[0], np.sin(20 * z[0]) - z[1]], [1, 0], lambda t: np.array([t, np.sin(20 * t)])
    )
    assert largest_error(problem, integrate(problem, 1.0, rtol=1e-6, atol=1e-6)[1]) < 5e-6


def test_a_blow_up_is_a_failure_at_its_time():
    with pytest.raises(IntegrationFailure, match="variable 0") as caught:
        integrate(Smooth(lambda t, z: [z[0] ** 2], [1]), 2.0, z0=[1], rtol=1e-6, atol=1e-6)
    assert caught.value.t == pytest.approx(1, abs=1e-4)


def pole(feeds_the_state):
    """y = 1 / x, as x falls through zero."""
    return Smooth(lambda t, z: [-1 + 0 * z[0], 1 - z[0] * z[1], z[0] + feeds_the_state * z[1]], [1, 0, 1])


def test_a_pole_that_no_state_feels_is_bridged(caplog):
    integrator, _ = integrate(pole(0), 2.0, z0=[1, 1, 0], rtol=1e-6, atol=1e-6, bridges_poles=True)
    assert integrator.z == pytest.approx([-1, -1, 0], abs=1e-6)
    assert "variable 1 passes through infinity" in caplog.text


def test_a_pole_that_drives_a_state_is_a_failure():
    with pytest.raises(IntegrationFailure):
        integrate(pole(1), 2.0, z0=[1, 1, 0], rtol=1e-6, atol=1e-6, bridges_poles=True, least_progress=1e-4)


def test_a_swing_below_the_tolerance_grows_and_is_not_damped_away():
    problem = Smooth(lambda t, z: [0.2 * z[0] + 7 * z[1], 0.2 * z[1] - 7 * z[0]], [1, 1])
    integrator, _ = integrate(problem, 20.0, z0=[0, 1e-5], rtol=1e-3, atol=1e-3, finest=1e-3)
    assert np.hypot(*integrator.z) == pytest.approx(1e-5 * np.exp(4), rel=0.05)


def test_a_square_root_may_pass_through_zero():
    problem = Smooth(lambda t, z: [z[1], np.sqrt(np.abs(t - 1)) - z[1]], [1, 0])
    integrator, _ = integrate(problem, 2.0, z0=[0, 1], rtol=1e-9, atol=1e-9, blur=1e-6, shortest=1e-13)
    assert integrator.z == pytest.approx([4 / 3, 1], abs=1e-8)
