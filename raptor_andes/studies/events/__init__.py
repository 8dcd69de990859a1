"""What can happen to a grid: one class for each kind of event. docs/contributing.md shows how to add one."""

from raptor_andes.studies.events.base import Event
from raptor_andes.studies.registry import classes

REGISTRY = (
    "bus_fault:BusFault",
    "bus_trip:BusTrip",
    "line_fault:LineFault",
    "line_trip:LineTrip",
    "line_close:LineClose",
    "generator_trip:GeneratorTrip",
    "load_trip:LoadTrip",
    "shunt_trip:ShuntTrip",
)


def kinds() -> tuple[type[Event], ...]:
    return classes(__name__, REGISTRY)
