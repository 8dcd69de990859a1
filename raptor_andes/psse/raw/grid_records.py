"""The records of a raw file as a `Network`. Devices keep the order in which ANDES numbers them."""

import math
from collections import Counter

from raptor_andes.adapter.errors import Refused
from raptor_andes.psse.findings.finding import Finding, branch_label
from raptor_andes.psse.flow.islands import switch_off_dead_parts
from raptor_andes.psse.flow.network import Branch, Bus, Load, Machine, Network, Shunt
from raptor_andes.psse.raw.converters import add_terminals
from raptor_andes.psse.raw.file import Line, RawFile
from raptor_andes.psse.raw.transformers import add_transformers, rates

_LEAST_IMPEDANCE = 1e-6  # pu. Below it, round-off reaches the power flow's tolerance.
_BY_POWER_FACTOR, _FIXED_POWER_FACTOR = 2, 3  # values of WMOD


def build_network(raw: RawFile) -> Network:
    network = Network(raw.name, raw.mva)
    _add_buses(network, raw)
    _add_loads(network, raw)
    _add_shunts(network, raw)
    _add_machines(network, raw)
    network.branches += [_branch(network, line) for line in raw.lines("branch")]
    add_transformers(network, raw)
    network.branches += [_branch(network, line) for line in raw.lines("switching device")]
    add_terminals(network, raw)
    network.areas = {line.whole("I"): line.text("ARNAME") for line in raw.lines("area")}
    switch_off_dead_parts(network)
    _give_ties_an_impedance(network)
    _place_end_shunts(network)
    if raw.unread_from is not None:
        message = (
            f"{raw.name} is not read from line {raw.unread_from} on, where substations' nodes and switches "
            "are kept. Each bus stays whole."
        )
        network.findings.append(Finding("dropped", message))
    return network


def _pair(line: Line, real: str, imaginary: str) -> complex:
    return complex(line.number(real), line.number(imaginary))


def _name(noun: str, network: Network, line: Line) -> str:
    """It alone keeps the record's id."""
    return f"{noun} {line.text('ID', '1')} at bus {network.bus_in(line, 'I').number}"


def _add_buses(network: Network, raw: RawFile) -> None:
    for line in raw.lines("bus"):
        number = line.whole("I", None)
        if number <= 0 or number in network.buses:
            raise line.broken("I", f"bus {number} " + ("is given twice" if number > 0 else "is not positive"))
        network.buses[number] = Bus(
            number,
            line.text("NAME"),
            line.positive("BASKV", 0.0),
            abs(line.whole("IDE", 1, among=(-2, 1, 2, 3, 4))),  # -2 is a generator bus at a limit
            line.positive("VM", 1.0),
            math.radians(line.number("VA")),
            line.whole("AREA", 1),
            line.whole("ZONE", 1),
            line.whole("OWNER", 1),
        )
        if admittance := _pair(line, "GL", "BL"):
            network.shunts.append(
                Shunt(number, True, admittance / network.mva, name=f"shunt 1 at bus {number}")
            )
    if not network.buses:
        raise Refused(f"{raw.name} has no buses.")


def _add_loads(network: Network, raw: RawFile) -> None:
    with_current, with_generation, generation = [], [], 0.0
    for number, line in enumerate(raw.lines("load"), 1):
        own = _pair(line, "DGENP", "DGENQ") / network.mva if line.whole("DGENF") else 0
        load = Load(
            network.bus_in(line, "I").number,
            line.is_on("STATUS"),
            _pair(line, "PL", "QL") / network.mva - own,
            _pair(line, "IP", "IQ") / network.mva,
            _pair(line, "YP", "YQ").conjugate() / network.mva,
            line.whole("OWNER", 1),
            _name("load", network, line),
        )
        network.loads.append(load)
        if load.on and load.current:
            with_current.append(f"PQ_{number}")
        if load.on and own:
            with_generation.append(f"PQ_{number}")
            generation += own.real
    network.note(
        "approximated",
        "Loads with a part of constant current draw the right power at the start. In a run they follow the "
        "PQ options, as all loads do.",
        with_current,
    )
    network.note("netted", "Distributed generation is taken off its load.", with_generation, generation)


