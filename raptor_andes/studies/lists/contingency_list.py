"""Reads a list of contingencies, and checks all of it against the case."""

import contextlib
import logging
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd

from raptor_andes.adapter.episodes.case_files import FilePath
from raptor_andes.adapter.errors import Refused
from raptor_andes.adapter.input_files import content_of
from raptor_andes.psse.con_file import read_con
from raptor_andes.studies.contingencies import Contingency
from raptor_andes.studies.events.base import Defaults, Event, ListRow
from raptor_andes.studies.events.columns import Columns, is_header
from raptor_andes.studies.lists.rows import is_record, row_steps, switch_steps
from raptor_andes.studies.lists.table_file import Row, check_size, from_header, read_table
from raptor_andes.studies.lists.text import MOST_BYTES, decode
from raptor_andes.studies.naming import Finder, listed

_logger = logging.getLogger("raptor_andes.studies")

_MOST_SHOWN, _MOST_STEPS = 20, 200


def read_list(
    source: FilePath | pd.DataFrame,
    finders: Mapping[str, Finder],
    defaults: Defaults,
    tf: float | None,
    hertz: float,
    encoding: str | None = None,
) -> list[Contingency]:
    if isinstance(source, pd.DataFrame):
        found = _Found("The table", "row", tf)
        check_size(found.where, len(source), source.size)
        cells = source.astype(object).where(source.notna(), None).to_numpy().tolist()
        _add_rows(found, from_header([list(source.columns), *cells], is_header), finders, defaults, hertz)
    elif (path := Path(source)).suffix.lower() == ".con":
        found = _Found(path.name, "line", tf)
        _add_con(found, decode(path.name, content_of(path, MOST_BYTES), encoding), finders, defaults)
    else:
        found = _Found(path.name, "row", tf)
        _add_rows(found, read_table(path, is_header, is_record, encoding), finders, defaults, hertz)
    return found.contingencies()


class _Found:
    """The steps under each name, and the faults of the list."""

    def __init__(self, where: str, noun: str, tf: float | None) -> None:
        self.where, self._noun, self._tf = where, noun, tf
        self.faults: list[tuple[int, str]] = []
        self.broken: set[str] = set()  # names that lack a step, whose other steps may not fit for that reason
        self._steps: dict[str, list[Event]] = {}
        self._first: dict[str, tuple[int, bool]] = {}
        self._alike: dict[str, str] = {}

    @contextlib.contextmanager
    def at(self, number: int, name: str = "") -> Iterator[None]:
        try:
            yield
        except Refused as refusal:
            self.faults.append((number, str(refusal)))
            self.broken.add(name)

    def add(self, number: int, name: str, steps: Sequence[Event], joins: bool) -> None:
        for step in steps:
            step.check()
        alike = self._alike.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if unicodedata.normalize("NFC", alike) == unicodedata.normalize("NFC", name):
            name = alike  # an accent can be stored in two ways
        elif joins and name not in self._first:
            _logger.warning("%s: %r and %r differ, so they are not one sequence.", self.where, alike, name)
        first, first_joins = self._first.setdefault(name, (number, joins))
        if first != number and not (joins and first_joins):
            raise Refused(f"{self._noun.capitalize()} {first} is named {name!r} too.")
        self._steps.setdefault(name, []).extend(steps)

    def contingencies(self) -> list[Contingency]:
        found = [Contingency(name, tuple(steps)) for name, steps in self._steps.items()]
        for each in found:
            if each.name not in self.broken:
                with self.at(self._first[each.name][0]):
                    self._check(each)
        faults = [f"{self.where}, {self._noun} {number}: {text}" for number, text in sorted(self.faults)]
        if len(faults) > _MOST_SHOWN:
            faults[_MOST_SHOWN:] = [f"{len(faults) - _MOST_SHOWN} more {self._noun}s have faults."]
        if faults or not found:
            raise Refused("\n".join(faults) or f"{self.where} holds no contingency.")
        return found

    def _check(self, contingency: Contingency) -> None:
        if len(contingency.steps) > _MOST_STEPS:
            raise Refused(f"{contingency.name!r} has more than {_MOST_STEPS} steps.")
        try:
            contingency.check(self._tf)
        except Refused as refusal:
            if len(contingency.steps) == 1:
                raise
            raise Refused(f"In the sequence {contingency.name!r}: {refusal}") from None


def _add_rows(
    found: _Found, table: list[Row], finders: Mapping[str, Finder], defaults: Defaults, hertz: float
) -> None:
    if not table:
        raise Refused(
            f"{found.where} has no header row with the columns 'kind' and 'device' (or 'bus', or 'from')."
        )
    header_number, header = table[0]
    rows = [(number, row) for number, row in table if row != header]  # two lists may have been joined
    if not rows:
        raise Refused(f"{found.where} has nothing below its header.")
    try:
        columns = Columns(header, [row for _, row in rows], hertz)
    except Refused as refusal:
        raise Refused(f"{found.where}, row {header_number}: {refusal}") from None
    any_named, alone = False, []
    for number, row in rows:
        with found.at(number):
            cells = columns.cells(row)
            name = cells.get("name", "")
            any_named |= bool(name)
            if any_named and not name:
                alone.append(str(number))
            with found.at(number, name):
                steps = row_steps(ListRow(cells, columns, finders, defaults))
                found.add(number, name or steps[0].default_name(), steps, bool(name))
    if alone:
        _logger.warning(
            "%s: a row without a name runs on its own (row %s). To join it to a sequence, repeat the name.",
            *(found.where, listed(alone)),
        )


def _add_con(found: _Found, text: str, finders: Mapping[str, Finder], defaults: Defaults) -> None:
    check_size(found.where, max(text.count("\n"), text.count("\r")), 0)
    blocks, found.faults = read_con(text)
    is_sound = not found.faults
    for block in blocks:
        steps: list[Event] = []
        for switch in block.switches:
            with found.at(switch.line, block.name):
                steps += switch_steps(switch, finders, defaults.start)
        with found.at(block.line):
            if is_sound and not (block.name and block.switches):
                raise Refused(f"The contingency {block.name!r} needs a name and something to switch.")
            found.add(block.line, block.name, list(dict.fromkeys(steps)), joins=False)
