"""Adds the grid of a raw file to an empty System, under the idx that ANDES's own reader gives."""

from typing import Any

from raptor_andes.psse.findings.finding import Finding
from raptor_andes.psse.flow.network import SWING_BUS, Network
from raptor_andes.psse.flow.operating_point import settle
from raptor_andes.psse.raw.file import RawFile, read_raw
from raptor_andes.psse.raw.grid_records import build_network

_UNSTATED_KV = 110.0  # ANDES's default; with everything in per unit it has no effect
_LOAD_BAND = 0.8, 1.2  # outside it, ANDES's power flow turns a load into an impedance


def add_grid(system: Any, name: str, data: bytes) -> Network:
    """A generator's idx is its place among the network's machines, from 1."""
    raw = read_raw(name, data)
    network = build_network(raw)
    voltages = settle(network)
    system.config.mva, system.config.freq = raw.mva, raw.hertz or float(system.config.freq)
    kv = {number: bus.kv or _UNSTATED_KV for number, bus in network.buses.items()}
    _add_buses(system, network, kv)
    _add_loads(system, network, kv, voltages)
    _add_machines(system, network, kv)
    _add_branches_and_shunts(system, network, kv)
    for number, title in network.areas.items():
        system.add("Area", idx=number, name=title)
    network.findings[:0] = _assumptions(raw, system.config.freq)
    return network


def _assumptions(raw: RawFile, hertz: float) -> list[Finding]:
    messages = []
    if not raw.states_version:
        messages.append(f"{raw.name} states no version, and is read as version {raw.version}.")
    if raw.hertz is None:
        messages.append(
            f"{raw.name} states no frequency. It is taken as {hertz:g} Hz, the option System.freq."
        )
    return [Finding("assumed", message) for message in messages]


def _add_buses(system: Any, network: Network, kv: dict[int, float]) -> None:
    for number, bus in network.buses.items():
        row = {"idx": number, "u": int(bus.on), "name": bus.name, "Vn": kv[number]}
        system.add("Bus", row, v0=bus.volts, a0=bus.angle, area=bus.area, zone=bus.zone, owner=bus.owner)


def _add_loads(system: Any, network: Network, kv: dict[int, float], voltages: dict[int, float]) -> None:
    for load in network.loads:
        volts = voltages.get(load.bus, network.buses[load.bus].volts)
        power = load.power + volts * (load.current + volts * load.admittance)
        system.add(
            "PQ",
            u=int(load.on),
            name=load.name,
            bus=load.bus,
            Vn=kv[load.bus],
            p0=power.real,
            q0=power.imag,
            vmin=min(_LOAD_BAND[0], 0.95 * volts),
            vmax=max(_LOAD_BAND[1], 1.05 * volts),
            owner=load.owner,
        )


def _add_machines(system: Any, network: Network, kv: dict[int, float]) -> None:
    for number, machine in enumerate(network.machines, 1):
        bus = network.buses[machine.bus]
        is_number = machine.id.isdecimal() and len(machine.id) < 10 and str(int(machine.id)) == machine.id
        system.add(
            "Slack" if bus.kind == SWING_BUS else "PV",
            {"a0": bus.angle} if bus.kind == SWING_BUS else {},
            idx=number,
            u=int(machine.on),
            bus=machine.bus,
            subidx=int(machine.id) if is_number else machine.id,
            Sn=machine.mva,
            Vn=kv[machine.bus],
            p0=machine.power.real,
            q0=machine.power.imag,
            pmin=machine.p_limits[0],
            pmax=machine.p_limits[1],
            qmin=machine.q_limits[0],
            qmax=machine.q_limits[1],
            v0=float(machine.set_point),
            ra=machine.source_impedance.real,
            xs=machine.source_impedance.imag,
        )


def _add_branches_and_shunts(system: Any, network: Network, kv: dict[int, float]) -> None:
    base = {"Sn": network.mva, "fn": system.config.freq}
    for branch in network.branches:
        system.add(
            "Line",
            base | dict(zip(("rate_a", "rate_b", "rate_c"), branch.rates, strict=True)),
            u=int(branch.on),
            name=branch.name,
            bus1=branch.bus1,
            bus2=branch.bus2,
            Vn1=kv[branch.bus1],
            Vn2=kv[branch.bus2],
            r=branch.impedance.real,
            x=branch.impedance.imag,
            g=branch.charging.real,
            b=branch.charging.imag,
            trans=int(branch.is_transformer),
            tap=branch.tap,
            phi=branch.shift,
        )
    for shunt in network.shunts:
        row = {"bus": shunt.bus, "g": shunt.admittance.real, "b": shunt.admittance.imag}
        if shunt.branch is None:
            system.add("Shunt", base | row, u=int(shunt.on), name=shunt.name, Vn=kv[shunt.bus])
        else:
            line = system.Line.idx.v[shunt.branch - 1]
            system.add("EndShunt", row, name=f"{line} at bus {shunt.bus}", line=line)
