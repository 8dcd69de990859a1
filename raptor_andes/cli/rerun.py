"""`raptor-andes rerun`."""

import argparse
from typing import Any

from raptor_andes.cli.exit_codes import DOUBTFUL
from raptor_andes.cli.screen import add_options, print_rows
from raptor_andes.cli.study_arguments import add_study, keywords

_FOR_MANY = ("bus_faults", "line_trips", "generator_trips", "workers", "scheduler")


def add_parser(subparsers: Any) -> None:
    parser = add_study(subparsers, "rerun", "Run one row of a screening again, and draw its traces.", run)
    parser.epilog = (
        "Give the screening's options. The one run is made in this process, so --bus-faults, --line-trips, "
        "--generator-trips, --workers and --scheduler change nothing."
    )
    parser.add_argument("name", help='of the row, such as "fault Bus 7"')
    add_options(parser)
    parser.add_argument("--out", metavar="FILE", help="the screening's results, which are only read")
    parser.add_argument(
        "--plot", nargs="?", const="rerun.png", default="rerun.png", metavar="FILE", help="default: rerun.png"
    )


def run(arguments: argparse.Namespace) -> int:
    from raptor_andes.studies.report.plots import check_path
    from raptor_andes.studies.rerunning import rerun

    check_path(arguments.plot)
    result = rerun(**keywords(arguments, "plot", *_FOR_MANY))
    row = result.row
    print_rows([row.to_dict()], row.attrs["common_note"])
    result.plot(arguments.plot)
    print(f"\nThe traces are in {arguments.plot}.")
    return DOUBTFUL if row["verdict"] == "failed" or not row.attrs["starts_at_rest"] else 0
