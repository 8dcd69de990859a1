"""The one interval loop."""

import itertools
import logging
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from raptor_andes.integrator.events.locator import Events
from raptor_andes.integrator.events.poles import bridge
from raptor_andes.integrator.events.restart import Amend, Restart
from raptor_andes.integrator.failure import Cause, IntegrationFailure, Kind, worst_row
from raptor_andes.integrator.linear.linearization import ShiftedSolver
from raptor_andes.integrator.linear.sparse_lu import SparseShifted
from raptor_andes.integrator.method import Context, Interval, Multirate, Start, Trial
from raptor_andes.integrator.presets import Preset, tuned
from raptor_andes.integrator.problem import Problem
from raptor_andes.integrator.settings import Settings
from raptor_andes.integrator.trajectory import Piece
from raptor_andes.simd.arrays import NO_INDICES, Floats, Indices

_logger = logging.getLogger("andes.raptor")

_LARGEST_ABSORBED_JUMP = 3.0  # tolerances; anything larger gets a full restart
# After so many rejections, the absorbed jump may be the reason: it can overshoot a kink.
_PATIENCE, _SLIGHT_JUMP = 4, 1e-3
_SAME_BRANCH = 10.0  # tolerances; an accepted interval ends nearer than this to its own root
_STRETCH = 1.05  # an interval grows this much to reach a stop, rather than leave a sliver
_PROGRESS_WINDOW = 1000


