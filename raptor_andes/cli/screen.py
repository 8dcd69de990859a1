"""`raptor-andes screen`."""

import argparse
import shutil
import sys
import textwrap
from pathlib import Path
from typing import Any

from raptor_andes.cli.exit_codes import DOUBTFUL
from raptor_andes.cli.study_arguments import (
    add_batch_options,
    add_study,
    keywords,
    number,
    table_lines,
)

_MEASURES = {  # title: (column, style)
    "severity": ("severity", ".2f"),
    "V min (pu)": ("lowest_voltage_pu", ".3f"),
    "f min (Hz)": ("lowest_frequency_hz", ".2f"),
    "damping (%)": ("damping_percent", ".1f"),
}
_INDENT = "    "


def add_parser(subparsers: Any) -> None:
    parser = add_study(subparsers, "screen", "Run many contingencies of one case, and rank them.", run)
    add_options(parser)
    parser.add_argument(
        "--out", metavar="FILE", help="save each row in this CSV or xlsx file; those in it are not run again"
    )
    parser.add_argument("--report", metavar="FILE.html", help="write one page with the results and traces")
    parser.add_argument(
        "--top", type=int, default=20, metavar="N", help="rows to print (default: 20; 0 for all)"
    )
    parser.add_argument(
        "--plot", nargs="?", const="screen.png", metavar="FILE", help="draw it (to screen.png)"
    )


def add_options(parser: argparse.ArgumentParser) -> None:
    """Those that `rerun` has too."""
    parser.add_argument("--bus-faults", action="store_true", help="a fault at every bus")
    parser.add_argument("--line-trips", action="store_true", help="the loss of every line and transformer")
    parser.add_argument("--generator-trips", action="store_true", help="the loss of every generator")
    parser.add_argument(
        "--list", dest="contingencies", metavar="FILE", help="those in a CSV, xlsx or con file"
    )
    parser.add_argument("--encoding", metavar="NAME", help="the list's code page, such as cp1251")
    parser.add_argument("--duration", type=float, metavar="S", help="of a fault (default: 0.1)")
    add_batch_options(parser)
    parser.add_argument(
        "--recovery-level", type=float, metavar="SHARE", help="of the initial voltage (default: 0.9)"
    )
    parser.add_argument("--criteria", metavar="FILE.toml", help="the limits that a run must keep")


def run(arguments: argparse.Namespace) -> int:
    from raptor_andes.studies.screening import screen

    if "plot" in arguments:
        from raptor_andes.studies.report import plots

        plots.check_path(arguments.plot)
    try:
        table = screen(**keywords(arguments, "plot", "top"), progress=sys.stderr.isatty())
    except (OSError, KeyboardInterrupt) as error:
        if hasattr(error, "table"):  # only the report is missing
            _print_worst(error.table, arguments.top)
        raise
    _print_worst(table, arguments.top)
    if "plot" in arguments:
        plots.plot_screening(Path(arguments.case).name, table, arguments.plot)
    return DOUBTFUL if (table.verdict == "failed").any() or not table.attrs["starts_at_rest"] else 0


def _print_worst(table: Any, top: int) -> None:
    from raptor_andes.studies.results.status import summary

    shown = table[(table.verdict == "failed") | (table.index < top)] if top > 0 else table
    print_rows(shown.to_dict("records"), table.attrs["common_note"])
    print(f"\n{len(shown)} of {len(table)} shown. {summary(table.to_dict('records'))}")


def print_rows(rows: list[dict[str, Any]], common_note: str = "") -> None:
    """Sentences stand below their row, so that the table fits a terminal."""
    cells = [
        [
            row["name"],
            row["verdict"],
            {True: "yes", False: "no"}.get(row["acceptable"], "?" if row["description"] else "? (format 1)"),
            *(number(row[column], style) for column, style in _MEASURES.values()),
        ]
        for row in rows
    ]
    header, *lines = table_lines(["contingency", "verdict", "acceptable", *_MEASURES], cells, "<<<>>>>")
    width = max(shutil.get_terminal_size((110, 0)).columns, 40)
    print(header)
    for line, row in zip(lines, rows, strict=True):
        print(line)
        named_in_full = row["kind"] != "sequence" and " circuit " not in row["description"]
        sentences = ["" if named_in_full else row["description"], *row["violations"].split("; ")]
        for text in filter(None, [*sentences, row["note"].removesuffix(common_note).rstrip()]):
            print(textwrap.fill(text, width, initial_indent=_INDENT, subsequent_indent=_INDENT + "  "))
