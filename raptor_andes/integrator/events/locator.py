"""Locates the first change of mode on an interval, and carries it out."""

import numpy as np

from raptor_andes.integrator.events import event_kernels
from raptor_andes.integrator.method import Trial
from raptor_andes.integrator.problem import Guards, Problem
from raptor_andes.simd.arrays import LANES, NO_INDICES, Floats, Indices, aligned_zeros


class Events:
    """Guards are named by their place in `problem.guards.active`."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._guards = Guards()
        self.crossings = np.zeros(0)  # after `locate`, the share of the interval before each guard's first
        self.clearances = np.zeros(0)  # and a lower bound of each guard over the interval
        self._batches: dict[int, Floats] = {}

    def locate(self, trial: Trial) -> tuple[float, Indices, float]:
        """The share of the interval before the first crossing, and the guards that are crossed there.

        The third is above 1 if the interval is too long to tell.
        """
        guards, basis = self._current(), trial.basis
        if not len(guards.active):
            return 1.0, NO_INDICES, 0.0
        points, rates = self._batch(basis.width)
        event_kernels.sample(
            trial.origin, trial.increments, trial.length, guards.watched, basis.at_samples,
            basis.slopes_at_samples, points, rates,
        )  # fmt: skip
        values = self._problem.guard_values(trial.start.t + trial.length * basis.samples, points, rates)
        cut, doubt = event_kernels.first_crossing(
            values, guards.active, guards.vetoes, basis.samples_to_series, guards.slack, self.crossings,
            self.clearances,
        )  # fmt: skip
        doubt /= max(guards.resolution, self._problem.noise)
        if cut == event_kernels.NEVER:
            return 1.0, NO_INDICES, doubt
        return cut, (self.crossings == cut).nonzero()[0], doubt

    def violated(self, t: float, z: Floats, rate: Floats) -> Indices:
        guards = self._current()
        if not len(guards.active):
            return NO_INDICES
        points, rates = self._batch(LANES)
        points[guards.watched] = z[guards.watched, None]
        rates[guards.watched] = rate[guards.watched, None]
        values = self._problem.guard_values(np.full(LANES, t), points, rates)[:, 0]
        heights = np.maximum(
            values[guards.active], np.where(guards.vetoes < 0, -np.inf, values[guards.vetoes])
        )
        return np.flatnonzero(heights < 0)

    def switch(self, t: float, z: Floats, crossed: Indices) -> bool:
        """Says if a full restart must follow."""
        return self._problem.switch(t, z, self._current().active[crossed])

    def _current(self) -> Guards:
        if self._problem.guards is not self._guards:
            self._guards = self._problem.guards
            self.crossings, self.clearances = np.empty((2, len(self._guards.active)))
        return self._guards

    def _batch(self, width: int) -> Floats:
        if width not in self._batches:
            self._batches[width] = aligned_zeros(2, len(self._problem.mass), width)
        return self._batches[width]
