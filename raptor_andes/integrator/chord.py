"""The interval solve: a chord iteration on the values at the nodes, with the audit in its spare lanes."""

import math

import numpy as np

from raptor_andes.integrator import chord_kernels
from raptor_andes.integrator.acceptance import strictness
from raptor_andes.integrator.basis.cardinal import Basis
from raptor_andes.integrator.derived import DerivedValues
from raptor_andes.integrator.linear.sparse_lu import SingularMatrix
from raptor_andes.integrator.method import Context, Start, Trial
from raptor_andes.integrator.settings import NOT_FINITE, worst_row
from raptor_andes.simd.arrays import Floats, aligned_zeros

MOST_CORRECTIONS = 10
_ITERATION_SHARE = 0.03  # of the tolerance: what an iteration leaves behind adds up over the run
_LEAST_SHARE_LEFT = 1 / 30  # of the last correction, however well the iteration contracts
_DOUBT, _NONLINEARITY = 0.7, 10.0
_HOPELESS_RESIDUAL = 4.0  # an audit this far out will not pass after further corrections
_TRUSTED_DAMPING = 4.0  # tolerances that a residual may be worth, undamped, before the damping is measured
_STALLED = 0.5  # a contraction that further corrections will not make up for
_REUSE_CONTRACTION = 0.01  # a Jacobian that contracted this well serves the next interval too


