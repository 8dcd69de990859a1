"""Runs one contingency, and makes its row."""

import functools
import math
import time
from dataclasses import dataclass

import numpy as np

from raptor_andes.adapter.episodes.disturbances import Episodes
from raptor_andes.adapter.episodes.grid import Grid
from raptor_andes.adapter.episodes.synchronism import Parting
from raptor_andes.adapter.episodes.watch import Stage
from raptor_andes.studies.contingencies import Contingency
from raptor_andes.studies.criteria.base import Judgement, Run
from raptor_andes.studies.criteria.limits import Criteria
from raptor_andes.studies.naming import label, listed, title
from raptor_andes.studies.results.file import Row
from raptor_andes.studies.results.status import BLACKOUT, SYNCHRONISM_LOST
from raptor_andes.studies.running.outcome import (
    FAILED,
    STABLE,
    Outcome,
    finish,
    left_over,
    with_fading_if_needed,
)
from raptor_andes.studies.running.preparation import OFF_REST, Ending
from raptor_andes.studies.signals import angle_spread, highest, lowest

_MOST_PARTING = 20


@dataclass(frozen=True)
class Plan:
    """What all runs of a screening share."""

    ending: Ending
    criteria: Criteria
    recovery_level: float


@dataclass(frozen=True)
class Assessment:
    row: Row  # the columns that have a value
    run: Run
    judgements: list[Judgement]

    @property
    def outcome(self) -> Outcome:
        return self.run.outcome


def assess(episodes: Episodes, contingency: Contingency, plan: Plan) -> Assessment:
    began, grid = time.perf_counter(), episodes.grid
    attempt = functools.partial(_disturb, episodes, contingency, plan.ending.after(contingency.last_event))
    outcome = with_fading_if_needed(episodes, attempt, contingency.last_event)
    run = Run(grid, contingency, outcome)
    row: Row = {"verdict": outcome.verdict}
    judgements: list[Judgement] = []
    if outcome.verdict != FAILED:
        stages = run.stages
        row |= _extremes(grid, stages) | {"end_s": float(stages[-1].times[-1])}
        if outcome.parting is not None:
            row |= _parted(outcome.parting, episodes.angle_limit)
        else:
            measures, judgements = _judged(run, plan.criteria)
            row |= measures | {"recovery_s": _recovery(grid, stages[-1], plan.recovery_level)}
    notes = [*_remarks(grid, outcome, row, judgements), OFF_REST if episodes.imbalance else ""]
    row.update(note=" ".join(" ".join(notes).split()), run_time_s=round(time.perf_counter() - began, 4))
    return Assessment(row, run, judgements)


def _disturb(episodes: Episodes, contingency: Contingency, end: float, fade: float) -> Outcome:
    episodes.reset(fade=fade, near=contingency.devices())
    episodes.disturb(contingency.shorts(), contingency.switchings())
    return finish(episodes, end)


def _extremes(grid: Grid, stages: list[Stage]) -> Row:
    spreads = [highest(stage.times, angle_spread(grid, stage)[:, None]).value for stage in stages]
    row: Row = {"angle_spread_deg": max(spreads)}
    if (machines := stages[-1].island.sources[: len(grid.speeds)]).any():
        hertz = [(stage.times, stage.speeds[:, machines] * grid.nominal_hertz[machines]) for stage in stages]
        row["lowest_frequency_hz"] = min(lowest(*each).value for each in hertz)
        row["highest_frequency_hz"] = max(highest(*each).value for each in hertz)
    sags = [
        (sag.value, np.flatnonzero(stage.island.buses)[sag.column])
        for stage in stages
        if not stage.faulted
        for sag in [lowest(stage.times, stage.voltages[:, stage.island.buses])]
    ]
    if sags:
        row.update(lowest_voltage_pu=min(sags)[0], lowest_voltage_bus=str(grid.buses[min(sags)[1]].idx))
    return row


def _parted(parting: Parting, angle_limit: float | None) -> Row:
    if parting.is_blackout:
        return {
            "acceptable": False,
            "violations": f"{BLACKOUT} at {parting.t:.2f} s: no source is left that could hold the voltage",
            "unstable_at_s": parting.t,
            "lowest_voltage_pu": 0.0,
            "lowest_voltage_bus": "",
        }
    machines = listed([label(source) for source in parting.sources], _MOST_PARTING)
    branch, where = "at the fault", "or before, in the fault"
    if angle_limit is not None:
        branch, where = "", f"as the angles spread by {angle_limit:g} degrees"
    if parting.across is not None:
        is_branch = len(parting.across.buses) == 2
        branch = title(parting.across) if is_branch else f"within {label(parting.across)}"
        where = f"across {branch}" if is_branch else branch
    by = "" if parting.sources == [parting.across] else f", by {machines or 'inverters'}"
    return {
        "acceptable": False,
        "violations": f"{SYNCHRONISM_LOST} at {parting.t:.2f} s {where}{by}",
        "unstable_at_s": parting.t,
        "parting_machines": machines,
        "parting_branch": branch,
    }


def _judged(run: Run, criteria: Criteria) -> tuple[Row, list[Judgement]]:
    judged = criteria.judge(run)
    judgements = judged.judgements
    violations = [judgement.text for judgement in judgements if judgement.is_violated]
    is_whole = all(judgement.severity is not None for judgement in judgements)
    row: Row = {
        "acceptable": False if violations else True if is_whole else None,
        "violations": "; ".join(violations),
        "severity": float(max((judgement.severity or 0.0 for judgement in judgements), default=0.0)),
    }
    return row | judged.cells, judgements


def _recovery(grid: Grid, stage: Stage, level: float) -> float:
    """When the lowest voltage rises through the level for the last time."""
    margin = (stage.voltages - level * grid.initial[grid.voltages])[:, stage.island.buses].min(axis=1)
    low = np.flatnonzero(margin < 0)
    if not len(low):
        return 0.0
    around = slice(low[-1], low[-1] + 2)
    return (
        math.nan
        if margin[-1] < 0
        else float(np.interp(0, margin[around], stage.times[around]) - stage.times[0])
    )


def _remarks(grid: Grid, outcome: Outcome, row: Row, judgements: list[Judgement]) -> list[str]:
    notes = left_over(grid, outcome)
    if outcome.verdict == STABLE:
        if math.isnan(row["recovery_s"]):
            notes.append("The voltage does not recover.")
        if unjudged := [judgement.text for judgement in judgements if judgement.severity is None]:
            notes.append(f"The run is too short to judge: {'; '.join(unjudged)}.")
    return [*notes, outcome.reason, outcome.fading]
