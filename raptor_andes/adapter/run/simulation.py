"""Drives the integrator from event to event, and serves the output rows from its intervals."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from raptor_andes.adapter.run.dense import dense_pieces
from raptor_andes.adapter.run.engine import Engine
from raptor_andes.adapter.run.schedule import Schedule
from raptor_andes.adapter.run.stability import AngleSpread
from raptor_andes.adapter.run.storage import Storage
from raptor_andes.adapter.state import record
from raptor_andes.integrator.failure import NOT_FINITE, IntegrationFailure, worst_row
from raptor_andes.integrator.method import Interval
from raptor_andes.integrator.trajectory import Piece
from raptor_andes.simd.arrays import NO_INDICES, Floats

UNSTABLE = "Violated stability criteria. To turn off, set [TDS].criteria = 0."
_BATCH_VALUES = 2**17  # rows are read off in batches that stay in cache
_NO_TIME = 1e-14  # two stops this close, such as 0.3 and 0.1 + 0.2, need no interval between them


class Stopped(Exception):
    """By a study, a pert file or the stability criterion."""


class Unstable(Stopped):
    """By the stability criterion."""


class Simulation:
    """`t` and `z` are the latest point that stands."""

    def __init__(self, tds: Any, engine: Engine, progress: Callable[[float], None]) -> None:
        self._tds, self._engine, self._progress = tds, engine, progress
        system, config = tds.system, tds.config
        self.t = float(system.dae.t)
        self.z: Floats | None = None
        self.finished = self._owes_call = False
        self._calls_back = bool(tds.callpert or system.runtime.dime_enabled or config.refresh_event)
        self._one_by_one = bool(
            self._calls_back
            or config.qrt
            or not engine.problem.observes
            or any((config.store_z, config.store_f, config.store_h, config.store_i))
        )
        self._needs_rows = bool(self._one_by_one or config.save_every or config.criteria)
        self._problem_of_z = engine.problem
        self._watch = vars(tds).get("_raptor_watch")  # a study's, which is shown each piece
        self.schedule = Schedule(tds)
        self.storage = Storage(system, self.schedule.row_count(self.t), self._one_by_one)
        self._batch = max(8, _BATCH_VALUES // len(engine.problem.mass))
        self._clock = time.time() - self.t * config.kqrt

    def run(self) -> None:
        engine, config = self._engine, self._tds.config
        engine.begin(self.t)
        self._spread = AngleSpread(self._tds.system)
        self._spread.read(engine.problem.layout.place)
        self._take_point()
        if self.t == 0 and self._tds.system.dae.kcount == 0:
            self._serve(np.zeros(1), engine.integrator.z[None].copy(), None)
        while True:
            z = self._take_point()
            self._progress(self.t)
            if self.t < config.tf and not self.schedule.is_due(self.t):
                self._advance(self.schedule.next_stop(self.t))
                continue
            engine.problem.write(self.t, z)
            last = self._tds.system.dae.y.copy()
            if self._owes_call:
                self._call_back()
            self.schedule.fire(self.t)
            if self.t >= config.tf:
                self._finish(last)
                return
            self._follow(None, always=engine.owes_restart)

    def _take_point(self) -> Floats:
        engine = self._engine
        while engine.problem.outgrown:
            engine.problem.write(engine.integrator.t, engine.integrator.z)
            engine.grow(engine.integrator.t, engine.integrator.z)
            self._spread.read(engine.problem.layout.place)
        self.t, self.z, self._problem_of_z = engine.integrator.t, engine.integrator.z, engine.problem
        return self.z

    def open_point(self) -> Floats | None:
        """The last point, unless its problem was replaced. ANDES and the record have it already then."""
        return self.z if self._problem_of_z is self._engine.problem else None

    def _finish(self, last: Floats) -> None:
        """Events at the end have fired, but the next run solves through them: ANDES shows the last row."""
        system, self.finished = self._tds.system, True
        if not np.array_equal(system.dae.y, last):
            record.of(self._tds)["guess"] = last, system.dae.y.copy()
            system.dae.y[:] = last
        system.vars_to_models()

    def _advance(self, stop: float) -> None:
        integrator, engine = self._engine.integrator, self._engine
        if stop - self.t < _NO_TIME * max(1.0, stop):
            integrator.t = stop
            self._serve(np.array([stop]), integrator.z[None].copy(), None)
            return
        interval = engine.solve(stop)
        if engine.problem.outgrown:
            return
        piece = interval.piece
        dense = dense_pieces(engine.problem, integrator.settings, piece) if engine.options.dense else []
        try:
            while self._needs_rows and len(times := self.schedule.rows(self.t, piece.end, self._batch)):
                if self._serve(times, piece(times), piece):
                    return
                if times[-1] == piece.end or len(times) < self._batch - 1:
                    break
            self.t, self.z = piece.end, None
            if self._watch and (reason := self._watch(piece, engine.problem.layout.place)):
                raise Stopped(reason)
            if piece.end >= self._tds.config.tf and (interval.restarts or len(interval.crossed)):
                interval, engine.owes_restart = Interval(piece, NO_INDICES), True
            engine.commit(interval)
        except BaseException:
            if integrator.t == piece.start < self.t:  # the part that was served stands
                integrator.interrupt(piece.until(self.t))
            raise
        finally:
            engine.keep(dense, self.t)
            self.z = piece.at(self.t) if self.z is None else self.z

    def _serve(self, times: Floats, rows: Floats, piece: Piece | None) -> bool:
        """Says if a callback changed something, which ends the piece at that row."""
        unstable = self._spread.first_violation(rows)
        if unstable is not None:
            times, rows = times[: unstable + 1], rows[: unstable + 1]
        if self._one_by_one:
            for some_times, some_rows in self._by_mode(times, rows):
                for self.t, self.z in zip(some_times.tolist(), some_rows, strict=True):
                    if self._show(piece, last=unstable is not None and self.t == times[-1]):
                        return True
                    if unstable is None:
                        self._progress(self.t)
        else:
            for some_times, some_rows in self._by_mode(times, rows):
                self.storage.add(some_times, some_rows, self._fill)
                self.t, self.z = float(some_times[-1]), some_rows[-1]
        if unstable is not None:
            raise Unstable(f"{UNSTABLE} At t={self.t:.6g} s, {self._spread.describe(rows[-1])}")
        self._progress(self.t)
        return False

    def _by_mode(self, times: Floats, rows: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Stretches of rows between the switches that plants have made, each with the problem in its mode."""
        problem, projection = self._engine.problem, self._engine.projection
        while len(times):
            problem.advance(times[0])
            count = times.searchsorted(problem.mode.next_change, side="right")
            if projection is not None:
                projection.apply(times[:count], rows[:count])
            yield times[:count], rows[:count]
            times, rows = times[count:], rows[count:]

    def _fill(self, times: Floats, points: Floats, rows: Floats, first: int) -> None:
        problem = self._engine.problem
        if not problem.layout.fill(problem.equations.machine, times, points, rows, first):
            self._check_finite(times, rows[:, first : first + problem.layout.stored])

    def _check_finite(self, times: Floats, rows: Floats) -> None:
        for t, row in zip(times.tolist(), rows, strict=True):
            if not np.isfinite(row).all():
                name = self._tds.system.dae.xy_name[worst_row(row)]
                raise IntegrationFailure(t, NOT_FINITE, f"<{name}>")

    def _show(self, piece: Piece | None, last: bool) -> bool:
        """One row, to whatever must see each of them."""
        tds, t = self._tds, self.t
        assert self.z is not None
        self._engine.problem.write(t, self.z)
        self._check_finite(np.array([t]), tds.system.dae.xy[None])
        self.storage.add_present()
        if tds.config.qrt:
            wait = self._clock + t * tds.config.kqrt - time.time()
            if wait > 0:
                tds.headroom += wait
                time.sleep(wait)
            else:  # as in ANDES, lost time is not made up
                self._clock -= wait
        if last or not self._calls_back:
            return False
        if t >= tds.config.tf:
            self._owes_call = True
            return False
        stop = self.schedule.next_stop(t)
        self._call_back()
        self.schedule.fire(t)
        return self._follow(piece, always=self.schedule.next_stop(t) != stop)

    def _call_back(self) -> None:
        tds, t, self._owes_call = self._tds, self.t, False
        tds.streaming_step()
        if tds.callpert is not None:
            following = self.schedule.rows(t, float(tds.config.tf), 1)
            tds.h = following[0] - t if len(following) else 0.0
            tds.callpert(tds.system.dae.t, tds.system)
        if tds.busted:
            raise Stopped(tds.err_msg or f"The pert file stopped the run at t={t:.6g} s.")
        self.schedule.read()

    def _follow(self, piece: Piece | None, always: bool = False) -> bool:
        assert self.z is not None
        changed = self._engine.follow(self.t, self.z, piece, always)
        if changed:
            self.z = self._engine.integrator.z
            self._spread.read(self._engine.problem.layout.place)
        return changed
