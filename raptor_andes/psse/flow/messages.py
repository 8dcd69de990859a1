"""Says how the flow that a run starts from relates to the one that a raw file stores."""

import numpy as np

from raptor_andes.adapter.errors import Refused
from raptor_andes.psse.findings.finding import Finding
from raptor_andes.psse.flow.network import SWING_BUS, Machine, Network, Plants, reactive_limits
from raptor_andes.psse.flow.power_flow import Complexes, Grid

_OFF_SCHEDULE = 2e-3  # pu of voltage
_NEGLIGIBLE = 1.0  # MVA
_ROUNDING = 2e-5  # of a stored voltage


def kept(
    network: Network, grid: Grid, stored: Complexes, plants: Plants, outputs: Complexes, nearly: bool
) -> None:
    """What was edited after the flow was solved must not be passed over unsaid."""
    if nearly:
        message = f"The flow that {network.name} stores is only nearly solved. Generators keep its voltages."
        network.findings.append(Finding("flow", message))
    off_schedule: list[Machine] = []
    off_output: list[Machine] = []
    off_limits: list[Machine] = []
    negligible, stiffness = _NEGLIGIBLE / network.mva, np.abs(grid.admittance.diagonal())
    for place, machines in plants.items():
        (low, high), output = reactive_limits(machines), sum(machine.power for machine in machines)
        lack = machines[0].set_point - abs(stored[grid.place.get(machines[0].regulated_bus, place)])
        if abs(lack) > _OFF_SCHEDULE and (high - output.imag if lack > 0 else output.imag - low) > negligible:
            off_schedule += machines
        if abs(outputs[place] - output) > negligible + 0.01 * abs(output) + _ROUNDING * stiffness[place]:
            off_output += machines
        if grid.buses[place].kind != SWING_BUS and not low - negligible < output.imag < high + negligible:
            off_limits += machines
    for machines, message in (
        (
            off_schedule,
            "These generators are at no limit, yet the stored voltage misses their set point.",
        ),
        (off_output, "To hold the stored voltages, these generators start at another output than is stored."),
        (off_limits, "These generators start beyond their reactive limits, as they are in the stored flow."),
    ):
        network.note("flow", message, [m.label for m in machines], sum(m.power.real for m in machines))


def shifted(network: Network) -> None:
    message = (
        f"The angles that {network.name} stores leave out the transformers' phase shifts, which are added."
    )
    network.findings.append(Finding("flow", message))


def collapsed(network: Network, symptom: str, is_stored: bool) -> Refused:
    if is_stored:
        return Refused(
            f"The flow that {network.name} stores is a collapsed solution: {symptom}. Solve it again, or set "
            "every bus to 1 pu and 0 degrees to have it solved from the set points."
        )
    return Refused(
        f"Only a collapsed power flow was found for {network.name}, even from a flat start: {symptom}. Check "
        "the loading there, the reactive limits, the transformers' phase shifts and the swing buses' angles."
    )


def solved_anew(network: Network, grid: Grid, spare: Complexes, moved: float, replaces_stored: bool) -> None:
    message = (
        f"{_unsolved(network, grid, spare)} It was solved from the set points, with remote control and "
        "reactive limits, and with taps and switched shunts as stored. That moves voltages by up to "
        f"{moved:.2g} pu."
    )
    if replaces_stored:
        message += " The stored voltages are too far off to start from, so the case holds the new ones."
    network.findings.append(Finding("flow", message))


def unsolvable(network: Network, grid: Grid, spare: Complexes) -> None:
    message = (
        f"{_unsolved(network, grid, spare)} No solution was found from the set points and reactive limits. "
        "Each generator is left to hold its own bus at its set point, without limits."
    )
    network.findings.append(Finding("flow", message))


def _unsolved(network: Network, grid: Grid, spare: Complexes) -> str:
    sizes = np.abs(spare) * network.mva
    sizes[[grid.place[terminal.bus] for terminal in network.terminals]] = 0
    worst = int(sizes.argmax())
    return (
        f"The flow that {network.name} stores is not solved: bus {grid.buses[worst].number} is out of "
        f"balance by {sizes[worst]:.1f} MVA."
    )
