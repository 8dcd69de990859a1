"""One capture and one restore of everything that a run changes. Copying the System costs more than a run.

A capture is plain data, since the one of t = 0 is pickled with the System. It is laid over what ANDES's
own `TDS.reinit` leaves, so it need not repeat the parameters that ANDES has kept.
"""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
from andes.core.discrete import Discrete
from andes.core.param import NumParam
from andes.core.service import BaseService

Capture = dict[tuple[str, str], dict[str, Any]]  # by model and member: its fields

_DAE, _TDS, _GRID = ("", "dae"), ("", "TDS"), ("", "conn")
_OTHERS = {
    _DAE: ("t", "x", "y", "f", "g", "b", "Tf", "kcount", "_write_append"),
    _TDS: ("_last_switch_t", "_switch_idx", "_raptor_record"),
    ("", "Fault"): ("_vstore",),
}
# Every array of a block or service is captured. Its other fields are settings, apart from these.
_COUNTERS = {"n_ext", "nql", "nqu", "n_select", "t_last"}


def capture(system: Any, *, at_start: bool = False) -> Capture:
    """`at_start`, just after `TDS.init` or `TDS.reinit`, nothing differs from what ANDES has kept."""
    state: Capture = {_GRID: {"_topo_version": system.conn._topo_version}}
    for key, names in _OTHERS.items():
        fields = _fields(system, key)
        state[key] = {name: copy.deepcopy(fields.get(name)) for name in names}
    for title, model in system.exist.pflow_tds.items():
        for name, member in vars(model).items():
            if isinstance(member, Discrete | BaseService | NumParam) and (
                changing := dict(_changing(member, at_start))
            ):
                state[title, name] = changing
    return state


def restore(system: Any, state: Capture, *, unchanged_since: Capture | None = None) -> None:
    """Call it after ANDES's `TDS.reinit`. Values that differ from those in `unchanged_since` stay."""
    dae, masses = system.dae, system.dae.Tf.copy()
    for key, saved in state.items():
        if key != _GRID:
            fields, since = _fields(system, key), (unchanged_since or {}).get(key, {})
            for name, value in saved.items():
                _put(fields, name, value, since.get(name))
    for number in np.flatnonzero(dae.Tf != masses).tolist():
        system.TDS.Teye[number, number] = dae.Tf[number]
    system.vars_to_models()
    if system.conn._topo_version != state[_GRID]["_topo_version"]:
        system.conn.invalidate()
        system.conn.check_connectivity(info=False)


def variables(state: Capture) -> Any:
    return np.append(state[_DAE]["x"], state[_DAE]["y"])


def _changing(member: Any, at_start: bool) -> Iterator[tuple[str, Any]]:
    fields = vars(member)
    kept = fields.get("_v_t0")
    for name in ("v",) if isinstance(member, NumParam) else fields:
        value = fields[name]
        if name == "v" and kept is not None and (at_start or np.array_equal(value, kept)):
            continue
        if name in _COUNTERS or (isinstance(value, np.ndarray) and name != "_v_t0"):
            yield name, copy.copy(value)


def _fields(system: Any, key: tuple[str, str]) -> dict[str, Any]:
    model, member = key
    return vars(vars(system.models[model] if model else system)[member])


def _put(fields: dict[str, Any], name: str, value: Any, since: Any) -> None:
    present: Any = fields.get(name)
    if not (_is_like(present, value) and present.flags.writeable):
        fields[name] = copy.deepcopy(value)
    elif _is_like(present, since):
        np.copyto(present, value, where=present == since)
    else:
        present[...] = value  # in place, since ANDES's equations hold on to the arrays


def _is_like(a: Any, b: Any) -> bool:
    return (
        isinstance(a, np.ndarray) and isinstance(b, np.ndarray) and (a.shape, a.dtype) == (b.shape, b.dtype)
    )
