"""Cuts a raw file into its sections and records, whatever its version."""

import math
import re
from collections import defaultdict
from collections.abc import Container, Mapping
from dataclasses import dataclass, field

from raptor_andes.adapter.errors import Refused
from raptor_andes.psse.raw.layouts import VERSIONS, positions, sections
from raptor_andes.psse.text import broken_record, lines_of, split_fields, to_number

_END_OF_SECTION = re.compile(r"\s*0(?:[\s,/]|$)")
_END_OF_FILE = re.compile(r"\s*[Qq]\s*(?:[,/]|$)")
_NO_RECORD = re.compile(r"\s*(?:@!|/|$)")
_SYSTEM_WIDE = re.compile(r"\s*(?:GENERAL|GAUSS|NEWTON|ADJUST|TYSL|SOLVER|RATING)\b", re.IGNORECASE)
_VERSION_IN_COMMENT = re.compile(r"PSS\S{0,4}E[- ]([0-9]{2})\b")
_POINTS_IN_A_LINE = 6  # of an impedance correction table, from version 34
_LARGEST = 1e15  # beyond any quantity of a grid, and small enough that no product of a few overflows


@dataclass(frozen=True, slots=True)
class Line:
    """One line of a record. A field that is empty, absent or not of this version has its default."""

    file: str
    line: int
    fields: list[str]
    places: Mapping[str, int]

    def text(self, name: str | int, default: str = "") -> str:
        place = name if isinstance(name, int) else self.places.get(name, len(self.fields))
        return (self.fields[place] if place < len(self.fields) else "") or default

    def number(self, name: str | int, default: float | None = 0.0) -> float:
        if not (text := self.text(name)):
            if default is None:
                raise self.broken(name, "it is missing")
            return default
        if (value := to_number(text)) is None:
            raise self.broken(name, f"{text[:40]!r} is not a number")
        return max(-_LARGEST, min(value, _LARGEST)) if abs(value) > 1 / _LARGEST else 0.0

    def positive(self, name: str, default: float) -> float:
        """Zero stands for the default too."""
        if (value := self.number(name)) < 0:
            raise self.broken(name, f"{value:g} is negative")
        return value or default

    def whole(self, name: str | int, default: int | None = 0, among: Container[int] | None = None) -> int:
        value = self.number(name, default)
        if value % 1:
            raise self.broken(name, f"{value:g} is not a whole number")
        if among is not None and int(value) not in among:
            raise self.broken(name, f"{value:g} is not one of this field's codes")
        return int(value)

    def is_on(self, name: str) -> bool:
        return bool(self.whole(name, 1, among=(0, 1)))

    def broken(self, name: str | int, problem: str) -> Refused:
        return broken_record(self.file, self.line, name if isinstance(name, str) else str(name + 1), problem)


Record = list[Line]


@dataclass
class RawFile:
    name: str
    version: int
    states_version: bool
    mva: float
    hertz: float | None
    records: dict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))
    unread_from: int | None = None  # the first line of what follows the known sections

    def lines(self, section: str) -> list[Line]:
        return [record[0] for record in self.records[section]]


def read_raw(name: str, data: bytes) -> RawFile:
    cursor = _Cursor(name, lines_of(name, data))
    if cursor.peek() is None:
        raise Refused(f"{name} is empty.")
    first_line, header = cursor.peek() or "", cursor.take("header")
    header.whole("IC", among=(0, 1))
    mva, hertz = header.positive("SBASE", 100.0), header.positive("BASFRQ", 0.0) or None
    cursor.skip_titles()
    has_system_data = cursor.skip_system_data()
    version = header.whole("REV") or _infer_version(cursor, first_line, has_system_data)
    if version not in VERSIONS:
        raise header.broken("REV", f"this is version {version}, and {VERSIONS[0]} to {VERSIONS[-1]} are read")
    raw = RawFile(name, version, bool(header.whole("REV")), mva, hertz)
    cursor.places = positions(version)
    _read_sections(raw, cursor)
    return raw


