"""`raptor-andes convert`."""

import argparse
import dataclasses
from pathlib import Path
from typing import Any

from raptor_andes.cli.study_arguments import add_case_command, case_of


def add_parser(subparsers: Any) -> None:
    parser = add_case_command(subparsers, "convert", "Write PSS/E's raw and dyr files as an ANDES case.", run)
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="an .xlsx or a .json")


def run(arguments: argparse.Namespace) -> int:
    from raptor_andes.psse import tables
    from raptor_andes.psse.conversion import require_raw
    from raptor_andes.psse.examination import examine
    from raptor_andes.psse.findings.provenance import keep_findings

    case, output = case_of(arguments), Path(arguments.output)
    require_raw(case)
    tables.check_destination(output, arguments.addfile)
    examined = examine(case)
    renamed = tables.changed_in_xlsx(examined.tables) if output.suffix.lower() == ".xlsx" else []
    keep_findings(examined.tables, renamed)
    tables.write(examined.tables, output)
    report = dataclasses.replace(examined.report, findings=(*examined.report.findings, *renamed))
    print(f"{report.text()}\nWrote {output}.")
    return 0
