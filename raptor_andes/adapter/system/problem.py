"""The `Problem` that the interval loop solves, and the two ways between it and ANDES's arrays."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from andes.core.service import VarHold

from raptor_andes.adapter.system.equations import Equations
from raptor_andes.adapter.system.history import histories_of
from raptor_andes.adapter.system.hosted import Host
from raptor_andes.adapter.system.memory import memories_of
from raptor_andes.adapter.system.mode import Mode
from raptor_andes.adapter.system.network import Network
from raptor_andes.adapter.system.parts import parts_of
from raptor_andes.adapter.tracing.model import FORCE, GUARDS, JACOBIAN, OBSERVE
from raptor_andes.integrator.problem import Guards, Pattern, Problem
from raptor_andes.integrator.trajectory import Piece
from raptor_andes.simd.arrays import NO_INDICES, Floats, Indices, aligned_zeros
from raptor_andes.tape.graph import Op

_JUMP_SLACKS = 400  # about the tolerance


class SystemProblem(Problem):
    """`read` takes over whatever was changed in ANDES, and `write` shows ANDES a point of the trajectory."""

    def __init__(self, system: Any, slack: float, moving: Sequence[Any] = ()) -> None:
        """`moving` are the parameters and services that numeric code is known to write."""
        self.system, self._slack = system, slack
        self.parts = parts = parts_of(system, moving)
        self.stored = system.dae.n + system.dae.m  # the unknowns that ANDES knows
        self._extra_mass = np.concatenate(
            [np.repeat([extra.mass for extra in part.traced.extras], part.devices) for part in parts]
        )
        self._free_mass = np.full(
            self.stored + len(self._extra_mass), np.nan
        )  # so the first read is a change
        self.mass = self._masses()
        self._has_mass = np.zeros(len(self.mass), dtype=bool)
        self.network = Network(system)
        self.host = Host(system, parts, self._report) if any(part.traced.hosted for part in parts) else None
        self.set_points = self.host.set_points if self.host else None
        self.histories = [history for part in parts for history in histories_of(part, _JUMP_SLACKS * slack)]
        # Set-points are found again by each run, so a run that goes on carries the other extras only.
        driven = [part.extras.get(f"{name} value", NO_INDICES) for part in parts for name in part.driven]
        self.carried = np.setdiff1d(
            np.arange(self.stored, len(self.mass)), np.concatenate([NO_INDICES, *driven])
        )
        self._freezing = np.concatenate(
            [
                NO_INDICES,
                *(state.a for part in parts for state in part.model.states.values() if state.diag_eps),
            ]
        )
        sink = getattr(system, "_y_sink_idx", None)  # where ANDES points the variables of replaced devices
        self._sink = NO_INDICES if sink is None else np.array([system.dae.n + sink])
        self.mode = Mode(self._new_equations(), slack, self._new_equations)
        self._memories = [
            memory
            for number, part in enumerate(parts)
            for memory in memories_of(part, functools.partial(self._bits_of, number))
        ]
        self._holding = [
            number
            for number, part in enumerate(parts)
            if any(isinstance(service, VarHold) for service in part.model.services_var.values())
        ]
        self._indexed: tuple = ()
        self._guard_batches: dict[tuple[int, int], Floats] = {}

    @property
    def equations(self) -> Equations:
        return self.mode.equations

    def start(self, extras: Floats | None) -> Floats:
        """ANDES's present point. `extras` are those of a run that goes on."""
        dae = self.system.dae
        self.system.vars_to_models()
        z = np.concatenate([dae.x, dae.y, *(part.initial_extras() for part in self.parts)])
        if extras is not None and len(extras) == len(self.carried):
            z[self.carried] = extras
        for history in self.histories:
            history.start(float(dae.t), z)
        self.mode.start(float(dae.t), z)
        self.read(z)
        return z

    def read(self, z: Floats) -> bool:
        """Updates `z`, and says if anything differs from what was last written."""
        dae, n = self.system.dae, self.system.dae.n
        changed = self.equations.read_inputs() | self.network.read()
        changed |= self.set_points is not None and self.set_points.read()
        mass = self._masses()
        changed |= not (
            np.array_equal(mass, self._free_mass)
            and np.array_equal(z[:n], dae.x)
            and np.array_equal(z[n : self.stored], dae.y)
        )
        if changed:
            z[:n], z[n : self.stored], self._free_mass = dae.x, dae.y, mass
            self._unfrozen = z[self._freezing]
            self.network.energise(z)
            self.mode.release_pegs(float(dae.t), z)
            if ((mass != 0) & ~self._has_mass).any():
                self._has_mass |= mass != 0
                self._indexed = ()
            self._update()
            for history in self.histories:
                history.note_event(float(dae.t))
        return changed

    def write(self, t: float, z: Floats) -> None:
        system, dae = self.system, self.system.dae
        self.mode.update_idle(t, z)
        force = self.force(t, z)
        dae.t[...], dae.x[:], dae.y[:] = t, z[: dae.n], z[dae.n : self.stored]
        dae.f[:], dae.g[:] = force[: dae.n], force[dae.n : self.stored]
        system.vars_to_models()
        self.equations.write_reports(t, z)
        if dae.ob:
            with np.errstate(all="ignore"):  # a Piecewise works out the branches that it does not take
                system.b_update(system.exist.pflow_tds)
        for part in self._holding:
            self.equations.latch(t, z, part)

    def observe(self, times: Floats, rows: Floats) -> Floats:
        """`dae.b` for each of the points in `rows`."""
        values = np.empty((len(times), self.system.dae.ob))
        self.equations.machine.at_rows(OBSERVE, times, rows, values)
        return values

    @property
    def observes(self) -> bool:
        return all(part.traced.observables is not None for part in self.parts)

    @property
    def may_hide_pulses(self) -> bool:
        """Whether an equation reads the time, or is numeric code of the user's, which might."""
        return any(
            part.is_foreign or Op.TIME in part.traced.tape.programs[FORCE].code[:, 0] for part in self.parts
        )

    def force(self, t: float, z: Floats) -> Floats:
        force = np.empty(len(z))
        self.equations.machine.at_point(FORCE, t, z, force, clear=True)
        if self.host:
            self.host.add_force(t, z, force)
        for history in self.histories:
            history.add_at_start(t, force)
        self._hold(force)
        return force

    def forces(self, times: Floats, points: Floats, out: Floats) -> None:
        self.equations.machine.at_batch(FORCE, times, points, points, out, clear=True)
        if self.host:
            for lane, t in enumerate(times):
                self.host.add_force(t, points[:, lane].copy(), out[:, lane])
        for history in self.histories:
            history.add_within(times, out)
        self._hold(out)

    def jacobian(self, t: float, z: Floats) -> Floats:
        self.equations.machine.at_point(JACOBIAN, t, z, self._values)
        if self.host:
            self.host.jacobian(t, z, self._segments[1])
        if len(self.network.held):
            self._values[np.isin(self.pattern.rows, self.network.held, kind="table")] = 0.0
        self.network.entries(self._segments[-3])
        return self._values

    def restart_jacobian(self, t: float, z: Floats, force: Floats) -> Floats:
        values = self.jacobian(t, z)
        self.network.add_current_balance(z, force, self._segments[-3])
        return values

    def restart_step(self, z: Floats, step: Floats, before: Floats) -> None:
        self.network.step(z, step, before)

    def guard_values(self, times: Floats, points: Floats, rates: Floats) -> Floats:
        machine = self.equations.machine
        shape = (machine.output_starts[GUARDS][-1], len(times))
        if shape not in self._guard_batches:
            self._guard_batches[shape] = aligned_zeros(*shape)
        machine.at_batch(GUARDS, times, points, rates, self._guard_batches[shape])
        return self._guard_batches[shape]

    def arrive(self, piece: Piece, switching: bool) -> None:
        for history in self.histories:
            history.record(piece)
        if switching or self.set_points:
            z = piece.at(piece.end)
            self._stand(piece.end, z)
            for part in self._holding if switching else ():
                self.equations.latch(piece.end, z, part)

    def switch(self, t: float, z: Floats, crossed: Indices) -> bool:
        bits = np.searchsorted(self.equations.guard_rows, crossed)
        slid = self.mode.flip(t, z, bits)
        self._update()
        # A lag that freezes keeps its value from before a jump, however short its time constant.
        instant = self._free_mass[self._freezing] == 0
        z[self._freezing[instant]] = self._unfrozen[instant]
        for history in self.histories:
            history.note_event(t)
        return slid or any(self.parts[self.equations.locate_bit(bit)[0]].traced.remembered for bit in bits)

    def next_timer(self, t: float) -> float:
        timers = [memory.next_timer(t) for memory in self._memories]
        return min(timers + [history.next_stop(t) for history in self.histories], default=math.inf)

    def settle(self, t: float, z: Floats) -> bool:
        self._stand(t, z)
        if not self._memories:
            return False
        self.write(t, z)
        for memory in self._memories:
            memory.react(t)
        changed = self.equations.read_inputs()
        self._update()
        return changed

    def name_of(self, variable: int) -> str:
        dae = self.system.dae
        if variable < self.stored:
            return f"<{dae.xy_name[variable]}>"
        part = next(part for part in reversed(self.parts) if part.extras and part.first_extra <= variable)
        extra, device = divmod(variable - part.first_extra, part.devices)
        return f"<{list(part.extras)[extra]} {part.device_name(device)}>"

    def _masses(self) -> Floats:
        return np.concatenate([self.system.dae.Tf, np.zeros(self.system.dae.m), self._extra_mass])

    def _new_equations(self) -> Equations:
        equations = Equations(self.parts, self._slack)
        equations.read_inputs()
        return equations

    def _bits_of(self, part: int) -> Floats:
        return self.equations.bits_of(part)

    def _hold(self, force: Floats) -> None:
        for rows in self.network.held, self._sink:
            if len(rows):
                force[rows] = 0.0

    def _stand(self, t: float, z: Floats) -> None:
        """Notes what must outlast a jump from this point."""
        self._unfrozen = z[self._freezing]
        if self.host:
            self.host.arrive(t, z)

    def _report(self, t: float, z: Floats) -> None:
        """Shows numeric code the flags, services and observables that it may read."""
        if self.set_points is None:
            return
        self.equations.write_reports(t, z)
        if self.system.dae.ob and self.observes:
            self.system.dae.b[:] = self.observe(np.array([t]), z[None])[0]

    def _update(self) -> None:
        """Follows a change of the bits, the inputs or the masses."""
        equations = self.equations
        self.mass[:] = self._free_mass
        self.mass[self.mode.pegged()] = 0.0
        if self._indexed != (equations, equations.analyses):
            self._indexed = (equations, equations.analyses)
            self._index()

    def _index(self) -> None:
        """The Jacobian's values are those of the tape, the host, the buses, masses and sink."""
        equations = self.equations
        states = np.flatnonzero(self._has_mass)
        sources = [
            (np.where(equations.live_entries, equations.rows, -1), equations.columns),
            (self.host.rows, self.host.columns) if self.host else (NO_INDICES, NO_INDICES),
            (self.network.rows, self.network.columns),
            (states, states),
        ]
        rows, columns = (np.concatenate(side) for side in zip(*sources, strict=True))
        for sink in self._sink:
            rows[(rows == sink) | (columns == sink)] = -1
        self.pattern = Pattern(np.append(rows, self._sink), np.append(columns, self._sink))
        self._values = np.zeros(len(self.pattern.rows))
        self._segments = np.split(self._values, np.cumsum([len(source[0]) for source in sources]))
        self._segments[-1][:] = -1.0
        live = equations.live_bits
        self.guards = Guards(
            equations.guard_rows[live], equations.veto_rows[live], equations.watched, self._slack
        )
