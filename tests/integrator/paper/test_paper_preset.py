import itertools

import andes
import numpy as np
import pytest
from numpy.testing import assert_allclose

import raptor_andes
from benchmarks.ieee.reduced import reduced_ode
from raptor_andes.integrator.failure import IntegrationFailure
from raptor_andes.integrator.linear.sparse_lu import SparseShifted
from raptor_andes.integrator.loop import Integrator
from raptor_andes.integrator.method import Context, Start
from raptor_andes.integrator.paper import bases
from raptor_andes.integrator.paper.jacobian import ReducedJacobian
from raptor_andes.integrator.paper.krylov import Krylov
from raptor_andes.integrator.paper.least_squares import LeastSquares
from raptor_andes.integrator.presets import PARTS, PRESETS, Mixture
from raptor_andes.integrator.problem import Pattern, Problem
from raptor_andes.integrator.settings import Counts, Settings, Unsuitable
from tests.extra_models.test_benchmarks import assert_matches_the_authors_trace
from tests.integrator import problems
from tests.integrator.problems import integrate, largest_error

PAPER = PRESETS["paper"]
ALL = frozenset(PARTS)


class Decays(Problem):
    """Many copies of 2 x' = -2 k x y with y³ = x³, so x = y = 1 / (1 + k t). Each has its own k."""

    def __init__(self, count):
        self.k, self.mass = np.linspace(0.1, 2, count)[:, None], np.repeat([2.0, 0.0], count)
        x, y = np.arange(2 * count).reshape(2, -1)
        self.pattern = Pattern(np.concatenate([x, x, y, y]), np.concatenate([x, y, x, y]))

    def exact(self, t):
        return np.tile(1 / (1 + self.k * t), (2, 1))

    def force(self, t, z):
        self.forces(t, z[:, None], out := np.empty((len(z), 1)))
        return out[:, 0]

    def forces(self, times, points, out):
        x, y = np.split(points, 2)
        out[:] = np.vstack([-2 * self.k * x * y, y**3 - x**3])

    def jacobian(self, t, z):
        x, y = np.split(z[:, None], 2)
        return np.vstack([-2 * self.k * y, -2 * self.k * x, -3 * x**2, 3 * y**2])[:, 0]


def parts_for(problem, z, preset=PAPER, **settings):
    method = preset(Context(problem, Settings(**{"rtol": 1e-6, "atol": 1e-6} | settings), SparseShifted()))
    z = np.array(z, dtype=float)
    return method, Start(problem, 0.0, z, None)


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
        start = Start(problem, piece.end, piece.at(piece.end), piece)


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


def test_y_is_followed_where_no_state_feels_it():
    problem = problems.Smooth(
        lambda t, z: [0 * z[0], z[1] - np.sin(40 * t)],
        [1, 0],
        lambda t: np.array([1 + 0 * t, np.sin(40 * t)]),
    )
    _, pieces = integrate(problem, 1.0, preset=PAPER, rtol=1e-6, atol=1e-6)
    assert largest_error(problem, pieces) < 1e-5


@pytest.mark.parametrize(
    ("preset", "safety", "most"),
    [
        ("paper", 0.9, 2),
        ("paper-ieee", 0.93, 2.5),
        ("paper-emt-inverter", 0.9, 2),
        ("paper-emt-machine", 0.9, 2.1),
    ],
)
def test_the_pi_law_takes_its_exponent_from_the_retries(preset, safety, most):
    method, start = parts_for(problems.oscillator(), [0, 1], PRESETS[preset])
    trial, law = solved(method, start, 0.1), method.controller
    assert_allclose(law.accepted(trial, 0.8, 1.0), 0.1 * safety / 0.8)
    assert_allclose([law.rejected(trial, 9.0), law.rejected(trial, np.inf)], 0.05)
    assert_allclose(law.accepted(trial, 0.5, 1.0), 0.1 * safety * (0.5**0.7 * 0.8**0.3) ** (-1 / 3))
    assert_allclose(law.accepted(trial, 0.9, 1.0), 0.1 * safety / (0.9**0.7 * 0.5**0.3))
    assert_allclose(law.accepted(trial, 0.0, 1.0), 0.1 * safety * most)


def test_each_benchmark_starts_and_restarts_with_its_own_interval():
    def lengths(preset, **options):
        result = raptor_andes.solve_dae(
            lambda t, x, y, p: -p * x, None, (0, 1), [1.0], params=0.1, timed_events=[(0.5, 0.2)],
            preset=preset, rtol=1e-3, **options,
        )  # fmt: skip
        assert_allclose(result.x[0, -1], np.exp(-0.15), rtol=1e-4)
        return np.diff(result.sol.ts)[np.isin(result.sol.ts[:-1], (0, 0.5))]

    usual = lengths("paper")[0]
    assert_allclose(lengths("paper-ieee"), [1e-2, 1e-2])
    assert_allclose(lengths("paper-emt-inverter"), [usual, 1e-5])
    assert_allclose(lengths("paper-emt-machine"), [1e-3 * usual, 1e-6])
    assert_allclose(lengths("paper-emt-machine", first_step=0.02), [0.02, 0.02])
    assert_allclose(lengths("paper-emt-inverter", parts={"solver": "default"})[1], 1e-5)


