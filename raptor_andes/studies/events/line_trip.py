"""A line or a transformer opens at both ends."""

from raptor_andes.adapter.episodes.grid import Device
from raptor_andes.psse.con_file import Switch
from raptor_andes.studies.events.base import spellings
from raptor_andes.studies.events.devices import LINES
from raptor_andes.studies.events.trip import OPENING, Trip
from raptor_andes.studies.naming import Finder

BRANCH = "line branch transformer"


class LineTrip(Trip):
    kind = "line trip"
    words = spellings(BRANCH, OPENING) | {"line"}
    happens_to = LINES
    con_records = ("open line", "open winding")

    @classmethod
    def named_by(cls, switch: Switch, finder: Finder) -> list[Device]:
        devices = finder.at(switch.buses, switch.unit)
        if switch.noun == "winding":
            return [device for device in devices if device.buses[0] == switch.buses[0]]
        return devices
