"""Turns a raw file and the files added to it into an ordinary ANDES case."""

import io
from pathlib import Path
from typing import Any

import andes.io

from raptor_andes.adapter.episodes.case_files import Case, empty_system, refusing
from raptor_andes.adapter.errors import Refused
from raptor_andes.psse.findings import Finding
from raptor_andes.psse.static_devices import add_grid
from raptor_andes.psse.tables import Tables, tables_of

_ANDES_READERS = {".json": andes.io.json, ".xlsx": andes.io.xlsx}


def is_raw(case: Case) -> bool:
    return _suffix(case.name) == ".raw"


def convert(case: Case) -> tuple[Tables, list[Finding]]:
    if not is_raw(case):
        raise Refused(f"{case.name} is not a PSS/E raw file: its name must end in .raw.")
    with refusing(case):
        system = empty_system(case)
        findings = _add_files(system, case)
    return tables_of(system, case.options), findings


def _add_files(system: Any, case: Case) -> list[Finding]:
    findings, dyr_files = add_grid(system, *case.files[0]), []
    for name, content in case.files[1:]:
        if _suffix(name) == ".dyr":
            dyr_files.append((name, content))
        elif _suffix(name) in _ANDES_READERS:
            _ANDES_READERS[_suffix(name)].read(system, io.BytesIO(content))
        else:
            raise Refused(f"{name} cannot be added to a raw file: its name must end in .dyr, .xlsx or .json.")
    if dyr_files:
        from raptor_andes.psse.dynamics import add_dynamics

        findings += add_dynamics(system, dyr_files)
    return findings


def _suffix(name: str) -> str:
    return Path(name).suffix.lower()
