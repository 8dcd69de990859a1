"""Ends a run where a follower pulls its own voltage down to zero, since the solution ends there.

ANDES's equations go on in two ways: to a negative magnitude, at which the follower's current is reversed,
and along V = 0, where the power balances whatever the currents are.
"""

import functools
from collections.abc import Callable

import numpy as np

from raptor_andes.adapter.system.problem import SystemProblem
from raptor_andes.adapter.system.terminals import Follower
from raptor_andes.integrator.failure import Cause, IntegrationFailure, Kind
from raptor_andes.integrator.loop import Integrator
from raptor_andes.integrator.method import Interval
from raptor_andes.simd.arrays import NO_INDICES, Floats, Mask

_FAR_FROM_ZERO = 0.5  # pu; no interval takes a voltage from there to zero
_ERROR = 3.0  # tolerances: a bolted fault's voltage can be this far off, and so below zero
_COLLAPSED = 1e-3  # of the voltage that the last event left
_SAMPLES = 16
_CAUSE = Cause(Kind.NO_SOLUTION, "the equations have no solution nearby, as a voltage falls to zero")


class ZeroVoltage:
    def __init__(
        self,
        problem: SystemProblem,
        integrator: Integrator,
        followers: Callable[[], list[Follower]],
        fades: bool,
    ) -> None:
        self._problem, self._integrator, self._followers, self._fades = problem, integrator, followers, fades
        self._voltages = problem.network.voltages
        self._after_event = np.zeros(len(self._voltages))

    def note_event(self) -> None:
        self._after_event = self._integrator.z[self._voltages]

    def short_of_it(self, interval: Interval) -> Interval:
        """The interval as far as it stands. Raises if none of it does."""
        piece, tolerance = interval.piece, float(self._integrator.settings.atol)
        if piece.origin[self._voltages].min() > _FAR_FROM_ZERO:
            return interval
        times = np.linspace(piece.start, piece.end, _SAMPLES)
        volts, error = piece(times, self._voltages), _ERROR * tolerance
        floors = np.where(
            self._after_event > error, np.minimum(_COLLAPSED * self._after_event, error), -error
        )
        if not (volts < floors).any() or not (ended := self._ended(volts, floors, error)).any():
            return interval
        first, bus = np.argwhere((volts < np.maximum(floors, 0)) & ended)[0]
        if first and volts[0, bus] > error + tolerance:
            around = [first, first - 1]
            end = np.interp(max(floors[bus], 0), volts[around, bus], times[around])
            return Interval(piece.until(float(end)), NO_INDICES)
        raise IntegrationFailure(piece.start, _CAUSE, self._problem.name_of(self._voltages[bus]))

    def _ended(self, volts: Floats, floors: Floats, error: float) -> Mask:
        """By bus. A device that turns into an impedance, by itself or by fading, may well rest at zero."""
        ended, lowest = np.zeros(len(floors), dtype=bool), volts.min(axis=0)
        for follower in self._found:
            keeps_current = follower.fades & (not self._fades)
            is_low = lowest[follower.buses] < np.where(keeps_current, floors[follower.buses], -error)
            ended[follower.buses[is_low & follower.chosen & (follower.model.ue.v != 0)]] = True
        return ended & self._problem.network.is_free[self._voltages]

    @functools.cached_property
    def _found(self) -> list[Follower]:
        return self._followers()
