"""What the columns of a list mean, and the numbers in them."""

import difflib
import logging
import re
import unicodedata
from collections.abc import Sequence

from raptor_andes.adapter.errors import Refused

_logger = logging.getLogger("raptor_andes.studies")

_SPELLINGS = {
    "name": "name contingency contingencyname",
    "kind": "kind type",
    "device": "device",
    "from": "from frombus",
    "to": "to tobus",
    "circuit": "circuit ckt circuitid",
    "bus": "bus busnumber",
    "id": "id unit unitid machineid",
    "start": "start starttime",
    "clear": "clear clearing cleartime clearingtime",
    "duration": "duration faultduration faultlength",
    "reactance": "impedance faultimpedance reactance faultreactance xf",
    "resistance": "resistance faultresistance rf",
    "position": "position faultposition",
    "open_line": "openline openlines linetoopen linestoopen open",
}
_COLUMNS = {spelling: column for column, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_TIME = {**dict.fromkeys(("s", "sec", "seconds"), "s"), "ms": "ms"}
_TIME |= dict.fromkeys(("cycles", "cycle", "cyc", "cy"), "cycles")
_UNITS = {
    **dict.fromkeys(("start", "clear", "duration"), _TIME),
    "reactance": {"pu": "pu"},
    "resistance": {"pu": "pu"},
    "position": {"%": "%", "percent": "%", "pu": "pu", "share": "pu"},
}
_UNIT = re.compile(r"(?:[(\[](?:in )?([^(\[]*)[)\]]|(?: in)?[ _/](s|ms|pu|seconds|cycles|percent)| ?(%))$")
_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?) ?([a-z%]*)")
# The last word of a title says what it holds: a "fault description" is a remark, and a "zone 2 delay" is not.
_REMARK = re.compile(
    r"(?:note|comment|remark|descr(?:iption)?|probability|category|owner|area|zone|region|author|date|kv)s?$"
)
_CHANGES_RUN = re.compile(
    r"time|clear|cycle|delay|length|durat|start|trip|open|clos|imped|react|resist|ohm|phase|fault|enabl|disabl"
    r"|activ|status|skip|includ|exclud|ignor|percent|distance|locat|breaker|action|event|amount|shed"
    r"|outage|remov|servic|disconn|switch"
    r"|^(?:t|t[0-9cf]|at|end|stop|run|use|on|off|u|[rxz]|zf|mw|mvar|bus\d|line\d?|branch|gen|generator|load|shunt)$"
)
_NOTHING = ("", "-", "–", "—", "n/a", "na", "none", "nan", "null")


def letters(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold()))


def is_header(cells: Sequence[str]) -> bool:
    columns = {_COLUMNS.get(_title(cell)[0]) for cell in cells}
    return "kind" in columns and not columns.isdisjoint(("device", "bus", "from"))


def _title(cell: str) -> tuple[str, str]:
    """The letters of a column's title, and its unit."""
    unit = _UNIT.search(cell := cell.casefold())
    if not unit:
        return letters(cell), ""
    return letters(cell[: unit.start()]), "%" if "%" in unit[0] else letters(unit[1] or unit[2] or "")


class Columns:
    def __init__(self, header: list[str], rows: Sequence[list[str]], hertz: float) -> None:
        self._width = max(position for position, title in enumerate(header) if title) + 1
        self._scales = {"ms": 1000.0, "cycles": hertz, "%": 100.0}
        self._units: dict[str, str] = {}
        positions: dict[str, int] = {}
        known = {_COLUMNS.get(_title(cell)[0]) for cell in header}
        held: dict[int, list[str]] = {}
        for row in rows:
            for position, cell in enumerate(row):
                if cell.casefold() not in _NOTHING:
                    held.setdefault(position, []).append(cell)
        for position, cell in enumerate(header[: self._width]):
            title, unit = _title(cell)
            column = _COLUMNS.get(title)
            if column is None or (
                title == "id" and known.isdisjoint(("bus", "from")) and _counts(held.get(position, []), rows)
            ):
                _check_unused(cell or f"number {position + 1}", held.get(position, []))
                continue
            if positions.setdefault(column, position) != position:
                raise Refused(f"The columns {header[positions[column]]!r} and {cell!r} mean the same.")
            if column in _UNITS and unit not in ("", "optional"):
                if unit not in _UNITS[column]:
                    allowed = " or ".join(dict.fromkeys(_UNITS[column].values()))
                    raise Refused(f"The column {cell!r} must be in {allowed}.")
                self._units[column] = _UNITS[column][unit]
        self._positions = positions

    def cells(self, row: list[str]) -> dict[str, str]:
        """Those that hold something."""
        if any(row[self._width :]):
            raise Refused(
                "It has more cells than the header. A decimal comma needs semicolons between the cells."
            )
        return {
            column: row[position]
            for column, position in self._positions.items()
            if position < len(row) and row[position]
            if column == "name" or row[position].casefold() not in _NOTHING
        }

    def number(self, cells: dict[str, str], column: str, default: float) -> float:
        """In seconds, in per unit, or as a share."""
        if column not in cells:
            return default
        given, titled = cells[column], self._units.get(column)
        # Seconds and per-unit values stay below the thousands, so their comma is a decimal one.
        text = unicodedata.normalize("NFKC", given).replace(",", ".").replace("−", "-").removeprefix("'")
        match = _NUMBER.fullmatch(text.casefold())
        if not match or (match[2] and match[2] not in _UNITS[column]):
            raise Refused(f"The {column!r} cell holds {given!r}, which is not a number.")
        value, unit = float(match[1]), _UNITS[column].get(match[2], titled)
        if unit == "ms" and re.fullmatch(r"[1-9]\.\d{3}", match[1]):
            raise Refused(
                f"The {column!r} cell, {given!r} ms, may or may not be in thousands. Write it plainly."
            )
        if column == "position" and (
            (unit is None and value >= 1) or (unit == "%" and not match[2] and 0 < value < 1)
        ):
            raise Refused(
                f"The position {given!r} may be a share or a percentage. Write it with %, as in 30%."
            )
        return (
            value
            if column in ("reactance", "resistance")
            else round(value / self._scales.get(unit or "", 1), 12)
        )


def _counts(cells: list[str], rows: Sequence[list[str]]) -> bool:
    """Whether each row has an entry of its own, as in a column that numbers them."""
    return len(set(cells)) == len(rows)


def _check_unused(cell: str, held: list[str]) -> None:
    title, unit = _title(cell)
    if (
        title not in _COLUMNS
        and not _REMARK.search(title)
        and (near := difflib.get_close_matches(title, _COLUMNS, n=1, cutoff=0.8))
    ):
        raise Refused(f"The column {cell!r} is not known. Is it {_COLUMNS[near[0]]!r}?")
    if not held:
        return
    numbers = [_NUMBER.fullmatch(each.replace(",", ".").casefold()) for each in held]
    measures = any(
        number and (number[2] in _TIME or number[2] == "%" or float(number[1]) % 1) for number in numbers
    )
    has_unit = any(unit in units for units in _UNITS.values())
    is_remark = (
        title.startswith(("note", "comment")) or unit == "kv" or (_REMARK.search(title) and not has_unit)
    )
    if not is_remark and (_CHANGES_RUN.search(title) or has_unit or measures):
        raise Refused(
            f"The column {cell!r} looks as if it changes the run, but is not known. Name it one of "
            f"{', '.join(_SPELLINGS)}; or begin its title with 'note'."
        )
    _logger.warning("The list's column %r is not used.", cell)
