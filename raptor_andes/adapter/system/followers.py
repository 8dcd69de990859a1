"""Finds, from their equations, the devices that take their phase from their own terminal.

Turn the voltage at a device's bus, and hold its states. A machine, a PLL or a grid-forming source keeps its
own phase, so its power changes. A follower's does not. Nor does an impedance's, whose power goes with v².
"""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import coo_array, diags_array

from raptor_andes.adapter.system.parts import STATUSES, Part
from raptor_andes.adapter.system.problem import SystemProblem
from raptor_andes.adapter.system.terminals import Follower, terminal_buses, terminals_of
from raptor_andes.adapter.tracing.fading import Terminal
from raptor_andes.simd.arrays import Floats

_BRANCHES = {"ACLine", "ACShort", "Interface"}
_STEP, _INSTANT = 1e-5, 1e-9
_IDLE = 1e-6  # pu of power
_UNCHANGED = 1e-4  # of the power, for each radian or pu
_HOLDS_VOLTAGE = 1e5  # pu of power, for each pu

Places = list[tuple[Part, Terminal]]


def find_followers(system: Any, start: Floats) -> list[Follower]:
    """`start` is `dae.xy` at t = 0."""
    with _left_as_it_is(system) as statuses:
        problem = SystemProblem(system, 1e-9)
        places = [
            (part, terminal)
            for part in problem.parts
            if part.is_main and part.model.group not in _BRANCHES
            for terminal in terminals_of(part.model)
        ]
        try:
            working = _responses(problem, places, 0.0, problem.look_at(0.0, start))
            # An idle device tells nothing. So all are put in service, and moved on in time and in state.
            for status in statuses:
                status[:] = 1
            later = max(float(system.TDS.config.tf), 1.0)
            z = problem.look_at(later, start)
            z += np.random.default_rng(0).uniform(0.01, 0.02, len(z)) * ~problem.network.is_bus
            moved = _responses(problem, places, later, z)
        finally:
            if problem.set_points is not None:
                problem.set_points.go_back()
    found = []
    for (part, terminal), first, second in zip(places, working, moved, strict=True):
        power, by_angle, by_voltage = np.where(np.abs(first[0]) > _IDLE, first, second)
        chosen = (np.abs(power) > _IDLE) & (np.abs(by_angle) <= _UNCHANGED * np.abs(power))
        chosen &= np.abs(by_voltage - 2 * power) > _UNCHANGED * np.abs(power)
        chosen &= np.abs(by_voltage) < _HOLDS_VOLTAGE
        if chosen.any():
            buses = terminal_buses(part.model, terminal)
            found.append(Follower(part.model, terminal, chosen, buses, np.abs(first[0])))
    return found


def _responses(problem: SystemProblem, places: Places, t: float, z: Floats) -> list[np.ndarray]:
    """For each place, shape (3, devices): the complex power, and its changes with angle and with log v."""
    from scipy.sparse.linalg import splu

    network, pattern = problem.network, problem.pattern
    values = np.nan_to_num(problem.jacobian(t, z))
    kept = (pattern.rows >= 0) & ~network.is_bus[pattern.rows]
    matrix = coo_array((values[kept], (pattern.rows[kept], pattern.columns[kept])), (len(z), len(z)))
    # The tiny term is for a variable that only the bus's own equation determines.
    factors = splu((matrix + diags_array(network.is_bus - problem.mass / _INSTANT - 1e-12)).tocsc())
    turned, raised = np.zeros((2, len(z)))
    turned[network.angles] = np.random.default_rng(0).uniform(0.5, 1.5, len(network.angles))
    raised[network.voltages] = z[network.voltages]
    results = [_powers(problem, places, t, z)]
    for step in (_STEP * factors.solve(change) for change in (turned, raised)):
        up, down = (_powers(problem, places, t, z + sign * step) for sign in (1, -1))
        results.append([(a - b) / (2 * _STEP) for a, b in zip(up, down, strict=True)])
    return [np.array(three) for three in zip(*results, strict=True)]


def _powers(problem: SystemProblem, places: Places, t: float, z: Floats) -> list[Any]:
    if problem.host:
        problem.host.add_force(t, z, np.zeros(len(z)))
    reports = problem.equations.reports_at(t, z)

    def term(part: Part, name: str) -> Any:
        variable = getattr(part.model, name)
        if part.symbolic.hosted:
            value = variable.e
        else:
            value = reports[part][list(part.symbolic.reports).index(("equation", name))]
        return value * (1j if variable.src == "v" else 1)

    return [sum(term(part, name) for name in terminal.terms) for part, terminal in places]


@contextlib.contextmanager
def _left_as_it_is(system: Any) -> Iterator[list[Floats]]:
    """Gives the arrays of all statuses. Numeric code is called through ANDES's own arrays."""
    dae, models = system.dae, list(system.exist.pflow_tds.values())
    statuses = [getattr(model, name).v for model in models for _, name in STATUSES if hasattr(model, name)]
    inputs = [value for model in models for value in model.get_inputs().values()]
    arrays = [dae.t, dae.x, dae.y, dae.f, dae.g, dae.b, *statuses, *inputs]
    saved = [
        (array, array.copy()) for array in arrays if isinstance(array, np.ndarray) and array.flags.writeable
    ]
    try:
        with np.errstate(all="ignore"):
            yield statuses
    finally:
        for array, values in saved:
            array[...] = values
