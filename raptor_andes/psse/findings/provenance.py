"""Keeps a conversion's findings in the new case, as rows of `Summary`, which ANDES loads and never uses."""

import io
import zipfile
import zlib
from collections.abc import Sequence
from typing import Any

from raptor_andes.adapter.episodes.case_files import Case
from raptor_andes.psse.findings.finding import Finding
from raptor_andes.psse.findings.report import Report
from raptor_andes.psse.tables import Tables
from raptor_andes.psse.text import to_number

# A stored format. `field` says what a row is, and `comment4` holds megawatts.
_MARK = "raptor-andes "
_ORIGIN, _FINDING = f"{_MARK}origin", f"{_MARK}finding"
_COLUMNS = ("field", "comment", "comment2", "comment3", "comment4")


def keep_origin(tables: Tables, report: Report) -> None:
    _add(tables, _ORIGIN, report.case, None, None, report.generation_mw)


def keep_findings(tables: Tables, findings: Sequence[Finding]) -> None:
    """A row for each device, since a cell is too small for a list of them."""
    for finding in findings:
        for device in finding.devices or [None]:
            _add(tables, _FINDING, finding.kind, finding.message, device, float(finding.megawatts))


def kept_findings(system: Any) -> tuple[list[Finding], float | None]:
    """Also gives the generation in MW before any was netted, of which their shares are taken."""
    origin, generation = "PSS/E's files", None
    found: dict[tuple[str, str], Finding] = {}
    columns = (system.Summary.params[name].v for name in _COLUMNS)
    for field, first, message, device, size in zip(*columns, strict=True):
        megawatts = to_number(str(size))
        if field == _ORIGIN:
            origin, generation = str(first), megawatts
        elif field == _FINDING:
            cause = str(first), str(message)
            devices = found[cause].devices if cause in found else ()
            found[cause] = Finding(
                *cause, devices if device is None else (*devices, str(device)), megawatts or 0.0
            )
    if not found:
        return [], generation
    message = (
        f"The {len(found)} finding(s) of the conversion from {origin} are taken to hold still. Where you "
        "have mended one, delete its rows in the case's Summary."
    )
    return [*found.values(), Finding("assumed", message)], generation


def seems_converted(case: Case) -> bool:
    """Without loading it. A broken file is left for ANDES's reader to refuse."""
    content, mark = case.files[0][1], _MARK.encode()
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as book:
            return any(mark in book.read(name) for name in book.namelist())
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError):
        return mark in content


def _add(tables: Tables, *cells: Any) -> None:
    row = {"idx": None, "u": 1, "name": None} | dict(zip(_COLUMNS, cells, strict=True))
    tables.setdefault("Summary", []).append(row)
