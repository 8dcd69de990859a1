"""Integrates again only the plants whose guards cross, and adds the response of the whole to that."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from raptor_andes.integrator.events.locator import Events
from raptor_andes.integrator.failure import IntegrationFailure
from raptor_andes.integrator.loop import Integrator
from raptor_andes.integrator.method import Context, Interval, Trial
from raptor_andes.integrator.multirate.partition import NotLocal, Partition, Plant
from raptor_andes.integrator.multirate.patches import Course
from raptor_andes.integrator.multirate.response import Response
from raptor_andes.integrator.presets import for_plants
from raptor_andes.integrator.trajectory import Piece
from raptor_andes.simd.arrays import NO_INDICES, Floats, Indices

_MOST_PIECES = 60  # of one plant on one interval


@dataclass(frozen=True)
class _Stop:
    """A time beyond which the plants cannot go alone, and the guards that are crossed there."""

    t: float
    crossed: Indices


class LocalCrossings:
    """A `Multirate`. `partition` gives the problem's plants as they are now."""

    def __init__(self, partition: Callable[[], Partition], context: Context, events: Events) -> None:
        self._partition, self._context, self._events = partition, context, events
        self._settings = replace(context.settings, bridges_poles=False, least_progress=-math.inf)
        self._integrators: dict[Plant, Integrator] = {}
        self._response = Response(context)

    def resolve(self, trial: Trial, end: float, cut: Interval) -> tuple[Interval, float]:
        partition, piece, times = self._partition(), trial.piece(), self._crossing_times(trial)
        guards = np.flatnonzero(times < end)
        guards = guards[np.argsort(times[guards], kind="stable")]
        plants, times = partition.plants_of(guards), times[guards]
        stop = general = _Stop(end, NO_INDICES)
        if (plants < 0).any():
            first = times[plants < 0][0]
            stop = general = _Stop(first, guards[(plants < 0) & (times == first)])
        courses: dict[int, Course] = {}
        for plant, t in zip(plants.tolist(), times.tolist(), strict=True):
            if t < stop.t and plant not in courses:
                start = _Stop(t, guards[(plants == plant) & (times == t)])
                courses[plant], stop = self._follow(plant, partition.enter(plant, piece), piece, start, stop)

        followed = [
            course for course in courses.values() if course.pieces and course.pieces[0].start < stop.t
        ]
        joined, reach = (
            self._response.join(partition, trial, followed, stop.t) if followed else (None, math.inf)
        )
        interval = cut
        if joined is not None:
            own = np.concatenate([course.guards for course in followed])
            crossed = stop.crossed if joined.end == stop.t else NO_INDICES
            if stop is general and len(crossed):  # a plant that went its own way need not cross there
                crossed = np.setdiff1d(crossed, own)
            longer = self._until_carried_across(trial, Interval(joined, crossed), own)
            interval = longer if longer.piece.end > cut.piece.end else cut
        partition.keep(-math.inf if interval is cut else interval.piece.end)
        return interval, reach

    def _follow(
        self, plant: int, problem: Plant, piece: Piece, start: _Stop, stop: _Stop
    ) -> tuple[Course, _Stop]:
        """Whatever goes wrong, the whole takes over at the plant's latest switch, which is then the stop."""
        if problem not in self._integrators:
            self._integrators[problem] = Integrator(problem, self._settings, for_plants)
        integrator, variables, numbers = self._integrators[problem], problem.variables, problem.guard_numbers
        course, latest = Course(plant, variables, numbers, []), start
        own = Piece(
            piece.start,
            start.t,
            piece.length,
            piece.origin[variables],
            piece.increments[variables],
            piece.table,
        )
        try:
            integrator.take_over(
                Interval(own, numbers.searchsorted(start.crossed)), self._context.atol[variables]
            )
            while integrator.t < stop.t:
                if len(course.pieces) == _MOST_PIECES:
                    raise NotLocal
                interval = integrator.solve(stop.t)
                course.pieces.append(interval.piece)
                if len(interval.crossed) and interval.piece.end > latest.t:
                    latest = _Stop(interval.piece.end, numbers[interval.crossed])
                integrator.commit(interval)
        except (NotLocal, IntegrationFailure):
            stop = latest
        self._context.counts.local_intervals += len(course.pieces)
        return course, stop

    def _until_carried_across(self, trial: Trial, interval: Interval, followed: Indices) -> Interval:
        """The response must not take a variable of some other plant beyond its limit.

        Any other guard that it takes through zero is found at the start of the next interval.
        """
        limits, clearances = self._context.problem.guards.limits, self._events.clearances
        near = (limits >= 0) & (clearances < 4 * self._context.settings.scale(trial.origin[limits]))
        near[followed] = False
        variables = limits[near]
        moved = np.abs(interval.piece.increments[variables] - trial.increments[variables]).max(axis=1)
        if not (clearances[near] < 2 * moved).any():
            return interval
        self._events.locate(replace(trial, increments=interval.piece.increments))
        times = self._crossing_times(trial)
        times[followed] = math.inf
        if (first := float(times.min())) < interval.piece.end:
            return Interval(interval.piece.until(first), (times == first).nonzero()[0])
        return interval

    def _crossing_times(self, trial: Trial) -> Floats:
        return trial.start.t + trial.length * self._events.crossings
