"""Finds the flow that a run starts from, and fixes the machines and loads of a `Network` at it.

ANDES holds each generator's own bus at its set point, without limits. So remote control and limits are
settled here, and each generator is given the voltage and the output that result.
"""

import cmath
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from raptor_andes.psse.flow import messages
from raptor_andes.psse.flow.collapse import collapse_in
from raptor_andes.psse.flow.first_guess import flat_start, stored_voltages, with_shifts
from raptor_andes.psse.flow.islands import islands, unwrap_angles
from raptor_andes.psse.flow.network import (
    LOAD_BUS,
    SWING_BUS,
    Load,
    Machine,
    Network,
    Plants,
    reactive_limits,
)
from raptor_andes.psse.flow.power_flow import Complexes, Grid, Plant, solve
from raptor_andes.simd.arrays import Floats

# Gaps to the stored voltages, as phasors in pu
_SOLVED = 2e-3  # the stored flow is a solution, but for its rounding and the tolerance that it was solved to
_NEARLY_SOLVED = 2e-2
_FEW_ITERATIONS = 6


@dataclass(frozen=True)
class _Flow:
    voltages: Complexes
    taken: dict[int, complex]  # by the terminals at each bus
    gap: float
    collapse: str | None  # what shows that it is a collapsed solution


def settle(network: Network) -> dict[int, float]:
    """Gives the voltage of each bus in service, or nothing without a solution. Refuses a collapsed one."""
    grid = Grid(network)
    is_flat = len({bus.angle for bus in grid.buses if not bus.is_star}) == 1
    as_written = stored_voltages(grid)
    stored = with_shifts(grid, as_written)
    if stored is not as_written:
        messages.shifted(network)
        for bus, turn in zip(grid.buses, np.angle(stored / as_written).tolist(), strict=True):
            bus.angle += turn
    _judge_machines_on_load_buses(network, grid, stored)
    plants: Plants = defaultdict(list)
    for machine in network.machines:
        if machine.on:
            plants[grid.place[machine.bus]].append(machine)
    spare = _supply(grid, plants) - grid.drawn(stored)  # what the stored flow leaves over at each bus

    held = flow = None if is_flat else _as_stored(network, grid, stored, plants, spare)
    if held is None or held.gap > _SOLVED:
        flow = _as_scheduled(network, grid, stored, plants)
        to_beat = _NEARLY_SOLVED if flow is None or flow.collapse else min(flow.gap, _NEARLY_SOLVED)
        if held is not None and not held.collapse and held.gap < to_beat:
            flow = held
    if flow is not None and flow.collapse:
        raise messages.collapsed(network, flow.collapse, is_stored=flow is held)
    if flow is None:
        messages.unsolvable(network, grid, spare)
        _replace_terminals(network, grid, _scheduled_terminals(network, grid), False)
        return {}

    outputs = grid.drawn(flow.voltages)
    for place, power in flow.taken.items():
        outputs[place] += power
    if flow is held:
        messages.kept(network, grid, stored, plants, outputs, nearly=flow.gap > _SOLVED)
    for place, machines in plants.items():
        _share(machines, outputs[place], as_stored=flow is held)
        for machine in machines:
            machine.set_point = abs(flow.voltages[place])
    start = stored if flow is held or _leads_to(flow, grid, stored, plants) else flow.voltages
    if flow is not held:
        moved = float(np.abs(np.abs(flow.voltages) - np.abs(stored)).max())
        messages.solved_anew(network, grid, spare, moved, replaces_stored=start is not stored)
    for bus, voltage in zip(grid.buses, start.tolist(), strict=True):
        if bus.is_star or start is not stored:
            bus.volts, bus.angle = cmath.polar(voltage)
    unwrap_angles(network)
    _replace_terminals(network, grid, flow.taken, flow is held)
    return dict(zip(grid.place, np.abs(flow.voltages).tolist(), strict=True))


def _judge_machines_on_load_buses(network: Network, grid: Grid, stored: Complexes) -> None:
    """Programs differ in whether these run, so the stored flow decides."""
    misplaced = [m for m in network.machines if m.on and network.buses[m.bus].kind == LOAD_BUS]
    needed, offered = grid.drawn(stored), np.zeros_like(stored)
    for machine in misplaced:
        offered[grid.place[machine.bus]] += machine.power
    for machine in misplaced:
        place = grid.place[machine.bus]
        machine.on = bool(abs(needed[place] - offered[place]) < abs(offered[place]) / 2)
        if machine.on:
            machine.q_limits = machine.power.imag, machine.power.imag
    idle = [machine for machine in misplaced if not machine.on]
    network.note(
        "dropped",
        "Generators on load buses (type 1) that the stored flow does not include are out of service.",
        [machine.label for machine in idle],
        sum(machine.power.real for machine in idle),
    )


def _as_stored(
    network: Network, grid: Grid, stored: Complexes, plants: Plants, spare: Complexes
) -> _Flow | None:
    """Every plant holds its own bus at the stored voltage, and terminals take what is left over there."""
    # PSS/E solves buses that a tie joins as one, so the stored voltages do not tell what flows between them.
    joined = islands(network, lambda branch: branch.is_tie)
    nodes = [joined[bus.number] for bus in grid.buses]
    places = [grid.place[terminal.bus] for terminal in network.terminals]
    taken, takers = dict.fromkeys(places, 0j), {nodes[place]: place for place in places}
    for place, node in enumerate(nodes):
        if node in takers:
            taken[place if place in taken else takers[node]] += complex(spare[place])
    swing_nodes = {nodes[place] for place in plants if grid.buses[place].kind == SWING_BUS}
    held = {nodes[place]: place for place in plants if nodes[place] not in swing_nodes}
    holding = [
        Plant(place, held[nodes[place]], abs(stored[held[nodes[place]]]))
        for place in plants
        if nodes[place] in held
    ]
    return _solve(grid, stored, stored, _supply(grid, plants), holding, taken)


