"""Makes `andes run` with several cases exit with an error when RAPTOR failed on one.

Without `--pool`, ANDES starts a process for each case and never asks how it ended.
"""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path

_MARKER = "_RAPTOR_ANDES_FAILURES"  # names a file that a failure creates; spawned workers inherit it


def note_failure() -> None:
    if _MARKER in os.environ:
        Path(os.environ[_MARKER]).touch()


def exit_code(command: Callable[[], int]) -> int:
    with tempfile.TemporaryDirectory() as folder:
        os.environ[_MARKER] = path = os.path.join(folder, "failures")
        try:
            return command() or int(os.path.exists(path))
        finally:
            del os.environ[_MARKER]
