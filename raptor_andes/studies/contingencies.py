"""A contingency: events in sequence, which must fit each other and the case."""

from collections.abc import Mapping
from dataclasses import dataclass

from raptor_andes.adapter.episodes.disturbances import Episodes
from raptor_andes.adapter.episodes.grid import Device
from raptor_andes.adapter.episodes.script import MOST_INSTANTS, Short, Switching
from raptor_andes.adapter.errors import Refused
from raptor_andes.psse.conversion import is_raw
from raptor_andes.studies.events import kinds
from raptor_andes.studies.events.base import Defaults, Event
from raptor_andes.studies.naming import Finder, title


@dataclass(frozen=True, slots=True)
class Contingency:
    name: str
    steps: tuple[Event, ...]

    @property
    def start(self) -> float:
        return min(step.start for step in self.steps)

    @property
    def last_event(self) -> float:
        return max(self._instants())

    def _instants(self) -> set[float]:
        return {t for step in self.steps for t in step.instants()}

    def devices(self) -> list[Device]:
        return [device for step in self.steps for device in step.devices()]

    def shorts(self) -> list[Short]:
        return [short for step in self.steps for short in step.shorts()]

    def switchings(self) -> list[Switching]:
        return sorted((each for step in self.steps for each in step.switchings()), key=lambda each: each.t)

    def describe(self) -> str:
        return "; ".join(step.describe() for step in sorted(self.steps, key=lambda step: step.start))

    def check(self, tf: float | None) -> None:
        """`tf` is the end time, if the user has set one."""
        for step in self.steps:
            step.check()
            if tf is not None:
                step.check_before(tf)
        if len(self._instants()) > MOST_INSTANTS:
            raise Refused(f"A sequence may have up to {MOST_INSTANTS} instants.")
        switchings = self.switchings()
        shorts = self.shorts()
        for number, short in enumerate(shorts):
            _check_short(short, shorts[:number], switchings)
        for number, switching in enumerate(switchings):
            _check_switching(switching, switchings[:number])


def _is_on(device: Device, earlier: list[Switching]) -> bool:
    return next((each.on for each in reversed(earlier) if each.device == device), device.in_service)


def _check_switching(switching: Switching, earlier: list[Switching]) -> None:
    device, t = switching.device, switching.t
    own = [each for each in earlier if each.device == device]
    if own and own[-1].t == t:
        raise Refused(f"{title(device)} is switched twice at {t:g} s.")
    if _is_on(device, earlier) == switching.on:
        when = f"already at {t:g} s" if own else "in the case"
        raise Refused(f"{title(device)} is {'in' if switching.on else 'out of'} service {when}.")


def _check_short(short: Short, others: list[Short], switchings: list[Switching]) -> None:
    device = short.device
    if not _is_on(device, [each for each in switchings if each.t <= short.start]):
        raise Refused(f"{title(device)} is out of service at {short.start:g} s, so it cannot be faulted.")
    if short.position is None:
        return
    if any(each.device == device and short.start < each.t < short.clear for each in switchings):
        raise Refused(f"{title(device)} is opened before its fault clears. Give that as the clearing time.")
    if any(
        each.device == device and each.start < short.clear and short.start < each.clear for each in others
    ):
        raise Refused(f"{title(device)} has two faults at once.")


def finders(episodes: Episodes) -> dict[str, Finder]:
    """For each kind of event, by its name."""
    grid = episodes.grid
    ids_lost = is_raw(episodes.case) and episodes.case.converted is None
    device_sets = {kind.happens_to for kind in kinds()}
    shared = {each: Finder(each.noun, each.members(grid), grid.buses, ids_lost) for each in device_sets}
    return {kind.kind: shared[kind.happens_to] for kind in kinds()}


def every(kind: type[Event], finders: Mapping[str, Finder], defaults: Defaults) -> list[Contingency]:
    """One for each device in service."""
    events = (kind.from_defaults(device, defaults) for device in finders[kind.kind].in_service)
    return [Contingency(event.default_name(), (event,)) for event in events]
