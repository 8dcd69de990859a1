"""Transformer records as branches.

In PSS/E each winding has an ideal ratio at its bus, the impedance lies between the ratios, and the
magnetising admittance is at the first bus.
"""

import math

import numpy as np

from raptor_andes.psse.findings.finding import branch_label
from raptor_andes.psse.flow.network import ISOLATED_BUS, LOAD_BUS, Branch, Bus, Network
from raptor_andes.psse.raw.file import Line, RawFile, Record

_CODES = (1, 2, 3)
_PHASE_SHIFTING = (3, 5)  # values of COD
_WINDING_OUT = {4: 0, 2: 1, 3: 2}  # STAT: the one winding that is out of service

Tables = dict[int, list[tuple[float, complex]]]


def add_transformers(network: Network, raw: RawFile) -> None:
    tables = {
        record[0].whole("I"): _points(record, raw.version) for record in raw.records["impedance correction"]
    }
    spare, between_buses = max(network.buses), []
    for record in raw.records["transformer"]:
        if len(record) == 4:
            network.branches.append(_two_windings(network, record, tables))
        else:
            spare += 1
            _add_three_windings(network, record, tables, spare)
            if record[0].whole("ZCOD") and any(winding.whole("TAB") for winding in record[2:]):
                between_buses += [branch.name for branch in network.branches[-3:] if branch.on]
    network.note(
        "approximated",
        "Correction tables are applied to the windings' impedances, though ZCOD means those between buses.",
        between_buses,
    )


def _two_windings(network: Network, record: Record, tables: Tables) -> Branch:
    head, impedances, first, second = record
    bus1, bus2 = network.bus_in(head, "I"), network.bus_in(head, "J")
    ratio1, ratio2 = _ratio(head, first, bus1), _ratio(head, second, bus2)
    impedance = _impedance(head, impedances, "1-2", network.mva) * _correction(head, first, bus1, tables)
    return Branch(
        bus1.number,
        bus2.number,
        branch_label((bus1.number, bus2.number), head.text("CKT", "1")),
        head.is_on("STAT"),
        impedance * ratio2**2,
        rates(first),
        is_transformer=True,
        tap=ratio1 / ratio2,
        shift=math.radians(first.number("ANG")),
        end_shunts=(_magnetising(record, bus1, network.mva), 0),
    )


def _add_three_windings(network: Network, record: Record, tables: Tables, spare: int) -> None:
    head, impedances, *windings = record
    buses = [network.bus_in(head, name) for name in "IJK"]
    status = head.whole("STAT", 1, among=range(5))
    number = buses[2].number + 1  # the number that ANDES gives the star point, where that is free
    if number in network.buses:
        number = spare
    while number in network.buses:
        number += 1
    network.buses[number] = Bus(
        number,
        "_".join(str(bus.number) for bus in buses),
        1.0,
        LOAD_BUS if status else ISOLATED_BUS,
        impedances.positive("VMSTAR", 1.0),
        math.radians(impedances.number("ANSTAR")),
        buses[0].area,
        buses[0].zone,
        buses[0].owner,
        is_star=True,
    )
    pairs = [_impedance(head, impedances, pair, network.mva) for pair in ("1-2", "2-3", "3-1")]
    name = branch_label([bus.number for bus in buses], head.text("CKT", "1"))
    for k, (bus, winding) in enumerate(zip(buses, windings, strict=True)):
        own = sum(pairs) / 2 - pairs[(k + 1) % 3]
        network.branches.append(
            Branch(
                bus.number,
                number,
                f"{name} winding {k + 1}",
                status != 0 and _WINDING_OUT.get(status) != k,
                own * _correction(head, winding, bus, tables),
                rates(winding),
                is_transformer=True,
                tap=_ratio(head, winding, bus),
                shift=math.radians(winding.number("ANG")),
                end_shunts=(0 if k else _magnetising(record, bus, network.mva), 0),
            )
        )


def rates(line: Line) -> tuple[float, ...]:
    return tuple(line.number(f"RATE{number}") for number in (1, 2, 3))


def _nominal(winding: Line, bus: Bus) -> float:
    """The winding's rated voltage, in per unit of its bus's."""
    return winding.positive("NOMV", bus.kv) / bus.kv if bus.kv else 1.0


def _ratio(head: Line, winding: Line, bus: Bus) -> float:
    code = head.whole("CW", 1, among=_CODES)
    if code != 2:
        return winding.positive("WINDV", 1.0) * (_nominal(winding, bus) if code == 3 else 1.0)
    if not bus.kv:
        raise winding.broken("WINDV", f"it is in kV, but bus {bus.number} has no base voltage")
    return winding.positive("WINDV", bus.kv) / bus.kv


def _impedance(head: Line, line: Line, pair: str, mva: float) -> complex:
    code = head.whole("CZ", 1, among=_CODES)
    r, x = line.number(f"R{pair}"), line.number(f"X{pair}", None)
    if code == 1:
        return complex(r, x)
    rating = line.positive(f"SBASE{pair}", mva)
    if code == 3:  # the load loss in watts, and the impedance's magnitude
        r /= 1e6 * rating
        if abs(x) < r:
            raise line.broken(f"X{pair}", "the impedance is smaller than the load loss implies")
        x = math.copysign(math.sqrt(max(x * x - r * r, 0)), x)
    return complex(r, x) * mva / rating


def _magnetising(record: Record, bus: Bus, mva: float) -> complex:
    head, impedances, winding = record[:3]
    first, second = head.number("MAG1"), head.number("MAG2")
    if head.whole("CM", 1, among=(1, 2)) == 1:
        return complex(first, second)
    conductance = first / 1e6 / mva  # from the no-load loss in watts, and the exciting current
    magnitude = second * impedances.positive("SBASE1-2", mva) / mva
    return (
        complex(conductance, -math.sqrt(max(magnitude**2 - conductance**2, 0))) / _nominal(winding, bus) ** 2
    )


def _points(record: Record, version: int) -> list[tuple[float, complex]]:
    values = [line.number(place) for line in record for place in range(len(line.fields))][1:]
    width = 3 if version >= 34 else 2
    points = [(values[k], complex(*values[k + 1 : k + width])) for k in range(0, len(values) - 1, width)]
    return sorted((point for point in points if point[1]), key=lambda point: point[0])


def _correction(head: Line, winding: Line, bus: Bus, tables: Tables) -> complex:
    """The factor by which the tap's position changes the impedance."""
    if not (number := winding.whole("TAB")):
        return 1.0
    if not tables.get(number):
        raise winding.broken("TAB", f"there is no impedance correction table {number}")
    places, factors = zip(*tables[number], strict=True)
    if abs(winding.whole("COD")) in _PHASE_SHIFTING or places[0] < 0.5 or places[-1] > 1.5:
        return complex(np.interp(winding.number("ANG"), places, factors))
    return complex(np.interp(_ratio(head, winding, bus) / _nominal(winding, bus), places, factors))
