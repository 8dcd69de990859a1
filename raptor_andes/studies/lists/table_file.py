"""The cells of a CSV or xlsx file, however it was saved."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from raptor_andes.adapter.errors import Refused
from raptor_andes.adapter.input_files import check_unpacked_size, content_of
from raptor_andes.studies.lists.text import MOST_BYTES, decode

Row = tuple[int, list[str]]  # the number that a spreadsheet shows, and the cells
Test = Callable[[Sequence[str]], bool]
MOST_ROWS, MOST_CELLS = 100_000, 2_000_000
_MOST_UNPACKED = 5 * MOST_BYTES
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x00\x1a]")
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=[\"']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})")
_END = "\x01"  # a last row, which only an open quote can swallow


def read_table(path: Path, is_header: Test, is_record: Test, encoding: str | None = None) -> list[Row]:
    """The header and the rows below it that are not blank. Empty if there is no header."""
    content = content_of(path, MOST_BYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise Refused(f"{path.name} is an old or password-protected workbook. Save it as xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        return _workbook(path.name, content, is_header)
    text, fault = decode(path.name, content, encoding), None
    check_size(path.name, max(text.count("\n"), text.count("\r")), max(map(text.count, ",;\t|")))
    for delimiter in ",;\t|":
        cells: list[list[str]] = []
        lines = io.StringIO(f"{text}\n{_END}", newline="")
        try:
            cells.extend(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            fault = (
                f"{path.name}, row {len(cells) + 1}: a quote is not closed, or it is no CSV file: {error}."
            )
            continue
        if cells[-1] != [_END]:
            fault = f"{path.name}, row {len(cells)}: a quote is not closed."
        elif rows := from_header(cells[:-1], is_header):
            for number, row in enumerate(cells, 1):
                inner = (line for cell in row for line in cell.splitlines()[1:] if delimiter in line)
                if any(is_record(line.split(delimiter)) for line in inner):
                    raise Refused(f"{path.name}, row {number}: a quote is not closed before the next row.")
            return rows
    if fault:
        raise Refused(fault)
    return []


def check_size(name: str, rows: int, cells: int) -> None:
    if rows > MOST_ROWS or cells > MOST_CELLS:
        raise Refused(
            f"{name} is too large. A list may have {MOST_ROWS:,} rows and {MOST_CELLS:,} cells, "
            "with the empty ones among them."
        )


def from_header(cells: Iterable[Sequence[Any]], is_header: Test) -> list[Row]:
    rows = [(number, [_text(cell) for cell in row]) for number, row in enumerate(cells, 1) if row]
    rows = [row for row in rows if any(row[1])]
    return next((rows[position:] for position, row in enumerate(rows) if is_header(row[1])), [])


def _text(cell: Any) -> str:
    return "" if cell is None else " ".join(_INVISIBLE.sub("", str(cell)).split())


def _workbook(name: str, content: bytes, is_header: Test) -> list[Row]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            sheets = _sheets(name, content)
    except Refused:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged archive leads to
        raise Refused(f"{name} cannot be read as an xlsx workbook: {error}") from error
    tables = {title: rows for title, cells in sheets.items() if (rows := from_header(cells, is_header))}
    if len(tables) > 1:
        raise Refused(
            f"{name} holds a list on each of the sheets {', '.join(tables)}. Keep one, or hide the rest."
        )
    return next(iter(tables.values()), [])


def _sheets(name: str, content: bytes) -> dict[str, list[Sequence[Any]]]:
    """The visible ones. They are streamed, since openpyxl otherwise builds each cell of an empty range."""
    from openpyxl import load_workbook

    check_unpacked_size(name, content, _MOST_UNPACKED)
    archive = zipfile.ZipFile(io.BytesIO(content))
    books = [load_workbook(io.BytesIO(content), read_only=True, data_only=only) for only in (True, False)]
    sheets, filled, count = {}, 0, 0
    for values, formulas in zip(*(book.worksheets for book in books), strict=True):
        if values.sheet_state != "visible":
            continue
        values.reset_dimensions()
        formulas.reset_dimensions()
        cells: list[Sequence[Any]] = []
        for pair in zip(values.iter_rows(), formulas.values, strict=True):
            row = _row(*pair) if pair[0] else ()
            filled, count = filled + bool(row), count + (len(pair[0]) or 1)
            check_size(name, filled, count)
            cells.append(row)
        for merged in _MERGED.findall(archive.read(values._worksheet_path)):
            count += _fill_down(cells, merged.decode())
            check_size(name, filled, count)
        sheets[values.title] = cells
    return sheets


def _row(values: Sequence[Any], formulas: Sequence[Any]) -> list[Any]:
    """A formula that no spreadsheet has worked out is stored as nothing or 0. Its text is given instead."""
    row = [_shown(cell) or formula for cell, formula in zip(values, formulas, strict=True)]
    return row if any(cell is not None for cell in row) else []


def _shown(cell: Any) -> Any:
    is_percent = isinstance(cell.value, int | float) and "%" in cell.number_format
    return f"{100 * cell.value:.12g}%" if is_percent else cell.value


def _fill_down(cells: list[Sequence[Any]], merged: str) -> int:
    """Gives each row of a merged range its value, and counts the cells that this takes."""
    from openpyxl.utils import range_boundaries

    column, top, _, bottom = range_boundaries(merged)
    if top > len(cells) or column > len(cells[top - 1]):
        return 0
    count = 0
    for number in range(top, min(bottom, len(cells))):
        if row := list(cells[number]):
            row += [None] * (column - len(row))
            row[column - 1] = cells[top - 1][column - 1]
            cells[number] = row
        count += len(row) or 1
        if count > MOST_CELLS:
            break
    return count
