import itertools

import andes
import numpy as np
import pytest
from numpy.testing import assert_allclose

import raptor_andes
from raptor_andes.integrator.linear.sparse_lu import SparseShifted
from raptor_andes.integrator.loop import Integrator
from raptor_andes.integrator.method import Context, Start
from raptor_andes.integrator.paper import bases
from raptor_andes.integrator.presets import PARTS, PRESETS, Mixture
from raptor_andes.integrator.settings import IntegrationFailure, Settings, Unsuitable
from tests.integrator import problems
from tests.integrator.problems import integrate, largest_error

PAPER = PRESETS["paper"]
ALL = frozenset(PARTS)


def parts_for(problem, z, preset=PAPER, **settings):
    method = preset(Context(problem, Settings(**{"rtol": 1e-6, "atol": 1e-6} | settings), SparseShifted()))
    z = np.array(z, dtype=float)
    return method, Start(0.0, z, problem.force(0.0, z), None)


def solved(method, start, length):
    trial = method.first_guess.guess(start, length, method.shapes.choose(start, length))
    method.solver.solve(trial)
    assert not trial.failure
    return trial


@pytest.mark.parametrize("make", [problems.oscillator, problems.small_dae])
@pytest.mark.parametrize(
    "printed", [parts for k in range(1, 6) for parts in itertools.combinations(PARTS, k)], ids="+".join
)
def test_every_mixture_of_parts_meets_the_tolerance(make, printed):
    problem = make()
    _, pieces = integrate(problem, 1.0, preset=Mixture(frozenset(printed)), rtol=1e-6, atol=1e-6)
    assert largest_error(problem, pieces) < 1e-5


@pytest.mark.parametrize("basis", ["gaussian", "chebyshev", "legendre"])
@pytest.mark.parametrize("points", [8, 11])
def test_bases_and_more_points_than_functions(basis, points):
    problem = problems.oscillator()
    _, pieces = integrate(problem, 2.0, preset=Mixture(ALL, basis, points), rtol=1e-7, atol=1e-7, functions=8)
    assert largest_error(problem, pieces) < 1e-7


def test_the_shape_range_follows_the_reduced_jacobian():
    """x' = -y and y = 8 x have ρ = 8, although df/dx is zero."""
    method, start = parts_for(problems.Smooth(lambda t, z: [-z[1], z[1] - 8 * z[0]], [1, 0]), [1, 8])
    assert method.shapes.choose(start, 0.5) is bases.gaussians(6, 3, 0, 0)  # (8 * 0.5)² / 2 = 2³


def test_the_first_guess_solves_the_printed_system_and_continues():
    problem, length = problems.oscillator(), 0.2
    method, start = parts_for(problem, [0.3, 1.0], Mixture(ALL, "legendre"))
    basis, previous = method.shapes.choose(start, length), np.zeros((6, 2))
    phi = basis.slopes(np.array([0.0, 1.0])).T @ basis.raw / length
    for _ in range(2):
        slopes = np.array([start.force, problem.force(0, start.z + length * start.force)])
        w = np.linalg.solve(1e-3 * np.eye(6) + phi.T @ phi, 1e-3 * previous + phi.T @ slopes)
        trial = method.first_guess.guess(start, length, basis)
        assert_allclose(trial.increments[:, :6], (basis.raw @ w).T, atol=1e-7)
        method.solver.solve(trial)
        piece, previous = trial.piece(), np.linalg.solve(basis.raw, trial.increments[:, :6].T)
        start = Start(piece.end, piece.at(piece.end), problem.force(0, piece.at(piece.end)), piece)


def test_the_audit_rejects_what_the_end_point_cannot():
    problem = problems.oscillator()
    method, start = parts_for(problem, [0, 1], Mixture(ALL, "chebyshev"))
    trial = solved(method, start, 1.0)
    end_slope = trial.increments[:, :6] @ trial.basis.slopes(np.ones(1))[:, 0]
    assert_allclose(end_slope, problem.force(1.0, trial.piece().at(1.0)), atol=1e-10)
    assert method.acceptance.error(trial) > 1e3


def test_least_squares_minimises_the_integral_of_the_squared_residual():
    """For x' = t² and two functions, x' is the best straight line, t - 1/6."""
    problem = problems.Smooth(lambda t, z: [t**2 + 0 * z[0]], [1])
    method, start = parts_for(problem, [0], Mixture(ALL, "legendre", 4), functions=2)
    times = np.linspace(0, 1, 5)
    assert_allclose(solved(method, start, 1.0).piece()(times)[:, 0], times**2 / 2 - times / 6, atol=1e-12)


def test_the_pi_law():
    method, start = parts_for(problems.oscillator(), [0, 1])
    trial, law = solved(method, start, 0.1), method.controller
    assert_allclose(law.accepted(trial, 0.5, 1.0), 0.09 * 0.5 ** (-1 / 6))
    assert_allclose(law.accepted(trial, 0.1, 1.0), 0.09 * (0.1**0.7 * 0.5**0.3) ** (-1 / 6))
    assert_allclose([law.accepted(trial, 0.0, 1.0), law.rejected(trial, 9.0)], [0.18, 0.05])


def test_refusals():
    with pytest.raises(Unsuitable, match="300 states × 6 points"):
        Integrator(problems.Smooth(lambda t, z: -z, np.ones(300)), Settings(1e-6, 1e-6), PAPER)
    with pytest.raises(IntegrationFailure, match="index 1"):
        integrate(problems.index_two(), 1.0, preset=PAPER, rtol=1e-6, atol=1e-6)


def run_in_andes(case, preset, end):
    system = andes.load(case, no_output=True, default_config=True)
    system.PFlow.run()
    config = system.TDS.config
    config.method, config.raptor_preset, config.tf, config.no_tqdm = "raptor", preset, end, 1
    return system, system.TDS.run()


def test_in_andes_it_agrees_with_the_default_through_a_line_trip():
    (paper, finished), (default, _) = (
        run_in_andes(andes.get_case("kundur/kundur_full.xlsx"), preset, 2.3)
        for preset in ("paper", "default")
    )
    assert finished and raptor_andes.stats(paper) != raptor_andes.stats(default)
    assert np.ptp(paper.dae.ts.y[:, paper.Bus.v.a], axis=0).max() > 1e-2
    assert_allclose(paper.dae.ts.y[:, paper.Bus.v.a], default.dae.ts.y[:, paper.Bus.v.a], atol=1e-4)


def test_in_andes_a_large_case_is_refused():
    system, finished = run_in_andes(andes.get_case("npcc/npcc.xlsx"), "paper", 1.0)
    assert not finished and "Use the default preset" in system.TDS.err_msg
