"""The results file of a screening: plain CSV, to which each row is added as it finishes, or a workbook.

Every later release must open it. So each row carries its `format`, and a format's columns change only in
that a new criterion adds its own. A file without those takes them with its first new row.
"""

import contextlib
import csv
import io
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from raptor_andes import __version__
from raptor_andes.adapter.errors import Inaccessible, Refused
from raptor_andes.adapter.input_files import MEGABYTE, check_unpacked_size, content_of
from raptor_andes.files.drafts import NotWritten, writing
from raptor_andes.studies.criteria import criteria_columns
from raptor_andes.studies.results.locked_file import LockedFile
from raptor_andes.studies.results.workbook import from_workbook, is_workbook, to_workbook
from raptor_andes.studies.running.interrupts import ctrl_c_deferred
from raptor_andes.studies.running.outcome import STABLE, UNSTABLE

FORMAT = 2
DEFINITION = {
    "name": str,
    "kind": str,
    "device": str,
    "start_s": float,
    "clear_s": float,
    "resistance_pu": float,
    "reactance_pu": float,
    "open_line": str,
    "description": str,
}
_MEASURES = {
    "verdict": str,
    "acceptable": bool,
    "violations": str,
    "severity": float,
    "angle_spread_deg": float,
    "unstable_at_s": float,
    "parting_machines": str,
    "parting_branch": str,
    "lowest_voltage_pu": float,
    "lowest_voltage_bus": str,
    "recovery_s": float,
    "lowest_frequency_hz": float,
    "highest_frequency_hz": float,
}
_CLOSING = {
    "end_s": float,
    "run_time_s": float,
    "note": str,
}
_STAMP = ["case", "settings", "release", "format"]
_HEADER_2 = [  # as the format began
    *DEFINITION,
    *_MEASURES,
    *("damping_percent", "swing_hz", "load_lost_mw", "generation_lost_mw"),
    *_CLOSING,
    *_STAMP,
]
_HEADER_1 = [
    *("name", "kind", "device", "start_s", "clear_s", "resistance_pu", "reactance_pu", "open_line"),
    *("verdict", "angle_spread_deg", "unstable_at_s", "lowest_voltage_pu", "lowest_voltage_bus"),
    *("recovery_s", "lowest_frequency_hz", "highest_frequency_hz", "run_time_s", "note"),
    *_STAMP,
]
# Words among a row's settings: the criteria's digest, and those that judged it beyond format 2's first four.
DIGEST, LATER_CRITERIA = "criteria=", "later_criteria="
_MARK = "\ufeff".encode()  # tells Excel that it is UTF-8
_MOST_BYTES = 1000 * MEGABYTE  # also when unpacked; a row takes about a kilobyte
_LONGEST_CELL = 32_000  # characters: a workbook holds little more
_ESCAPED = tuple("=+-@'")  # a spreadsheet takes the first four for a formula, and ' is the escape itself

Row = dict[str, Any]


def columns() -> dict[str, type]:
    return DEFINITION | _MEASURES | {name: each.kind for name, each in criteria_columns().items()} | _CLOSING


def later_criteria(settings: str) -> set[str]:
    return set(filter(None, _word(settings, LATER_CRITERIA).split(",")))


def blank_row() -> Row:
    return {
        column: "" if kind is str else None if kind is bool else math.nan
        for column, kind in columns().items()
    }


def is_format_1(row: Row) -> bool:
    return not row["description"]


def rank(row: Row) -> tuple:
    """The worst first. Stable rows of format 1 have no severity, and come last."""
    if row["verdict"] == UNSTABLE:
        return 0, row["unstable_at_s"] - row["start_s"]
    if row["verdict"] != STABLE:
        return 1, 0.0
    return (3, -row["angle_spread_deg"]) if math.isnan(row["severity"]) else (2, -row["severity"])


