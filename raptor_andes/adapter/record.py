"""What RAPTOR keeps on a System between runs.

It is pickled with the System, and a snapshot must open in every later release. So the record is a plain
dict of built-in types and arrays, with a format number, and the compiled state is left out.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from andes.core.discrete import Sampling, ShuntAdjust
from andes.core.service import ExtendedEvent

FORMAT = 1
COUNTS = ("intervals", "rejected", "corrections", "jacobians", "factorizations")


class Transient:
    """Holds something that a copy or a snapshot of the System does without."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __reduce__(self) -> tuple:
        return tuple, ()


def existing(tds: Any) -> dict[str, Any] | None:
    record = vars(tds).get("_raptor_record")
    if record is not None and record["format"] > FORMAT:
        raise ValueError("This System was saved by a later release of raptor-andes; please upgrade.")
    return record


def of(tds: Any) -> dict[str, Any]:
    """The record of the present episode, which began with `init` or `reinit`."""
    record = existing(tds)
    if record is None:
        record = tds._raptor_record = {
            "format": FORMAT,
            "counts": dict.fromkeys(COUNTS, 0),
            "events": [],  # (time, device, limit, engaged)
            "pieces": [],  # the fields of each Piece, for the unknowns of ANDES and then its observables
            "end": None,  # the time at which the last run ended
            "extras": None,  # the variables that RAPTOR adds, at that time
            "histories": [],  # (the fields of each Piece, echoes) for each delay, at that time
            "shunts": _shunt_positions(tds.system),
        }
    return record


def reset(original: Callable[[Any], None], tds: Any) -> None:
    _forget(tds)
    original(tds)


def _forget(tds: Any) -> None:
    for name in "_raptor_record", "_raptor_engine":
        vars(tds).pop(name, None)


def reinit(original: Callable[[Any], None], tds: Any) -> None:
    """`TDS.reinit`, which also undoes what ANDES's own leaves behind from a run of RAPTOR's."""
    record, system = existing(tds), tds.system
    if record is None:
        original(tds)
        return
    _forget(tds)
    _clear_memory(system, record["shunts"])
    constants = _time_constants(system)
    original(tds)
    for (addresses, before), (_, now) in zip(constants, _time_constants(system), strict=True):
        for address, value in zip(addresses[before != now].tolist(), now[before != now], strict=True):
            system.dae.Tf[address] = tds.Teye[address, address] = value
    if system.conn._topo_version:
        system.conn.invalidate()
        system.conn.check_connectivity(info=False)
    system.dae._write_append = False


def _time_constants(system: Any) -> list[tuple[np.ndarray, np.ndarray]]:
    return [
        (state.a, np.broadcast_to(state.t_const.v, state.a.shape).astype(float))
        for model in system.exist.tds.values()
        for state in model.states.values()
        if state.t_const is not None
    ]


def _blocks(system: Any, kind: type) -> list[Any]:
    return [
        member
        for model in system.exist.pflow_tds.values()
        for member in (*model.discrete.values(), *model.services_var.values())
        if isinstance(member, kind)
    ]


def _shunt_positions(system: Any) -> list[np.ndarray]:
    return [block.bsw.sel.copy() for block in _blocks(system, ShuntAdjust)]


def _clear_memory(system: Any, shunt_positions: list[np.ndarray]) -> None:
    for block, positions in zip(_blocks(system, ShuntAdjust), shunt_positions, strict=True):
        steps = positions - block.bsw.sel
        block.bsw.adjust(steps)
        block.gsw.adjust(steps)
        block.t_last = None
    for block in _blocks(system, Sampling):
        block._last_t[:] = 0
    for event in _blocks(system, ExtendedEvent):
        event.z[:] = event.t_final[:] = event.n_ext = 0
