"""The sets of devices that an event can happen to, and the columns of a list that say where one stands."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from raptor_andes.adapter.episodes.grid import Device, Grid
from raptor_andes.studies.netted import netted_generators


@dataclass(frozen=True)
class DeviceSet:
    noun: str
    members: Callable[[Grid], Sequence[Device]]
    bus_columns: tuple[str, ...] = ("bus",)
    id_columns: tuple[str, ...] = ("id",)  # these tell apart the devices at the same buses


BUSES = DeviceSet("bus", lambda grid: grid.buses, id_columns=())
LINES = DeviceSet("line", lambda grid: grid.lines, ("from", "to"), ("circuit", "id"))
GENERATORS = DeviceSet("generator", lambda grid: [*grid.generators, *netted_generators(grid)])
LOADS = DeviceSet("load", lambda grid: grid.loads)
SHUNTS = DeviceSet("shunt", lambda grid: grid.shunts)
