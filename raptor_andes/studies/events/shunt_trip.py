"""A fixed or a switched shunt leaves service."""

from raptor_andes.adapter.episodes.grid import Device
from raptor_andes.adapter.errors import Refused
from raptor_andes.psse.con_file import Switch
from raptor_andes.studies.events.base import spellings
from raptor_andes.studies.events.devices import SHUNTS
from raptor_andes.studies.events.trip import OPENING, Trip
from raptor_andes.studies.naming import Finder


class ShuntTrip(Trip):
    kind = "shunt trip"
    words = spellings("shunt capacitor reactor", OPENING) | {"shunt"}
    happens_to = SHUNTS
    con_records = ("open shunt", "open switched shunt")

    @classmethod
    def named_by(cls, switch: Switch, finder: Finder) -> list[Device]:
        """A record without an id stands for all the fixed shunts at its bus, or all the switched ones."""
        buses = switch.buses
        there = finder.all_at(buses)
        if len(there) > 1 and finder.ids_lost:
            raise Refused(
                f"ANDES's reading does not say which shunts at bus {buses[0]} are switched. Use a CSV list."
            )
        there = [each for each in there if finder.ids_lost or _is_switched(each) == (switch.noun != "shunt")]
        return there if there and switch.unit is None else finder.at(buses, switch.unit, there)


def _is_switched(shunt: Device) -> bool:
    return shunt.model == "ShuntSw" or shunt.name.startswith("switched shunt")
