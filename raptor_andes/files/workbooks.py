"""Makes the bytes of an xlsx workbook."""

import contextlib
import io
from collections.abc import Callable
from typing import Any

from raptor_andes.files.drafts import writing_temporary_files


def workbook_bytes(fill: Callable[[Any], None]) -> bytes:
    """`fill` adds the sheets to a write-only workbook. openpyxl streams each to a temporary file."""
    from openpyxl import Workbook

    book, content = Workbook(write_only=True), io.BytesIO()
    try:
        with writing_temporary_files():
            fill(book)
            for sheet in book.worksheets:
                sheet.close()
            book.save(content)
    except BaseException:
        for sheet in book.worksheets:
            _abandon(sheet)
        raise
    return content.getvalue()


def _abandon(sheet: Any) -> None:
    """Left to the garbage collector, its streams would fail again, and each would print a traceback."""
    for stream in sheet._rows, sheet._writer:
        with contextlib.suppress(Exception):
            stream.close()
    with contextlib.suppress(Exception):
        sheet._writer.cleanup()
