"""Which of ANDES's variables are solved for, and how the others get back into a row."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from raptor_andes.adapter.system.parts import STATUSES, Part, address_of, joined
from raptor_andes.adapter.system.row_kernels import copy_runs
from raptor_andes.adapter.tracing.model import DERIVED
from raptor_andes.simd.arrays import NO_INDICES, Floats, Indices, Mask
from raptor_andes.tape.graph import Node, Op
from raptor_andes.tape.machine import Machine

_ARITHMETIC: dict[Op, Callable[..., Any]] = {
    Op.NEGATE: operator.neg,
    Op.ADD: operator.add,
    Op.SUBTRACT: operator.sub,
    Op.MULTIPLY: operator.mul,
    Op.DIVIDE: operator.truediv,
}


class Layout:
    """The unknowns are the `kept` ones of ANDES's x and y, in their order, and then each part's extras.

    A row has all of x and y, and then the observables. Making a layout binds the parts to it.
    """

    def __init__(self, system: Any, parts: list[Part]) -> None:
        dae = system.dae
        self.stored, self.width = dae.n + dae.m, dae.n + dae.m + dae.ob
        needed = _needed(system, parts)
        is_kept = np.ones(self.stored, dtype=bool)
        self._outputs: list[Indices] = [NO_INDICES]  # the column of each output of DERIVED
        for part in parts:
            least = {name: _least_coefficient(part, name, needed) for name in part.symbolic.explicit}
            part.take_out({name: size == 1 for name, size in least.items() if size > 0})
            derived = [address_of(system, getattr(part.model, name)) for name in part.traced.derived]
            is_kept[joined(derived)] = False
            observed = [getattr(part.model, name).a + self.stored for name in part.symbolic.observables or ()]
            self._outputs += derived + observed
        self.kept, self.derived = np.flatnonzero(is_kept), np.flatnonzero(~is_kept)
        self.place = np.where(is_kept, np.cumsum(is_kept) - 1, -1)  # of each of ANDES's, among the unknowns
        self.size = len(self.kept)
        for part in parts:
            part.bind(self.place, self.size)
            self.size += len(part.extras) * part.devices
        self.columns = np.concatenate(self._outputs)
        self._kept_runs, self._derived_runs = _runs(self.kept), _runs(self.columns)
        self._values = np.empty((0, len(self.columns)))

    def fill(self, machine: Machine, times: Floats, points: Floats, rows: Floats, first: int = 0) -> bool:
        """Writes the rows of `points` from column `first` on, and says if the derived values are finite."""
        if len(self._values) < len(times):
            self._values = np.empty((len(times), len(self.columns)))
        values = self._values[: len(times)]
        machine.at_rows(DERIVED, times, points, values)
        copy_runs(points, self._kept_runs, rows, first, 0)
        return copy_runs(values, self._derived_runs, rows, first, self.stored)


def _needed(system: Any, parts: list[Part]) -> Mask:
    """The variables that have a mass, or that some other model or code than their own touches."""
    dae = system.dae
    needed = np.full(dae.n + dae.m, any(part.is_foreign for part in parts))
    needed[: dae.n] |= dae.Tf != 0
    touched = [
        address_of(system, variable)
        for part in parts
        for name, variable in part.model.cache.vars_ext.items()
        if part.symbolic.hosted or name in part.symbolic.touched
    ]
    touched += [model.delta.a for model in system.SynGen.models.values() if model.n]  # for the criterion
    if (sink := getattr(system, "_y_sink_idx", None)) is not None:
        touched.append(np.array([dae.n + sink]))
    needed[joined(touched)] = True
    return needed


def _least_coefficient(part: Part, name: str, needed: Mask) -> float:
    """The size of a variable's own in its equation: 0 if it must be solved for, and 1 for a constant."""
    if np.count_nonzero(needed[address_of(part.model.system, getattr(part.model, name))]):
        return 0.0
    nodes = part.symbolic.explicit[name].coefficient
    if nodes[-1].op is Op.CONSTANT:
        return 1.0
    if any(node.key in part.symbolic.remembered for node in nodes):
        return 0.0
    # A trip is too common an event to start afresh for, so the coefficient must survive one.
    statuses = (None, 0.0, 1.0) if any(node.key in STATUSES for node in nodes) else (None,)
    with np.errstate(all="ignore"):
        sizes = np.abs(np.hstack([_evaluate(part, nodes, status) for status in statuses]))
    return float(sizes.min()) if np.isfinite(sizes).all() else 0.0


def _evaluate(part: Part, nodes: Sequence[Node], status: float | None) -> Any:
    """With every status at this value or, for None, as it is."""
    values: dict[Node, Any] = {}
    for node in nodes:
        if node.op is Op.INPUT:
            values[node] = (
                part.input(node.key) if status is None or node.key not in STATUSES else np.float64(status)
            )
        elif node.op is Op.CONSTANT:
            values[node] = np.float64(node.key)
        else:
            values[node] = _ARITHMETIC[node.op](*(values[arg] for arg in node.args))
    return values[nodes[-1]]


def _runs(columns: Indices) -> Indices:
    """Shape (runs, 3): each run of neighbouring columns, as its start, its first column and its length."""
    starts = np.flatnonzero(np.diff(columns, prepend=-2) != 1)
    return np.column_stack([starts, columns[starts], np.diff(starts, append=len(columns))])