def stored_settings(path: str | os.PathLike[str]) -> str | None:
    """Those of the file's first row. `ResultsFile` judges a file that has none."""
    for each in Path(path), _journal_of(Path(path)):
        if each is None or not each.is_file():
            continue
        if len(table := _table(each, content_of(each, _MOST_BYTES))) > 1:
            return dict(zip(table[0], next(filter(any, table[1:]), []), strict=False)).get("settings")
    return None


def how_to_resume(path: str | os.PathLike[str]) -> str:
    """For a screening that broke off."""
    journal = _journal_of(Path(path))
    where = f"{path} and {journal}, so keep both" if journal is not None and journal.exists() else path
    return f"The finished rows are in {where}; the same command runs the rest."


class ResultsFile:
    """`rows` are those that an earlier run saved, by name. A file that is refused is left as it was.

    A workbook cannot grow by a row. Its new rows go to a CSV journal beside it, and move in at `close`.
    """

    def __init__(self, path: Path, case: str, settings: str, wanted: Mapping[str, Row]) -> None:
        self._origin, self._wanted = {"case": case, "settings": settings}, wanted
        self.rows: dict[str, Row] = {}
        self._journal: LockedFile | None = None
        try:
            self._open(path)
        except NotWritten as error:  # nothing has run yet
            raise Inaccessible(str(error)) from error

    def _open(self, path: Path) -> None:
        with contextlib.ExitStack() as stack:
            self._file = stack.enter_context(contextlib.closing(LockedFile(path)))
            content = self._file.read(_MOST_BYTES)
            self._is_current = self._resume(self._file, content)
            if (journal := _journal_of(path)) is not None:
                self._journal = stack.enter_context(contextlib.closing(LockedFile(journal)))
                count, entries = len(self.rows), self._journal.read(_MOST_BYTES)
                is_journal_current = self._resume(self._journal, entries)
                self._is_current = is_workbook(content) and len(self.rows) == count
                _mend(self._journal, entries)
                self._save_workbook()
                if not is_journal_current:  # new rows would not fit its header, and its own are saved now
                    _mend(self._journal, b"")
            elif is_workbook(content):
                raise _refusal(self._file, "is a workbook, but its name does not end in .xlsx")
            else:
                _mend(self._file, content)
            self._files = stack.pop_all()

    def add(self, row: Row) -> None:
        stamped = row | self._origin | {"release": __version__, "format": FORMAT}
        if self._journal is None and not self._is_current:
            self._file.replace(_MARK + _line(_header()) + b"".join(map(_row_line, self.rows.values())))
        # First, since `close` removes the journal, and must know of a row whose writing broke off.
        self.rows[row["name"]], self._is_current = stamped, self._journal is None
        (self._journal or self._file).append(_row_line(stamped))

    def close(self) -> None:
        with ctrl_c_deferred(), self._files:
            if self._journal is not None:
                self._save_workbook()
                self._journal.close()
                self._journal.path.unlink(missing_ok=True)

    def _save_workbook(self) -> None:
        if not self._is_current:
            header = _header()
            ranked = ([row[column] for column in header] for row in sorted(self.rows.values(), key=rank))
            with writing(self._file.path):
                content = to_workbook(header, ranked)
            self._file.replace(content)
            self._is_current = True

    def _resume(self, file: LockedFile, content: bytes) -> bool:
        """Whether the file has today's columns."""
        if _is_unbegun(content):
            return True
        header, *table = _table(file.path, content) or [[]]
        for cells in table:
            format_ = dict(zip(header, cells, strict=False)).get("format", "")
            if "release" in header and format_.isdecimal() and int(format_) > FORMAT:
                raise _refusal(file, "was written by a later release of raptor-andes")
        if header != _HEADER_1 and not _is_format_2(header):
            raise _refusal(file, "exists, and is not a results file as a screening leaves it")
        for number, cells in enumerate(table, 2):
            if any(cells):
                try:
                    row = _row(dict(zip(header, cells, strict=True)))
                except ValueError:
                    raise _refusal(file, f"is damaged in row {number}") from None
                if conflict := self._conflict(row):
                    raise _refusal(file, conflict)
                self.rows[row["name"]] = row
        return header == _header()

    def _conflict(self, row: Row) -> str | None:
        if row["case"] != self._origin["case"]:
            return "holds results of another case, or of another andes.rc"
        stored, asked = (_without_criteria(each["settings"]) for each in (row, self._origin))
        if stored != asked:
            return f"holds results for the settings '{stored}', and these are '{asked}'"
        if row["format"] > 1 and not _are_same_criteria(row["settings"], self._origin["settings"]):
            return "holds results that were judged by other criteria than these (see --criteria)"
        wanted = self._wanted.get(row["name"], row)
        for column in DEFINITION:
            differs = _stored(row[column])[:_LONGEST_CELL] != _stored(wanted[column])[:_LONGEST_CELL]
            if differs and (row["format"] > 1 or column in _HEADER_1):
                return (
                    f"holds {row['name']!r} with {column}={row[column]!r}, and now it is {wanted[column]!r}"
                )
        return None


