"""`raptor-andes cct`."""

import argparse
import json
import sys
from typing import Any

from raptor_andes.cli.exit_codes import DOUBTFUL
from raptor_andes.cli.study_arguments import (
    add_batch_options,
    add_study,
    keywords,
    number,
    own_note,
    print_table,
)


def add_parser(subparsers: Any) -> None:
    parser = add_study(
        subparsers, "cct", "Find how long a bus fault may last: its critical clearing time.", run
    )
    where = parser.add_mutually_exclusive_group(required=True)
    where.add_argument("--bus", action="append", metavar="B", help="an idx or a name; may be repeated")
    where.add_argument("--all-buses", action="store_true", help="every bus in service")
    parser.add_argument(
        "--open-line", action="append", metavar="LINE", help="opens when the fault clears; may be repeated"
    )
    parser.add_argument("--shortest", type=float, metavar="S", help="duration to try (default: 0.001)")
    parser.add_argument("--longest", type=float, metavar="S", help="duration to try (default: 1)")
    parser.add_argument("--resolution", type=float, metavar="S", help="width of the bracket (default: 0.001)")
    add_batch_options(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, for scripts")


def run(arguments: argparse.Namespace) -> int:
    from raptor_andes.studies.clearing import cct

    table = cct(**keywords(arguments, "all_buses", "json"), progress=sys.stderr.isatty())
    if "json" in arguments:
        print(json.dumps(table.astype(object).where(table.notna(), None).to_dict("records"), indent=2))
    else:
        rows = [
            [
                str(row.bus),
                row.status,
                *(number(1000 * t, ".10g") for t in (row.stable_s, row.unstable_s)),
                own_note(row.note, table),
            ]
            for row in table.itertuples()
        ]
        print_table(["bus", "status", "stable (ms)", "unstable (ms)", "note"], rows, "<<>><")
    return DOUBTFUL if (table.status == "failed").any() or not table.attrs["starts_at_rest"] else 0
