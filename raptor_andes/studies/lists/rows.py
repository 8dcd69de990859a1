"""The steps that one row of a list, or one record of a con file, stands for."""

from collections.abc import Mapping, Sequence

from raptor_andes.adapter.episodes.grid import Device
from raptor_andes.adapter.errors import Refused
from raptor_andes.psse.con_file import Switch
from raptor_andes.studies.events import kinds
from raptor_andes.studies.events.base import Event, ListRow
from raptor_andes.studies.events.columns import letters
from raptor_andes.studies.naming import Finder, label

# A kind that does not read one of these refuses a row that fills it.
_OPTIONAL = (
    *("clear", "duration", "reactance", "resistance", "open_line", "position"),
    *("bus", "from", "to", "circuit", "id"),
)


def is_record(cells: Sequence[str]) -> bool:
    return any(map(_kind_named, cells))


def _kind_named(cell: str) -> type[Event] | None:
    word = letters(cell)
    return next((kind for kind in kinds() if word in kind.words), None)


def row_steps(row: ListRow) -> Sequence[Event]:
    cells = row.cells
    if "kind" not in cells:
        raise Refused("It has no kind. Only contingencies may stand below the header: no units or totals.")
    kind = _kind_named(cells["kind"])
    if kind is None:
        raise Refused(f"The kind is {cells['kind']!r}, but must be one of: {', '.join(row.finders)}.")
    read = (*kind.columns, *kind.happens_to.bus_columns, *kind.happens_to.id_columns)
    for column in _OPTIONAL:
        if column in cells and column not in read:
            raise Refused(f"A {kind.kind} has no {column!r}, but the cell holds {cells[column]!r}.")
    devices = _devices(kind, cells, row.finders[kind.kind])
    return kind.from_row(row, devices, row.number("start", row.defaults.start))


def _devices(kind: type[Event], cells: dict[str, str], finder: Finder) -> list[Device]:
    ends, is_bus = kind.happens_to.bus_columns, not kind.happens_to.id_columns
    buses, unit = [cells[end] for end in ends if end in cells], cells.get("circuit", cells.get("id"))
    if cells.get("id", unit) != unit:
        raise Refused("It has both a circuit and an id. If the id numbers the rows, name its column 'note'.")
    if not buses and unit is None:
        return finder.parts(cells.get("device", ""))
    if not buses and "device" in cells:
        return finder.parts(f"{cells['device']} id {unit}")
    if len(buses) < len(ends):
        raise Refused(f"A {kind.kind} needs a device, or {' and '.join(map(repr, ends))}.")
    if "device" not in cells:
        return finder.parts(buses[0]) if is_bus else finder.at(buses, unit)
    named = finder.parts(cells["device"])
    if is_bus:
        there = finder.parts(buses[0])
    else:
        there = finder.all_at(buses) if unit is None else finder.at(buses, unit)
    if named[0] not in there:
        raise Refused(f"The device is {label(named[0])}, but the columns beside it name another.")
    return named


def switch_steps(switch: Switch, finders: Mapping[str, Finder], start: float) -> Sequence[Event]:
    record = f"{'close' if switch.closes else 'open'} {switch.noun}"
    (kind,) = (each for each in kinds() if record in each.con_records)
    return kind.from_con(switch, finders[kind.kind], start)
