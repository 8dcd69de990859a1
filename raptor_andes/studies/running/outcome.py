"""Runs a disturbed episode to its end, and tells whether it kept synchronism."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from raptor_andes.adapter.episodes.cut_off import CutOff, plan_cut_offs
from raptor_andes.adapter.episodes.disturbances import Episodes
from raptor_andes.adapter.episodes.grid import Device, Grid
from raptor_andes.adapter.episodes.script import Switching
from raptor_andes.adapter.episodes.synchronism import Parting
from raptor_andes.adapter.episodes.watch import Stage
from raptor_andes.adapter.plugin.options import FADE_LEVELS
from raptor_andes.adapter.stops import Reason, Stop
from raptor_andes.studies.naming import label, listed, title

STABLE, UNSTABLE, FAILED = "stable", "unstable", "failed"
_LINGERING = 0.02  # seconds


@dataclass(frozen=True)
class Outcome:
    """`stages` end where synchronism was lost, if it was."""

    verdict: str
    stages: list[Stage]
    reason: str = ""  # for a failure
    parting: Parting | None = None
    losses: list[tuple[Device, float]] = field(default_factory=list)  # at the end, with the MW that each fed
    fading: str = ""  # how the model was changed, if it had to be
    needs_fading: bool = False  # whether it failed in a way that more fading may mend
    cut_offs: list[CutOff] = field(default_factory=list)  # as far as the run came


def with_fading_if_needed(
    episodes: Episodes, attempt: Callable[[float], Outcome], last_event: float
) -> Outcome:
    """`attempt` runs an episode at a level of fading. The equations as they are come first."""
    outcome, used = attempt(0.0), 0.0
    for level in episodes.fade_levels:
        if not outcome.needs_fading:
            break
        outcome, used = replace(attempt(level), fading=episodes.fading()), level
    if not used or outcome.verdict == FAILED or episodes.faded_until() <= last_event + _LINGERING:
        return outcome
    other = FADE_LEVELS[0] if used == FADE_LEVELS[-1] else FADE_LEVELS[-1]
    verdict = attempt(other).verdict
    if episodes.keeps_rows:  # the System must show the run that the row is of
        attempt(used)
    doubt = f"so the measures rest on the level. At {other:g} pu the verdict is the same."
    if verdict != outcome.verdict:
        doubt = f"and THE VERDICT RESTS ON THE LEVEL: at {other:g} pu it is {verdict}."
    return replace(outcome, fading=f"{outcome.fading} The fading outlasts the disturbance, {doubt}")


def finish(episodes: Episodes, until: float) -> Outcome:
    """Only accepted intervals can show an instability, so a failure is never taken for one."""
    if episodes.elsewhere:
        names = listed([title(device) for device in episodes.elsewhere])
        return Outcome(
            FAILED, [], f"Only one island is judged, and another has {names}. Give that a row of its own."
        )
    script = episodes.script
    plan = plan_cut_offs(episodes.grid, min(script.instants, default=0.0), script.switchings)
    script.add([Switching(each.t, bus) for each in plan for bus in each.buses])
    outcome = _outcome(episodes, episodes.run(until))
    return replace(outcome, cut_offs=[each for each in plan if each.t <= episodes.t])


def _outcome(episodes: Episodes, failure: Stop | None) -> Outcome:
    watch = episodes.watch
    stages = watch.stages()
    if ignoring := listed([label(device) for device in episodes.script.ignoring()]):
        return Outcome(
            FAILED, stages, f"The equations of {ignoring} ignore its status, so it cannot be tripped."
        )
    if held := _back_from_lone_buses(episodes, stages):
        reason = (
            f"ANDES holds the voltage of a bus with no branch, so the dead time of {held} is not simulated."
        )
        return Outcome(FAILED, stages, f"{reason} Give it a step-up transformer.")
    if watch.parting is not None:
        return Outcome(UNSTABLE, stages, parting=watch.parting)
    if failure is not None and failure.reason is Reason.BLACKOUT and stages:
        return Outcome(UNSTABLE, stages, parting=Parting(episodes.t, [], None, is_blackout=True))
    if failure is not None:
        return Outcome(FAILED, stages, failure.message, needs_fading=failure.reason is Reason.NEEDS_FADING)
    return Outcome(STABLE, stages, losses=episodes.grid.losses())


def left_over(grid: Grid, outcome: Outcome) -> list[str]:
    """What a verdict does not cover."""
    if not outcome.stages:
        return []
    island, notes = outcome.stages[-1].island, []
    if outcome.verdict == STABLE and island.sources.sum() < 2:
        notes.append("No two machines are left that could part.")
    if cut_off := [str(grid.buses[bus].idx) for bus in np.flatnonzero(grid.whole.buses & ~island.buses)]:
        notes.append(f"Cut off, and not judged: bus {listed(cut_off)}.")
    for each in outcome.cut_offs:
        if names := listed([label(unit) for unit in each.stopped]):
            notes.append(f"The part with {names} is switched off at {each.t:g} s.")
    if outcome.cut_offs and (names := listed([label(unit) for unit in outcome.cut_offs[-1].running])):
        notes.append(
            f"The part with {names} is cut off but still simulated, since a later step, a DC link or a "
            "remote signal joins it to the judged part."
        )
    return notes


def _back_from_lone_buses(episodes: Episodes, stages: list[Stage]) -> str:
    back = {
        label(episodes.grid.sources[number])
        for earlier, later in itertools.combinations(stages, 2)
        for number in np.flatnonzero(earlier.island.lone & later.island.sources)
    }
    return listed(sorted(back))
