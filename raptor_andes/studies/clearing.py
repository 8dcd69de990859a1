"""`cct`: the critical clearing time of a bus fault, by bisection."""

import functools
import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from raptor_andes.adapter.bolted_fault import bolted_reactance
from raptor_andes.adapter.episodes.case_files import FilePath, read_case
from raptor_andes.adapter.episodes.disturbances import Episodes
from raptor_andes.adapter.episodes.grid import Device
from raptor_andes.adapter.episodes.script import Short, Switching
from raptor_andes.adapter.errors import Refused
from raptor_andes.adapter.state.capture import Capture
from raptor_andes.studies.contingencies import Contingency, finders
from raptor_andes.studies.events.base import START, after
from raptor_andes.studies.events.bus_fault import BusFault
from raptor_andes.studies.events.line_trip import LineTrip
from raptor_andes.studies.naming import Finder
from raptor_andes.studies.running.outcome import (
    FAILED,
    STABLE,
    UNSTABLE,
    Outcome,
    finish,
    left_over,
    with_fading_if_needed,
)
from raptor_andes.studies.running.preparation import OFF_REST, Ending, prepare
from raptor_andes.studies.running.reading import attributes, read
from raptor_andes.studies.running.workers import Crash, check_workers, run_all

BRACKETED, ALWAYS_STABLE, ALWAYS_UNSTABLE = "bracketed", "stable throughout", "unstable throughout"
_COLUMNS = ["bus", "status", "stable_s", "unstable_s", "runs", "run_time_s", "note"]


@dataclass(frozen=True)
class _Search:
    start: float
    impedance: complex
    open_lines: list[Device]
    end: float
    shortest: float
    longest: float
    resolution: float

    @property
    def count(self) -> int:
        """Of the durations that may be tried."""
        return math.ceil((self.longest - self.shortest) / self.resolution - 1e-9) + 1

    def duration(self, number: int) -> float:
        return min(after(self.shortest, number * self.resolution), self.longest)


