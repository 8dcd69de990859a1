"""Where the Jacobian turns within an interval, as it does with a phase angle, each node gets its own.

The chord iteration would limit the length long before the error does. Factors by node cost more, so they are
used only for lengths at which one Jacobian was measured to contract poorly, and only while they pay.
"""

import math
from typing import cast

from raptor_andes.integrator.linear.node_kernels import are_smooth
from raptor_andes.integrator.linear.node_lu import NodeLU, work_of
from raptor_andes.integrator.method import Context, Trial
from raptor_andes.integrator.problem import Pattern, SmallProblem
from raptor_andes.integrator.step.chord import Chord
from raptor_andes.integrator.step.chord_iteration import tables_of
from raptor_andes.integrator.step.controller import TARGET_CONTRACTION

_NEAR_REACH = 0.6  # the controller would never let the length get beyond the reach itself
# In vector operations: an interval with one Jacobian, which is mostly Python, and the Python of one by node.
_PLAIN_WORK, _EXTRA_WORK = 150_000, 40_000
_MOST_COST = 3.0
_ROUGHNESS, _UNEVENNESS = 0.1, 1.1
_REVIEW, _LONGEST_PAUSE = 8, 512  # solves


class TurningChord(Chord):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        work = work_of(context.problem.mass, context.settings.functions)
        self._cost = (_PLAIN_WORK + _EXTRA_WORK + work) / _PLAIN_WORK
        self._reach = math.inf  # the length at which one Jacobian contracts as the controller wants
        self._factors: tuple[Pattern, NodeLU] | None = None
        self._lengths: list[float] = []
        self._pause, self._next_pause = 0, _REVIEW

    def solve(self, trial: Trial) -> None:
        suits = self._context.problem.is_small and trial is self._guessed and self._cost <= _MOST_COST
        wanted = not self._pause and trial.length > _NEAR_REACH * self._reach
        if suits and wanted and (factors := self._factors_by_node(trial)):
            self._iterate(trial, factors, tables_of(trial.basis, True))
            self._worn = True
            self._review(trial)
            return
        super().solve(trial)
        self._pause = max(self._pause - 1, 0)
        measured = trial.corrections > 1 and trial.contraction > 0 and not trial.failure
        self._reach = trial.length * TARGET_CONTRACTION / trial.contraction if measured else math.inf

    def _factors_by_node(self, trial: Trial) -> NodeLU | None:
        """None unless the Jacobian merely turns.

        At a kink, or where the stiffness dips, something may hide between the nodes while the audit is
        damped. One Jacobian then contracts poorly, and so shortens the interval.
        """
        counts, problem, basis = self._context.counts, cast(SmallProblem, self._context.problem), trial.basis
        if self._factors is None or self._factors[0] is not problem.pattern:
            self._factors = problem.pattern, NodeLU(problem.pattern, problem.mass, basis.width)
        factors = self._factors[1]
        jacobians = problem.node_jacobians(trial.start.t + trial.length * basis.points, self._points)
        counts.jacobians += basis.functions
        if not are_smooth(jacobians, basis.to_modes[0], _ROUGHNESS):
            return None
        if factors.take(jacobians, basis, trial.length) > _UNEVENNESS:
            return None
        counts.factorizations += 1
        return factors if factors.factor(basis, trial.length) else None

    def _review(self, trial: Trial) -> None:
        self._lengths.append(0.0 if trial.failure else trial.length)
        if len(self._lengths) < _REVIEW:
            return
        if sum(self._lengths) / _REVIEW > self._cost * _NEAR_REACH * self._reach:
            self._next_pause = _REVIEW
        else:
            self._pause, self._next_pause = self._next_pause, min(2 * self._next_pause, _LONGEST_PAUSE)
        self._lengths.clear()
