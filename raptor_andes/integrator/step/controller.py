"""Chooses the length of the next interval."""

import math

import numpy as np

from raptor_andes.integrator.method import Context, Start, Trial

_SAFETY = 0.85
_GAIN, _PREVIOUS_GAIN = 0.9, 0.15
_MOST_GROWTH, _LEAST_GROWTH = 5.0, 0.2
_KEEP_BAND = (0.95, 1.15)  # a change this small is not worth new factors
TARGET_CONTRACTION = 0.15  # beyond this, a longer interval costs more corrections than it saves
_FAILURE_SHRINK = 0.35
_CUT_REACH = 5.0  # while events come thick, solve about this many of their gaps ahead


class PIController:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._previous_error: float | None = None
        self._just_rejected = False
        self._gap = math.inf  # a running mean of the time between events
        self._since_cut = 0.0

    def first(self, start: Start, span: float) -> float:
        """The time in which the fastest state would move by its own size, at its present rate."""
        settings, mass = self._context.settings, self._context.problem.mass
        self._previous_error = None
        if settings.first is not None:
            return settings.first
        states = np.flatnonzero(mass)
        scale = settings.scale(start.z)[states]
        speed = np.abs(start.force[states] / mass[states] / scale).max(initial=0.0) * settings.rtol
        return min(span, 1 / speed) if speed > 0 else span

    def accepted(self, trial: Trial, error: float, kept: float) -> float:
        order = trial.basis.functions + 1
        error = max(error, 1e-10)
        previous = max(self._previous_error or error, 1e-2)
        growth = _SAFETY * (previous**_PREVIOUS_GAIN / error**_GAIN) ** (1 / order)
        if trial.corrections > 2:
            growth = min(growth, max(0.7, TARGET_CONTRACTION / max(trial.contraction, 1e-3)))
        growth = min(max(growth, _LEAST_GROWTH), 1.0 if self._just_rejected else _MOST_GROWTH)
        if _KEEP_BAND[0] < growth < _KEEP_BAND[1]:
            growth = 1.0
        self._previous_error, self._just_rejected = error, False
        return min(trial.length * growth, self._reach(trial.length, kept))

    def rejected(self, trial: Trial, error: float) -> float:
        # A second miss means that the error is not yet falling at the method's order.
        order = 2 if self._just_rejected else trial.basis.functions - 1
        self._just_rejected = True
        if not math.isfinite(error):
            return trial.length * _FAILURE_SHRINK
        return trial.length * max(0.1, _SAFETY * error ** (-1 / max(order, 2)))

    def _reach(self, length: float, kept: float) -> float:
        """What lies beyond the next event is thrown away, and a shorter interval converges sooner."""
        self._since_cut += kept * length
        if kept < 1:
            self._gap = 0.7 * min(self._gap, length) + 0.3 * self._since_cut
            self._since_cut = 0.0
        return _CUT_REACH * max(self._gap, self._since_cut)
