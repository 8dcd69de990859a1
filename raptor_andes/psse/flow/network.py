"""A grid in steady state, in per unit of the system's base and the buses' voltages."""

from dataclasses import dataclass, field

from raptor_andes.psse.findings.finding import Finding, generator_label
from raptor_andes.psse.raw.file import Line

LOAD_BUS, GENERATOR_BUS, SWING_BUS, ISOLATED_BUS = 1, 2, 3, 4


@dataclass
class Bus:
    number: int
    name: str
    kv: float  # 0 if the file gives none
    kind: int
    volts: float
    angle: float
    area: int
    zone: int
    owner: int
    is_star: bool = False  # the inner point of a three-winding transformer

    @property
    def on(self) -> bool:
        return self.kind != ISOLATED_BUS


@dataclass
class Branch:
    """The ratio is at `bus1`, and half of `charging` at each end of the impedance."""

    bus1: int
    bus2: int
    name: str
    on: bool
    impedance: complex
    rates: tuple[float, ...]
    charging: complex = 0
    is_transformer: bool = False
    tap: float = 1.0
    shift: float = 0.0
    end_shunts: tuple[complex, complex] = (0, 0)  # at the buses, outside the ratio

    @property
    def is_tie(self) -> bool:
        """What PSS/E takes for a line without impedance, at its default threshold."""
        return not self.is_transformer and not self.impedance.real and abs(self.impedance.imag) <= 1e-4


@dataclass
class Shunt:
    bus: int
    on: bool
    admittance: complex
    branch: int | None = None  # the number of the one that it is switched with
    name: str | None = None


@dataclass
class Load:
    """It draws power + current * v + admittance * v**2."""

    bus: int
    on: bool
    power: complex
    current: complex = 0
    admittance: complex = 0
    owner: int | None = None
    name: str | None = None


@dataclass
class Machine:
    bus: int
    id: str
    on: bool
    power: complex
    q_limits: tuple[float, float]
    p_limits: tuple[float, float]
    set_point: float
    regulated_bus: int
    share: float  # of the reactive power that holds a bus which several plants regulate
    mva: float
    source_impedance: complex  # on `mva`
    step_up: complex  # the impedance, on `mva`, of a transformer between it and `bus`
    step_up_tap: float

    @property
    def label(self) -> str:
        return generator_label(self.id, self.bus)


Plants = dict[int, list[Machine]]  # the machines in service at each bus


def reactive_limits(machines: list[Machine]) -> tuple[float, float]:
    return sum(machine.q_limits[0] for machine in machines), sum(machine.q_limits[1] for machine in machines)


@dataclass(frozen=True)
class Terminal:
    """Where a device that has no model meets the grid."""

    device: str
    bus: int
    scheduled: complex  # an estimate of what it draws, for a file that holds no solved flow


@dataclass
class Network:
    name: str
    mva: float
    buses: dict[int, Bus] = field(default_factory=dict)
    branches: list[Branch] = field(default_factory=list)
    shunts: list[Shunt] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    machines: list[Machine] = field(default_factory=list)
    terminals: list[Terminal] = field(default_factory=list)
    areas: dict[int, str] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    def bus_in(self, line: Line, name: str | int) -> Bus:
        """A minus sign marks the metered end."""
        number = abs(line.whole(name, None))
        if number not in self.buses or self.buses[number].is_star:
            raise line.broken(name, f"there is no bus {number}")
        return self.buses[number]

    def note(self, kind: str, message: str, devices: list[str], generation: float = 0.0) -> None:
        """A finding, if there are devices that it concerns."""
        if devices:
            self.findings.append(Finding(kind, message, tuple(devices), generation * self.mva))
