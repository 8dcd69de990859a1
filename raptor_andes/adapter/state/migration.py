"""Finds the start of a run in a snapshot that holds no capture of it: one of format 1, or of plain ANDES."""

from typing import Any

import numpy as np
from andes.core.discrete import Sampling, ShuntAdjust, SortedLimiter
from andes.core.service import ExtendedEvent


def members(system: Any, kind: type) -> list[Any]:
    return [
        member
        for model in system.exist.pflow_tds.values()
        for member in vars(model).values()
        if isinstance(member, kind)
    ]


def recover_origin(tds: Any) -> None:
    """Call it after ANDES's `TDS.reinit`. Format 1 kept the shunts' positions in `_raptor_start`."""
    system = tds.system
    shunts = vars(tds).pop("_raptor_start", {}).get("shunts", ())
    for block, positions in zip(members(system, ShuntAdjust), shunts, strict=False):
        block.bsw.find_sel()  # as the case gives them
        steps = positions - block.bsw.sel
        block.bsw.adjust(steps)
        block.gsw.adjust(steps)
        block.t_last = np.where(steps, -1.0, 0.0)  # the power flow switches at t = -1
    for block in members(system, Sampling):
        block._last_t[:] = 0
    for event in members(system, ExtendedEvent):
        event.z[:] = event.t_final[:] = event.n_ext = 0
    for limiter in members(system, SortedLimiter):  # one that latched in the power flow sits at its limit
        near = system.PFlow.config.tol
        limiter.zl[:] = limiter.ql[:] = limiter.ql * (limiter.u.v <= limiter.lower.v + near)
        limiter.zu[:] = limiter.qu[:] = limiter.qu * (limiter.u.v >= limiter.upper.v - near)
        limiter.zi[:] = 1 - np.maximum(limiter.zl, limiter.zu)
    system._store_tf(system.exist.pflow_tds)
    for number, mass in enumerate(system.dae.Tf.tolist()):
        tds.Teye[number, number] = mass
    system.conn.invalidate()
    system.conn.check_connectivity(info=False)
    system.dae._write_append = False
