"""Runs a disturbed episode to its end, and judges it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from raptor_andes.adapter.episodes.disturbances import Episodes, Island
from raptor_andes.adapter.plugin.options import FADE_LEVELS
from raptor_andes.simd.arrays import Floats

STABLE, UNSTABLE, FAILED = "stable", "unstable", "failed"
_LOOK_EVERY, _LINGERING = 0.5, 0.02  # seconds


@dataclass(frozen=True)
class Outcome:
    """`times` and `rows` end where synchronism was lost, if it was."""

    verdict: str
    reason: str  # for a failure
    island: Island
    times: Floats
    rows: Floats
    spread: Floats  # degrees, at each time
    fading: str = ""  # how the model was changed, if it had to be


def with_fading_if_needed(
    episodes: Episodes, attempt: Callable[[float], Outcome], last_event: float
) -> Outcome:
    """`attempt` runs an episode at a level of fading. The equations as they are come first."""
    outcome, used = attempt(0.0), 0.0
    for level in episodes.fade_levels:
        if "TDS.raptor_fade" not in outcome.reason:  # a failure names the option if that may help
            break
        outcome, used = replace(attempt(level), fading=episodes.fading()), level
    if not used or outcome.verdict == FAILED or episodes.faded_until() <= last_event + _LINGERING:
        return outcome
    other = FADE_LEVELS[0] if used == FADE_LEVELS[-1] else FADE_LEVELS[-1]
    verdict = attempt(other).verdict
    doubt = f"so the measures rest on the level. At {other:g} pu the verdict is the same."
    if verdict != outcome.verdict:
        doubt = f"and THE VERDICT RESTS ON THE LEVEL: at {other:g} pu it is {verdict}."
    return replace(outcome, fading=f"{outcome.fading} The fading outlasts the disturbance, {doubt}")


def finish(episodes: Episodes, until: float, tripped_at: float = math.inf) -> Outcome:
    """Only rows that the solver accepted can show an instability, so a failure is never taken for one."""
    # RAPTOR stops by itself when two machines part, but knows nothing of an infinite bus.
    stride = _LOOK_EVERY if episodes.whole.has_infinite_bus else math.inf
    while True:
        stop = min(episodes.t + stride, until)
        outcome = _judge(episodes, episodes.run(stop), tripped_at)
        if outcome.verdict != STABLE or stop == until:
            return outcome


def angle_spread(rows: Floats, island: Island) -> Floats:
    return np.rad2deg(np.ptp(rows[:, island.angles], axis=1)) if len(island.angles) else np.zeros(len(rows))


def _judge(episodes: Episodes, failure: str | None, tripped_at: float) -> Outcome:
    (times, rows), island = episodes.rows(), episodes.island()
    if not len(times):
        return Outcome(FAILED, failure or "The run gave no rows.", island, times, rows, times)
    spread = np.where(times <= tripped_at, angle_spread(rows, episodes.whole), angle_spread(rows, island))
    lost = np.flatnonzero(spread >= episodes.angle_limit)
    if len(lost):
        kept = slice(lost[0] + 1)
        return Outcome(UNSTABLE, "", island, times[kept], rows[kept], spread[kept])
    return Outcome(STABLE if failure is None else FAILED, failure or "", island, times, rows, spread)