def _as_scheduled(network: Network, grid: Grid, stored: Complexes, plants: Plants) -> _Flow | None:
    """From the stored voltages, or from a flat start if those lead to no sound solution."""
    island, holding, swings = islands(network), [], {}
    for place, machines in plants.items():
        first = machines[0]
        remote = network.buses[first.regulated_bus]
        reachable = remote.kind != SWING_BUS and island[remote.number] == island[first.bus]
        regulated = grid.place[remote.number] if reachable else place
        holding.append(Plant(place, regulated, first.set_point, first.share / 100, reactive_limits(machines)))
        if grid.buses[place].kind == SWING_BUS:
            swings[place] = cmath.rect(first.set_point, grid.buses[place].angle)
    supply, taken = _supply(grid, plants).real.astype(complex), _scheduled_terminals(network, grid)

    def starting_from(start: Complexes) -> _Flow | None:
        start[list(swings)] = list(swings.values())
        return _solve(grid, stored, start, supply, holding, taken)

    flow = starting_from(stored.copy())
    return flow if flow and not flow.collapse else starting_from(flat_start(grid, stored)) or flow


def _leads_to(flow: _Flow, grid: Grid, stored: Complexes, plants: Plants) -> bool:
    """Whether ANDES's plain Newton iteration can be trusted to get from the stored voltages to this flow."""
    start, places = stored.copy(), list(plants)
    start[places] *= np.abs(flow.voltages[places] / start[places])
    holding = [Plant(place, place, abs(start[place])) for place in plants]
    again = _solve(grid, flow.voltages, start, _supply(grid, plants), holding, flow.taken, _FEW_ITERATIONS)
    return again is not None and again.gap < 1e-6


def _solve(
    grid: Grid,
    target: Complexes,
    start: Complexes,
    supply: Complexes,
    holding: list[Plant],
    taken: dict[int, complex],
    iterations: int = 30,
) -> _Flow | None:
    fed = supply.copy()
    for place, power in taken.items():
        fed[place] -= power
    swings = [place for place, bus in enumerate(grid.buses) if bus.kind == SWING_BUS]
    holding = [plant for plant in holding if grid.buses[plant.bus].kind != SWING_BUS]
    with np.errstate(all="ignore"):
        voltages = solve(grid, start, fed, swings, holding, iterations)
    if voltages is None:
        return None
    collapse = collapse_in(grid, voltages, (plant.bus for plant in holding))
    return _Flow(voltages, taken, float(np.abs(voltages - target).max()), collapse)


def _supply(grid: Grid, plants: Plants) -> Complexes:
    supply = np.zeros(len(grid.buses), dtype=complex)
    supply[list(plants)] = [sum(machine.power for machine in machines) for machines in plants.values()]
    return supply


def _scheduled_terminals(network: Network, grid: Grid) -> dict[int, complex]:
    taken: dict[int, complex] = defaultdict(complex)
    for terminal in network.terminals:
        taken[grid.place[terminal.bus]] += terminal.scheduled
    return taken


def _share(machines: list[Machine], output: complex, as_stored: bool) -> None:
    """A stored sharing is kept. Otherwise reactive power goes by active power, as in PSS/E."""
    powers, sizes = np.array([m.power for m in machines]), np.array([m.mva for m in machines])
    low, high = np.array([machine.q_limits for machine in machines]).T
    active = powers.real + (output.real - powers.real.sum()) * sizes / sizes.sum()
    if as_stored:
        limits = np.minimum(low, powers.imag), np.maximum(high, powers.imag)
        reactive = _fill(output.imag, powers.imag, sizes, *limits)
    else:
        reactive = _fill(output.imag, np.zeros(len(machines)), np.abs(active) + 1e-9 * sizes, low, high)
    for machine, p, q in zip(machines, active, reactive, strict=True):
        machine.power = complex(p, q)


def _fill(total: float, start: Floats, weights: Floats, low: Floats, high: Floats) -> Floats:
    """Parts that add up to `total`, and are within their limits if those allow it."""
    parts = np.clip(start, low, high)
    for _ in parts:
        rest = total - parts.sum()
        room = weights * (parts < high if rest > 0 else parts > low)
        if not room.any():
            break
        parts = np.clip(parts + rest * room / room.sum(), low, high)
    return parts + (total - parts.sum()) * weights / weights.sum()


def _replace_terminals(network: Network, grid: Grid, taken: dict[int, complex], as_stored: bool) -> None:
    devices = defaultdict(list)
    for terminal in network.terminals:
        devices[grid.place[terminal.bus]].append(terminal.device)
    labels = []
    for place, names in devices.items():
        bus, name, power = grid.buses[place].number, " and ".join(names), taken[place] * network.mva
        network.loads.append(Load(bus, True, taken[place], name=name))
        labels.append(f"{name} at bus {bus} (draws {power.real:z.1f} MW, {power.imag:z.1f} Mvar)")
    source = "the power of the stored flow" if as_stored else "a rough estimate from its schedule, or nothing"
    network.note(
        "netted",
        "DC lines, FACTS, GNE devices and induction machines have no model. Each terminal is a load that "
        f"draws {source}.",
        labels,
        sum(max(-power.real, 0) for power in taken.values()),
    )
