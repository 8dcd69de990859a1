"""A three-phase fault along a line, which opens to clear it."""

from dataclasses import dataclass
from typing import Any

from raptor_andes.adapter.episodes.grid import Device
from raptor_andes.adapter.episodes.script import Short, Switching
from raptor_andes.adapter.errors import Refused
from raptor_andes.studies.events.base import ListRow, spellings
from raptor_andes.studies.events.devices import LINES
from raptor_andes.studies.events.fault import Fault
from raptor_andes.studies.naming import title

_MIDDLE = 0.5


@dataclass(frozen=True)
class LineFault(Fault):
    kind = "line fault"
    words = spellings("line branch", "fault faulton")
    happens_to = LINES
    columns = (*Fault.columns, "position")

    position: float = _MIDDLE  # as the share of the line from its first bus

    @classmethod
    def own_fields(cls, row: ListRow, device: Device) -> dict[str, Any]:
        """A list counts the position from the bus that it names first."""
        cells, position = row.cells, row.number("position", _MIDDLE)
        named = f"{cells['from']} to {cells['to']}" if "from" in cells else cells["device"]
        if 0 <= position <= 1 and row.finders[cls.kind].is_reversed(named, device):
            position = round(1 - position, 12)
        return {"position": position}

    def check(self) -> None:
        super().check()
        if not 0 <= self.position <= 1:
            raise Refused(f"The fault is at {100 * self.position:g}% of the line, which is not on it.")
        if self.device.transforms:
            raise Refused(f"{title(self.device)} has a ratio or a phase shift. Fault one of its buses.")

    def shorts(self) -> list[Short]:
        return [Short(self.device, self.impedance, self.start, self.clear, self.position)]

    def switchings(self) -> list[Switching]:
        return list(dict.fromkeys([Switching(self.clear, self.device), *super().switchings()]))

    def place(self) -> str:
        return f"{100 * self.position:.7g}% of {title(self.device)}"
