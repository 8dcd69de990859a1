"""`rerun`: runs one contingency of a screening again, and keeps its traces."""

import difflib
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from raptor_andes.adapter.episodes.case_files import FilePath, read_case
from raptor_andes.adapter.episodes.disturbances import Episodes
from raptor_andes.adapter.errors import Refused
from raptor_andes.files.pictures import save_figure
from raptor_andes.studies.contingencies import Contingency, every, finders
from raptor_andes.studies.criteria.limits import Source
from raptor_andes.studies.events.base import DURATION, START, Defaults
from raptor_andes.studies.events.bus_fault import BusFault
from raptor_andes.studies.events.generator_trip import GeneratorTrip
from raptor_andes.studies.events.line_trip import LineTrip
from raptor_andes.studies.report.plots import check_path
from raptor_andes.studies.report.traces import draw_traces
from raptor_andes.studies.results.file import stored_settings
from raptor_andes.studies.running.assessment import assess
from raptor_andes.studies.running.preparation import prepare
from raptor_andes.studies.running.reading import attributes, read
from raptor_andes.studies.screening import (
    choose,
    defaults_for,
    definition,
    plan_for,
    settings_of,
    warn_of_former_reactance,
)

_logger = logging.getLogger("raptor_andes.studies")


@dataclass(frozen=True, eq=False)
class Rerun:
    """`row` is as in the table of `screen`, with its `attrs`. `system` is the ANDES System after the run."""

    row: pd.Series
    system: Any = field(repr=False)
    _draw: Callable[[], Figure] = field(repr=False)

    def plot(self, path: FilePath | None = None) -> Figure:
        """Voltages, frequency and angles, with the criteria drawn in. It is saved to `path`, if given."""
        figure = self._draw()
        if path is not None:
            check_path(path)
            save_figure(figure, path, dpi=100)
        return figure


def rerun(
    case: FilePath,
    name: str,
    *,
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
) -> Rerun:
    """Run the contingency `name` as `screen` does with the same arguments, and keep its traces.

    `name` is one in the list `contingencies`, or one that `screen` gives to a bus fault, a line trip or a
    generator trip, such as "fault Bus 7". `out` is the screening's results file. It is only read, for the
    reading, the end time and the default reactance that it was begun with.

    Raises ValueError for bad input, before anything runs.
    """
    if out is not None and not Path(out).is_file():
        raise Refused(f"There is no results file {str(out)!r}. A rerun reads one, and writes none.")
    examined = read(read_case(case, addfile, tf, config_option), reading, out, episodes=True)
    episodes, findings = prepare(examined.case, examined.system), examined.report
    stored = None if out is None else stored_settings(out)
    defaults = defaults_for(episodes, start, duration, reactance, stored)
    plan = plan_for(episodes, criteria, recovery_level, out, stored)
    if stored not in (None, now := settings_of(episodes, plan, stored)):
        _logger.warning("%s was begun with the settings '%s', and this run has '%s'.", out, stored, now)
    listed = choose(episodes, [], contingencies, defaults, plan.ending, encoding)
    contingency = _named(str(name), [*listed, *_unlisted(episodes, defaults)])
    contingency.check(plan.ending.limit)
    if reactance is None:
        warn_of_former_reactance([contingency], out, stored)
    episodes.warm_up()
    episodes.keeps_rows = True
    assessment = assess(episodes, contingency, plan)
    row = pd.Series(definition(contingency) | assessment.row)
    row["note"] = f"{row['note']} {findings.note()}".strip()
    row.attrs.update(attributes(findings), starts_at_rest=episodes.imbalance is None)
    row.attrs["criteria"] = plan.criteria.as_toml()
    draw = partial(draw_traces, assessment, plan.criteria)
    return Rerun(row, episodes.system, draw)


def _unlisted(episodes: Episodes, defaults: Defaults) -> list[Contingency]:
    found = finders(episodes)
    return [each for kind in (BusFault, LineTrip, GeneratorTrip) for each in every(kind, found, defaults)]


def _named(name: str, known: list[Contingency]) -> Contingency:
    """Letter case and spacing count only to break a tie."""
    alike = [each for each in known if each.name.casefold().split() == name.casefold().split()]
    for each in alike:
        if each.name == name or len({other.name for other in alike}) == 1:
            return each
    names = {each.name.casefold(): each.name for each in known}
    near = [each.name for each in alike] or [
        names[each] for each in difflib.get_close_matches(name.casefold(), names, cutoff=0.4)
    ]
    choices = " or ".join(map(repr, near or [each.name for each in known[:3]]))
    raise Refused(
        f"No contingency is named {name!r}. Is it {choices}? One from a list needs that list: --list, or "
        "contingencies in Python."
    )
