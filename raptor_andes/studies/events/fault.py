"""What the faults share: an impedance to ground for a time, and the lines that open to clear it."""

import cmath
import re
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from raptor_andes.adapter.episodes.grid import Device
from raptor_andes.adapter.episodes.script import Short, Switching
from raptor_andes.adapter.errors import Refused
from raptor_andes.studies.events.base import Defaults, Event, ListRow, after
from raptor_andes.studies.events.line_trip import LineTrip
from raptor_andes.studies.naming import Finder, label, title

_BETWEEN_LINES = re.compile(r"[;+|]| & | and |,(?! ?(?:circuit|ckt|cct)\b)", re.IGNORECASE)


@dataclass(frozen=True)
class Fault(Event):
    columns: ClassVar[tuple[str, ...]] = ("clear", "duration", "reactance", "resistance", "open_line")

    clear: float
    impedance: complex
    open_line: Device | None = None  # when the fault clears

    @classmethod
    def from_row(cls, row: ListRow, devices: list[Device], start: float) -> list[Event]:
        """Further lines to open become trips of their own."""
        if len(devices) > 1:
            raise Refused("A three-winding transformer cannot be faulted. Fault one of its buses.")
        device, clear = devices[0], _clear(row, start)
        own = cls.own_fields(row, device)
        impedance = complex(row.number("resistance", 0.0), row.number("reactance", row.defaults.reactance))
        lines = _lines(row.cells["open_line"], row.finders[LineTrip.kind]) if "open_line" in row.cells else []
        lines = [line for line in lines if line != device]  # a faulted line opens in any case
        fault = cls(device, start, clear, impedance, lines[0] if lines else None, **own)
        return [fault, *(LineTrip(line, clear) for line in lines[1:])]

    @classmethod
    def own_fields(cls, row: ListRow, device: Device) -> dict[str, Any]:
        """Those that a subclass adds."""
        return {}

    @classmethod
    def from_defaults(cls, device: Device, defaults: Defaults) -> Event:
        start = defaults.start
        return cls(device, start, after(start, defaults.duration), complex(0, defaults.reactance))

    def check(self) -> None:
        super().check()
        if not self.start < self.clear < cmath.inf:
            raise Refused(
                f"The fault is cleared at t={self.clear:g} s, but that must lie between its start, "
                f"{self.start:g} s, and the end time."
            )
        z = self.impedance
        if not (cmath.isfinite(z) and z.real >= 0 and z.imag >= 0 and z != 0):
            raise Refused(
                f"The fault impedance is {z.real:g}{z.imag:+g}j pu, but can be neither negative nor zero. "
                "For a bolted fault, leave it out."
            )

    @abstractmethod
    def shorts(self) -> list[Short]: ...

    def switchings(self) -> list[Switching]:
        return [] if self.open_line is None else [Switching(self.clear, self.open_line)]

    def describe(self) -> str:
        impedance = f"{self.impedance.real:.7g}+j{self.impedance.imag:.7g}".removeprefix("0+")
        opened = " and ".join(title(switching.device) for switching in self.switchings())
        text = f"fault of {impedance} pu at {self.place()} from {self.start:.7g} to {self.clear:.7g} s"
        return f"{text}, opening {opened}" if opened else text

    def place(self) -> str:
        return title(self.device)

    def ending(self) -> str:
        return "The fault is cleared"

    def details(self) -> dict[str, Any]:
        return {
            "clear_s": self.clear,
            "resistance_pu": self.impedance.real,
            "reactance_pu": self.impedance.imag,
            "open_line": "" if self.open_line is None else label(self.open_line),
        }


def _clear(row: ListRow, start: float) -> float:
    by_duration = after(start, row.number("duration", row.defaults.duration))
    clear = row.number("clear", by_duration)
    if "duration" in row.cells and abs(clear - by_duration) > 1e-9:
        raise Refused("The clearing time and the duration disagree.")
    if "clear" in row.cells and 0 < clear <= start:
        raise Refused(
            f"The fault is cleared at t={clear:g} s, which is not after its start, {start:g} s. "
            "If that is how long it lasts, name the column 'duration'."
        )
    return clear


def _lines(text: str, finder: Finder) -> list[Device]:
    try:
        return finder.parts(text)  # a name may hold what stands between two
    except Refused:
        parts = [part for part in _BETWEEN_LINES.split(text) if part.strip()]
        if not parts:
            raise
    return list(dict.fromkeys(line for part in parts for line in finder.parts(part)))
