"""A table of results as an xlsx workbook, and back."""

import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from raptor_andes.files.workbooks import workbook_bytes

_WIDE = {"name": 28, "description": 50, "violations": 70, "note": 50}
_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def to_workbook(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    return workbook_bytes(lambda book: _add_sheet(book, header, rows))


def _add_sheet(book: Any, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    sheet = book.create_sheet("Results")
    sheet.freeze_panes = "B2"
    titles = [_cell(sheet, title) for title in header]
    for number, cell in enumerate(titles, 1):
        cell.font = Font(bold=True)
        sheet.column_dimensions[get_column_letter(number)].width = _WIDE.get(cell.value, len(cell.value) + 6)
    sheet.append(titles)
    count = 1
    for row in rows:
        sheet.append([_cell(sheet, value) for value in row])
        count += 1
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(header))}{count}"


def from_workbook(content: bytes) -> list[list[str]]:
    """The cells as text. Nothing if it is damaged, or has further sheets, which writing it would lose."""
    try:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
        rows = [[_text(value) for value in row] for row in book.worksheets[0].values]
    except Exception:  # openpyxl passes on whatever its parsers raise
        return []
    if len(book.sheetnames) > 1:
        return []
    return [row + [""] * (len(rows[0]) - len(row)) for row in rows]


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, str) and value:
        cell = WriteOnlyCell(sheet, _NOT_XML.sub(lambda match: f"_x{ord(match[0]):04X}_", value))
        cell.data_type, cell.quotePrefix = "s", True  # no formula, even once it is edited
    elif isinstance(value, float) and not math.isnan(value):
        cell = WriteOnlyCell(sheet, repr(float(value)))  # openpyxl would drop the last digit
        cell.data_type = "n" if math.isfinite(value) else "s"
    else:
        return value if isinstance(value, int) else None
    return cell


def _text(value: Any) -> str:
    return "" if value is None else _ESCAPE.sub(lambda match: chr(int(match[1], 16)), str(value))
