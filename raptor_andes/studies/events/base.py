"""What every kind of event provides, and what it is given to read."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from raptor_andes.adapter.episodes.grid import Device
from raptor_andes.adapter.episodes.script import Short, Switching
from raptor_andes.adapter.errors import Refused
from raptor_andes.psse.con_file import Switch
from raptor_andes.studies.events.columns import Columns
from raptor_andes.studies.events.devices import DeviceSet
from raptor_andes.studies.naming import Finder, label

START, DURATION = 1.0, 0.1  # seconds


@dataclass(frozen=True)
class Defaults:
    start: float
    duration: float
    reactance: float


@dataclass(frozen=True)
class ListRow:
    cells: dict[str, str]  # those that hold something, by their column's name in `Columns`
    columns: Columns
    finders: Mapping[str, Finder]  # by kind
    defaults: Defaults

    def number(self, column: str, default: float) -> float:
        """In seconds, in per unit, or as a share."""
        return self.columns.number(self.cells, column, default)


@dataclass(frozen=True)
class Event(ABC):
    """A subclass is a kind of event, and an instance is one step of a contingency."""

    kind: ClassVar[str]  # its name in messages and results
    words: ClassVar[frozenset[str]]  # what a list's `kind` cell may hold, in lower case and without spaces
    happens_to: ClassVar[DeviceSet]
    columns: ClassVar[tuple[str, ...]] = ()  # those that it reads, besides the device's and the start
    con_records: ClassVar[tuple[str, ...]] = ()  # "open" or "close", and the noun of a `Switch`

    device: Device
    start: float

    # Parse

    @classmethod
    def from_row(cls, row: ListRow, devices: list[Device], start: float) -> Sequence["Event"]:
        """`devices` is the one that the row names, or the windings of a three-winding transformer."""
        return [cls(device, start) for device in devices]

    @classmethod
    def from_con(cls, switch: Switch, finder: Finder, start: float) -> Sequence["Event"]:
        devices = cls.named_by(switch, finder)
        devices = [device for device in devices if device.in_service != switch.closes] or devices
        return [cls(device, start) for device in devices]

    @classmethod
    def named_by(cls, switch: Switch, finder: Finder) -> list[Device]:
        return finder.at(switch.buses, switch.unit)

    @classmethod
    def from_defaults(cls, device: Device, defaults: Defaults) -> "Event":
        """For a screening of every device, without a list."""
        return cls(device, defaults.start)

    # Check

    def check(self) -> None:
        """Raises `Refused`. `Contingency.check` sees to it that the steps fit each other and the case."""
        if not 0 <= self.start < math.inf:
            raise Refused(f"The start is {self.start:g} s, but must lie between 0 and the end time.")

    def check_before(self, tf: float) -> None:
        if self.start >= tf:
            raise Refused(f"The start is {self.start:g} s, but must lie before the end time, {tf:g} s.")
        if (end := max(self.instants())) >= tf:
            raise Refused(f"{self.ending()} at t={end:g} s, which is not before the end time, {tf:g} s.")

    # Apply

    @abstractmethod
    def switchings(self) -> list[Switching]: ...

    def shorts(self) -> list[Short]:
        return []

    def instants(self) -> set[float]:
        of_shorts = (t for short in self.shorts() for t in (short.start, short.clear) if t < math.inf)
        return {self.start, *of_shorts, *(switching.t for switching in self.switchings())}

    def devices(self) -> list[Device]:
        """They decide which island is judged."""
        acts: list[Short | Switching] = [*self.shorts(), *self.switchings()]
        return list(dict.fromkeys([self.device, *(act.device for act in acts)]))

    # Describe

    @abstractmethod
    def describe(self) -> str:
        """Part of the stored format: the same event must give the same text in every release."""

    def ending(self) -> str:
        """What happens at its last instant, as the beginning of a message."""
        return f"The {self.kind} ends"

    def default_name(self) -> str:
        return f"{self.kind.split()[-1]} {label(self.device)}"

    def details(self) -> dict[str, Any]:
        """Its cells among the results' `clear_s`, `resistance_pu`, `reactance_pu` and `open_line`."""
        return {}


def spellings(nouns: str, verbs: str) -> frozenset[str]:
    """Each noun with each verb, in either order."""
    pairs = [(noun, verb) for noun in nouns.split() for verb in verbs.split()]
    return frozenset(spelling for noun, verb in pairs for spelling in (noun + verb, verb + noun))


def after(start: float, duration: float) -> float:
    """Rounded, so that 0.1 after 0.2 is the same instant as a typed 0.3."""
    return round(start + duration, 12)
