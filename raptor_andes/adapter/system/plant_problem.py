"""One plant as a `Problem`: the grid's own tapes, run on a few devices, with the buses prescribed."""

from typing import NamedTuple

import numpy as np

from raptor_andes.adapter.system.equations import Equations, guard_table
from raptor_andes.adapter.system.mode import Change
from raptor_andes.adapter.system.parts import joined
from raptor_andes.adapter.system.problem import SystemProblem
from raptor_andes.adapter.tracing.model import DERIVED, FORCE, GUARDS, JACOBIAN
from raptor_andes.integrator.multirate.partition import NotLocal, Plant
from raptor_andes.integrator.problem import Guards, Pattern
from raptor_andes.integrator.trajectory import Piece
from raptor_andes.integrator.trajectory_kernels import batch_at
from raptor_andes.simd.arrays import LANES, NO_INDICES, Floats, Indices, Mask, aligned_zeros
from raptor_andes.tape.batch_equations import BatchEquations
from raptor_andes.tape.machine import Machine, Unit
from raptor_andes.tape.recording import Region


class Switches(NamedTuple):
    """What all plants of a grid share. The arrays are by the grid's bits."""

    guard_of_bit: Indices
    is_local: Mask
    changes: list[Change]  # that the plants have made on the present interval


class Members(NamedTuple):
    """Where one plant's values are in the grid's arrays."""

    variables: Indices
    prescribed: Indices
    slots: Indices  # in the machine's pool
    bits: Indices
    guards: Guards
    guard_numbers: Indices
    limited: Indices


class Make:
    """A set of models. It finds the places of given devices in the grid's tables, which go slot by slot."""

    def __init__(self, equations: Equations, parts: Indices) -> None:
        self._machine = machine = equations.machine
        self.parts, self.counts = (values.tolist() for values in np.unique(parts, return_counts=True))
        self._addresses = self._table(machine.starts[Region.ADDRESSES])
        self._bits = self._table(machine.starts[Region.BITS])
        self._entries = self._table(machine.output_starts[JACOBIAN])
        regions = [self._table(machine.offsets[region] + machine.starts[region]) for region in _POOL]
        self._slots = np.hstack(regions)

    def wiring(self, devices: Indices, variables: Indices) -> tuple[Indices, Indices]:
        """The tapes' addresses in the plant's own numbering, and the grid's variables that follow its own."""
        addresses = self._machine.addresses[_places(self._addresses, devices)].astype(np.int64)
        wiring = among(variables, addresses)
        outside = wiring < 0
        wiring[outside] = len(variables) + np.arange(np.count_nonzero(outside))
        return wiring, addresses[outside]

    def slots(self, devices: Indices) -> Indices:
        return _places(self._slots, devices)

    def bits(self, devices: Indices) -> Indices:
        return _places(self._bits, devices)

    def entries(self, devices: Indices) -> Indices:
        return _places(self._entries, devices)

    def _table(self, starts: Indices) -> Indices:
        """For each value: its place for its part's first device, and which of the plant's devices has it."""
        places: list[int] = []
        members: list[int] = []
        first = 0
        for part, count in zip(self.parts, self.counts, strict=True):
            for place in range(starts[part], starts[part + 1], self._machine.units[part].devices):
                places += [place] * count
                members += range(first, first + count)
            first += count
        return np.array([places, members], dtype=np.int64)


_POOL = Region.INPUTS, Region.BITS, Region.HOISTED


def _places(table: Indices, devices: Indices) -> Indices:
    return table[0] + devices[table[1]]


def among(variables: Indices, wanted: Indices) -> Indices:
    """The place of each wanted one in `variables`, which are sorted, or -1."""
    places = np.minimum(variables.searchsorted(wanted), len(variables) - 1)
    return np.where(variables[places] == wanted, places, -1)


