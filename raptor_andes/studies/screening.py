"""`screen`: runs many contingencies of one case, and ranks them."""

import contextlib
import functools
import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from raptor_andes.adapter.bolted_fault import bolted_reactance
from raptor_andes.adapter.episodes.case_files import FilePath, read_case
from raptor_andes.adapter.episodes.disturbances import Episodes
from raptor_andes.adapter.errors import Refused
from raptor_andes.files.drafts import NotWritten
from raptor_andes.studies.contingencies import Contingency, every, finders
from raptor_andes.studies.criteria.limits import Source, criteria_for
from raptor_andes.studies.events.base import DURATION, START, Defaults, Event
from raptor_andes.studies.events.bus_fault import BusFault
from raptor_andes.studies.events.generator_trip import GeneratorTrip
from raptor_andes.studies.events.line_trip import LineTrip
from raptor_andes.studies.lists.contingency_list import read_list
from raptor_andes.studies.naming import label
from raptor_andes.studies.report.page import check_report, write_report
from raptor_andes.studies.results.file import (
    DIGEST,
    LATER_CRITERIA,
    ResultsFile,
    Row,
    blank_row,
    columns,
    how_to_resume,
    is_format_1,
    later_criteria,
    rank,
    stored_settings,
)
from raptor_andes.studies.running.assessment import Plan, assess
from raptor_andes.studies.running.outcome import FAILED
from raptor_andes.studies.running.preparation import SETTLING, Ending, prepare
from raptor_andes.studies.running.reading import CONVERTED, attributes, read
from raptor_andes.studies.running.workers import Crash, check_workers, run_all

_logger = logging.getLogger("raptor_andes.studies")

_BOLTED = "faults=bolted"  # among the settings in a results file
_FORMER_REACTANCE = 1e-4  # pu: the default of a file whose settings lack that


