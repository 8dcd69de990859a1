"""What the commands that take a case share: arguments and tables."""

import argparse
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

Command = Callable[[argparse.Namespace], int]


def add_case_command(subparsers: Any, name: str, summary: str, run: Command) -> argparse.ArgumentParser:
    """An option that is not given is left out, so that the Python function's default holds."""
    parser = subparsers.add_parser(
        name, help=summary, description=summary, argument_default=argparse.SUPPRESS
    )
    parser.set_defaults(run=functools.partial(_with_located_files, run))
    parser.add_argument(
        "case", help="a file, such as a .raw or an .xlsx, or the name of a shipped one, such as kundur.raw"
    )
    parser.add_argument(
        "-a",
        "--addfile",
        action="append",
        metavar="FILE",
        help="a further file or shipped name, such as a .dyr; may be repeated",
    )
    parser.add_argument(
        "-O",
        "--config-option",
        action="extend",
        nargs="+",
        metavar="NAME.FIELD=VALUE",
        help="as in `andes run`",
    )
    return parser


def add_study(subparsers: Any, name: str, summary: str, run: Command) -> argparse.ArgumentParser:
    parser = add_case_command(subparsers, name, summary, run)
    parser.add_argument("--tf", type=float, metavar="S", help="end time of each run (default: TDS.tf)")
    add_reading(parser)
    return parser


def add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--reading",
        choices=("psse", "andes"),
        help="of raw and dyr files: that of `convert` (the default), or that of `andes run`",
    )


def case_of(arguments: argparse.Namespace) -> Any:
    from raptor_andes.adapter.episodes.case_files import read_case

    return read_case(arguments.case, arguments.addfile, None, getattr(arguments, "config_option", ()))


def add_batch_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--start", type=float, metavar="S", help="time of the disturbance (default: 1)")
    parser.add_argument(
        "--reactance", type=float, metavar="PU", help="of a fault (default: bolted, which is 1e-7 on 100 MVA)"
    )
    parser.add_argument(
        "--workers", type=int, metavar="N", help="local processes (default: one for each core)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def keywords(arguments: argparse.Namespace, *own: str) -> dict[str, Any]:
    """The arguments for the Python function: all but the command's `own`."""
    return {name: value for name, value in vars(arguments).items() if name not in ("command", "run", *own)}


def number(value: float | None, style: str) -> str:
    return "-" if value is None or math.isnan(value) else format(value, style)


def own_note(note: str, table: Any) -> str:
    """Without the findings about the case, which are printed once, before the table."""
    return note.removesuffix(table.attrs["common_note"]).rstrip()


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]], align: str) -> None:
    print("\n".join(table_lines(header, rows, align)))


def table_lines(header: Sequence[str], rows: Sequence[Sequence[str]], align: str) -> Iterator[str]:
    """`align` holds < or > for each column."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in header, *rows:
        cells = (f"{cell:{side}{width}}" for cell, side, width in zip(row, align, widths, strict=True))
        yield "  ".join(cells).rstrip()


def _with_located_files(run: Command, arguments: argparse.Namespace) -> int:
    from raptor_andes.cli.case_names import locate

    arguments.case, *arguments.addfile = locate([arguments.case, *getattr(arguments, "addfile", ())])
    return run(arguments)
