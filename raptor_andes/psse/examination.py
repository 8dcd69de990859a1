"""Chooses how a case is read, and finds what stands between it and a faithful run."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from raptor_andes.adapter.episodes.case_files import Case, opened
from raptor_andes.adapter.errors import Refused
from raptor_andes.adapter.misreadings import misreadings
from raptor_andes.psse.conversion import convert, generation, is_raw, require_raw
from raptor_andes.psse.findings.finding import Finding
from raptor_andes.psse.findings.provenance import keep_findings, keep_origin, kept_findings
from raptor_andes.psse.findings.reactances import impossible_reactances
from raptor_andes.psse.findings.report import Report
from raptor_andes.psse.findings.start import Widening, initialise, start_findings
from raptor_andes.psse.flow.collapse import require_sound_flow
from raptor_andes.psse.tables import Tables, as_json

PSSE, ANDES = "psse", "andes"  # whose reading of raw and dyr files holds

_FAR = 0.01  # pu, from the stored voltages


@dataclass(frozen=True)
class Examined:
    case: Case  # as it is to be loaded
    tables: Tables  # if it was converted
    report: Report
    system: Any = None  # of `case`, as far as it could be initialised


def has_psse_files(case: Case) -> bool:
    return is_raw(case) or any(name.lower().endswith(".dyr") for name, _ in case.files)


def check_reading(case: Case, reading: str | None) -> None:
    if reading == PSSE and has_psse_files(case):
        require_raw(case)
    if reading not in (None, PSSE, ANDES):
        raise Refused(f"The reading is {reading!r}, but must be {PSSE} or {ANDES}.")


def examine(
    case: Case,
    reading: str | None = None,
    options: Sequence[str] = (),
    extend: Callable[[Any], None] | None = None,
) -> Examined:
    """Without a choice, a raw file is converted, and any other is read by ANDES.

    `options` and `extend` are those of `opened`, for a caller who will run the System.
    """
    check_reading(case, reading)
    converts = is_raw(case) and reading != ANDES
    tables, lasting, megawatts = convert(case) if converts else ({}, [], None)
    widening = Widening(tables)
    while True:
        if converts:
            case = dataclasses.replace(case, converted=as_json(tables))
        with opened(case, options, extend) as system, np.errstate(all="ignore"):
            if not is_raw(case):
                lasting, megawatts = kept_findings(system)
            solved = system.PFlow.run()
            report = Report(case.name, generation(system) if megawatts is None else megawatts, ())
            if not solved:
                others = [Finding("flow", "The power flow does not converge, so no run can start.")]
                break
            require_sound_flow(system, case.name)
            report = _with_gap(report, system, is_raw(case))
            others = [Finding("misread", sentence) for sentence in misreadings(system)]
            failure = initialise(system)
            if not (converts and failure is None and widening.widen(system)):
                lasting += [*widening.findings(system), *_far_flow(report, case)]
                others += _not_yet_named(start_findings(system, failure), lasting)
                break
    others += impossible_reactances(system)
    if converts:
        keep_origin(tables, report)
        keep_findings(tables, lasting)
    return Examined(case, tables, dataclasses.replace(report, findings=(*lasting, *others)), system)


def _far_flow(report: Report, case: Case) -> list[Finding]:
    """In ANDES's formats, the stored voltages may be a first guess."""
    if not is_raw(case) or (report.flow_gap_pu or 0) <= _FAR:
        return []
    message = f"The power flow is {report.flow_gap_pu:.3f} pu from the stored one."
    return [Finding("flow", message, (f"bus {report.flow_gap_bus}",))]


def _not_yet_named(findings: list[Finding], earlier: list[Finding]) -> list[Finding]:
    named = {device for each in earlier if each.kind == "infinite" for device in each.devices}
    return [each for each in findings if each.kind != "infinite" or set(each.devices) - named]


def _with_gap(report: Report, system: Any, from_raw: bool) -> Report:
    bus = system.Bus
    if not from_raw and (np.ptp(bus.v0.v) == 0 or np.ptp(bus.a0.v) == 0):  # a first guess, and no flow
        return report
    gaps = np.abs(bus.v.v - bus.v0.v) * bus.u.v
    return dataclasses.replace(
        report, flow_gap_pu=float(gaps.max()), flow_gap_bus=str(bus.idx.v[gaps.argmax()])
    )
