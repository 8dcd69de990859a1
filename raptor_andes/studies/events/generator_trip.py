"""A generator leaves service. If a conversion has made a load of it, that load does."""

from raptor_andes.adapter.episodes.grid import Device
from raptor_andes.adapter.episodes.script import Switching
from raptor_andes.studies.events.base import spellings
from raptor_andes.studies.events.devices import GENERATORS
from raptor_andes.studies.events.trip import OPENING, Trip
from raptor_andes.studies.netted import Netted


class GeneratorTrip(Trip):
    kind = "generator trip"
    words = spellings("generator gen machine unit", OPENING) | {"generator", "gen"}
    happens_to = GENERATORS
    con_records = ("open generator",)

    def switchings(self) -> list[Switching]:
        return [Switching(self.start, self.device.load if isinstance(self.device, Netted) else self.device)]

    def devices(self) -> list[Device]:
        return [self.device]  # so that no message names the load that stands in for it
