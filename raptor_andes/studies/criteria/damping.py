"""Picks the least damped swing of a run, and tells it from what a fit makes of nonlinear motion."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from raptor_andes.adapter.episodes.watch import RATE
from raptor_andes.simd.arrays import Complexes, Floats
from raptor_andes.studies.criteria.swings import Fit, Swing

_SLOWEST, _FASTEST = 0.1, 3.0  # Hz
_LEAST_WINDOW, _AMPLE_WINDOW = 2.0, 7.5  # seconds
_FIRST_WINDOW, _LONGEST_WINDOW = 9.0, 15.0  # seconds; the first is all that a run of the usual length has
_PER_SOURCE = 0.2  # seconds more of a short window
_MANY, _MARGIN = 20, 1.5  # sources; and times the limit, for them to pass on less than a long window
_LEFT_OUT = 1 / 9  # of a window, in the fits that must find a swing again
_SAME = 0.02  # of an eigenvalue, for two fits of the first window; longer ones must agree more closely
_MINOR = 0.2  # of the largest swing
_FAINT, _STRICTER = 0.05, 0.4  # of the largest; nonlinearity leaves as much, so the fits must agree better
_SAME_SHAPE = 0.9  # the cosine between two shapes
_SHADOW = 1 / 3  # of a swing's amplitude


def least_damped_swing(angles: Floats, smallest: float, limit: float) -> tuple[Swing | None, bool]:
    """Of those that reach `smallest` degrees. Also says whether that settles the `limit`, in percent.

    `angles` has `RATE` rows a second, and a column for each source.
    """
    seconds = len(angles) / RATE
    if seconds < _LEAST_WINDOW:
        return None, False
    swing, doubtful = None, math.inf
    for window in _windows(len(angles)):  # only the last one's doubt stands: others overlap the earlier ones
        found, doubtful = _search(angles[window], smallest, _percent(swing))
        swing = found or swing
    if seconds > _LONGEST_WINDOW:  # no longer run has this window, so only growth in it is a violation
        found, unsure = _search(angles[-round(_LONGEST_WINDOW * RATE) :], smallest, _percent(swing))
        swing, doubtful = found if _percent(found) < 0 else swing, min(doubtful, unsure, _percent(found))
    if doubtful < limit <= _percent(swing) or not _is_long_enough(angles, smallest, _percent(swing), limit):
        return None, False
    return swing, True


def _percent(swing: Swing | None) -> float:
    return math.inf if swing is None else swing.percent


def _windows(count: int) -> Iterator[slice]:
    """They are counted from the start, so a longer run sees all that a shorter one has seen."""
    first, length = round(_FIRST_WINDOW * RATE) + 1, round(_LONGEST_WINDOW * RATE)
    yield slice(first)
    if count > first:
        yield from (slice(at, at + length) for at in range(0, max(count - length, 0) + 1, length // 2))


def _is_long_enough(angles: Floats, smallest: float, percent: float, limit: float) -> bool:
    """Many machines have swings that are close. A short fit takes them for one, which is better damped."""
    seconds, sources = len(angles) / RATE, angles.shape[1]
    if seconds >= _AMPLE_WINDOW:
        is_crowded = sources > _MANY and seconds < _LONGEST_WINDOW - 1 / RATE
        return not (is_crowded and limit <= percent < _MARGIN * limit)
    later, _ = _search(angles[len(angles) // 4 :], smallest, math.inf)  # shows how far the first may be off
    ample = 3 * limit + 1
    first, second = min(percent, ample), min(_percent(later), ample)
    resolved = seconds >= _LEAST_WINDOW + _PER_SOURCE * (sources - 2)
    return first == second == ample or (resolved and 2 * abs(first - second) < abs(first - limit))


def _search(angles: Floats, smallest: float, below: float) -> tuple[Swing | None, float]:
    """The least damped swing under `below` percent, and the percent of a worse one that may be real."""
    if np.rad2deg(np.ptp(angles - angles.mean(axis=1, keepdims=True), axis=0).max()) < smallest / 2:
        return None, math.inf
    swings = [each for each in Fit(angles).swings(smallest) if _SLOWEST < each.hertz < _FASTEST]
    largest, seconds = max((each.late_degrees for each in swings), default=0.0), len(angles) / RATE
    same, doubtful = _SAME * min(1, _FIRST_WINDOW / seconds), math.inf
    faint = _FAINT * max((each.degrees for each in swings), default=0.0)
    left_out = round(_LEFT_OUT * len(angles))

    @functools.cache
    def again(start: int) -> Complexes:
        return Fit(angles[start : start + len(angles) - left_out]).rates

    for swing in sorted((each for each in swings if each.percent < below), key=_percent):
        if _is_shadow(swing, swings, seconds) or _is_harmonic(swing, swings):
            continue
        # What is fitted to a kink rests on the window's end at which it is largest.
        starts = (left_out, 0) if swing.percent < 0 or seconds > _FIRST_WINDOW + 1 else (left_out,)
        misses = (np.abs(again(start) / swing.rate - 1).min(initial=1) for start in starts)
        miss = max(misses) if swing.is_whole else math.inf
        if miss < same * (_STRICTER if swing.degrees < faint else 1):
            return swing, doubtful
        if miss < same or swing.late_degrees >= _MINOR * largest:
            doubtful = min(doubtful, swing.percent)
    return None, doubtful


def _is_shadow(swing: Swing, swings: list[Swing], seconds: float) -> bool:
    """Where a limiter changes a swing's damping or frequency, the fit puts a small copy beside it."""
    return any(
        swing.degrees < _SHADOW * other.degrees
        and abs(swing.hertz - other.hertz) * seconds < 1
        and abs(np.vdot(swing.shape, other.shape))
        > _SAME_SHAPE * np.linalg.norm(swing.shape) * np.linalg.norm(other.shape)
        for other in swings
    )


def _is_harmonic(swing: Swing, swings: list[Swing]) -> bool:
    """Two swings of a and b radians, or one with itself, leave less than ab/2 at the sum of their rates."""
    larger = [each for each in swings if each.is_whole and each.degrees > swing.degrees]
    rates, radians = np.array([each.rate for each in larger]), np.deg2rad([each.degrees for each in larger])
    is_near = np.abs(np.add.outer(rates, rates) - swing.rate) < _SAME * abs(swing.rate)
    return bool((is_near & (np.outer(radians, radians) / 2 > np.deg2rad(swing.degrees))).any())