def screen(
    case: FilePath,
    *,
    bus_faults: bool = False,
    line_trips: bool = False,
    generator_trips: bool = False,
    contingencies: FilePath | pd.DataFrame | None = None,
    encoding: str | None = None,
    start: float = START,
    duration: float = DURATION,
    reactance: float | None = None,
    recovery_level: float = 0.9,
    criteria: Source = None,
    addfile: FilePath | Sequence[FilePath] = (),
    tf: float | None = None,
    config_option: str | Sequence[str] = (),
    reading: str | None = None,
    out: FilePath | None = None,
    report: FilePath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Run each contingency on `case`, with the case's own events switched off. One row each, the worst first.

    `contingencies` is a list in a CSV, xlsx or PSS/E con file, or a DataFrame with the same columns.
    `encoding` names the code page of a list that is neither Unicode nor Windows-1252. `start` (s),
    `duration` (s) and `reactance` (pu) hold wherever no list says otherwise. Without a reactance, a fault
    is bolted. A voltage has recovered once it stays above `recovery_level` times its initial value. Without
    `tf`, a run lasts until the case's end time, and at least 10 s beyond its last event.

    `verdict` tells whether synchronism is kept, and `acceptable` whether the run keeps the `criteria` too: a
    TOML file, or its tables. It is NA if the run failed or is too short to tell. `violations` names what is
    broken, and `severity` is 1 at the nearest limit. `attrs["criteria"]` has the criteria in use, as TOML.

    Rows are saved to the CSV or xlsx file `out` as they finish, and those that it already holds are not run
    again. `report` is an HTML page to write. The work goes to `workers` local processes (one for each core
    by default), or to the Dask scheduler at the address `scheduler`.

    A raw file is read as by `load_psse`, or with `reading="andes"` as by ANDES. What is found in it is
    logged, and kept in the table's `attrs["findings"]`.

    Raises ValueError for bad input, before anything runs, and OSError for a file that then cannot be written.
    If that is the report, the error's `table` has the results.
    """
    flags: dict[type[Event], bool] = {
        BusFault: bus_faults,
        LineTrip: line_trips,
        GeneratorTrip: generator_trips,
    }
    if contingencies is None and not any(flags.values()):
        raise Refused(
            "There is nothing to screen: ask for bus faults, line trips, generator trips or a list."
        )
    check_workers(workers, scheduler)
    if report is not None:
        check_report(report, out)
    examined = read(read_case(case, addfile, tf, config_option), reading, out, episodes=True)
    episodes, findings = prepare(examined.case, examined.system), examined.report
    stored = None if out is None else stored_settings(out)
    defaults = defaults_for(episodes, start, duration, reactance, stored)
    plan = plan_for(episodes, criteria, recovery_level, out, stored)
    chosen = choose(
        episodes, [kind for kind in flags if flags[kind]], contingencies, defaults, plan.ending, encoding
    )
    if reactance is None:
        warn_of_former_reactance(chosen, out, stored)
    episodes.warm_up()

    wanted = {contingency.name: definition(contingency) for contingency in chosen}
    rows: dict[str, Row] = {}
    with contextlib.ExitStack() as stack:
        saved = None
        if out is not None:
            origin = f"sha256:{episodes.case.digest()[:16]}", settings_of(episodes, plan, stored)
            stack.enter_context(_advising_to_resume(out))
            saved = stack.enter_context(contextlib.closing(ResultsFile(Path(out), *origin, wanted)))
            rows = {name: row for name, row in saved.rows.items() if name in wanted}
            if rows:
                _logger.warning("%s already holds %d of the %d results.", out, len(rows), len(wanted))
            if old := sum(map(is_format_1, rows.values())):
                _logger.warning(
                    "%d of them are of format 1: no criteria judged them, and their `unstable` means only an "
                    "angle spread of 180 degrees, or TDS.ddelta_limit. To run them again, delete their rows "
                    "(`format` is 1) from the file, or give another file.",
                    old,
                )
            _warn_of_later_criteria(list(rows.values()), plan)
        left = [contingency for contingency in chosen if contingency.name not in rows]
        job = functools.partial(_run, plan=plan)
        results = stack.enter_context(
            contextlib.closing(run_all(episodes, job, left, workers, scheduler, progress))
        )
        for contingency, result in results:
            if isinstance(result, Crash):
                result = {"verdict": FAILED, "note": " ".join(result.reason.split())}
            rows[contingency.name] = row = wanted[contingency.name] | result
            row["note"] = f"{row['note']} {findings.note()}".strip()
            if saved is not None:
                saved.add(row)
    table = pd.DataFrame(sorted((rows[name] for name in wanted), key=rank), columns=list(columns()))
    table = table.astype({"acceptable": "boolean"})
    table.attrs.update(attributes(findings), starts_at_rest=episodes.imbalance is None)
    table.attrs["criteria"] = plan.criteria.as_toml()
    if report is not None:
        try:
            write_report(report, table, episodes, findings, plan, chosen, workers, scheduler)
        except (NotWritten, KeyboardInterrupt) as error:
            vars(error)["table"] = table  # without `out`, the rows are nowhere else
            if out is not None:
                error.add_note(f"All rows are in {out}, and the same command does not run them again.")
            raise
    return table


@contextlib.contextmanager
def _advising_to_resume(out: FilePath) -> Iterator[None]:
    try:
        yield
    except (NotWritten, KeyboardInterrupt) as error:
        error.add_note(how_to_resume(out))
        raise


def _warn_of_later_criteria(stored: list[Row], plan: Plan) -> None:
    for table in plan.criteria.later_tables():
        if count := sum(table not in later_criteria(row["settings"]) for row in stored):
            _logger.warning(
                "%d of them are older than the criterion [%s], which has not judged them. To run them "
                "again, delete their rows (their `settings` do not name it), or give another file.",
                *(count, table),
            )


def defaults_for(
    episodes: Episodes, start: float, duration: float, reactance: float | None, stored: str | None
) -> Defaults:
    """`stored` are the settings of the results file, which keeps the default reactance that it began with."""
    if reactance is None:
        reactance = bolted_reactance(episodes.system) if _bolts_faults(stored) else _FORMER_REACTANCE
    return Defaults(float(start), float(duration), float(reactance))


def warn_of_former_reactance(chosen: list[Contingency], out: FilePath | None, stored: str | None) -> None:
    reactances = (short.impedance.imag for contingency in chosen for short in contingency.shorts())
    if not _bolts_faults(stored) and _FORMER_REACTANCE in reactances:
        _logger.warning(
            "%s was begun with a default fault reactance of %g pu, so these faults keep it. On a strong bus "
            "that is milder than a bolted fault. Give another file for bolted faults.",
            *(out, _FORMER_REACTANCE),
        )


def _bolts_faults(stored: str | None) -> bool:
    return stored is None or _BOLTED in stored.split()


def plan_for(
    episodes: Episodes, criteria: Source, recovery_level: float, out: FilePath | None, stored: str | None
) -> Plan:
    """A results file that was begun with the case's end time as a fixed one goes on so."""
    if not 0 < recovery_level <= 1:
        raise Refused(f"The recovery level is {recovery_level:g}, but must be above 0 and at most 1.")
    ending = Ending.of(episodes)
    words = (stored or "").split()
    is_fixed = f"tf={ending.tf!r}" in words and not any(each.startswith("settling=") for each in words)
    if is_fixed and not ending.is_set:
        _logger.warning("%s was begun with every run ending at %g s, so these do too.", out, ending.tf)
        ending = Ending(ending.tf, is_set=True)
    return Plan(ending, criteria_for(episodes.grid, criteria), recovery_level)


def choose(
    episodes: Episodes,
    all_of: Sequence[type[Event]],
    source: FilePath | pd.DataFrame | None,
    defaults: Defaults,
    ending: Ending,
    encoding: str | None = None,
) -> list[Contingency]:
    found = finders(episodes)
    chosen = [contingency for kind in all_of for contingency in every(kind, found, defaults)]
    for contingency in chosen:
        contingency.check(ending.limit)
    if source is not None:
        chosen += read_list(source, found, defaults, ending.limit, episodes.grid.hertz, encoding)
    for name, count in Counter(contingency.name for contingency in chosen).items():
        if count > 1:
            raise Refused(f"Two contingencies are named {name!r}. Give the one in the list another name.")
    return chosen


def settings_of(episodes: Episodes, plan: Plan, stored: str | None) -> str:
    """Part of the stored format: the same settings must give the same text in every release."""
    options = dict(option.split("=") for option in episodes.case.options)
    given = [f"{name}={options[name]}" for name in sorted(options.keys() - {"TDS.tf", "TDS.method"})]
    if episodes.case.converted is not None:
        given.append(CONVERTED)
    if not plan.ending.is_set:
        given.append(f"settling={SETTLING!r}")
    if _bolts_faults(stored):
        given.append(_BOLTED)
    given.append(DIGEST + plan.criteria.digest())
    if later := plan.criteria.later_tables():
        given.append(LATER_CRITERIA + ",".join(later))
    return " ".join([f"tf={plan.ending.tf!r}", f"recovery_level={float(plan.recovery_level)!r}", *given])


def definition(contingency: Contingency) -> Row:
    step = min(contingency.steps, key=lambda step: step.start)
    row = blank_row() | {"name": contingency.name, "description": contingency.describe()}
    row.update(kind=step.kind, device=label(step.device), start_s=step.start)
    return row | ({"kind": "sequence"} if len(contingency.steps) > 1 else step.details())


def _run(episodes: Episodes, contingency: Contingency, plan: Plan) -> Row:
    return assess(episodes, contingency, plan).row
