"""What the trips share: one device leaves service, and stays out."""

from raptor_andes.adapter.episodes.script import Switching
from raptor_andes.studies.events.base import Event
from raptor_andes.studies.naming import title

OPENING = "trip open opening outage loss lossof disconnect remove"


class Trip(Event):
    def switchings(self) -> list[Switching]:
        return [Switching(self.start, self.device)]

    def describe(self) -> str:
        return f"trip {title(self.device)} at {self.start:.7g} s"
