"""A bus leaves service, with all that is connected to it."""

from raptor_andes.adapter.episodes.grid import Device
from raptor_andes.psse.con_file import Switch
from raptor_andes.studies.events.base import spellings
from raptor_andes.studies.events.devices import BUSES
from raptor_andes.studies.events.trip import OPENING, Trip
from raptor_andes.studies.naming import Finder


class BusTrip(Trip):
    kind = "bus trip"
    words = spellings("bus", OPENING)
    happens_to = BUSES
    con_records = ("open bus",)

    @classmethod
    def named_by(cls, switch: Switch, finder: Finder) -> list[Device]:
        return [finder(f"Bus {switch.buses[0]}")]
