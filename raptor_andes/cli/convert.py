"""`raptor-andes convert`."""

import argparse
from pathlib import Path
from typing import Any

from raptor_andes.cli.study_arguments import add_case_command


def add_parser(subparsers: Any) -> None:
    parser = add_case_command(subparsers, "convert", "Write PSS/E's raw and dyr files as an ANDES case.", run)
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="an .xlsx or a .json")


def run(arguments: argparse.Namespace) -> int:
    from raptor_andes.adapter.episodes.case_files import read_case
    from raptor_andes.psse import tables
    from raptor_andes.psse.conversion import convert

    added, output = getattr(arguments, "addfile", []), Path(arguments.output)
    case = read_case(arguments.case, added, None, getattr(arguments, "config_option", ()))
    tables.check_destination(output, [arguments.case, *added])
    converted, findings = convert(case)
    tables.write(converted, output)
    for finding in findings:
        print(f"{finding.kind}: {finding.message} {', '.join(finding.devices[:5])}")
    return 0
