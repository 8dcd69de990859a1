"""The data of the paper's five IEEE benchmarks: solved networks, device placement and disturbances.

The networks are case9, case14, case39, case57 and case118 of PYPOWER (BSD licence), which has them from
MATPOWER. Placement and parameters are those of the RAPTOR paper. Everything is per unit on 100 MVA.
"""

from dataclasses import dataclass
from functools import cache
from importlib import import_module

import numpy as np
from pypower.idx_brch import F_BUS, T_BUS
from pypower.idx_bus import BUS_I, BUS_TYPE, PD, QD, REF, VA, VM
from pypower.idx_gen import GEN_BUS, PG, QG, QMAX, QMIN, VG
from pypower.makeYbus import makeYbus
from pypower.newtonpf import newtonpf
from pypower.ppoption import ppoption

SIZES = (9, 14, 39, 57, 118)
SCENARIOS = ("setpoints", "fault")
BASE_MVA = 100.0
BASE_SPEED = 120 * np.pi
HORIZON = 1.0

INVERTER_SHARE = 0.2
MOTOR_COUNT = 6
MOTOR_P_SHARE = 0.25
MOTOR_Q_SHARE = 0.9
RATED_LOADING = 0.8

# (time, amount) of each step; a step applies to every device of its type
TORQUE_STEP = (0.20, 1.05)
POWER_STEP = {"setpoints": (0.55, 1.03), "fault": (0.65, 1.02)}
VOLTAGE_STEP = (0.80, 0.01)
FAULT_TIMES = (0.20, 0.28)
FAULT_IMPEDANCE = 0.01 + 0.10j


@dataclass(frozen=True)
class Unit:
    """A machine or an inverter: a fraction of one row of the generator table."""

    row: int
    bus: int  # position in the bus table
    fraction: float
    power: complex


@dataclass(frozen=True)
class Motor:
    bus: int  # position in the bus table
    share: float  # of the bus's active load


@dataclass(frozen=True)
class Benchmark:
    tables: dict  # PYPOWER's, untouched
    numbers: np.ndarray  # of the buses
    admittance: np.ndarray  # (buses, buses), without loads
    voltage: np.ndarray  # (buses,) solved
    load: np.ndarray  # (buses,) complex power
    generation: np.ndarray  # (generators,) solved complex power
    machines: tuple[Unit, ...]
    inverters: tuple[Unit, ...]
    motors: tuple[Motor, ...]

    @property
    def largest_load(self) -> int:
        return int(np.argmax(self.load.real))


@cache
def benchmark(size: int) -> Benchmark:
    if size not in SIZES:
        raise ValueError(f"There is no IEEE {size} benchmark. The sizes are {SIZES}.")
    tables = getattr(import_module(f"pypower.case{size}"), f"case{size}")()
    bus, branch = tables["bus"].astype(float), tables["branch"].astype(float)
    numbers = bus[:, BUS_I].astype(int)
    bus[:, BUS_I] = np.arange(len(bus))
    branch[:, [F_BUS, T_BUS]] = np.searchsorted(numbers, branch[:, [F_BUS, T_BUS]])
    gen_bus = np.searchsorted(numbers, tables["gen"][:, GEN_BUS])
    admittance = makeYbus(BASE_MVA, bus, branch)[0]
    load = (bus[:, PD] + 1j * bus[:, QD]) / BASE_MVA
    voltage, generation = _power_flow(admittance, bus, tables["gen"], gen_bus, load)
    machines, inverters = _place_units(generation, gen_bus)
    return Benchmark(
        tables,
        numbers,
        admittance.toarray(),
        voltage,
        load,
        generation,
        machines,
        inverters,
        _place_motors(load),
    )


def machine_parameters(unit: Unit, rated: bool) -> dict[str, float]:
    """What differs between machines: the rating over the system base, 2H, T'd0 and x''."""
    return {
        "size": max(1.0, abs(unit.power) / RATED_LOADING) if rated else 1.0,
        "M": round(2 * (3.9 + 0.4 * (unit.row % 4)), 10),
        "Td10": round(6 + 0.7 * (unit.row % 4), 10),
        "x2": round(0.20 + 0.01 * (unit.row % 3), 10),
    }


