"""Reads the case of a study, and tells the user what was found in its PSS/E files."""

import logging
from typing import Any

from raptor_andes.adapter.episodes.case_files import Case, FilePath
from raptor_andes.adapter.episodes.disturbances import OPTIONS
from raptor_andes.adapter.episodes.script import add_events
from raptor_andes.psse.conversion import is_raw
from raptor_andes.psse.examination import ANDES, Examined, check_reading, examine, has_psse_files
from raptor_andes.psse.findings.provenance import seems_converted
from raptor_andes.psse.findings.report import Report
from raptor_andes.studies.results.file import stored_settings

_logger = logging.getLogger("raptor_andes.studies")

CONVERTED = "reading=psse"  # among the settings in a results file. Rows without it are of ANDES's reading.


def read(case: Case, reading: str | None, out: FilePath | None = None, *, episodes: bool = False) -> Examined:
    """Without a choice of `reading`, the results file `out` goes on in the one that it was begun in.

    With `episodes`, the System that is examined can serve for those too.
    """
    check_reading(case, reading)
    if not (has_psse_files(case) or seems_converted(case)):
        return Examined(case, {}, Report(case.name, 0.0, ()))
    if reading is None and out is not None and is_raw(case):
        settings = stored_settings(out)
        if settings is not None and CONVERTED not in settings.split():
            reading = ANDES
            _logger.warning(
                "%s was begun in ANDES's own reading of %s, so this screening keeps that reading. Give "
                "another file for results that follow the PSS/E files.",
                out,
                case.name,
            )
    examined = examine(case, reading, OPTIONS, add_events) if episodes else examine(case, reading)
    if examined.report.findings:
        _logger.warning(examined.report.text(most_devices=5))
    return examined


def attributes(report: Report) -> dict[str, Any]:
    """For a table of results. Each row's note ends in `common_note`."""
    return {"findings": report.to_dict()["findings"], "common_note": report.note()}