class Integrator:
    """Call `restart` first, and again whenever the problem was changed from outside. Then:

        while integrator.t < stop:
            interval = integrator.solve(stop)
            ...  # read the piece, while the problem is still in its mode
            integrator.commit(interval)

    All three raise `IntegrationFailure` when the run cannot go on.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        preset: Preset = tuned,
        solver: ShiftedSolver | None = None,
        multirate: Callable[[Context, Events], Multirate] | None = None,
    ) -> None:
        self.problem = problem
        self.solver = solver or SparseShifted()
        self._context = Context(problem, settings, self.solver)
        self.counts, self.atol = self._context.counts, self._context.atol
        self._method = preset(self._context)
        self._events = Events(problem)
        self._restart = Restart(self._context, self._events)
        self.second_look: Callable[[float, Floats], Amend] | None = None  # for a restart that has no guess
        self._multirate = multirate(self._context, self._events) if multirate else None
        self._length: float | None = None
        self._previous: Piece | None = None
        self._stalls = 0  # changes of mode in a row that took no time
        self._window = (0, -math.inf)

    @property
    def settings(self) -> Settings:
        return self._context.settings

    def restart(self, t: float, z: Floats, guess: Floats | None = None, amend: Amend | None = None) -> None:
        """The states go on from `z`. `guess` is where to look for the other variables."""
        self.t, self.z = t, z
        if guess is None and amend is None and self.second_look is not None:
            amend = self.second_look(t, z)
        self.z = self._restart.consistent(t, z, guess, amend)
        self._previous, self._restarted, self._jumped = None, True, True

    def jump(self, t: float, z: Floats, guess: Floats) -> None:
        """A `restart` after a failure, on another branch. The short intervals before it are forgotten."""
        self._length, self._stalls, self._window = None, 0, (self.counts.intervals, t)
        self.restart(t, z, guess)

    def take_over(self, interval: Interval, atol: Floats) -> None:
        """In place of `restart`: goes on from the end of another integrator's interval."""
        self._context.heed_noise()
        self.atol[:], self._length, self._jumped, self._stalls = atol, interval.piece.length, False, 0
        self.commit(interval)

    def solve(self, stop: float) -> Interval:
        """The next interval, which ends at `stop` or before it."""
        self._context.heed_noise()
        method, timer = self._method, self.problem.next_timer(self.t)
        stop = min(stop, timer)
        if (
            self.settings.bridges_poles
            and self._previous
            and (pole := bridge(self._context, self._previous, stop))
        ):
            _logger.warning("At t=%.6g, %s passes through infinity.", self.t, self.problem.name_of(pole[1]))
            return Interval(pole[0], NO_INDICES, restarts=True)
        start = Start(self.problem, self.t, self.z, self._previous)
        proposal = self._propose(start, stop)
        for rejections in itertools.count():
            length = self._fit(proposal, stop)
            basis = method.shapes.choose(start, length)
            trial = method.first_guess.guess(start, length, basis)
            absorbable = _LARGEST_ABSORBED_JUMP if rejections < _PATIENCE else _SLIGHT_JUMP
            if not trial.jump <= absorbable and not self._restarted:
                self._return_to_equations()
                return self.solve(stop)
            method.solver.solve(trial)
            error = math.inf if trial.failure else method.acceptance.error(trial)
            if error <= 1:
                kept, crossed, doubt = self._events.locate(trial)
                if (error := max(error, doubt)) <= 1:
                    break
            proposal = self._reject(trial, error)

        interval, kept, reach = self._through_crossings(trial, stop, kept, crossed)
        self._length = method.controller.accepted(trial, error, kept)
        if length < proposal and self._length >= length:  # a stop made it short, not the error
            self._length = max(self._length, proposal)
        self._length = min(self._length, reach)
        return replace(interval, restarts=True) if interval.piece.end == timer else interval

    def commit(self, interval: Interval) -> None:
        piece, switching = interval.piece, len(interval.crossed) > 0
        self._stalls = 0 if piece.end > piece.start else self._stalls + 1
        self.t, self.z = piece.end, piece.at(piece.end)
        self._previous, self._restarted = None if switching else piece, False
        self.counts.intervals += 1
        self._check_progress()
        self.problem.arrive(piece, switching or interval.restarts)
        if switching or not piece.is_smooth:
            self._context.linearization.discard()
        if (switching and self._events.switch(self.t, self.z, interval.crossed)) or interval.restarts:
            self.restart(self.t, self.z)

    def interrupt(self, piece: Piece) -> None:
        """In place of `commit`, when something outside ends the interval early. `restart` must follow."""
        self.counts.intervals += 1
        self.problem.arrive(piece, False)
        if piece.end > piece.start:  # it may well happen again as soon
            self._length = min(self._length or math.inf, 1.5 * (piece.end - piece.start))

    def _return_to_equations(self) -> None:
        """Only an event may make the solution jump. Without one, a distant root is another branch."""
        before, previous = self.z, self._previous
        self.restart(self.t, self.z)
        if previous is None:
            return
        scale = np.maximum(self.settings.scale(previous.origin), self.settings.scale(before))
        moved = np.isfinite(self.atol) * np.abs(self.z - before) / scale
        # Behind a switch and a gain, these can miss part of the grid's response.
        moved[previous.patched] = 0.0
        if moved.max() > _SAME_BRANCH:
            self.z = before
            cause = Cause(Kind.NO_SOLUTION, "the algebraic equations have no solution nearby, as at a fold")
            raise IntegrationFailure(self.t, cause, self.problem.name_of(worst_row(moved)))

    def _through_crossings(
        self, trial: Trial, stop: float, kept: float, crossed: Indices
    ) -> tuple[Interval, float, float]:
        """The trial as far as it holds, the share of it that that is, and the longest that may follow."""
        whole = self._end(trial.length, stop)
        if kept == 1:
            return Interval(trial.piece().until(whole), crossed), kept, math.inf
        cut = Interval(trial.piece().until(min(self.t + kept * trial.length, whole)), crossed)
        if self._multirate is None:
            return cut, kept, math.inf
        interval, reach = self._multirate.resolve(trial, whole, cut)
        end = interval.piece.end
        return interval, 1.0 if end == whole else (end - self.t) / trial.length, reach

    def _propose(self, start: Start, stop: float) -> float:
        length = self._length or math.inf
        if self._jumped:
            length = min(length, self._method.controller.first(start, self.settings.longest_first))
            length = min(length, self.settings.longest_after_event) if self._length else length
            self._jumped = False
        if self._stalls > 2:  # the guards disagree within the trajectory's error, which shrinks with it
            length /= 2 * _STRETCH * 5
        return min(max(length, self._shortest()), self.settings.longest, 1e300)

    def _fit(self, proposal: float, stop: float) -> float:
        remaining = stop - self.t
        if remaining <= min(proposal * _STRETCH, self.settings.longest):
            return remaining
        return min(proposal, remaining / 2) if remaining < 1.5 * proposal else proposal

    def _end(self, length: float, stop: float) -> float:
        end = stop if length == stop - self.t else min(self.t + length, stop)
        return math.nextafter(end, -math.inf) if end - self.t > self.settings.longest else end  # by rounding

    def _reject(self, trial: Trial, error: float) -> float:
        self.counts.rejected += 1
        proposal = min(self._method.controller.rejected(trial, error), trial.length / _STRETCH**2)
        if proposal < self._shortest():
            kind, text = trial.failure or (Kind.NO_PROGRESS, "the error stays above the tolerance")
            raise self._failure(Cause(kind, f"{text}, even on an interval of {trial.length:.1e}"))
        return proposal

    def _shortest(self) -> float:
        return max(self.settings.shortest, 16 * math.ulp(self.t), 1e-200)

    def _check_progress(self) -> None:
        count, since = self._window
        if self._stalls > 100:
            raise self._failure(Cause(Kind.NO_PROGRESS, "the mode keeps changing, and no time passes"))
        if self.counts.intervals - count >= _PROGRESS_WINDOW:
            if self.t - since < self.settings.least_progress:
                raise self._failure(
                    Cause(
                        Kind.NO_PROGRESS,
                        f"the last {_PROGRESS_WINDOW} intervals covered only {self.t - since:.1e}",
                    )
                )
            self._window = (self.counts.intervals, self.t)

    def _failure(self, cause: Cause) -> IntegrationFailure:
        return IntegrationFailure(self.t, cause, self.problem.name_of(self._method.solver.culprit()))
