"""Small problems with exact solutions, and a driver for them."""

import os

import numpy as np

from raptor_andes.integrator.linear.sparse_lu import SparseShifted
from raptor_andes.integrator.loop import Integrator
from raptor_andes.integrator.method import Context, Start
from raptor_andes.integrator.presets import tuned
from raptor_andes.integrator.problem import Pattern, Problem
from raptor_andes.integrator.settings import Settings
from raptor_andes.integrator.step.acceptance import OffNodeResidual
from raptor_andes.integrator.step.chord import Chord
from raptor_andes.integrator.trajectory import evaluate


class Smooth(Problem):
    """`function(t, z)` takes one point or a batch. Its Jacobian comes from complex steps."""

    def __init__(self, function, mass, exact=None):
        self.function, self.exact = function, exact
        self.mass = np.array(mass, dtype=float)
        rows, columns = np.indices((len(mass), len(mass))).reshape(2, -1)
        self.pattern = Pattern(rows, columns)

    def force(self, t, z):
        return np.array(self.function(t, z))

    def forces(self, times, points, out):
        out[:] = self.function(times, points)

    def jacobian(self, t, z):
        steps = z[:, None] + 1e-30j * np.eye(len(z))
        return (np.array(self.function(t, steps)).imag * 1e30).ravel()


def stiff_decay():
    return Smooth(
        lambda t, z: [-z[0], 1e6 * (z[0] - z[1])],
        [1, 1],
        lambda t: np.array([np.exp(-t), (np.exp(-t) - np.exp(-1e6 * t)) / (1 - 1e-6)]),
    )


def oscillator():
    return Smooth(
        lambda t, z: [7 * z[1], -7 * z[0]], [1, 1], lambda t: np.array([np.sin(7 * t), np.cos(7 * t)])
    )


def prothero_robinson():
    return Smooth(
        lambda t, z: [-1e5 * (z[0] - np.sin(3 * t)) + 3 * np.cos(3 * t)], [1], lambda t: np.sin(3 * t)[None]
    )


def small_dae():
    """x' = -x y with y³ = x³, so x = y = 1 / (1 + t)."""
    return Smooth(
        lambda t, z: [-z[0] * z[1], z[1] ** 3 - z[0] ** 3], [1, 0], lambda t: np.array([1 / (1 + t)] * 2)
    )


def index_two():
    """x is tied to sin t, so y is its derivative."""
    return Smooth(lambda t, z: [z[1], np.sin(t) - z[0]], [1, 0], lambda t: np.array([np.sin(t), np.cos(t)]))


def integrate(problem, end, z0=None, preset=tuned, **settings):
    integrator = Integrator(problem, Settings(**settings), preset)
    integrator.restart(0.0, problem.exact(np.zeros(1))[:, 0].copy() if z0 is None else np.array(z0, float))
    pieces = []
    while integrator.t < end:
        interval = integrator.solve(end)
        pieces.append(interval.piece)
        integrator.commit(interval)
    return integrator, pieces


def one_interval(problem, basis, length, tolerance=1e-13, stops_early=False):
    context = Context(problem, Settings(rtol=tolerance, atol=tolerance), SparseShifted())
    chord, z = Chord(context, stops_early=stops_early), problem.exact(np.zeros(1))[:, 0].copy()
    trial = chord.guess(Start(problem, 0.0, z, None), length, basis)
    chord.solve(trial)
    assert not trial.failure
    return trial, OffNodeResidual(context).error(trial)


def largest_error(problem, pieces):
    times = np.linspace(0, pieces[-1].end, 1001)
    return np.abs(evaluate(pieces, times, np.arange(len(problem.mass))) - problem.exact(times).T).max()


def random_cases(count):
    """A seeded generator for each case. RAPTOR_TEST_EFFORT multiplies their number."""
    return map(np.random.default_rng, range(count * int(os.environ.get("RAPTOR_TEST_EFFORT", "1"))))
