"""The devices whose equations do not hold at the start."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from raptor_andes.adapter.start.expressions import names_in, parameters_behind
from raptor_andes.simd.arrays import Floats

_MOST_PARAMETERS = 8


@dataclass(frozen=True)
class Imbalance:
    model: Any
    uid: int
    variable: str  # whose equation is furthest off, or the service that is not a number
    residual: float
    parameters: dict[str, float]  # those that it is worked out from


def dynamic_models(system: Any) -> list[Any]:
    return [model for model in system.exist.tds.values() if model.n and not model.flags.pflow]


def _residuals(system: Any, variable: Any) -> Floats:
    residuals = (system.dae.f if variable.e_code == "f" else system.dae.g)[variable.a]
    if variable.e_code == "f" and not getattr(variable, "check_init", True):
        return np.where(np.isfinite(residuals), 0.0, residuals)
    return residuals


def _sizes(system: Any, variables: list[Any], count: int) -> Floats:
    """A row for each variable and a column for each device."""
    rows = [np.abs(_residuals(system, each)) for each in variables if len(each.a) == count]
    return np.nan_to_num(np.reshape(rows, (-1, count)), nan=np.inf, posinf=np.inf)


def _driven_variables(model: Any) -> list[Any]:
    """Those of other devices whose equations it adds to, as an exciter does to its machine's `vf`."""
    return [each for each in model.cache.vars_ext.values() if each.e_str and each.model != "Bus"]


def unrest(system: Any, model: Any) -> Floats:
    """For each device, the largest residual of the equations that it takes part in, but for its bus's."""
    variables = [*model.cache.vars_int.values(), *_driven_variables(model)]
    return _sizes(system, variables, model.n).max(axis=0, initial=0.0)


def imbalances(system: Any, explained: set[tuple[str, int]]) -> Iterator[Imbalance]:
    """What the `explained` devices do to others is passed over. Buses are named only if nothing else is."""
    models, found = dynamic_models(system), bool(explained)
    passed = {
        (variable.e_code, int(variable.a[uid]))
        for name, uid in explained
        for variable in _driven_variables(system.models[name])
    }
    for model in [*reversed(models), system.Bus]:  # controls before what they drive
        variables = list(model.cache.vars_int.values())
        if model is system.Bus and found:
            return
        sizes = _sizes(system, variables, model.n)
        for uid in np.flatnonzero((sizes >= system.TDS.config.tol).any(axis=0)).tolist():
            own = [(each.e_code, each.a[uid]) not in passed for each in variables]
            column = np.where(own, sizes[:, uid], 0.0)
            if (model.class_name, uid) not in explained and column.max() >= system.TDS.config.tol:
                found = True
                passed.update((each.e_code, int(each.a[uid])) for each in _driven_variables(model))
                yield _imbalance(model, uid, variables[column.argmax()], float(column.max()))


def _imbalance(model: Any, uid: int, variable: Any, size: float) -> Imbalance:
    name, expression = variable.name, f"{variable.e_str} {variable.v_str}"
    if not np.isfinite(size):  # the first value that is not a number shows the cause
        started = (n for step in model.calls.init_seq for n in ([step] if isinstance(step, str) else step))
        for each in (*model.services, *started):
            values = np.asarray(getattr(model, each).v)
            if values.shape == (model.n,) and values.dtype.kind in "fc" and not np.isfinite(values[uid]):
                name, expression = each, str(getattr(model, each).v_str)
                break
    ways = [way for each in names_in(expression) for way in parameters_behind(model, each).values()]
    nearest = min(map(len, ways), default=0) + 1
    names = dict.fromkeys(way[-1] for way in sorted(ways, key=len) if len(way) <= nearest)
    parameters = {each: float(model.params[each].vin[uid]) for each in list(names)[:_MOST_PARAMETERS]}
    return Imbalance(model, uid, name, size, {} if model.class_name == "Bus" else parameters)
