"""Turns a raw file and the files added to it into an ordinary ANDES case."""

import io
import logging
import warnings
from pathlib import Path
from typing import Any

import andes.io

from raptor_andes.adapter.episodes.case_files import Case, empty_system, quiet, refusing
from raptor_andes.adapter.errors import Refused
from raptor_andes.psse.dyr.devices import add_dynamics
from raptor_andes.psse.findings.finding import Finding
from raptor_andes.psse.raw.static_devices import add_grid
from raptor_andes.psse.raw.step_up import add_step_ups
from raptor_andes.psse.tables import Tables, tables_of

_ANDES_READERS = {".json": andes.io.json, ".xlsx": andes.io.xlsx}


def is_raw(case: Case) -> bool:
    return _suffix(case.name) == ".raw"


def require_raw(case: Case) -> None:
    if not is_raw(case):
        raise Refused(f"{case.name} is not a PSS/E raw file: its name must end in .raw.")


def convert(case: Case) -> tuple[Tables, list[Finding], float]:
    """Also gives the generation in MW, before any of it is netted."""
    with refusing(case), warnings.catch_warnings():
        # ANDES's equations evaluate the branches not taken too.
        warnings.simplefilter("ignore", RuntimeWarning)
        system = empty_system(case)
        network = add_grid(system, *case.files[0])
        findings, megawatts, dyr_files = list(network.findings), generation(system), []
        for name, content in case.files[1:]:
            if _suffix(name) == ".dyr":
                dyr_files.append((name, content))
            else:
                findings += _add_andes_file(system, name, content)
        if dyr_files:
            findings += add_dynamics(system, dyr_files)
        findings += add_step_ups(system, network.machines)
    return tables_of(system, case.options), findings, megawatts


def generation(system: Any) -> float:
    """In MW. The swing's part is the solved one, once there is one."""
    slack = system.Slack.p if system.PFlow.converged else system.Slack.p0
    outputs = [*zip(system.PV.u.v, system.PV.p0.v, strict=True), *zip(system.Slack.u.v, slack.v, strict=True)]
    return float(system.config.mva * sum(max(power, 0) for on, power in outputs if on))


def _add_andes_file(system: Any, name: str, content: bytes) -> list[Finding]:
    if _suffix(name) not in _ANDES_READERS:
        raise Refused(f"{name} cannot be added to a raw file: its name must end in .dyr, .xlsx or .json.")
    with quiet(logging.WARNING) as complaints:  # such as of a model or a parameter that it passes over
        _ANDES_READERS[_suffix(name)].read(system, io.BytesIO(content))
    return [Finding("dropped", f"In {name}: {complaint}") for complaint in dict.fromkeys(complaints)]


def _suffix(name: str) -> str:
    return Path(name).suffix.lower()
