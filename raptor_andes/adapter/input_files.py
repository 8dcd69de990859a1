"""Reads a user's file whole, once its size has been checked."""

import contextlib
import io
import zipfile
from pathlib import Path

from raptor_andes.adapter.errors import Inaccessible, Refused

MEGABYTE = 10**6


def content_of(path: Path, most_bytes: int) -> bytes:
    try:
        if path.is_file():
            check_file_size(path, most_bytes)
            return path.read_bytes()
    except OSError as error:
        raise Inaccessible(f"{path} could not be read: {error.strerror}.") from error
    raise Inaccessible(f"There is no file {str(path)!r}.")


def check_file_size(path: Path, most_bytes: int) -> None:
    if path.stat().st_size > most_bytes:
        raise Refused(f"{path.name} is too large: it is larger than the limit of {_in_words(most_bytes)}.")


def check_unpacked_size(name: str, content: bytes, most_bytes: int) -> None:
    """What is no workbook, or a damaged one, is left for its reader to judge."""
    size = 0
    with contextlib.suppress(Exception), zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > most_bytes:
        raise Refused(f"{name} is too large: it unpacks to more than the limit of {_in_words(most_bytes)}.")


def _in_words(size: int) -> str:
    return f"{size / MEGABYTE:g} MB"
