"""A three-phase fault at a bus."""

from raptor_andes.adapter.episodes.script import Short
from raptor_andes.studies.events.base import spellings
from raptor_andes.studies.events.devices import BUSES
from raptor_andes.studies.events.fault import Fault


class BusFault(Fault):
    kind = "bus fault"
    words = spellings("bus", "fault faultat") | {"fault", "bus"}
    happens_to = BUSES

    def shorts(self) -> list[Short]:
        return [Short(self.device, self.impedance, self.start, self.clear)]
