"""The interval solve: a chord iteration on the values at the nodes, with the audit in its spare lanes."""

from typing import Any

import numpy as np

from raptor_andes.integrator.basis.cardinal import Basis
from raptor_andes.integrator.failure import NOT_FINITE, SINGULAR, Cause, Kind, worst_row
from raptor_andes.integrator.linear.sparse_lu import SingularMatrix
from raptor_andes.integrator.method import Context, Start, Trial
from raptor_andes.integrator.problem import Problem
from raptor_andes.integrator.step import chord_iteration, chord_kernels, derived
from raptor_andes.integrator.step.chord_iteration import (
    FORCES,
    POINTS,
    RIGHT,
    Limits,
    Tables,
    Work,
    tables_of,
)
from raptor_andes.simd.arrays import LANES, Floats, aligned_zeros

_REUSE_CONTRACTION = 0.01  # a Jacobian that contracted this well serves the next interval too


class Chord:
    """Both the interval solver and its own first guess, which solves the linearised problem."""

    def __init__(self, context: Context, *, stops_early: bool = True) -> None:
        """`stops_early` gives up on an interval that the residual off the nodes is going to reject."""
        self._context, self._stops_early = context, stops_early
        self._take_settings()
        self._worn, self._expected, self._unmeasured, self._length = True, 1.0, 1, 1.0
        self._allocate(0)
        self._guessed: Trial | None = None
        self._through_python = _ThroughPython(context.problem)
        self._derived_are_worst = False

    def guess(self, start: Start, length: float, basis: Basis) -> Trial:
        """One chord step from a trajectory that stands still. It needs no evaluation."""
        trial = Trial(start, length, basis, start.z.copy(), aligned_zeros(len(start.z), basis.width))
        if self._factor(trial):
            # The first audit lane then holds this share of the step back onto the algebraic equations.
            share = basis.start_weight
            _, audit, trial.motion, _ = self._first_step(trial, absorb=1 / share)
            trial.jump, self._guessed = audit / share, trial
        return trial

    def solve(self, trial: Trial) -> None:
        if trial.failure:
            return
        if trial is not self._guessed:
            if not self._factor(trial):
                return
            np.add(trial.origin[:, None], trial.increments, out=self._points)
        # Within a tolerance of a kink, a shorter interval only creeps up to it, and never gets its Jacobian.
        retry = trial.increments.copy() if trial is self._guessed and trial.motion <= 1 else None
        self._iterate_with_one_jacobian(trial)
        if trial.failure and retry is not None:
            self._iterate_with_end_jacobian(trial, retry)

    def culprit(self) -> int:
        """A differential equation's residual is measured by how far it would move its state."""
        problem, forces = self._context.problem, self._work.batches[FORCES]
        if self._derived_are_worst:
            return len(forces) + derived.worst(self._equations.derived, problem.derived)
        return worst_row(forces / (1 + np.abs(problem.mass) / self._length)[:, None])

    def _first_step(self, trial: Trial, absorb: float) -> tuple[float, float, float, float]:
        problem, solver = self._context.problem, self._context.linearization.solver
        start, basis, length = trial.start, trial.basis, float(trial.length)
        common = tables_of(basis), self._work, self._limits, trial.origin, trial.increments, length
        if problem.is_small and (factors := solver.compiled):
            times = np.empty(basis.width)
            equations = problem.compiled(times, times)
            step = chord_iteration.compiled(chord_iteration.first_step, equations, factors)
            return step(equations, factors, *common, times, float(start.t), absorb)
        chord_kernels.linear_modes(start.force, problem.mass, basis.constant_modes, self._right)
        if (drift := problem.drift(start.t, start.z, start.force, length)) is not None:
            chord_kernels.add_ramp_modes(drift, problem.mass, basis.ramp_modes, self._right)
        return chord_iteration.correct(solver, *common, absorb, 1.0)

    def _iterate_with_end_jacobian(self, trial: Trial, guess: Floats) -> None:
        linearization = self._context.linearization
        trial.increments[:], trial.failure = guess, None
        np.add(trial.origin[:, None], guess, out=self._points)
        linearization.update(trial.start.t + trial.length, self._points[:, trial.basis.functions - 1].copy())
        linearization.time = trial.start.t
        if self._factor(trial):
            self._iterate_with_one_jacobian(trial)
        linearization.discard()

    def _iterate_with_one_jacobian(self, trial: Trial) -> None:
        linearization = self._context.linearization
        self._iterate(trial, linearization.solver, tables_of(trial.basis))
        self._worn = trial.contraction > _REUSE_CONTRACTION
        if self._worn and linearization.time != trial.start.t:
            linearization.discard()

    def _iterate(self, trial: Trial, solver: Any, tables: Tables) -> None:
        context, basis = self._context, trial.basis
        times = probe_times = trial.start.t + trial.length * basis.points
        if len(self._work.derived):
            probe_times = times[derived.probed_lanes(basis)]
        factors = solver.compiled
        if factors and (equations := context.problem.compiled(times, probe_times)):
            iterate = chord_iteration.compiled(chord_iteration.iterate, equations, factors)
        else:
            iterate, equations, factors = chord_iteration.iterate, self._through_python, solver
        (
            outcome, trial.corrections, trial.contraction, size, trial.residual, trial.motion,
            self._derived_are_worst, self._expected, self._unmeasured,
        ) = iterate(
            equations, factors, tables, self._work, self._limits, trial.origin, trial.increments,
            float(trial.length), times, probe_times, trial.contraction, self._expected, self._unmeasured,
        )  # fmt: skip
        context.counts.corrections += trial.corrections
        self._equations = equations
        if outcome == chord_iteration.NOT_A_NUMBER:
            trial.failure = NOT_FINITE
        elif outcome == chord_iteration.MISLED:
            trial.failure = Cause(
                Kind.NO_SOLUTION, "the equations have no solution where their Jacobian points"
            )
        elif outcome == chord_iteration.STALLED:
            trial.failure = context.settings.why_stalled(size, "the equations")

    def _take_settings(self) -> None:
        self._settings = settings = self._context.settings
        self._limits = Limits(
            settings.rtol, float(settings.atol) if len(self._context.problem.derived) else 0.0,
            settings.size_cap, settings.slight_residual, settings.finest, settings.blur, self._stops_early,
        )  # fmt: skip

    def _factor(self, trial: Trial) -> bool:
        if self._settings is not self._context.settings:
            self._take_settings()
        linearization, basis, start = self._context.linearization, trial.basis, trial.start
        if self._points.shape[1] != basis.width:
            self._allocate(basis.width)
        key, self._length = (basis, trial.length), trial.length
        fresh = linearization.time == start.t
        if linearization.is_factored(key) and (fresh or not self._worn):
            return True
        if not fresh:  # it costs less than the factorisation that follows
            linearization.update(start.t, start.z)
        try:
            linearization.factor(basis.shifts / trial.length, key, self._context.settings.rough_factors)
        except SingularMatrix:
            trial.failure = SINGULAR
            self._work.batches[FORCES] = start.force[:, None]
            return False
        return True

    def _allocate(self, width: int) -> None:
        problem, n = self._context.problem, len(self._context.atol)
        batches, probe = aligned_zeros(6, n, width), aligned_zeros(n if len(problem.derived) else 0, LANES)
        self._work = Work(problem.mass, self._context.atol, problem.derived, batches, np.zeros(n), probe)
        self._points, self._right = batches[POINTS], batches[RIGHT]


class _ThroughPython:
    """Any problem, with the face of `Problem.compiled`."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.forces = problem, problem.forces

    def derive(self, times: Floats, points: Floats) -> None:
        self.derived = self._problem.derive(times, points)
