"""Drives the integrator from event to event, and serves the output rows from its intervals."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from raptor_andes.adapter.run.engine import Engine
from raptor_andes.adapter.run.schedule import Schedule
from raptor_andes.adapter.run.stability import AngleSpread
from raptor_andes.adapter.run.storage import Storage
from raptor_andes.adapter.state import record
from raptor_andes.integrator.loop import Interval
from raptor_andes.integrator.trajectory import Piece
from raptor_andes.simd.arrays import NO_INDICES, Floats

UNSTABLE = "Violated stability criteria. To turn off, set [TDS].criteria = 0."
_BATCH_VALUES = 2**17  # rows are read off in batches that stay in cache
_NO_TIME = 1e-14  # two stops this close, such as 0.3 and 0.1 + 0.2, need no interval between them


class Stopped(Exception):
    """By the stability criterion, or by a pert file."""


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
        self.schedule = Schedule(tds)
        self.storage = Storage(system, self.schedule.row_count(self.t), self._one_by_one)
        self._batch = max(8, _BATCH_VALUES // len(engine.problem.mass))
        self._clock = time.time() - self.t * config.kqrt

    def run(self) -> None:
        engine, config = self._engine, self._tds.config
        engine.begin(self.t)
        self._spread = AngleSpread(self._tds.system)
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
            if self._owes_call:
                self._call_back()
            self.schedule.fire(self.t)
            if self.t >= config.tf:
                self._finish(z)
                return
            self._follow(None, always=engine.owes_restart)

    def _take_point(self) -> Floats:
        engine = self._engine
        while engine.outgrown:
            engine.grow(engine.integrator.t, engine.integrator.z)
        self.t, self.z = engine.integrator.t, engine.integrator.z
        return self.z

    def _finish(self, z: Floats) -> None:
        """Events at the end have fired, but the next run solves through them: ANDES shows the last row."""
        system, self.finished = self._tds.system, True
        last = z[system.dae.n : self._engine.problem.stored]
        if not np.array_equal(system.dae.y, last):
            record.of(self._tds)["guess"] = last.copy(), system.dae.y.copy()
            system.dae.y[:] = last
        system.vars_to_models()

    def _advance(self, stop: float) -> None:
        integrator, engine = self._engine.integrator, self._engine
        if stop - self.t < _NO_TIME * max(1.0, stop):
            integrator.t = stop
            self._serve(np.array([stop]), integrator.z[None].copy(), None)
            return
        interval = integrator.solve(stop)
        if engine.outgrown:
            return
        piece = interval.piece
        dense = engine.dense_fields(piece) if engine.options.dense else None
        try:
            while len(times := self.schedule.rows(self.t, piece.end, self._batch)):
                if self._serve(times, piece(times), piece):
                    return
                if times[-1] == piece.end or len(times) < self._batch - 1:
                    break
            self.t, self.z = piece.end, None
            if piece.end >= self._tds.config.tf and (interval.restarts or len(interval.crossed)):
                interval, engine.owes_restart = Interval(piece, NO_INDICES, restarts=False), True
            integrator.commit(interval)
        except BaseException:
            if integrator.t == piece.start < self.t:  # the part that was served stands
                integrator.interrupt(piece.until(self.t))
            raise
        finally:
            engine.keep(dense, self.t)
            self.z = piece.at(self.t) if self.z is None else self.z

    def _serve(self, times: Floats, rows: Floats, piece: Piece | None) -> bool:
        """Says if a callback changed something, which ends the piece at that row."""
        if self._engine.projection is not None:
            self._engine.projection.apply(times, rows)
        unstable = self._spread.first_violation(rows)
        if unstable is not None:
            times, rows = times[: unstable + 1], rows[: unstable + 1]
        if self._one_by_one:
            for self.t, self.z in zip(times.tolist(), rows, strict=True):
                if self._show(piece, last=unstable is not None and self.t == times[-1]):
                    return True
                if unstable is None:
                    self._progress(self.t)
        else:
            observed = self._engine.problem.observe(times, rows) if self._tds.system.dae.ob else None
            self.storage.add(times, rows, observed)
            self.t, self.z = float(times[-1]), rows[-1]
        if unstable is not None:
            raise Stopped(f"{UNSTABLE} At t={self.t:.6g} s, {self._spread.describe(rows[-1])}")
        self._progress(self.t)
        return False

    def _show(self, piece: Piece | None, last: bool) -> bool:
        """One row, to whatever must see each of them."""
        tds, t = self._tds, self.t
        assert self.z is not None
        self._engine.problem.write(t, self.z)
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
            self._spread.read()
        return changed
