"""Completes `TDS.reinit`, which leaves islands, time constants and blocks' memory as the last run left them.

Other methods must not change by a bit, so where RAPTOR has had no part, this waits for its first run.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from andes.core.discrete import Sampling, ShuntAdjust
from andes.core.service import ExtendedEvent

from raptor_andes.adapter.plugin.options import METHOD
from raptor_andes.adapter.state import record


def init(original: Callable[[Any], Any], tds: Any) -> Any:
    if tds.initialized:
        return original(tds)
    record.forget(tds)
    values = original(tds)
    shunts = [block.bsw.sel.copy() for block in _blocks(tds.system, ShuntAdjust)]
    # Plain data, since it is pickled. "stale" holds the time constants at a `reinit` not yet completed.
    tds._raptor_start = {"masses": tds.system.dae.Tf.copy(), "shunts": shunts, "stale": None}
    return values


def reinit(original: Callable[[Any], None], tds: Any) -> None:
    ours = record.existing(tds) is not None or tds.config.method == METHOD
    record.forget(tds)
    if ours:
        _clear_memory(tds)
    original(tds)
    if hasattr(tds, "_raptor_start"):  # a snapshot of a stock ANDES has none
        tds._raptor_start["stale"] = tds.system.dae.Tf.copy()
    if ours:
        complete(tds)


def complete(tds: Any) -> None:
    system, start = tds.system, getattr(tds, "_raptor_start", None)
    if start is None or start["stale"] is None or system.dae.t != 0:
        return
    masses = system.dae.Tf
    for state in np.flatnonzero((masses == start["stale"]) & (masses != start["masses"])).tolist():
        masses[state] = tds.Teye[state, state] = start["masses"][state]
    start["stale"] = None
    _clear_memory(tds)
    if system.conn._topo_version:
        system.conn.invalidate()
        system.conn.check_connectivity(info=False)
    system.dae._write_append = False


def _blocks(system: Any, kind: type) -> list[Any]:
    return [
        member
        for model in system.exist.pflow_tds.values()
        for member in (*model.discrete.values(), *model.services_var.values())
        if isinstance(member, kind)
    ]


def _clear_memory(tds: Any) -> None:
    system, shunts = tds.system, getattr(tds, "_raptor_start", {}).get("shunts", ())
    for block, positions in zip(_blocks(system, ShuntAdjust), shunts, strict=False):
        steps = positions - block.bsw.sel
        block.bsw.adjust(steps)
        block.gsw.adjust(steps)
        block.t_last = None
    for block in _blocks(system, Sampling):
        block._last_t[:] = 0
    for event in _blocks(system, ExtendedEvent):
        event.z[:] = event.t_final[:] = event.n_ext = 0
