"""What the method does to save work. Without these, the answers would still be right."""

import numpy as np
import pytest

from raptor_andes.integrator.basis.cardinal import polynomial_basis
from raptor_andes.integrator.basis.shapes import LADDER, ladder_basis
from tests.integrator import problems
from tests.integrator.problems import Smooth, integrate, one_interval


class Counting(Smooth):
    batches = 0

    def forces(self, times, points, out):
        self.batches += 1
        super().forces(times, points, out)


def van_der_pol():
    return Counting(lambda t, z: [z[1], 100 * (1 - z[0] ** 2) * z[1] - z[0]], [1, 1])


def test_the_shapes_follow_the_motion():
    def last_rung(problem, **settings):
        table = integrate(problem, 5.0, rtol=1e-3, atol=1e-3, **settings)[1][-2].table
        return [ladder_basis(6, rung, 0, 1e-3).table is table for rung in range(len(LADDER))].index(True)

    assert last_rung(problems.oscillator()) == len(LADDER) - 1
    assert last_rung(problems.oscillator(), longest=0.01) == 0


def test_a_ramp_is_followed_far_within_a_tight_tolerance():
    problem = Smooth(lambda t, z: [7 * z[1], -7 * z[0], 1 + 0 * z[0]], [1, 1, 1])
    _, pieces = integrate(problem, 5.0, z0=[0, 1, 0], rtol=1e-10, atol=1e-4)
    middles = [(piece.start + piece.end) / 2 for piece in pieces]
    assert [piece.at(t)[2] for piece, t in zip(pieces, middles, strict=True)] == pytest.approx(
        middles, abs=1e-11
    )


def test_a_linear_problem_keeps_its_factors_and_needs_one_correction_an_interval():
    counts = integrate(problems.oscillator(), 50.0, rtol=1e-6, atol=1e-6)[0].counts
    assert counts.jacobians < counts.intervals / 10 and counts.factorizations < counts.intervals / 10
    assert counts.corrections < 1.1 * counts.intervals


def test_the_work_on_a_stiff_nonlinear_problem():
    problem = van_der_pol()
    counts = integrate(problem, 200.0, z0=[2, 0], rtol=1e-6, atol=1e-6)[0].counts
    assert counts.intervals < 130 and counts.rejected < 40 and counts.corrections < 640
    assert problem.batches < 1.12 * counts.corrections  # the damping is seldom measured


def test_a_stiff_variable_far_below_its_tolerance_costs_little():
    problem = Smooth(lambda t, z: [1e16 * ((1e-8 * (2 + np.sin(t))) ** 2 - z[0] ** 2)], [1])
    assert integrate(problem, 20.0, z0=[2e-8], rtol=1e-4, atol=1e-4)[0].counts.corrections < 80


def test_an_interval_that_the_audit_is_going_to_reject_is_given_up():
    def corrections(stops_early):
        problem = Smooth(lambda t, z: [np.cos(30 * t) - z[0] ** 2], [1], lambda t: np.ones((1, 1)))
        trial, error = one_interval(problem, polynomial_basis(6), 0.3, 1e-9, stops_early=stops_early)
        assert error > 1
        return trial.corrections

    assert corrections(True) == 2 < corrections(False)
