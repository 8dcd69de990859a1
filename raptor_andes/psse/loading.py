"""`load_psse`: raw and dyr files as a System."""

import dataclasses
import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import andes

from raptor_andes.adapter.episodes.case_files import FilePath, read_case, read_file
from raptor_andes.adapter.errors import Refused
from raptor_andes.psse.conversion import require_raw
from raptor_andes.psse.examination import examine
from raptor_andes.psse.tables import fill

_logger = logging.getLogger("raptor_andes.psse")


def load_psse(
    case: FilePath, addfile: FilePath | Sequence[FilePath] = (), *, setup: bool = True, **options: Any
) -> Any:
    """The System that `raptor-andes convert` would write for the raw file `case` and the dyr files `addfile`.

    `setup` and the other `options` are those of `andes.load`. What stands between the files and a faithful
    run is logged as a warning, and kept in the System's `findings`: dicts with the keys `kind`, `message`,
    `devices`, `megawatts` and `share`.

    Raises ValueError for bad input, with the file, line and field of a broken record.
    """
    files = read_case(case, addfile, None, options.get("config_option") or ())
    require_raw(files)
    if options.get("default_config"):
        files = dataclasses.replace(files, config=None)
    elif options.get("config_path"):
        files = dataclasses.replace(files, config=read_file(Path(options["config_path"])))
    examined = examine(files)
    if examined.report.findings:
        _logger.warning(examined.report.text(most_devices=5))
    system = andes.System(os.fspath(case), **options)
    fill(system, examined.tables)
    system.findings = examined.report.to_dict()["findings"]
    if setup and not system.setup():
        raise Refused(f"ANDES cannot set up {files.name}.")
    return system
