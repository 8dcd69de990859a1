"""A file that one screening at a time may write, and that a kill never leaves half replaced."""

import contextlib
import io
import os
import sys
from pathlib import Path

from raptor_andes.adapter.errors import Refused
from raptor_andes.adapter.input_files import check_file_size
from raptor_andes.files.drafts import draft, writing

_ON_WINDOWS = sys.platform == "win32"  # which renames no open file, and has no lock to lose


class LockedFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        if path.exists() and not path.is_file():
            raise Refused(f"{path} is no ordinary file, so the results could not be read back from it.")
        self._file = self._open()

    def read(self, most_bytes: int) -> bytes:
        check_file_size(self.path, most_bytes)
        self._file.seek(0)
        return self._file.read()

    def append(self, data: bytes) -> None:
        """All of it or none. It passes Python's buffer, which would try again at `close`."""
        with writing(self.path):
            number = self._file.fileno()
            size = os.lseek(number, 0, os.SEEK_END)
            try:
                while data:
                    data = data[os.write(number, data) :]
                os.fsync(number)
            except OSError:
                with contextlib.suppress(OSError):  # resuming also drops a row that was cut short
                    os.ftruncate(number, size)
                raise

    def truncate(self, size: int) -> None:
        with writing(self.path):
            os.ftruncate(self._file.fileno(), size)

    def replace(self, content: bytes) -> None:
        """The new file is locked before it takes the name."""
        with draft(self.path, keep_open=not _ON_WINDOWS) as file:
            file.write(content)
            _lock(file)
            if _ON_WINDOWS:
                self._file.close()
        self._file.close()
        self._file = self._open() if file.closed else file

    def close(self) -> None:
        self._file.close()

    def _open(self) -> io.BufferedIOBase:
        with writing(self.path):
            file = self.path.open("a+b")
            try:
                _lock(file)
                is_ours = os.path.samestat(os.fstat(file.fileno()), self.path.stat())  # or just replaced
            except (BlockingIOError, PermissionError):
                is_ours = False
        if not is_ours:
            file.close()
            raise Refused(f"Another screening is writing to {self.path}.")
        return file


def _lock(file: io.BufferedIOBase) -> None:
    if sys.platform != "win32":
        import fcntl

        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