@pytest.mark.parametrize(
    ("preset", "error"),
    [
        ("paper", 5 / (0.5 + 0.1 * 10)),
        ("paper-ieee", 5 / (2e-7 + 0.1 * 10)),
        ("paper-emt-inverter", np.hypot(3 / 0.5, 4 / 1.5) / np.sqrt(2)),
    ],
)
def test_each_benchmark_has_its_own_norm(preset, error):
    """A trajectory that stands still at (0, 10), where x' is (3, 4)."""
    problem = problems.Smooth(lambda t, z: [3 + 0 * z[0], 4 + 0 * z[0]], [1, 1])
    method, start = parts_for(problem, [0, 10], PRESETS[preset], rtol=0.1, atol=0.5)
    trial = solved(method, start, 0.1)
    trial.increments[:] = 0.0
    assert_allclose(method.acceptance.error(trial), error, rtol=1e-12)


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("functions", [2, 7, 10])
def test_gmres_finds_the_least_squares_correction(functions, full):
    """The second length keeps the first one's factors, and the last solve has a Jacobian at each point."""
    problem, rng = Decays(40), np.random.default_rng(0)
    if full:
        coupling = rng.normal(size=(40, 40))
        problem = problems.Smooth(lambda t, z: coupling @ z - z**3, rng.uniform(1, 2, 40))
    z, counts = np.ones(len(problem.mass)), Counts()
    method, start = parts_for(problem, z, functions=functions)
    jacobians = [ReducedJacobian(problem, 0.0, size * z) for size in np.linspace(1, 2, functions)]
    krylov, residual = Krylov(counts), rng.normal(size=(40, functions))
    for length, chosen in (0.5, jacobians[:1]), (0.6, jacobians[:1]), (0.6, jacobians):
        trial = method.first_guess.guess(start, length, bases.gaussians(functions, 2, 0, 0))
        dense = LeastSquares(Counts(), functions).prepare(trial, chosen)(residual)
        assert_allclose(krylov.prepare(trial, chosen)(residual), dense, atol=1e-3 * np.abs(dense).max())
    assert counts.factorizations == 2


def test_the_spectral_radius_of_a_large_system():
    def radius(matrix):
        problem = problems.Smooth(lambda t, z: matrix @ z, np.ones(len(matrix)))
        return ReducedJacobian(problem, 0.0, np.ones(len(matrix))).spectral_radius

    springs = np.kron(np.diag(np.linspace(1, 300, 50) ** 2), [[0, 0], [-1, 0]])
    assert_allclose(radius(springs + np.kron(np.eye(50), [[0, 1], [0, 0]])), 300, rtol=0.05)
    assert_allclose([radius(-3 * np.eye(100)), radius(np.zeros((100, 100)))], [3, 0])
    assert_allclose(ReducedJacobian(Decays(2000), 0.0, np.ones(4000)).spectral_radius, 4, rtol=0.05)


@pytest.mark.parametrize("printed", [ALL, ALL - {"acceptance"}, ALL - {"solver"}], ids=len)
def test_a_large_system_is_solved(printed):
    problem = Decays(1100)
    _, pieces = integrate(problem, 1.0, preset=Mixture(printed), rtol=1e-7, atol=1e-7)
    assert largest_error(problem, pieces) < 1e-6


def test_refusals():
    with pytest.raises(Unsuitable, match="300 states × 8 points"):
        Integrator(Decays(300), Settings(1e-6, 1e-6), Mixture(ALL, points=8))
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


def test_in_andes_ieee_118_matches_the_authors_trace():
    system = andes.run(
        raptor_andes.get_case("ieee118_setpoints.xlsx"), routine="tds", no_output=True, default_config=True,
        config_option=["TDS.method=raptor", "TDS.raptor_preset=paper", "TDS.tstep=0.01", "TDS.no_tqdm=1"],
    )  # fmt: skip
    ts, counts = system.dae.ts, raptor_andes.stats(system)
    assert system.exit_code == 0 and ts.t[-1] == 1
    states = ts.x[:, reduced_ode(118, "setpoints").andes_addresses(system)]
    assert_matches_the_authors_trace(ts.t, states, ts.y[:, system.Bus.v.a])
    assert 4 * counts.jacobians < counts.intervals < 80
