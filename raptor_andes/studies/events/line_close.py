"""A line or a transformer comes into service."""

from raptor_andes.adapter.episodes.grid import Device
from raptor_andes.adapter.episodes.script import Switching
from raptor_andes.psse.con_file import Switch
from raptor_andes.studies.events.base import Event, spellings
from raptor_andes.studies.events.devices import LINES
from raptor_andes.studies.events.line_trip import BRANCH, LineTrip
from raptor_andes.studies.naming import Finder, title


class LineClose(Event):
    kind = "line close"
    words = spellings(BRANCH, "close closing reclose reclosing") | {"close", "reclose"}
    happens_to = LINES
    con_records = ("close line", "close winding")

    @classmethod
    def named_by(cls, switch: Switch, finder: Finder) -> list[Device]:
        return LineTrip.named_by(switch, finder)

    def switchings(self) -> list[Switching]:
        return [Switching(self.start, self.device, on=True)]

    def describe(self) -> str:
        return f"close {title(self.device)} at {self.start:.7g} s"
