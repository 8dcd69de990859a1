"""A load or a motor leaves service."""

from raptor_andes.adapter.episodes.grid import Device
from raptor_andes.psse.con_file import Switch
from raptor_andes.studies.events.base import spellings
from raptor_andes.studies.events.devices import LOADS
from raptor_andes.studies.events.trip import OPENING, Trip
from raptor_andes.studies.naming import Finder


class LoadTrip(Trip):
    kind = "load trip"
    words = spellings("load", OPENING) | {"load"}
    happens_to = LOADS
    con_records = ("open load",)

    @classmethod
    def named_by(cls, switch: Switch, finder: Finder) -> list[Device]:
        """A record without an id stands for all at its bus."""
        there = finder.all_at(switch.buses)
        return there if there and switch.unit is None else finder.at(switch.buses, switch.unit)