class Chord:
    """Both the interval solver and its own first guess, which solves the linearised problem."""

    def __init__(self, context: Context, *, stops_early: bool = True) -> None:
        """`stops_early` gives up on an interval that the residual off the nodes is going to reject."""
        self._context, self._stops_early = context, stops_early
        self._worn, self._expected, self._length = True, 1.0, 1.0
        self._unmeasured = 1  # intervals since the damping was last confirmed, this one included
        self._allocate(0)
        self._guessed: Trial | None = None
        self._derived = DerivedValues(context) if len(context.problem.derived) else None
        self._derived_are_worst = False

    def guess(self, start: Start, length: float, basis: Basis) -> Trial:
        """One chord step from a trajectory that stands still. It needs no evaluation."""
        trial = Trial(start, length, basis, start.z.copy(), aligned_zeros(len(start.z), basis.width))
        if self._factor(trial):
            problem = self._context.problem
            chord_kernels.linear_modes(start.force, problem.mass, basis.constant_modes, self._right)
            if (drift := problem.drift(start.t, start.z, start.force, length)) is not None:
                chord_kernels.add_ramp_modes(drift, problem.mass, basis.ramp_modes, self._right)
            # The first audit lane now holds this share of the step back onto the algebraic equations.
            share = basis.start_weight
            _, audit, trial.motion, _ = self._correct(trial, absorb=1 / share, algebraic_share=1.0)
            trial.jump = audit / share
            self._guessed = trial
        return trial

    def solve(self, trial: Trial) -> None:
        if trial.failure or not self._factor(trial):
            return
        if trial is not self._guessed:
            np.add(trial.origin[:, None], trial.increments, out=self._points)
        # Within a tolerance of a kink, a shorter interval only creeps up to it, and never gets its Jacobian.
        retry = trial.increments.copy() if trial is self._guessed and trial.motion <= 1 else None
        self._iterate(trial)
        if trial.failure and retry is not None:
            self._iterate_with_end_jacobian(trial, retry)

    def _iterate_with_end_jacobian(self, trial: Trial, guess: Floats) -> None:
        linearization = self._context.linearization
        trial.increments[:], trial.failure, trial.corrections = guess, "", 0
        np.add(trial.origin[:, None], guess, out=self._points)
        linearization.update(trial.start.t + trial.length, self._points[:, trial.basis.functions - 1].copy())
        linearization.time = trial.start.t
        if self._factor(trial):
            self._iterate(trial)
        linearization.discard()

    def _iterate(self, trial: Trial) -> None:
        context, basis = self._context, trial.basis
        blur = context.settings.blur
        self._times = trial.start.t + trial.length * basis.points
        self._algebraic_share = trial.length / blur if trial.length < blur else 1.0
        previous, self._derived_are_worst = math.nan, False
        while True:
            context.problem.forces(self._times, self._points, self._forces)
            chord_kernels.residual_modes(
                self._forces, trial.increments, context.problem.mass, trial.length, basis.slopes_at_points,
                basis.to_modes, self._right,
            )  # fmt: skip
            size, trial.residual, trial.motion, undamped = self._correct(trial, 0.0, self._algebraic_share)
            trial.corrections += 1
            if self._is_done(trial, size, previous, undamped):
                break
            previous = size
        context.counts.corrections += trial.corrections
        if trial.contraction > _REUSE_CONTRACTION and context.linearization.time != trial.start.t:
            context.linearization.discard()
        self._worn = trial.contraction > _REUSE_CONTRACTION

    def culprit(self) -> int:
        """A differential equation's residual is measured by how far it would move its state."""
        if self._derived and self._derived_are_worst:
            return len(self._forces) + self._derived.worst()
        return worst_row(self._forces / (1 + np.abs(self._context.problem.mass) / self._length)[:, None])

    def _is_done(self, trial: Trial, size: float, previous: float, undamped: float) -> bool:
        if trial.corrections == 1:
            # Until it is measured, the contraction is taken to be far worse than it last was.
            self._expected = self._expected**_DOUBT
            rate = max(self._expected, _NONLINEARITY * size / max(trial.motion, size, 1e-100))
            share_left = min(rate, 1.0)
        else:
            rate = trial.contraction = size / previous if previous else 1.0
            self._expected = min(max(rate, 1e-4), 1.0) if math.isfinite(rate) else 1.0
            share_left = rate / (1 - rate) if rate < 0.5 else 1.0
        share_left, own_size = max(share_left, _LEAST_SHARE_LEFT), size
        if (
            self._derived
            and size * share_left * strictness(trial, self._context.settings) <= _ITERATION_SHARE
        ):
            size = self._with_derived(self._derived, trial, size)
        if not math.isfinite(size):
            trial.failure, trial.contraction = NOT_FINITE, 1.0
            return True
        factor = strictness(trial, self._context.settings)
        goal, left = _ITERATION_SHARE / factor, size * share_left
        if trial.corrections == 1:
            return left <= goal and self._damping_holds(trial, own_size, undamped, factor)
        if left <= goal:
            if self._damping_holds(trial, own_size, undamped, factor):
                return True
            if trial.corrections == MOST_CORRECTIONS or (trial.corrections > 2 and rate > _STALLED):
                trial.failure = "the equations have no solution where their Jacobian points"
                trial.contraction = 1.0
            return bool(trial.failure)
        if self._stops_early and trial.residual * factor > _HOPELESS_RESIDUAL and size < 10 * trial.residual:
            return True
        remaining = MOST_CORRECTIONS - trial.corrections
        if rate > 2 or remaining == 0 or (trial.corrections > 2 and left * rate**remaining > goal):
            trial.failure = self._context.settings.why_stalled(size, "the equations")
            return True
        return False

    def _with_derived(self, derived: DerivedValues, trial: Trial, size: float) -> float:
        """The size of the correction, counting the derived values, which the trial's measures now do too."""
        correction, audit, motion = derived.measure(trial, self._times, self._points, self._modes)
        audit *= self._algebraic_share
        self._derived_are_worst = not audit <= trial.residual
        trial.residual, trial.motion = max(trial.residual, audit), max(trial.motion, motion)
        return size if correction <= size else correction

    def _damping_holds(self, trial: Trial, size: float, undamped: float, factor: float) -> bool:
        """Whether the residual really gives way to the last correction, in every equation at every node.

        A Jacobian from a stiff branch makes any correction small, and the audit too. So a residual that is
        harmless only if that Jacobian holds must change its sign a little further along the correction.
        """
        if self._stops_early and trial.residual * factor > 1:  # it is rejected anyway
            return True
        # What is taken on trust adds up, so the allowance shrinks until the next measurement.
        allowed = _TRUSTED_DAMPING / (factor * self._unmeasured)
        if undamped <= allowed or size == 0:
            self._unmeasured += 1
            return True
        # A whole tolerance stands clear of rounding. One more correction suits variables far below theirs.
        if any(self._unreversed(trial, times) <= allowed for times in (1 / (factor * size), 1.0)):
            self._unmeasured = 1
            return True
        return False

    def _unreversed(self, trial: Trial, times: float) -> float:
        """The undamped size of the residual that survives the last correction, repeated so many times."""
        basis, problem = trial.basis, self._context.problem
        chord_kernels.overshoot(
            self._modes, basis.from_modes, times, trial.origin, trial.increments, self._probe_increments,
            self._probe_points,
        )  # fmt: skip
        problem.forces(self._times, self._probe_points, self._right)
        return chord_kernels.unreversed_residual(
            self._forces, self._right, self._probe_increments, problem.mass, trial.length,
            basis.slopes_at_points, self._residual_weights,
        )  # fmt: skip

    def _factor(self, trial: Trial) -> bool:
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
            trial.failure = "the Jacobian is singular"
            self._forces[:] = start.force[:, None]
            return False
        return True

    def _correct(
        self, trial: Trial, absorb: float, algebraic_share: float
    ) -> tuple[float, float, float, float]:
        context, basis = self._context, trial.basis
        context.linearization.solver.solve(self._right, self._modes)
        return chord_kernels.apply_correction(
            self._modes, basis.from_modes, basis.level, basis.to_start, absorb,
            context.problem.mass, context.atol, context.settings.rtol, context.settings.size_cap,
            algebraic_share, trial.origin, trial.increments, self._points,
            self._forces, trial.length, context.settings.slight_residual, self._residual_weights,
        )  # fmt: skip

    def _allocate(self, width: int) -> None:
        n = len(self._context.atol)
        self._points, self._forces, self._right, self._modes = aligned_zeros(4, n, width)
        self._probe_points, self._probe_increments = aligned_zeros(2, n, width)
        self._residual_weights = np.zeros(n)