def cct(
    case: FilePath,
    bus: int | str | Iterable[int | str] | None = None,
    *,
    shortest: float = 0.001,
    longest: float = 1.0,
    resolution: float = 0.001,
    start: float = START,
    reactance: float | None = None,
    open_line: int | str | Iterable[int | str] | None = None,
    addfile: FilePath | Sequence[FilePath] = (),
    tf: float | None = None,
    config_option: str | Sequence[str] = (),
    reading: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Bracket how long a fault may last at `bus`: one, several, or by default all. The shortest comes first.

    A fault that lasts `stable_s` is survived, and one that lasts `unstable_s` is not. They are at most
    `resolution` apart where `status` is "bracketed". It is "stable throughout" or "unstable throughout" if
    no boundary was found between `shortest` and `longest`, and "failed" if the solver gave no verdict there.
    `open_line`, one or several, opens when the fault clears. The other arguments are those of `screen`.

    Raises ValueError for bad input, before anything runs.
    """
    if not 0 < shortest < longest:
        raise Refused(
            f"The durations run from {shortest:g} to {longest:g} s, but must be positive and rising."
        )
    if not 1e-9 <= resolution < math.inf:
        raise Refused(f"The resolution is {resolution:g} s, but must be a number from 1e-9 up.")
    check_workers(workers, scheduler)
    examined = read(read_case(case, addfile, tf, config_option), reading, episodes=True)
    episodes, report = prepare(examined.case, examined.system), examined.report
    finder_of = finders(episodes)
    buses = finder_of[BusFault.kind].in_service if bus is None else _found(finder_of[BusFault.kind], bus)
    if not buses:
        raise Refused("No bus was given.")
    lines, ending = (
        [] if open_line is None else _found(finder_of[LineTrip.kind], open_line),
        Ending.of(episodes),
    )
    latest = after(start, longest)
    impedance = complex(0, bolted_reactance(episodes.system) if reactance is None else reactance)
    trips = [LineTrip(line, latest) for line in lines]
    for each in buses:
        Contingency("", (BusFault(each, start, latest, impedance), *trips)).check(ending.limit)
    search = _Search(float(start), impedance, lines, ending.after(latest), shortest, longest, resolution)
    episodes.warm_up()

    found = dict(
        run_all(episodes, functools.partial(_bisect, search=search), buses, workers, scheduler, progress)
    )
    rows = [
        {"bus": each.idx}
        | ({"status": FAILED, "runs": 0, "note": result.reason} if isinstance(result, Crash) else result)
        for each in buses
        for result in [found[each]]
    ]
    table = pd.DataFrame(rows, columns=_COLUMNS)
    table = table.sort_values("stable_s", na_position="first", kind="stable", ignore_index=True)
    table["note"] = [f"{note} {report.note()}".strip() for note in table.note]
    table.attrs.update(attributes(report), starts_at_rest=episodes.imbalance is None)
    return table


def _found(finder: Finder, given: int | str | Iterable[int | str]) -> list[Device]:
    several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return list(dict.fromkeys(device for each in several for device in finder.parts(each)))


def _bisect(episodes: Episodes, bus: Device, search: _Search) -> dict[str, Any]:
    """A failure bounds the search from above like an instability, but never counts as one."""
    began = time.perf_counter()
    low, high, runs = -1, search.count, 0  # both lie outside the range, until a run says otherwise
    longest_survived: Capture | None = None
    unstable, failure = math.nan, ""
    remarks: dict[int, str] = {}
    while high - low > 1:
        middle, runs = (low + high) // 2, runs + 1
        outcome, checkpoint = _try(episodes, bus, search, search.duration(middle), longest_survived)
        remarks[middle] = " ".join([*left_over(episodes.grid, outcome), outcome.fading]).strip()
        if outcome.verdict == STABLE:
            low, longest_survived = middle, checkpoint
        else:
            high, failure = middle, outcome.reason
            unstable = search.duration(middle) if outcome.verdict == UNSTABLE else unstable
    if failure:
        status, note = FAILED, f"No verdict for a fault of {search.duration(high):g} s. {failure}"
    elif high == search.count:
        status, note = (
            ALWAYS_STABLE,
            f"No boundary in the range: a fault of {search.longest:g} s is survived.",
        )
    elif low < 0:
        status, note = (
            ALWAYS_UNSTABLE,
            f"No boundary in the range: a fault of {search.shortest:g} s is not survived.",
        )
    else:
        status, note = BRACKETED, ""
    notes = [f"A fault of {search.duration(n):g} s: {remarks[n]}" for n in (low, high) if remarks.get(n)]
    return {
        "status": status,
        "stable_s": search.duration(low) if low >= 0 else math.nan,
        "unstable_s": unstable,
        "runs": runs,
        "run_time_s": round(time.perf_counter() - began, 4),
        "note": " ".join([note, *notes, OFF_REST if episodes.imbalance else ""]).strip(),
    }


def _try(
    episodes: Episodes, bus: Device, search: _Search, duration: float, earlier: Capture | None
) -> tuple[Outcome, Capture | None]:
    """Goes on from `earlier`, a moment of the same fault. Also gives the moment just before clearing."""
    clear, checkpoint = after(search.start, duration), None

    def attempt(fade: float) -> Outcome:
        nonlocal checkpoint
        episodes.reset(None if fade else earlier, fade=fade, near=[bus, *search.open_lines])
        episodes.disturb([Short(bus, search.impedance, search.start)])
        outcome = finish(episodes, clear)
        if outcome.verdict != STABLE:
            return outcome
        if not fade:  # each run begins with the equations as they are
            checkpoint = episodes.checkpoint()
        opened = [Switching(clear, line) for line in search.open_lines]
        episodes.disturb([Short(bus, search.impedance, search.start, clear)], opened)
        return finish(episodes, search.end)

    return with_fading_if_needed(episodes, attempt, clear), checkpoint or earlier