def _journal_of(path: Path) -> Path | None:
    return path.with_name(f"{path.name}.journal") if path.suffix.lower() == ".xlsx" else None


def _refusal(file: LockedFile, why: str) -> Refused:
    return Refused(f"{file.path} {why}. It is unchanged. Give another file for the results.")


def _without_criteria(settings: str) -> str:
    return " ".join(each for each in settings.split() if not each.startswith((DIGEST, LATER_CRITERIA)))


def _are_same_criteria(stored: str, asked: str) -> bool:
    """A criterion that came after the row was written makes no difference, while it keeps its defaults."""
    return _word(stored, DIGEST) == _word(asked, DIGEST) and later_criteria(stored) <= later_criteria(asked)


def _word(settings: str, prefix: str) -> str:
    return next((each.removeprefix(prefix) for each in settings.split() if each.startswith(prefix)), "")


def _header() -> list[str]:
    return [*columns(), *_STAMP]


def _is_format_2(header: list[str]) -> bool:
    """With any of the columns that later criteria have added."""
    later = columns().keys() - _HEADER_2
    return len(set(header)) == len(header) and [each for each in header if each not in later] == _HEADER_2


def _is_unbegun(content: bytes) -> bool:
    return any((_MARK + _line(header)).startswith(content) for header in (_header(), _HEADER_2, _HEADER_1))


def _whole(content: bytes) -> bytes:
    """A kill may have cut the last row short."""
    return content[: content.rfind(b"\n") + 1]


def _mend(file: LockedFile, content: bytes) -> None:
    """So that a row can follow."""
    if _is_unbegun(content):
        file.truncate(0)
        file.append(_MARK + _line(_header()))
    else:
        file.truncate(len(_whole(content)))


def _table(path: Path, content: bytes) -> list[list[str]]:
    """The cells, as a CSV file has them."""
    if is_workbook(content):
        check_unpacked_size(path.name, content, _MOST_BYTES)
        return [[f"'{cell}" if cell[:1] == "'" else cell for cell in row] for row in from_workbook(content)]
    try:
        return list(csv.reader(io.StringIO(_whole(content).decode("utf-8-sig"), newline="")))
    except (UnicodeDecodeError, csv.Error):
        return []


def _row(cells: dict[str, str]) -> Row:
    kinds = columns() | dict.fromkeys(_STAMP, str)
    row = {column: _loaded(cells.get(column, ""), kind) for column, kind in kinds.items()}
    return row | {"format": int(cells["format"])}


def _row_line(row: Row) -> bytes:
    return _line([_stored(row[column]) for column in _header()])


def _line(cells: list[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(cells)
    return text.getvalue().encode()


def _stored(value: str | float | bool | None) -> str:
    if value is None or isinstance(value, int):
        return "" if value is None else str(value)
    if not isinstance(value, str):
        return "" if math.isnan(value) else repr(float(value))
    return f"'{value}" if value.startswith(_ESCAPED) else value


def _loaded(cell: str, kind: type) -> str | float | bool | None:
    if kind is bool:
        return bool(("False", "True").index(cell)) if cell else None
    return cell.removeprefix("'") if kind is str else float(cell or "nan")
