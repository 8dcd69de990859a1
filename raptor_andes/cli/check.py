"""`raptor-andes check`."""

import argparse
import json
from typing import Any

from raptor_andes.cli.exit_codes import DOUBTFUL
from raptor_andes.cli.study_arguments import add_case_command, add_reading, case_of


def add_parser(subparsers: Any) -> None:
    parser = add_case_command(subparsers, "check", "Say what stands between a case and a faithful run.", run)
    add_reading(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, for scripts")


def run(arguments: argparse.Namespace) -> int:
    from raptor_andes.psse.examination import examine

    report = examine(case_of(arguments), getattr(arguments, "reading", None)).report
    print(json.dumps(report.to_dict(), indent=2) if "json" in arguments else report.text())
    return 0 if report.is_faithful else DOUBTFUL
