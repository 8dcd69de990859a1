"""How every command ends: what it prints, a plain message for an error, and its exit code."""

import argparse
import contextlib
import io
import os
import sys

from raptor_andes.adapter.errors import Refused
from raptor_andes.files.drafts import NotWritten, writing

DOUBTFUL = UNSAVED = 1
REFUSED, INTERRUPTED = 2, 130


def run_command(arguments: argparse.Namespace) -> int:
    """The text is printed at the end, so that a closed pipe or a full disk under it costs no file."""
    text, complaints = io.StringIO(), []
    try:
        with contextlib.redirect_stdout(text):
            code = int(arguments.run(arguments))
    except (Refused, OSError) as error:
        code = UNSAVED if isinstance(error, NotWritten) else REFUSED
        complaints.append(" ".join([str(error), *getattr(error, "__notes__", ())]))
    except KeyboardInterrupt as interrupt:
        code = INTERRUPTED
        print("Interrupted.", *getattr(interrupt, "__notes__", ()), file=sys.stderr)
    finally:
        try:
            _print(text.getvalue())
        except NotWritten as error:
            complaints.append(str(error))
    for complaint in complaints:
        print(f"raptor-andes {arguments.command}: {complaint}", file=sys.stderr)
    return code or (UNSAVED if complaints else 0)


def _print(text: str) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a name that the terminal cannot show
    with writing("The standard output"):
        try:
            print(text, end="", flush=True)
        except OSError as error:
            with open(os.devnull, "wb") as nowhere:  # or Python would try again as it exits
                os.dup2(nowhere.fileno(), sys.stdout.fileno())
            if not isinstance(error, BrokenPipeError):  # a reader such as `head` has had enough
                raise
