"""Splits a dyr file into records. It knows the format, and none of the models."""

import re
from dataclasses import dataclass

from raptor_andes.adapter.errors import Refused
from raptor_andes.psse.text import broken_record, lines_of, split_fields, to_number

HEAD = 3  # fields before the data: the bus, the model and the id

_MODEL_NAME = re.compile(r"[A-Za-z][\w&$-]*")
_END_MARKS = (["0"], ["Q"], ["q"])


@dataclass(frozen=True)
class Record:
    file: str
    fields: tuple[str, ...]
    lines: tuple[int, ...]  # of each field

    @property
    def model(self) -> str:
        return self.fields[1].upper()

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.lines[0]}"

    def broken(self, position: int, name: str, problem: str) -> Refused:
        """Positions count from 0, and may lie past the record's end."""
        line = self.lines[min(position, len(self.lines) - 1)]
        return broken_record(self.file, line, f"{position + 1} ({name})", problem)

    def number(self, position: int, name: str) -> float:
        value = to_number(self.fields[position])
        if value is None:
            raise self.broken(position, name, f"{_shown(self.fields[position])} is not a number")
        return value

    def whole(self, position: int, name: str) -> int:
        value = self.number(position, name)
        if not value.is_integer():
            raise self.broken(position, name, f"{_shown(self.fields[position])} is not a whole number")
        return int(value)


def read_records(file: str, data: bytes) -> list[Record]:
    """A record runs over any number of lines, up to a slash."""
    records: list[Record] = []
    fields: list[str] = []
    lines: list[int] = []
    after_comma = False
    for number, text in enumerate(lines_of(file, data), 1):
        if text.lstrip().startswith("@!"):
            continue
        found, ended = split_fields(file, number, text)
        if not (found or ended):
            continue
        if fields and not after_comma and text.lstrip().startswith(","):
            del found[0]  # that comma belongs to the field before it
        after_comma = text.rstrip().endswith(",")
        fields += found
        lines += [number] * len(found)
        if ended:
            while fields and not fields[-1]:
                fields.pop()
                lines.pop()
            if fields and fields not in _END_MARKS:
                records.append(_named(Record(file, tuple(fields), tuple(lines))))
            fields, lines = [], []
    if any(fields) and fields not in _END_MARKS:
        last = _named(Record(file, tuple(fields), tuple(lines)))
        problem = f"the file ends within the record of line {lines[0]}, which lacks its slash"
        raise last.broken(len(fields), last.model, problem)
    return records


def _named(record: Record) -> Record:
    name = record.fields[1] if len(record.fields) > 1 else ""
    if not _MODEL_NAME.fullmatch(name):
        raise record.broken(1, "model", f"{_shown(name)} is not the name of a model")
    return record


def _shown(field: str) -> str:
    return repr(field[:40]) if field else "an empty field"
