"""Tells a collapsed solution of the power flow from a sound one, however low the sound one's voltages are.

Raise the voltage of every source by one percent. At a sound solution all buses follow, and the angles across
the branches shrink. Beyond the nose of a bus's P-V curve its voltage falls instead, by a percent or more, and
beyond the peak of a branch's power-angle curve its angle grows.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from raptor_andes.adapter.errors import Refused
from raptor_andes.psse.findings.notes import generators
from raptor_andes.psse.flow.network import SWING_BUS
from raptor_andes.psse.flow.power_flow import Complexes, Grid
from raptor_andes.simd.arrays import Floats, Indices

_LEAST_HELD = 0.8  # pu. A generator below it has run out of reactive power, and holds no voltage.
_DEAD = 1e-3  # pu. Without voltage, a bus that has no load is in balance whatever current flows into it.
# A sound bus can fall too: next to a series capacitor, or to a swing that must feed what the loads now add.
_FALLING = -0.5  # percent for a percent
_NORMAL = 0.9  # pu, from which a bus is not collapsed
_SHRINKING = -0.1  # radians for a unit of voltage. An equivalent's weak branch can span over 90 degrees.


@dataclass(frozen=True)
class _Solution:
    """Buses are given by their place. The slopes' rows and columns are angles, magnitudes, and any others."""

    buses: Sequence[Any]
    volts: Floats
    angles: Floats
    slopes: sparse.csr_array
    swings: Indices
    generators: Indices
    ends: Indices  # (2, branches)
    shifts: Floats


def collapse_in(grid: Grid, voltages: Complexes, plants: Iterable[int]) -> str | None:
    """What shows that this solution is a collapsed one, if it is."""
    by_angles, by_volts = grid.slopes(voltages)
    slopes = sparse.hstack([by_angles, by_volts])
    return _symptom(
        _Solution(
            list(grid.place),
            np.abs(voltages),
            np.angle(voltages),
            sparse.vstack([slopes.real, slopes.imag], format="csr"),
            np.flatnonzero([bus.kind == SWING_BUS for bus in grid.buses]),
            np.array(list(plants), dtype=int),
            grid.ends,
            np.array([branch.shift for branch in grid.branches]),
        )
    )


def require_sound_flow(system: Any, name: str) -> None:
    """Of any System whose power flow has just converged."""
    if symptom := _symptom(_solution_of(system)):
        raise Refused(
            f"The power flow of {name} converges to a collapsed solution: {symptom}. Check the voltages that "
            "it starts from, and the transformers' phase shifts. If it was converted, convert it again."
        )


def _solution_of(system: Any) -> _Solution:
    bus, line, dae = system.Bus, system.Line, system.dae
    on = np.setdiff1d(np.flatnonzero(bus.u.v), bus.islanded_buses)
    place = {bus.idx.v[uid]: k for k, uid in enumerate(on)}

    loads = {name for name, u in zip(system.PQ.name.v, system.PQ.u.v, strict=True) if u}
    # A netted generator, now a load of its name, held its voltage when the flow was solved.
    running = [each for each in generators(system) if (each.on or each.label in loads) and each.bus in place]

    def matrix(block: Any) -> sparse.csc_array:
        starts, rows, values = (np.ravel(each) for each in block.CCS)
        return sparse.csc_array((values, rows, starts), shape=block.size)

    system.j_update(system.PFlow.models)
    slopes = sparse.block_array(
        [[matrix(dae.gy), matrix(dae.gx)], [matrix(dae.fy), matrix(dae.fx)]], format="csr"
    )
    left_out = [bus.a.a, bus.v.a, system.PV.q.a, system.Slack.p.a, system.Slack.q.a]
    others = np.setdiff1d(np.arange(slopes.shape[0]), np.concatenate(left_out))
    order = np.concatenate([bus.a.a[on], bus.v.a[on], others])
    ends = np.array([[place.get(at, -1) for at in end.v] for end in (line.bus1, line.bus2)], dtype=int)
    closed = (np.asarray(line.u.v) != 0) & (ends >= 0).all(axis=0)
    return _Solution(
        list(place),
        bus.v.v[on],
        bus.a.v[on],
        slopes[order][:, order],
        np.array([place[each.bus] for each in running if each.on and each.is_swing], dtype=int),
        np.array([place[each.bus] for each in running], dtype=int),
        ends[:, closed],
        np.asarray(line.phi.v)[closed],
    )


def _symptom(solution: _Solution) -> str | None:
    buses, volts, (first, second) = solution.buses, solution.volts, solution.ends
    if not len(volts):
        return None
    if volts.min() < _DEAD:
        return f"bus {buses[int(volts.argmin())]} is at {volts.min():z.3f} pu"
    turn, rise = _response(solution)
    if len(falling := np.flatnonzero((rise < _FALLING * volts) & (volts < _NORMAL))):
        worst = falling[volts[falling].argmin()]
        return f"bus {buses[worst]} is at {volts[worst]:.3f} pu, on the lower branch of its P-V curve"
    across = np.angle(np.exp(1j * (solution.angles[first] - solution.angles[second] - solution.shifts)))
    beyond = (np.abs(across) > np.pi / 2) & (np.sign(across) * (turn[first] - turn[second]) > _SHRINKING)
    if beyond.any():
        worst = np.argmax(beyond * np.abs(across))
        return (
            f"the branch from bus {buses[first[worst]]} to bus {buses[second[worst]]} has "
            f"{np.rad2deg(abs(across[worst])):.0f} degrees across its impedance"
        )
    return None


def _response(solution: _Solution) -> tuple[Floats, Floats]:
    """The slopes of the buses' angles and magnitudes, by a factor on every source's voltage."""
    count, slopes = len(solution.volts), solution.slopes
    held = np.union1d(
        solution.swings, solution.generators[solution.volts[solution.generators] >= _LEAST_HELD]
    )
    change = np.zeros(slopes.shape[0])
    change[count + held] = solution.volts[held]
    free = np.setdiff1d(np.arange(len(change)), np.append(solution.swings, count + held))
    # A device that is switched off, or an island without a swing, would make the slopes singular.
    regular = slopes[free][:, free] + 1e-9 * sparse.eye_array(len(free))
    change[free] = splu(sparse.csc_array(regular)).solve(-(slopes @ change)[free])
    return change[:count], change[count : 2 * count]
