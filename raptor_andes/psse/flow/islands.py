"""How the buses hang together."""

import math
from collections import defaultdict, deque
from collections.abc import Callable

from raptor_andes.adapter.errors import Refused
from raptor_andes.adapter.islands import island_numbers
from raptor_andes.psse.flow.network import (
    ISOLATED_BUS,
    LOAD_BUS,
    SWING_BUS,
    Branch,
    Bus,
    Load,
    Machine,
    Network,
    Shunt,
)


def switch_off_dead_parts(network: Network) -> None:
    """What no swing bus feeds has no power flow."""
    buses = network.buses
    _follow_buses(network)
    island = islands(network)
    tied = {branch.bus1 for branch in network.branches if branch.on}
    tied_islands = {island[bus] for bus in tied}
    fed = {island[m.bus] for m in network.machines if m.on and buses[m.bus].kind == SWING_BUS} & tied_islands
    if not fed:
        raise Refused(f"{network.name} has no swing bus (type 3) with a generator and a branch in service.")
    dead = [bus for bus in buses.values() if bus.on and island[bus.number] not in fed]
    lost = sum(m.power.real for m in network.machines if m.on and island[m.bus] not in fed)
    for bus in dead:
        bus.kind = ISOLATED_BUS
    for number in buses.keys() - {machine.bus for machine in network.machines if machine.on}:
        if buses[number].kind == SWING_BUS:  # another one feeds its island
            buses[number].kind = LOAD_BUS
    _follow_buses(network)
    network.note(
        "dropped",
        "Buses that no branch ties to a swing bus are out of service, with all that is on them.",
        [f"bus {bus.number}" for bus in dead if not bus.is_star],
        lost,
    )


def islands(network: Network, joins: Callable[[Branch], bool] = lambda branch: True) -> dict[int, int]:
    """The number of each bus's island."""
    place = {number: k for k, number in enumerate(network.buses)}
    ends = [(place[b.bus1], place[b.bus2]) for b in network.branches if b.on and joins(b)]
    return dict(zip(place, island_numbers(len(place), ends).tolist(), strict=True))


def unwrap_angles(network: Network) -> None:
    """Some programs store angles within half a turn, which would put a whole turn across a branch.

    Phase shifts are crossed last. Two of half a turn could otherwise put their far sides a whole turn apart.
    """
    neighbours = defaultdict(list)
    for branch in network.branches:
        if branch.on:
            neighbours[branch.bus1].append((branch.bus2, branch.shift))
            neighbours[branch.bus2].append((branch.bus1, branch.shift))
    waiting = deque((bus, bus.angle) for bus in network.buses.values() if bus.kind == SWING_BUS)
    behind_shifts: deque[tuple[Bus, float]] = deque()
    seen = set()
    while waiting or behind_shifts:
        bus, near = (waiting or behind_shifts).popleft()
        if bus.number not in seen:
            seen.add(bus.number)
            bus.angle += math.tau * round((near - bus.angle) / math.tau)
            for number, shift in neighbours[bus.number]:
                (behind_shifts if shift else waiting).append((network.buses[number], bus.angle))


def _follow_buses(network: Network) -> None:
    buses = network.buses
    devices: list[Load | Shunt | Machine] = [*network.loads, *network.shunts, *network.machines]
    for device in devices:
        device.on &= buses[device.bus].on
    for branch in network.branches:
        branch.on &= buses[branch.bus1].on and buses[branch.bus2].on
    network.terminals = [terminal for terminal in network.terminals if buses[terminal.bus].on]
