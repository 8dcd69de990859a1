"""Puts rows into `dae.ts`, many at a time, and from there into ANDES's output files."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np

from raptor_andes.adapter.errors import Refused
from raptor_andes.adapter.run.row_block import RowBlock
from raptor_andes.adapter.run.spool import Spool
from raptor_andes.files.drafts import draft
from raptor_andes.simd.arrays import Floats

_logger = logging.getLogger("andes.raptor")
_ROW_OVERHEAD = 700  # bytes, for the entries of ANDES's dicts
_SMALL = 2**27  # bytes that need no asking


class Storage:
    """Rows go into one block, as in `ts.txyz` and then `ts.b`. ANDES's dicts and arrays are views of it."""

    def __init__(self, system: Any, rows: float, one_by_one: bool) -> None:
        self._system, self._dae, self._config = system, system.dae, system.TDS.config
        dae, config, output = self._dae, self._config, system.Output
        self._states, self._width, self._chosen = dae.n, dae.n + dae.m, None
        if output.n:
            observed = dae.n + dae.m + np.arange(dae.ob)
            self._chosen = np.r_[output.xidx, dae.n + np.array(output.yidx), observed].astype(int)
            self._states, self._width = len(output.xidx), len(output.xidx) + len(output.yidx)
        rows = rows / config.save_every + 1 if config.save_every else 0
        self._capacity = int(min(rows, config.max_store) if config.limit_store else rows) + 1
        self._check_memory(copies=5 if one_by_one or dae.ts._ys else 1)
        self._memory, self._used = RowBlock(0, 0), 0
        writes = config.limit_store and not system.files.no_output
        self._spool = Spool(system.files.npz, append=dae._write_append) if writes else None

    def add(self, times: Floats, points: Floats, fill: Callable[[Floats, Floats, Floats, int], None]) -> None:
        """`fill(times, points, rows, first)` writes whole rows, from column `first` on."""
        kept, dae, ts = self._kept(len(times)), self._dae, self._dae.ts
        times, points = times[kept], np.ascontiguousarray(points[kept])
        while len(times):
            if self._used == len(self._block):
                self._memory.close()
                self._memory, self._used = RowBlock(self._capacity, 1 + self._width + dae.ob), 0
            count = min(len(times), len(self._block) - self._used)
            if self._config.limit_store:
                count = min(count, max(self._config.max_store - len(ts._ys), 1))
            self._memory.claim(self._used + count)
            block, keys = self._block[self._used : self._used + count], times[:count].tolist()
            if self._chosen is None:
                fill(times[:count], points[:count], block, 1)
            else:
                rows = np.empty((count, dae.n + dae.m + dae.ob))
                fill(times[:count], points[:count], rows, 0)
                block[:, 1:] = rows[:, self._chosen]
            block[:, 0] = keys
            ts._xs.update(zip(keys, block[:, 1 : 1 + self._states], strict=True))
            ts._ys.update(zip(keys, block[:, 1 + self._states : 1 + self._width], strict=True))
            if dae.ob:
                ts._bs.update(zip(keys, block[:, 1 + self._width :], strict=True))
            times, points, self._used = times[count:], points[count:], self._used + count
            self._offload_if_full()

    def add_present(self) -> None:
        """ANDES's present point, with all that `store_z` and its kin ask for."""
        if len(range(1)[self._kept(1)]):
            self._dae.store()
            self._offload_if_full()

    def finish(self) -> None:
        system, ts = self._system, self._dae.ts
        self._memory.close()
        self._unpack()
        saving = not system.files.no_output and self._config.save_mode == "auto"
        if self._spool is not None:
            if saving:
                self._spool.add(ts.txyz[ts.idx_ptr :])
                ts.idx_ptr = len(ts.t)
            self._dae._write_append |= self._spool.close()
        elif saving:
            with draft(system.files.npz) as file:
                system.dae.write_npz(file)
            ts.idx_ptr = len(ts.t)
        if saving:
            _logger.info('Outputs to "%s" and "%s".', system.files.lst, system.files.npz)

    @property
    def _block(self) -> Floats:
        return self._memory.rows

    def _kept(self, count: int) -> slice:
        every, passed = int(self._config.save_every), self._dae.kcount
        self._dae.kcount += count
        return slice(-passed % every, None, every) if every else slice(0)

    def _offload_if_full(self) -> None:
        ts = self._dae.ts
        if self._config.limit_store and len(ts._ys) >= self._config.max_store:
            if self._spool is not None:
                self._unpack()
                self._spool.add(ts.txyz[ts.idx_ptr :])
                _logger.info("Offload data from memory to file for t=%.2f - %.2f sec", ts.t[0], ts.t[-1])
            _reset_without_frames(ts)
            self._used = len(self._block)

    def _unpack(self) -> None:
        ts, used = self._dae.ts, self._used
        _forget_frames(ts)
        if used == 0 or len(ts._ys) != used or next(iter(ts._ys.values())).base is not self._block:
            ts.unpack(warn_empty=False)
            return
        ts.txyz = ts.txy = block = self._block[:used, : 1 + self._width]
        ts.t, ts.xy, ts.b = block[:, 0].copy(), block[:, 1:], self._block[:used, 1 + self._width :]
        ts.x, ts.y = ts.xy[:, : self._states], ts.xy[:, self._states :]
        ts.z, ts.f, ts.h, ts.i = np.zeros((4, used, 0))

    def _check_memory(self, copies: int) -> None:
        needed = self._capacity * (8 * copies * (1 + self._width + self._dae.ob) + _ROW_OVERHEAD)
        if needed < _SMALL:
            return
        import psutil

        available = psutil.virtual_memory().available
        if needed > available:
            raise Refused(
                f"{self._capacity:.3g} rows of {self._width} variables need {needed / 1e9:.3g} GB, and "
                f"{available / 1e9:.3g} GB of memory is free. Raise TDS.tstep, choose variables with the "
                "Output model, or set TDS.limit_store=1."
            )


def _reset_without_frames(ts: Any) -> None:
    """ANDES would build empty DataFrames, which takes longer than a block of rows does."""
    ts.unpack_df = lambda attr: None
    try:
        ts.reset()
    finally:
        del ts.unpack_df
    _forget_frames(ts)


def _forget_frames(ts: Any) -> None:
    for name in [name for name in vars(ts) if name.startswith("df_")]:
        delattr(ts, name)  # ANDES makes them again when they are asked for