def inverter_size(unit: Unit, voltage: np.ndarray) -> float:
    """The rated current: that of the power flow. The limit is 1.3 times this."""
    return max(abs(unit.power / voltage[unit.bus]), 0.1)


@dataclass(frozen=True)
class MotorData:
    rs: float = 0.02
    xs: float = 2.5
    x1: float = 0.18
    x2: float = 0.12
    T1: float = 0.15
    T2: float = 0.025
    H: float = 0.5
    slip: float = 0.04

    @property
    def impedance(self) -> complex:
        return self.rs + 1j * self.x2

    @property
    def coupling(self) -> float:
        return (self.xs - self.x1) / self.T1 + (self.x1 - self.x2) / self.T2

    def steady_state(self) -> tuple[complex, complex, complex]:
        """Return (I, E1, E2) at a terminal voltage of 1."""
        rotation = 1j * BASE_SPEED * self.slip
        equations = [
            [self.impedance, 0, -1],
            [1j * (self.xs - self.x1) / self.T1, 1 / self.T1 + rotation, 0],
            [1j * self.coupling, 1 / self.T1 - 1 / self.T2, 1 / self.T2 + rotation],
        ]
        return tuple(np.linalg.solve(equations, [1, 0, 0]))


MOTOR = MotorData()


def _power_flow(admittance, bus, gen, gen_bus, load):
    """Newton's method, holding each generator but the slack at any reactive limit that it passes."""
    slack = np.flatnonzero(bus[:, BUS_TYPE] == REF)
    q_min, q_max = gen[:, QMIN] / BASE_MVA, gen[:, QMAX] / BASE_MVA
    generation = (gen[:, PG] + 1j * gen[:, QG]) / BASE_MVA
    magnitude = bus[:, VM].copy()
    magnitude[gen_bus] = gen[:, VG]
    voltage = magnitude * np.exp(1j * np.radians(bus[:, VA]))
    regulating = gen_bus != slack[0]
    options = ppoption(PF_TOL=1e-12, PF_MAX_IT=20, VERBOSE=0)
    while True:
        injection = -load
        injection[gen_bus] += generation
        pv = gen_bus[regulating]
        pq = np.setdiff1d(np.arange(len(bus)), [*pv, *slack])
        voltage, converged, _ = newtonpf(admittance, injection, voltage, slack, pv, pq, options)
        if not converged:
            raise RuntimeError(f"The power flow of the {len(bus)}-bus case did not converge.")
        solved = (voltage * np.conj(admittance @ voltage) + load)[gen_bus]
        active = np.where(gen_bus == slack[0], solved.real, generation.real)
        beyond = regulating & ((solved.imag < q_min) | (solved.imag > q_max))
        generation = active + 1j * np.where(beyond, np.clip(solved.imag, q_min, q_max), solved.imag)
        if not beyond.any():
            return voltage, generation
        regulating &= ~beyond


def _place_units(generation, gen_bus):
    """Turn producing units into inverters, smallest first, and split the one that reaches the share."""
    converted = np.zeros(len(generation))
    wanted = INVERTER_SHARE * generation.real.sum()
    for row in np.argsort(generation.real, kind="stable"):
        if generation[row].real > 0 and wanted > 0:
            converted[row] = min(1.0, wanted / generation[row].real)
            wanted -= generation[row].real

    def units(fractions):
        rows = np.flatnonzero(fractions)
        return tuple(Unit(int(r), int(gen_bus[r]), fractions[r], fractions[r] * generation[r]) for r in rows)

    return units(1 - converted), units(converted)


def _place_motors(load):
    unit_power = np.conj(MOTOR.steady_state()[0])
    eligible = np.flatnonzero((load.real > 0.03) & (load.imag > 0.005))
    largest = eligible[np.argsort(-load.real[eligible], kind="stable")[:MOTOR_COUNT]]
    reactive_cap = MOTOR_Q_SHARE * unit_power.real / unit_power.imag
    return tuple(
        Motor(int(bus), min(MOTOR_P_SHARE, reactive_cap * load[bus].imag / load[bus].real))
        for bus in sorted(largest)
    )
