"""The cells of a CSV or xlsx file, however it was saved."""

import codecs
import csv
import io
import re
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from raptor_andes.adapter.errors import Refused

Row = tuple[int, list[str]]  # the number that a spreadsheet shows, and the cells
IsHeader = Callable[[Sequence[str]], bool]
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # first, since it begins like UTF-16's
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x00\x1a]")


def read_table(path: Path, is_header: IsHeader) -> list[Row]:
    """The header and the rows below it that are not blank. Empty if there is no header."""
    if not path.is_file():
        raise Refused(f"There is no file {str(path)!r}.")
    content = path.read_bytes()
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise Refused(f"{path.name} is an old or password-protected workbook. Save it as xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        return _workbook(path.name, content, is_header)
    text = _decode(path.name, content)
    for delimiter in ",;\t|":
        try:
            cells = list(
                csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
            )
        except csv.Error as error:
            raise Refused(f"{path.name} is not a CSV file: {error}.") from error
        if rows := from_header(cells, is_header):
            return rows
    return []


def from_header(cells: Sequence[Sequence[Any]], is_header: IsHeader) -> list[Row]:
    rows = [(number, [_text(cell) for cell in row]) for number, row in enumerate(cells, 1)]
    rows = [row for row in rows if any(row[1])]
    return next((rows[position:] for position, row in enumerate(rows) if is_header(row[1])), [])


def _text(cell: Any) -> str:
    return "" if cell is None else " ".join(_INVISIBLE.sub("", str(cell)).split())


def _decode(name: str, content: bytes) -> str:
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content.rstrip(b"\0").count(0) > len(content) / 4:  # UTF-16 without its mark
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise Refused(
            f"{name}, row {line}: the text is not Unicode, and its code page cannot be told. "
            "Save the file as 'CSV UTF-8', or as xlsx."
        ) from error


def _workbook(name: str, content: bytes, is_header: IsHeader) -> list[Row]:
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            values, formulas = (load_workbook(io.BytesIO(content), data_only=only) for only in (True, False))
    except Exception as error:  # openpyxl passes on whatever a damaged archive leads to
        raise Refused(f"{name} cannot be read as an xlsx workbook: {error}") from error
    tables = {
        sheet.title: rows
        for sheet in values.worksheets
        if sheet.sheet_state == "visible"
        and (rows := from_header(_cells(sheet, formulas[sheet.title]), is_header))
    }
    if len(tables) > 1:
        raise Refused(
            f"{name} holds a list on each of the sheets {', '.join(tables)}. Keep one, or hide the rest."
        )
    return next(iter(tables.values()), [])


def _cells(sheet: Any, formulas: Any) -> list[list[Any]]:
    """A formula that no spreadsheet has worked out is stored as nothing or 0. Its text is given instead."""
    cells = [[cell.value or formulas[cell.coordinate].value for cell in row] for row in sheet.iter_rows()]
    for merged in sheet.merged_cells.ranges:
        for row in cells[merged.min_row : merged.max_row]:
            row[merged.min_col - 1] = cells[merged.min_row - 1][merged.min_col - 1]
    return cells
