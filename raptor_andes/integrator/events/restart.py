"""Finds the consistent point, and the mode, from which a run goes on after an event.

Stock models are not of index 1, so the algebraic equations alone can be singular. One backward-Euler
step of vanishing length on the whole system is not, and it also carries impulses into the states.
"""

from collections.abc import Callable

import numpy as np

from raptor_andes.integrator.events.locator import Events
from raptor_andes.integrator.failure import NOT_FINITE, SINGULAR, Cause, IntegrationFailure, Kind, worst_row
from raptor_andes.integrator.linear.sparse_lu import SingularMatrix
from raptor_andes.integrator.method import Context
from raptor_andes.simd.arrays import LANES, Floats, Indices, aligned_zeros

_MOST_NEWTON_STEPS = 40
_MOST_MODE_CHANGES, _MOST_FAILURES = 60, 5
_PATIENCE = 5
_CONVERGED = 1e-2  # of the tolerance, for a Newton step; what it leaves is far smaller
_CHORD_CONTRACTION = 0.05  # while the steps shrink this fast, the factors are kept
_LEAP = 10.0  # times the size of a variable
_PROBE_RATIO = 100.0
_STEP, _LONG, _SHORT = 0, 2, 4  # the lanes of the Newton step, and of the two probes

# Given a root, gives None to keep it, or where to look for another. Nothing has been latched by then.
Amend = Callable[[Floats], Floats | None]


class Restart:
    def __init__(self, context: Context, events: Events) -> None:
        self._context, self._events = context, events
        self._right, self._solution = aligned_zeros(2, len(context.atol), LANES)
        self._disturbance = 1 + np.arange(len(context.atol)) * 0.618034 % 1
        # The second shift serves only to tell which variables are of higher index.
        self._shifts = np.array([1, 1 / _PROBE_RATIO, 1, 1], dtype=complex) / context.settings.instant

    def consistent(self, t: float, z: Floats, guess: Floats | None, amend: Amend | None) -> Floats:
        context, problem = self._context, self._context.problem
        before, z = z, (z if guess is None else guess).copy()
        for change in range(_MOST_MODE_CHANGES):
            impulsive = self._step(t, before, z)
            if amend and not change and (other := amend(z)) is not None:
                z[:] = other
                impulsive = self._step(t, before, z)
            if impulsive:  # the variables that carried an impulse need a second step to come back
                self._step(t, z.copy(), z)
            if not problem.settle(t, z):
                context.linearization.discard()
                return z
            before = z.copy()
        raise self._failure(
            t, Cause(Kind.NO_PROGRESS, "the discrete blocks do not settle"), problem.force(t, z)
        )

    def _step(self, t: float, before: Floats, z: Floats) -> bool:
        """Says if there are variables of higher index."""
        settings = self._context.settings
        scale = settings.scale(before)
        guess, failure, failures = z.copy(), None, 0
        for _ in range(_MOST_MODE_CHANGES):
            try:
                self._newton(t, before, z)
                failure = None
            except IntegrationFailure as error:  # the mode may be the reason
                failure, failures = error, failures + 1
            moved = z - before
            rate = np.where(np.abs(moved) > scale, moved / settings.instant, 0.0)
            crossed = self._events.violated(t, z, rate)
            if not len(crossed) or failures > _MOST_FAILURES:
                break
            crossed = self._telling(crossed, before, moved)
            if failure:
                z[:] = guess
            unswitched = z.copy()
            self._events.switch(t, z, crossed)
            before = before + (z - unswitched)
        else:
            failure = failure or self._failure(
                t, Cause(Kind.NO_PROGRESS, "no mode is consistent"), self._context.problem.force(t, z)
            )
        if failure:
            raise failure
        return bool(np.isinf(self._context.atol).any())

    def _telling(self, crossed: Indices, before: Floats, moved: Floats) -> Indices:
        """A limit that leaps away drags its variable along. Until that lets go, no other guard means much."""
        limited = self._context.problem.guards.limits
        if not len(limited):
            return crossed
        limited = limited[crossed]
        dragged = (limited >= 0) & (np.abs(moved[limited]) > _LEAP * (1 + np.abs(before[limited])))
        return crossed[dragged] if dragged.any() else crossed

    def _newton(self, t: float, before: Floats, z: Floats) -> None:
        context, problem = self._context, self._context.problem
        if problem.mass.all():
            z[:] = before
            return
        context.heed_noise()
        previous, earlier, factored = np.inf, np.inf, False
        for count in range(_MOST_NEWTON_STEPS):
            force = problem.force(t, z)
            residual = force - problem.mass * (z - before) / context.settings.instant
            if not np.isfinite(residual).all():
                raise self._failure(t, NOT_FINITE, residual)
            if not factored:
                self._factor(t, z, force)
            self._right[:, _STEP] = residual
            if count == 0:
                self._right[:, _SHORT] = self._right[:, _LONG] = (problem.mass == 0) * self._disturbance
            context.linearization.solver.solve(self._right, self._solution)
            if count == 0:
                self._mark_higher_index()
            step = self._solution[:, _STEP].copy()
            problem.restart_step(z, step, before)
            size = np.max(np.abs(step) / (context.settings.scale(z) + context.atol + 1e-11 * np.abs(z)))
            if size <= _CONVERGED:
                return
            factored = size < _CHORD_CONTRACTION * previous and size < 100
            previous = size
            if count % _PATIENCE == 0:  # in the wrong mode, the steps can circle a kink for ever
                if size > earlier / 2 and len(self._events.violated(t, z, np.zeros(len(z)))):
                    break
                earlier = size
        raise self._failure(t, context.settings.why_stalled(previous, "the algebraic equations"), force)

    def _factor(self, t: float, z: Floats, force: Floats) -> None:
        linearization = self._context.linearization
        linearization.values = self._context.problem.restart_jacobian(t, z, force)
        linearization.counts.jacobians += 1
        try:
            linearization.factor(self._shifts)
        except SingularMatrix:
            raise self._failure(t, SINGULAR, force) from None

    def _mark_higher_index(self) -> None:
        """Their response to a disturbed algebraic equation grows as the step shrinks."""
        context = self._context
        algebraic = context.problem.mass == 0
        context.atol[:] = context.settings.atol
        if algebraic.all():
            return
        short, long = np.abs(self._solution[:, _SHORT]), np.abs(self._solution[:, _LONG])
        context.atol[algebraic & (short > _PROBE_RATIO / 3 * long) & (short > 1e3)] = np.inf

    def _failure(self, t: float, cause: Cause, force: Floats) -> IntegrationFailure:
        problem = self._context.problem
        residual = np.where((problem.mass == 0) | ~np.isfinite(force), force, 0.0)
        return IntegrationFailure(t, cause, problem.name_of(worst_row(residual)))