class PlantProblem(Plant):
    """Its tapes read the plant's own variables and then the prescribed ones. `load` picks the plant."""

    def __init__(
        self, grid: SystemProblem, switches: Switches, make: Make, devices: Indices, variables: Indices,
        wiring: Indices, at_buses: np.ndarray,
    ) -> None:  # fmt: skip
        self._grid, self._switches, self._make, equations = grid, switches, make, grid.equations
        parts, self._n = [grid.parts[number] for number in make.parts], len(variables)
        sizes = [
            len(part.traced.tape.addresses) * count for part, count in zip(parts, make.counts, strict=True)
        ]
        tables = np.split(wiring, np.cumsum(sizes)[:-1])
        self._machine = machine = Machine(
            [
                Unit(part.traced.tape, count, table.reshape(-1, count))
                for part, count, table in zip(parts, make.counts, tables, strict=True)
            ]
        )
        entries, diagonal = make.entries(devices), np.arange(self._n)
        rows, columns = (
            among(variables, equations.rows[entries]),
            among(variables, equations.columns[entries]),
        )
        self.pattern = Pattern(
            np.append(np.where(columns < 0, -1, rows), diagonal), np.append(np.maximum(columns, 0), diagonal)
        )
        self._values, self.mass = np.zeros(len(self.pattern.rows)), np.zeros(self._n)
        self._guard_rows, self._veto_rows, watched = guard_table(machine, parts)
        self._watched = watched[watched < self._n]
        states = grid.mode.state_of_bit[make.bits(devices)]
        self._state_of_bit = among(variables, states)
        self._pegs = np.flatnonzero(states >= 0)
        self._pegged = self._state_of_bit[self._pegs]
        starts = machine.output_starts[DERIVED].tolist()
        self.derived = joined(
            [starts[k] + np.arange(len(part.traced.derived) * make.counts[k]) for k, part in enumerate(parts)]
        )
        self._at_buses, self._size = np.flatnonzero(at_buses), self._n + len(at_buses)
        self._remembers = any(part.symbolic.remembered for part in parts)
        self._point, self._force = np.zeros((2, self._size))
        self._batches: dict[int, _Batch] = {}
        self._guards_by_liveness: dict[bytes, Guards] = {}

    def members(self, devices: Indices, variables: Indices, prescribed: Indices) -> Members:
        bits = self._make.bits(devices)
        live = self._grid.equations.live_bits[bits]
        if (key := live.tobytes()) not in self._guards_by_liveness:
            self._guards_by_liveness[key] = self._grid.guards._replace(
                active=self._guard_rows[live],
                vetoes=self._veto_rows[live],
                watched=self._watched,
                limits=self._state_of_bit[live],
            )
        return Members(
            variables, prescribed, self._make.slots(devices), bits, self._guards_by_liveness[key],
            self._switches.guard_of_bit[bits[live]], variables[self._pegged],
        )  # fmt: skip

    def load(self, members: Members, around: Piece) -> None:
        self._members, self._around, self._time, self.noise = members, around, np.nan, self._grid.noise
        self.variables, self.guards = members.variables, members.guards
        self.guard_numbers, self.limited = members.guard_numbers, members.limited
        self._machine.pool[: len(members.slots)] = self._grid.equations.machine.pool[members.slots]
        self._latest: dict[int, tuple[float, int]] = {}
        for batch in self._batches.values():
            batch.times = None

    @property
    def terminals(self) -> Indices:  # type: ignore[override]
        return self._members.prescribed[self._at_buses]

    def force(self, t: float, z: Floats) -> Floats:
        self._machine.at_point(FORCE, t, self._at(t, z), self._force, clear=True)
        return self._force[: self._n].copy()

    def forces(self, times: Floats, points: Floats, out: Floats) -> None:
        batch = self._batch(times, points)
        self._machine.at_batch(FORCE, times, batch.points, batch.points, batch.forces, clear=True)
        out[:] = batch.own_forces

    def jacobian(self, t: float, z: Floats) -> Floats:
        self._machine.at_point(JACOBIAN, t, self._at(t, z), self._values)
        return self._values

    def drift(self, t: float, z: Floats, force: Floats, length: float) -> Floats:
        return self.force(t + length, z) - force

    def derive(self, times: Floats, points: Floats) -> Floats:
        batch = self._batch(times, points)
        self._machine.at_batch(DERIVED, times, batch.points, batch.points, batch.derived)
        return batch.derived

    def compiled(self, times: Floats, probe_times: Floats) -> BatchEquations:
        batch = self._batch(times, None)
        if batch.equations is None:
            probe = aligned_zeros(self._size, LANES)
            batch.equations = self._machine.for_kernels(
                FORCE, DERIVED, NO_INDICES, batch.points, batch.forces, probe
            )
        if len(self.derived):
            self._prescribe(probe_times, batch.equations.wider_probe[self._n :])
        return batch.equations

    def guard_values(self, times: Floats, points: Floats, rates: Floats) -> Floats:
        batch = self._batch(times, points)
        batch.own_forces[:] = rates
        self._machine.at_batch(GUARDS, times, batch.points, batch.forces, batch.guards)
        return batch.guards

    def injections(self, times: Floats, rows: Floats) -> Floats:
        batch = self._batch(times, rows.T)
        self._machine.at_batch(FORCE, times, batch.points, batch.points, batch.forces, clear=True)
        return batch.forces[self._n + self._at_buses] * self._grid.network.is_free[self.terminals, None]

    def switch(self, t: float, z: Floats, crossed: Indices) -> bool:
        machine, members = self._machine, self._members
        own = self._guard_rows.searchsorted(crossed)
        bits = members.bits[own].tolist()
        for bit, value in zip(bits, machine.bits[own].tolist(), strict=True):
            if not (self._switches.is_local[bit] and self._grid.mode.may_toggle(t, bit, value, self._latest)):
                raise NotLocal
        machine.bits[own] = 1 - machine.bits[own]
        machine.refresh()
        self.mass[:] = self._grid.free_mass[members.variables]
        self.mass[self._pegged[machine.bits[self._pegs] != 0]] = 0.0
        self._switches.changes.append(
            Change(t, bits, members.slots, machine.pool[: len(members.slots)].copy())
        )
        return False

    def settle(self, t: float, z: Floats) -> bool:
        """After a jump, blocks with memory must see the whole grid, and a lag may have frozen."""
        if self._remembers or (among(self.variables, self._grid.instant_lags) >= 0).any():
            raise NotLocal
        return False

    def _at(self, t: float, z: Floats) -> Floats:
        if t != self._time:
            self._time = t
            self._point[self._n :] = self._batch(np.full(LANES, t), None).prescribed[:, 0]
        self._point[: self._n] = z
        return self._point

    def _batch(self, times: Floats, points: Floats | None) -> "_Batch":
        batch = self._batches.get(len(times))
        if batch is None:
            batch = self._batches[len(times)] = _Batch(self._machine, self._n, self._size, len(times))
        if times is not batch.times:
            batch.times = times
            self._prescribe(times, batch.prescribed)
        if points is not None:
            batch.own[:] = points
        return batch

    def _prescribe(self, times: Floats, out: Floats) -> None:
        piece, rows = self._around, self._members.prescribed
        batch_at(times, piece.start, piece.length, piece.origin, piece.increments, piece.table, rows, out)


class _Batch:
    def __init__(self, machine: Machine, own: int, size: int, width: int) -> None:
        self.times: Floats | None = None  # of the prescribed values
        self.equations: BatchEquations | None = None
        self.points, self.forces = aligned_zeros(2, size, width)
        self.own, self.prescribed, self.own_forces = self.points[:own], self.points[own:], self.forces[:own]
        self.guards, self.derived = (
            np.zeros((machine.output_starts[name][-1], width)) for name in (GUARDS, DERIVED)
        )
