"""Writes a file as a draft beside it, which takes its name only when it is whole."""

import contextlib
import errno
import io
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

FilePath = str | os.PathLike[str]
_LONGEST_STEM = 50  # characters of up to four bytes, so that the draft's name fits in 255 bytes
_STANDARD_STREAMS = (1, 2)


class NotWritten(OSError):
    """`filename` is the name that the user knows, and never that of a draft."""

    def __str__(self) -> str:
        return f"{self.filename} could not be written: {self.strerror}."


@contextlib.contextmanager
def writing(name: FilePath) -> Iterator[None]:
    """Puts the name into the errors of the block. That of a full disk has none."""
    try:
        yield
    except OSError as error:
        cause = str(error) if isinstance(error, NotWritten) else error.strerror or str(error)
        raise NotWritten(error.errno, cause.rstrip("."), os.fspath(name)) from error


@contextlib.contextmanager
def writing_temporary_files() -> Iterator[None]:
    """They may be on another disk than the output that they are for."""
    with writing("A temporary file"):
        folder = tempfile.gettempdir()
    with writing(f"A temporary file in {folder}"):
        yield


def write_file(path: FilePath, content: bytes) -> None:
    with draft(path) as file:
        file.write(content)


def may_write(path: FilePath) -> bool:
    """Whether the permissions allow a draft, and allow it to replace the file."""
    if os.path.exists(path) and not os.access(path, os.W_OK):
        return False
    return _is_stream(path) or os.access(os.path.dirname(os.path.realpath(path)), os.W_OK | os.X_OK)


@contextlib.contextmanager
def draft(path: FilePath, *, keep_open: bool = False) -> Iterator[io.BufferedIOBase]:
    """A file to fill. If the block fails, what was at `path` stays, and nothing else is left.

    A link stays a link, and a file keeps its permissions. A device or a pipe is written to directly.
    With `keep_open` the caller closes the file, and so keeps any lock that it took on the draft.
    """
    with writing(path):
        if _is_stream(path):
            number = _standard_stream(path)
            with open(path if number is None else os.dup(number), "wb") as stream:
                yield stream
            return
        target = Path(os.path.realpath(path))
        name = target.with_name(f".{target.name[:_LONGEST_STEM]}.{os.urandom(6).hex()}~")
        file = None
        try:
            file = name.open("x+b")
            if os.path.lexists(target):
                _take_permissions(name, target)
            yield file
            file.flush()
            os.fsync(file.fileno())  # some file systems report a full disk only now
            if not keep_open:
                file.close()
            os.replace(name, target)
        except BaseException:
            if file is not None:
                with contextlib.suppress(OSError):  # it tries again to write what did not fit
                    file.close()
            with contextlib.suppress(OSError):
                name.unlink()
            raise


def _take_permissions(new: Path, old: Path) -> None:
    status = old.stat()
    if not os.access(old, os.W_OK):  # a rename would not ask
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    if hasattr(os, "chown"):
        with contextlib.suppress(OSError):
            os.chown(new, -1, status.st_gid)
            os.chown(new, status.st_uid, -1)  # only root may give a file away
    with contextlib.suppress(OSError):  # the draft is ours, so only a file system without modes refuses
        shutil.copymode(old, new)


def _is_stream(path: FilePath) -> bool:
    return (os.path.exists(path) and not os.path.isfile(path)) or _standard_stream(path) is not None


def _standard_stream(path: FilePath) -> int | None:
    """/dev/stdout leads to an ordinary file if the shell has sent the output there."""
    for number in _STANDARD_STREAMS:
        with contextlib.suppress(OSError):
            is_given = os.get_inheritable(number)  # if the shell closed it, a file of ours has its number
            if is_given and os.path.isfile(path) and os.path.samestat(os.stat(path), os.fstat(number)):
                return number
    return None