def _add_shunts(network: Network, raw: RawFile) -> None:
    for line in raw.lines("fixed shunt"):
        admittance = _pair(line, "GL", "BL") / network.mva
        network.shunts.append(
            Shunt(
                network.bus_in(line, "I").number,
                line.is_on("STATUS"),
                admittance,
                name=_name("shunt", network, line),
            )
        )
    for line in raw.lines("switched shunt"):
        admittance = 1j * line.number("BINIT") / network.mva
        network.shunts.append(
            Shunt(
                network.bus_in(line, "I").number,
                line.is_on("STAT"),
                admittance,
                name=_name("switched shunt", network, line),
            )
        )


def _add_machines(network: Network, raw: RawFile) -> None:
    mva = network.mva
    for line in raw.lines("generator"):
        bus, (low, high) = network.bus_in(line, "I").number, _reactive_limits(line)
        network.machines.append(
            Machine(
                bus,
                line.text("ID", "1"),
                line.is_on("STAT"),
                _pair(line, "PG", "QG") / mva,
                q_limits=(low / mva, high / mva),
                p_limits=(line.number("PB", -9999) / mva, line.number("PT", 9999) / mva),
                set_point=line.positive("VS", 1.0),
                regulated_bus=network.bus_in(line, "IREG").number if line.whole("IREG") else bus,
                share=line.positive("RMPCT", 100.0),
                mva=line.positive("MBASE", mva),
                source_impedance=complex(line.number("ZR"), line.number("ZX", 1.0)),
                step_up=_pair(line, "RT", "XT"),
                step_up_tap=line.positive("GTAP", 1.0) if _pair(line, "RT", "XT") else 1.0,
            )
        )
    counts = Counter((machine.bus, machine.id.upper()) for machine in network.machines)
    twins = [machine for machine in network.machines if counts[machine.bus, machine.id.upper()] > 1]
    network.note(
        "approximated",
        "Generators with the same bus and id are all kept, as separate units. The last gets the dynamics.",
        [machine.label for machine in twins],
        sum(machine.power.real for machine in twins if machine.on),
    )


def _reactive_limits(line: Line) -> tuple[float, float]:
    mode = line.whole("WMOD")
    if mode not in (_BY_POWER_FACTOR, _FIXED_POWER_FACTOR):
        return line.number("QB", -9999), line.number("QT", 9999)
    factor = line.number("WPF", 1.0) or 1.0
    if abs(factor) > 1:
        raise line.broken("WPF", f"{factor:g} is not a power factor")
    megavars = line.number("PG") * math.sqrt(1 - factor**2) / factor
    return (megavars, megavars) if mode == _FIXED_POWER_FACTOR else (-abs(megavars), abs(megavars))


def _branch(network: Network, line: Line) -> Branch:
    first, second = (network.bus_in(line, end).number for end in "IJ")
    return Branch(
        first,
        second,
        branch_label((first, second), line.text("CKT", "1")),
        line.is_on("ST"),
        complex(line.number("R"), line.number("X", None)),
        rates(line),
        charging=1j * line.number("B"),
        end_shunts=(_pair(line, "GI", "BI"), _pair(line, "GJ", "BJ")),
    )


def _give_ties_an_impedance(network: Network) -> None:
    ties = []
    for number, branch in enumerate(network.branches, 1):
        if abs(branch.impedance) < _LEAST_IMPEDANCE:
            branch.impedance = 1j * _LEAST_IMPEDANCE
            ties.append(f"Line_{number}")
    network.note(
        "approximated", f"Branches without impedance get a reactance of {_LEAST_IMPEDANCE:g} pu.", ties
    )


def _place_end_shunts(network: Network) -> None:
    """ANDES's `Line` can hold only what both ends share."""
    for number, branch in enumerate(network.branches, 1):
        first, second = branch.end_shunts
        common = complex(_common(first.real, second.real), _common(first.imag, second.imag))
        branch.charging += 2 * common
        for bus, rest in (branch.bus1, first - common), (branch.bus2, second - common):
            if rest:
                network.shunts.append(Shunt(bus, branch.on, rest, number))


def _common(first: float, second: float) -> float:
    return min(first, second, key=abs) if first * second > 0 else 0.0
