"""What can happen to a grid."""

import cmath
import functools
from dataclasses import dataclass

from raptor_andes.adapter.episodes.disturbances import Episodes
from raptor_andes.adapter.episodes.grid import Device
from raptor_andes.adapter.episodes.script import MOST_INSTANTS, Short, Switching
from raptor_andes.adapter.errors import Refused
from raptor_andes.psse.conversion import is_raw
from raptor_andes.studies.naming import Finder, label, title
from raptor_andes.studies.netted import Netted, netted_generators

BUS_FAULT, LINE_FAULT = "bus fault", "line fault"
LINE_TRIP, LINE_CLOSE, GENERATOR_TRIP = "line trip", "line close", "generator trip"
LOAD_TRIP, SHUNT_TRIP, BUS_TRIP = "load trip", "shunt trip", "bus trip"
START, DURATION = 1.0, 0.1


@dataclass(frozen=True, slots=True)
class Step:
    kind: str
    device: Device
    start: float
    clear: float | None = None  # this and the rest are for faults
    impedance: complex | None = None
    open_line: Device | None = None  # when the fault clears; a faulted line opens then in any case
    position: float | None = None  # of a line fault, as the share of the line from its first bus

    def check(self) -> None:
        if not 0 <= self.start < cmath.inf:
            raise Refused(f"The start is {self.start:g} s, but must lie between 0 and the end time.")
        if self.clear is not None and not self.start < self.clear < cmath.inf:
            raise Refused(
                f"The fault is cleared at t={self.clear:g} s, but that must lie between its start, "
                f"{self.start:g} s, and the end time."
            )
        z = self.impedance
        if z is not None and not (cmath.isfinite(z) and z.real >= 0 and z.imag >= 0 and z != 0):
            raise Refused(
                f"The fault impedance is {z.real:g}{z.imag:+g}j pu, but can be neither negative nor zero. "
                "For a bolted fault, leave it out."
            )
        if self.position is not None and not 0 <= self.position <= 1:
            raise Refused(f"The fault is at {100 * self.position:g}% of the line, which is not on it.")
        if self.position is not None and self.device.transforms:
            raise Refused(f"{title(self.device)} has a ratio or a phase shift. Fault one of its buses.")

    def switchings(self) -> list[Switching]:
        if self.clear is None:
            device = self.device.load if isinstance(self.device, Netted) else self.device
            return [Switching(self.start, device, on=self.kind == LINE_CLOSE)]
        opened = [self.device] * (self.kind == LINE_FAULT) + [self.open_line]
        return [Switching(self.clear, line) for line in dict.fromkeys(opened) if line is not None]

    def describe(self) -> str:
        """Part of the stored format: the same step must give the same text in every release."""
        device = title(self.device)
        if (z := self.impedance) is None:
            return f"{'close' if self.kind == LINE_CLOSE else 'trip'} {device} at {self.start:.7g} s"
        place = f"at {device}" if self.position is None else f"at {100 * self.position:.7g}% of {device}"
        impedance = f"{z.real:.7g}+j{z.imag:.7g}".removeprefix("0+")
        opened = " and ".join(title(switching.device) for switching in self.switchings())
        times = f"from {self.start:.7g} to {self.clear:.7g} s"
        return f"fault of {impedance} pu {place} {times}" + (f", opening {opened}" if opened else "")


@dataclass(frozen=True, slots=True)
class Contingency:
    name: str
    steps: tuple[Step, ...]

    @property
    def start(self) -> float:
        return min(step.start for step in self.steps)

    @property
    def last_event(self) -> float:
        return max(step.start if step.clear is None else step.clear for step in self.steps)

    def devices(self) -> list[Device]:
        return [
            device for step in self.steps for device in (step.device, step.open_line) if device is not None
        ]

    def shorts(self) -> list[Short]:
        return [
            Short(step.device, step.impedance, step.start, step.clear, step.position)
            for step in self.steps
            if step.impedance is not None and step.clear is not None
        ]

    def switchings(self) -> list[Switching]:
        return sorted((each for step in self.steps for each in step.switchings()), key=lambda each: each.t)

    def describe(self) -> str:
        return "; ".join(step.describe() for step in sorted(self.steps, key=lambda step: step.start))

    def check(self, tf: float | None) -> None:
        """`tf` is the end time, if the user has set one."""
        for step in self.steps:
            step.check()
            if tf is not None and step.start >= tf:
                raise Refused(f"The start is {step.start:g} s, but must lie before the end time, {tf:g} s.")
            if tf is not None and (step.clear or 0) >= tf:
                raise Refused(
                    f"The fault is cleared at t={step.clear:g} s, which is not before the end time, {tf:g} s."
                )
        if len({t for step in self.steps for t in (step.start, step.clear or step.start)}) > MOST_INSTANTS:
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


@dataclass(frozen=True)
class Defaults:
    start: float
    duration: float
    reactance: float


def after(start: float, duration: float) -> float:
    """Rounded, so that 0.1 after 0.2 is the same instant as a typed 0.3."""
    return round(start + duration, 12)


def finders(episodes: Episodes) -> dict[str, Finder]:
    """For each kind of step."""
    grid = episodes.grid
    ids_lost = is_raw(episodes.case) and episodes.case.converted is None
    finder = functools.partial(Finder, buses=grid.buses, ids_lost=ids_lost)
    buses, lines = Finder("bus", grid.buses), finder("line", grid.lines)
    return {
        **dict.fromkeys((BUS_FAULT, BUS_TRIP), buses),
        **dict.fromkeys((LINE_FAULT, LINE_TRIP, LINE_CLOSE), lines),
        GENERATOR_TRIP: finder("generator", [*grid.generators, *netted_generators(grid)]),
        LOAD_TRIP: finder("load", grid.loads),
        SHUNT_TRIP: finder("shunt", grid.shunts),
    }


def default_name(kind: str, device: Device) -> str:
    return f"{kind.split()[-1]} {label(device)}"


def every(kind: str, finder: Finder, defaults: Defaults) -> list[Contingency]:
    start = defaults.start
    fault = (
        (after(start, defaults.duration), complex(0, defaults.reactance))
        if kind == BUS_FAULT
        else (None, None)
    )
    return [
        Contingency(default_name(kind, device), (Step(kind, device, start, *fault),))
        for device in finder.in_service
    ]
