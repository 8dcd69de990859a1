"""The report of a screening: one HTML page that needs no other file."""

import base64
import functools
import io
import math
from importlib import resources
from pathlib import Path
from typing import Any

import pandas as pd

from raptor_andes import __version__
from raptor_andes.adapter.episodes.case_files import FilePath
from raptor_andes.adapter.episodes.disturbances import Episodes
from raptor_andes.adapter.errors import Refused
from raptor_andes.files.drafts import may_write, write_file
from raptor_andes.psse.findings.report import Report
from raptor_andes.studies.contingencies import Contingency
from raptor_andes.studies.criteria import criteria_columns
from raptor_andes.studies.results.file import Row, is_format_1
from raptor_andes.studies.results.status import STANDINGS, standing, summary
from raptor_andes.studies.running.assessment import Plan, assess
from raptor_andes.studies.running.preparation import SETTLING, remarks
from raptor_andes.studies.running.workers import Crash, run_all

_EACH = 3  # traces of the unstable, of the failed and of the stable: so the first cannot crowd out the last
_MEASURES = {  # title: (column, decimals)
    "Severity": ("severity", 2),
    "Spread (deg)": ("angle_spread_deg", 1),
    "V min (pu)": ("lowest_voltage_pu", 3),
    "f min (Hz)": ("lowest_frequency_hz", 2),
    "f max (Hz)": ("highest_frequency_hz", 2),
}


def check_report(path: FilePath, out: FilePath | None) -> None:
    """So that a long study does not end in a page that cannot be saved."""
    path = Path(path)
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise Refused(f"The report {str(path)!r} must be a file whose name ends in .html.")
    if not path.parent.is_dir():
        raise Refused(f"There is no folder {str(path.parent)!r} for the report.")
    if not may_write(path):
        raise Refused(f"There is no permission to write the report {str(path)!r}, or in its folder.")
    if out is not None and path.resolve() == Path(out).resolve():
        raise Refused("The report and the results need a file each.")


def write_report(
    path: FilePath,
    table: pd.DataFrame,
    episodes: Episodes,
    findings: Report,
    plan: Plan,
    contingencies: list[Contingency],
    workers: int | None,
    scheduler: str | None,
) -> None:
    """The worst are run again for their traces, since no row keeps any."""
    import jinja2

    rows, named = table.to_dict("records"), {each.name: each for each in contingencies}
    worst = [named[name] for name in table.groupby("verdict").head(_EACH)["name"]]
    job = functools.partial(_picture, plan=plan)
    drawn = {each.name: result for each, result in run_all(episodes, job, worst, workers, scheduler, False)}
    source = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    page = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined).render(
        case=episodes.case,
        grid=episodes.grid,
        release=__version__,
        summary=summary(rows),
        old=sum(map(is_format_1, rows)),
        ending=plan.ending,
        settling=SETTLING,
        angle_limit=episodes.angle_limit,
        remarks=remarks(episodes),
        findings=findings.text() if findings.findings else "",
        criteria=[words for criterion in plan.criteria for words in criterion.in_words()],
        toml=plan.criteria.as_toml(),
        measures=list(_measures()),
        data={
            "standings": STANDINGS,
            "decimals": [decimals for _, decimals in _measures().values()],
            "rows": [_listed(n, row, findings.note(), row["name"] in drawn) for n, row in enumerate(rows, 1)],
        },
        traces=[_trace(n, row, drawn[row["name"]]) for n, row in enumerate(rows, 1) if row["name"] in drawn],
    )
    write_file(path, page.encode("utf-8", "backslashreplace"))


def _picture(episodes: Episodes, contingency: Contingency, plan: Plan) -> tuple[str, bytes]:
    from raptor_andes.studies.report.traces import draw_traces  # matplotlib is slow to import

    assessment = assess(episodes, contingency, plan)
    figure = draw_traces(assessment, plan.criteria)
    figure.savefig(picture := io.BytesIO(), format="png", dpi=110)
    return assessment.outcome.verdict, picture.getvalue()


def _trace(rank: int, row: Row, result: tuple[str, bytes] | Crash) -> dict[str, Any]:
    trace = {"rank": rank, "row": row, "picture": "", "remark": ""}
    if isinstance(result, Crash):
        return trace | {"remark": f"There are no traces. {result.reason}"}
    verdict, picture = result
    if verdict != row["verdict"]:
        trace["remark"] = f"The stored row is {row['verdict']}, but run again it is {verdict}, as drawn here."
    return trace | {"picture": base64.b64encode(picture).decode()}


def _listed(rank: int, row: Row, common_note: str, is_drawn: bool) -> dict[str, Any]:
    note = row["note"].removesuffix(common_note).rstrip()
    measures = (row[column] for column, _ in _measures().values())
    return {
        "cells": [
            rank,
            row["name"],
            STANDINGS.index(standing(row)),
            *(round(value, 6) if math.isfinite(value) else None for value in measures),
            row["violations"],
        ],
        "description": row["description"],
        "note": f"Of format 1. {note}" if is_format_1(row) else note,
        "drawn": is_drawn,
    }


def _measures() -> dict[str, tuple[str, int]]:
    columns = criteria_columns().items()
    return _MEASURES | {
        each.title: (name, each.decimals) for name, each in columns if each.title and each.kind is float
    }