class _Cursor:
    def __init__(self, file: str, lines: list[str]) -> None:
        self.file, self.lines, self.at = file, lines, 0
        self.places = positions(VERSIONS[-1])
        while lines and not lines[-1].strip():
            lines.pop()

    def peek(self) -> str | None:
        """The line that begins the next record."""
        while self.at < len(self.lines) and _NO_RECORD.match(self.lines[self.at]):
            self.at += 1
        return self.lines[self.at] if self.at < len(self.lines) else None

    def take(self, kind: str) -> Line:
        """Within a record, a blank line is a line of defaults."""
        while self.at < len(self.lines) and self.lines[self.at].lstrip().startswith("@!"):
            self.at += 1
        if self.at >= len(self.lines):
            raise self.cut_short("within a record")
        self.at += 1
        fields, _ = split_fields(self.file, self.at, self.lines[self.at - 1])
        return Line(self.file, self.at, fields, self.places.get(kind, {}))

    def skip_titles(self) -> None:
        self.at += 2

    def skip_system_data(self) -> bool:
        """The solver's settings, which come before the buses from version 34."""
        start = self.at
        while _SYSTEM_WIDE.match(self.peek() or ""):
            self.at += 1
        if _END_OF_SECTION.match(self.peek() or ""):
            self.at += 1
            return True
        self.at = start
        return False

    def cut_short(self, where: str) -> Refused:
        return broken_record(self.file, len(self.lines), "1", f"the file ends {where}")


def _infer_version(cursor: _Cursor, first_line: str, has_system_data: bool) -> int:
    """By the header's comment, where the first bus's layout does not contradict it."""
    comment = _VERSION_IN_COMMENT.search(first_line)
    named = int(comment[1]) if comment else None
    if has_system_data:
        return named or 34
    bus, _ = split_fields(cursor.file, cursor.at + 1, cursor.peek() or "")
    if len(bus) in (10, 11) and bus[7].isdecimal() and 0 < (to_number(bus[8]) or 0) < 2:  # ZONE and VM
        return min(named or 30, 30)
    return named if named in (31, 32) else 33


def _read_sections(raw: RawFile, cursor: _Cursor) -> None:
    names = sections(raw.version)
    for number, section in enumerate(names):
        while not _END_OF_SECTION.match(text := cursor.peek() or ""):
            if _END_OF_FILE.match(text):
                return
            if not text:
                if raw.records[section] or number <= names.index("transformer"):
                    raise cursor.cut_short(f"within the {section} data")
                return
            raw.records[section].append(_record(raw, section, cursor))
        cursor.at += 1
    while _END_OF_SECTION.match(text := cursor.peek() or ""):
        cursor.at += 1
    if text and not _END_OF_FILE.match(text):
        raw.unread_from = cursor.at + 1


def _record(raw: RawFile, section: str, cursor: _Cursor) -> Record:
    first = cursor.take(section)
    record = [first]

    def more(kind: str, count: int = 1) -> None:
        record.extend(cursor.take(kind) for _ in range(count))

    if section == "transformer":
        more("impedances")
        more("winding", 3 if first.whole("K") else 2)
    elif section == "two-terminal DC line":
        more("converter", 2)
    elif section == "VSC DC line":
        more("VSC converter", 2)
    elif section == "multi-terminal DC line":
        more("converter", first.whole("NCONV"))
        more("", first.whole("NDCBS") + first.whole("NDCLN"))
    elif section == "GNE device":
        counts = [first.whole(3 + first.whole("NTERM", 1, among=range(1, 100)) + k) for k in range(3)]
        more("GNE status")
        more("", sum(math.ceil(count / 10) for count in counts))
    elif section == "impedance correction" and raw.version >= 34:
        while _table_goes_on(record[-1]) and not _ends_tables(cursor.peek() or ""):
            more("")
    elif section == "switched shunt" and not raw.states_version and _has_text_at(first, 6):
        return [Line(first.file, first.line, first.fields, positions(31)[section])]  # RMIDNT's older place
    return record


def _table_goes_on(line: Line) -> bool:
    count = len(line.fields)
    return count >= 3 * _POINTS_IN_A_LINE and any(line.number(count - k) for k in (1, 2, 3))


def _ends_tables(text: str) -> bool:
    return text.partition("/")[0].strip() == "0"


def _has_text_at(line: Line, place: int) -> bool:
    return place < len(line.fields) and to_number(line.fields[place]) is None
