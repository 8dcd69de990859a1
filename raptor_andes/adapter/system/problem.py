"""The `Problem` that the interval loop solves, and the two ways between it and ANDES's arrays."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from raptor_andes.adapter.system.equations import Equations
from raptor_andes.adapter.system.history import histories_of
from raptor_andes.adapter.system.hosted import Host
from raptor_andes.adapter.system.layout import Layout
from raptor_andes.adapter.system.memory import memories_of
from raptor_andes.adapter.system.mode import Mode
from raptor_andes.adapter.system.network import Network
from raptor_andes.adapter.system.parts import joined, parts_of
from raptor_andes.adapter.system.terminals import Follower
from raptor_andes.adapter.tracing.model import DERIVED, FORCE, GUARDS, JACOBIAN
from raptor_andes.adapter.tracing.sliding import NOISE
from raptor_andes.integrator.problem import Guards, Pattern, Problem
from raptor_andes.integrator.trajectory import Piece
from raptor_andes.simd.arrays import NO_INDICES, Floats, Indices, aligned_zeros
from raptor_andes.tape.batch_equations import BatchEquations
from raptor_andes.tape.machine import Machine

_TOLERANCE_SLACKS = 400
LEAST_DIVIDED = 3000  # unknowns; with fewer, an interval of the whole grid costs less than a plant's run


class SystemProblem(Problem):
    """`read` takes over whatever was changed in ANDES, and `write` shows ANDES a point of the trajectory."""

    def __init__(
        self,
        system: Any,
        slack: float,
        moving: Sequence[Any] = (),
        followers: Sequence[Follower] = (),
        level: float = 0.0,
    ) -> None:
        """`moving` are the parameters and services that numeric code is known to write.

        The `followers` fade below the voltage `level`.
        """
        self.system, self._slack, self._level = system, slack, level
        self.parts = parts = parts_of(system, moving, followers, level)
        self.layout = layout = Layout(system, parts)
        self._extra_mass = np.concatenate(
            [np.repeat([extra.mass for extra in part.symbolic.extras], part.devices) for part in parts]
        )
        self.free_mass = np.full(layout.size, np.nan)  # so the first read is a change
        self.mass, self._has_mass = self._masses(), np.zeros(layout.size, dtype=bool)
        self.derived = np.flatnonzero(layout.columns < layout.stored)
        self.observes = all(part.symbolic.observables is not None for part in parts)
        self.network = Network(system, layout, followers)
        self.host = (
            Host(system, parts, layout, self._report) if any(part.symbolic.hosted for part in parts) else None
        )
        self.set_points = self.host.set_points if self.host else None
        self.histories = [
            history for part in parts for history in histories_of(part, _TOLERANCE_SLACKS * slack)
        ]
        self.carried = joined(rows for part in parts for rows in part.carried)
        freezing = layout.place[
            joined(s.a for part in parts for s in part.model.states.values() if s.diag_eps)
        ]
        self._freezing = freezing[freezing >= 0]
        sink = getattr(system, "_y_sink_idx", None)  # where ANDES points the variables of replaced devices
        self._sink = NO_INDICES if sink is None else layout.place[[system.dae.n + sink]]
        self.mode = Mode(self._new_equations(), slack, self._new_equations)
        self._memories = [memory for number in range(len(parts)) for memory in memories_of(self.mode, number)]
        self._indexed: tuple = ()
        self._batches: dict[tuple[str, int, int], Floats] = {}
        self._compiled: tuple[Machine, Indices, BatchEquations] | None = None
        self._unsuited = False

    @property
    def equations(self) -> Equations:
        return self.mode.equations

    @property
    def outgrown(self) -> bool:
        """Whether its layout no longer suits the case, or numeric code moves what it takes for a constant."""
        return self._unsuited or (self.set_points is not None and self.set_points.found)

    def start(self, extras: Floats | None) -> Floats:
        """ANDES's present point. `extras` are those of a run that goes on."""
        dae = self.system.dae
        self.system.vars_to_models()
        z = self._point(dae.xy)
        if extras is not None and len(extras) == len(self.carried):
            z[self.carried] = extras
        for history in self.histories:
            history.start(float(dae.t), z)
        self.mode.start(float(dae.t), z)
        self.read(z)
        return z

    def look_at(self, t: float, values: Floats) -> Floats:
        """In place of `start`, for a problem that is only to be evaluated near these values of `dae.xy`."""
        z, self.free_mass = self._point(values), self._masses()
        self.equations.read_inputs()
        for history in self.histories:
            history.start(t, z)
        self.mode.start(t, z)
        self._update()
        return z

    def read(self, z: Floats) -> bool:
        """Updates `z`, and says if anything differs from what was last written."""
        dae, layout = self.system.dae, self.layout
        analyses, changed = self.equations.analyses, self.equations.read_inputs()
        massless = layout.derived[layout.derived < dae.n]
        # A term that was off may make a device a follower.
        may_follow = self._level and self.equations.analyses > analyses
        if dae.Tf[massless].any() or may_follow or (changed and not self.equations.pivots_hold()):
            self._unsuited = True
            return True
        changed |= self.network.read()
        changed |= self.set_points is not None and self.set_points.read()
        mass, values = self._masses(), dae.xy[layout.kept]
        changed |= not (np.array_equal(mass, self.free_mass) and np.array_equal(z[: len(values)], values))
        if changed:
            z[: len(values)], self.free_mass = values, mass
            self.instant_lags = self._freezing[mass[self._freezing] == 0]
            self._unfrozen = z[self.instant_lags]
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
        force, kept = np.zeros(self.layout.stored), self.layout.kept
        force[kept] = self.force(t, z)[: len(kept)]
        dae.t[...], dae.f[:], dae.g[:] = t, force[: dae.n], force[dae.n :]
        dae.x[:], dae.y[:], observed = np.split(self.row(t, z), [dae.n, self.layout.stored])
        system.vars_to_models()
        self.equations.write_reports(t, z)
        if self.observes:
            dae.b[:] = observed
        else:
            with np.errstate(all="ignore"):  # a Piecewise works out the branches that it does not take
                system.b_update(system.exist.pflow_tds)
        self.equations.latch(t, z)

    def advance(self, t: float) -> None:
        """Brings in the switches that plants have made before `t`."""
        if self.mode.advance(t):
            self._update()

    def follow(self, t: float, z: Floats) -> None:
        """Like `switch`, for the comparisons at a point that is only tried."""
        if self.mode.follow(t, z):
            z[self.instant_lags] = self._unfrozen

    def restore(self, t: float, bits: Floats) -> None:
        """Undoes the switches made on the way to a point that was only tried."""
        self.mode.restore(t, bits)
        self._update()

    def prepare_jump(self, t: float, z: Floats) -> None:
        self._stand(t, z)
        self.equations.latch(t, z)
        for history in self.histories:
            history.note_event(t)

    @property
    def may_hide_pulses(self) -> bool:
        """Whether an equation reads the time, or is numeric code of the user's, which might."""
        return any(part.is_foreign or part.symbolic.reads_time for part in self.parts)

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
        return self._outputs(GUARDS, times, points, rates)

    def derive(self, times: Floats, points: Floats) -> Floats:
        return self._outputs(DERIVED, times, points, points)

    def compiled(self, times: Floats, probe_times: Floats) -> BatchEquations | None:
        if self.host or self.histories:
            return None
        machine, held = self.equations.machine, self.network.held
        if self._compiled is None or self._compiled[0] is not machine or self._compiled[1] is not held:
            self._compiled = machine, held, machine.for_kernels(FORCE, DERIVED, np.append(held, self._sink))
        return self._compiled[2]

    @property
    def gains_by_multirate(self) -> bool:
        return self.layout.size >= LEAST_DIVIDED and self.set_points is None

    def arrive(self, piece: Piece, switching: bool) -> None:
        self.advance(piece.end)
        self.mode.expect([])
        for history in self.histories:
            history.record(piece)
        if self.host:
            self.host.check_path(piece)
        if switching or self.set_points:
            z = piece.at(piece.end)
            self._stand(piece.end, z)
            if switching:
                self.equations.latch(piece.end, z)

    def switch(self, t: float, z: Floats, crossed: Indices) -> bool:
        bits = np.searchsorted(self.equations.guard_rows, crossed)
        slid = self.mode.flip(t, z, bits)
        self._update()
        # A lag that freezes keeps its value from before a jump, however short its time constant.
        z[self.instant_lags] = self._unfrozen
        for history in self.histories:
            history.note_event(t)
        return slid or bool(self.equations.is_sensed[bits].any())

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

    def row(self, t: float, z: Floats) -> Floats:
        """All of `dae.xy`, and then `dae.b`."""
        row = np.zeros((1, self.layout.width))
        self.layout.fill(self.equations.machine, np.array([t]), z[None], row)
        return row[0]

    def name_of(self, variable: int) -> str:
        names, layout = self.system.dae.xy_name, self.layout
        if variable < len(layout.kept):
            return f"<{names[layout.kept[variable]]}>"
        if variable >= layout.size:
            return f"<{names[layout.columns[variable - layout.size]]}>"
        part = next(part for part in reversed(self.parts) if part.extras and part.first_extra <= variable)
        extra, device = divmod(variable - part.first_extra, part.devices)
        return f"<{list(part.extras)[extra]} {part.device_name(device)}>"

    def _point(self, values: Floats) -> Floats:
        return np.concatenate([values[self.layout.kept], *(part.initial_extras() for part in self.parts)])

    def _masses(self) -> Floats:
        dae = self.system.dae
        return np.append(np.append(dae.Tf, np.zeros(dae.m))[self.layout.kept], self._extra_mass)

    def _outputs(self, program: str, times: Floats, points: Floats, rates: Floats) -> Floats:
        machine = self.equations.machine
        key = (program, machine.output_starts[program][-1], len(times))
        if key not in self._batches:
            self._batches[key] = aligned_zeros(*key[1:])
        machine.at_batch(program, times, points, rates, self._batches[key])
        return self._batches[key]

    def _new_equations(self) -> Equations:
        equations = Equations(self.parts, self._slack)
        equations.read_inputs()
        return equations

    def _hold(self, force: Floats) -> None:
        for rows in self.network.held, self._sink:
            if len(rows):
                force[rows] = 0.0

    def _stand(self, t: float, z: Floats) -> None:
        """Notes what must outlast a jump from this point."""
        self._unfrozen = z[self.instant_lags]
        if self.host:
            self.host.arrive(t, z)

    def _report(self, t: float, z: Floats) -> None:
        """Shows numeric code the flags, services and observables that it may read."""
        if self.set_points is None:
            return
        self.equations.write_reports(t, z)
        if self.system.dae.ob and self.observes:
            self.system.dae.b[:] = self.row(t, z)[self.layout.stored :]

    def _update(self) -> None:
        """Follows a change of the bits, the inputs or the masses."""
        equations = self.equations
        self.mass[:] = self.free_mass
        self.mass[self.mode.pegged()] = 0.0
        self.noise = NOISE if self.mode.is_sliding else 0.0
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
            equations.guard_rows[live],
            equations.veto_rows[live],
            equations.watched,
            self._slack,
            self.mode.state_of_bit[live],
            _TOLERANCE_SLACKS * self._slack,
        )
