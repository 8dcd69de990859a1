"""Private. The `raptor-andes` command."""

import argparse
from importlib import import_module

from raptor_andes import __version__
from raptor_andes.cli.exit_codes import run_command

# Each is a module of this package with `add_parser(subparsers)`, which sets `run` as a default.
_COMMANDS: tuple[str, ...] = ("convert", "check", "compare", "screen", "rerun", "cct", "model")


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="raptor-andes", description="Studies and models solved by RAPTOR.")
    parser.add_argument("--version", action="version", version=__version__)
    subparsers = parser.add_subparsers(dest="command", required=True)
    for name in _COMMANDS:
        import_module(f"{__name__}.{name}").add_parser(subparsers)
    return run_command(parser.parse_args(argv))
