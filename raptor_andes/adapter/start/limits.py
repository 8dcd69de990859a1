"""The limits that devices start beyond, and the value of a parameter that would admit each start."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from andes.core.discrete import AntiWindup, DeadBand, Limiter

from raptor_andes.adapter.start.expressions import parameters_behind, value_with
from raptor_andes.adapter.start.residuals import dynamic_models, unrest
from raptor_andes.simd.arrays import Floats

_ROUNDING = 1e-7  # what a start may exceed a limit by, and the residual that counts as none
_MARGIN = 1e-6  # keeps a widened limit clear of the start, whichever way the power flow is rounded
# An upper limit that no limiter stands for, and what it limits
_GATES = dict.fromkeys(("GAST", "GAST_PSSE"), ("AT", "tm0"))


@dataclass(frozen=True)
class Excess:
    model: Any
    uid: int
    parameter: str
    given: float  # as in the case, on the device's own base
    needed: float | None  # None if no value of this parameter alone would do
    widened_by_andes: bool


@dataclass(frozen=True)
class _Bound:
    limit: Any  # a parameter, a service or a variable
    side: int  # 1 for an upper limit, and -1 for a lower
    sign: int  # the limit's factor
    starts: Floats
    holds_a_state: bool = False
    adjustable: bool = True
    adjusted: bool = False


def excesses(system: Any) -> list[Excess]:
    """Of an initialised System, with one entry for a parameter of a device."""
    found: dict[tuple[str, int, str], Excess] = {}
    for model in dynamic_models(system):
        restless = unrest(system, model) > _ROUNDING
        gated = {excess.uid: excess for bound in _gates(model) for excess in _beyond(model, bound, restless)}
        limited = [excess for bound in _bounds(model) for excess in _beyond(model, bound, restless)]
        # Behind a gate that is shut, the other starts mean nothing.
        for excess in (*gated.values(), *(each for each in limited if each.uid not in gated)):
            key = model.class_name, excess.uid, excess.parameter
            found[key] = max(found.get(key, excess), excess, key=_distance)
    return list(found.values())


def _distance(excess: Excess) -> float:
    return np.inf if excess.needed is None else abs(excess.needed - excess.given)


def _bounds(model: Any) -> Iterator[_Bound]:
    for block in model.discrete.values():
        if not isinstance(block, Limiter) or isinstance(block, DeadBand) or block.no_warn or not block.enable:
            continue
        starts, holds = np.array(block.u.v, dtype=float), isinstance(block, AntiWindup)
        if holds and not block.zi.all():
            starts = np.where(block.zi == 0, _before_clamping(model, block), starts)
        for name, side in ("upper", 1), ("lower", -1):
            if not getattr(block, f"no_{name}") and starts.shape == (model.n,):
                limit, sign = getattr(block, name), getattr(block, f"sign_{name}").v
                adjusted = getattr(block, f"mask_{name}") is not None
                yield _Bound(limit, side, sign, starts, holds, block.allow_adjust, adjusted)


def _gates(model: Any) -> Iterator[_Bound]:
    if model.class_name in _GATES:
        limit, start = (getattr(model, name) for name in _GATES[model.class_name])
        yield _Bound(limit, 1, 1, start.v)


def _before_clamping(model: Any, block: Any) -> Floats:
    name = block.u.name
    if name in model.calls.ia and name not in model.calls.ii:
        return model.calls.ia[name](*model.ia_args[name])
    return block.u.v if block._v_unconstrained is None else block._v_unconstrained


def _beyond(model: Any, bound: _Bound, restless: Any) -> Iterator[Excess]:
    """A signal may rest beyond a limit by design, or in a branch that is not used. A state may not."""
    name, starts = bound.limit.name, bound.starts
    if not isinstance(name, str):
        return
    ways = {
        parameter: way
        for parameter, way in parameters_behind(model, name).items()
        if _is_limit(parameter, bound.side * bound.sign) or (parameter == name and bound.adjustable)
    }
    if not ways:
        return
    over = bound.side * (starts - bound.sign * bound.limit.v)
    online = model.ue.v != 0
    suspects = (over > _ROUNDING) & (restless | (online & bound.holds_a_state))
    moved = online & bound.adjusted & (np.abs(over) <= _ROUNDING)  # ANDES may have put the limit on the start
    for uid in np.flatnonzero(suspects | moved).tolist():
        if (excess := _blame(model, uid, bound, ways, bool(moved[uid]))) is not None:
            yield excess


def _is_limit(parameter: str, side: int) -> bool:
    """By its name. A ceiling may be worked out from the floor too, which is not what it should move."""
    return bool(re.search("max|lim" if side > 0 else "min|lim", parameter, re.IGNORECASE))


def _blame(model: Any, uid: int, bound: _Bound, ways: dict[str, list[str]], moved: bool) -> Excess | None:
    for parameter, way in ways.items():
        param = model.params[parameter]

        def room(value: float, way: list[str] = way, scale: float = param.pu_coeff[uid]) -> float:
            return bound.side * (bound.sign * value_with(model, uid, way, value * scale) - bound.starts[uid])

        given = float(param.vin[uid])
        if room(given) >= -_ROUNDING:
            if moved:
                return None
        elif (needed := _nearest_with(room, given)) is not None:
            # A limit that is a variable does not stay where ANDES puts it.
            return Excess(model, uid, parameter, given, needed, moved and way[0] not in model.algebs)
    parameter = next(iter(ways))
    given = float(model.params[parameter].vin[uid])
    return None if moved else Excess(model, uid, parameter, given, None, False)


def _nearest_with(room: Callable[[float], float], given: float) -> float | None:
    """The value nearest to `given` that leaves room, in few digits."""
    steps = (sign * 4.0**power for power in range(-5, 9) for sign in (1, -1))
    enough = next((given + step for step in steps if room(given + step) >= 0), None)
    if enough is None:
        return None
    short, outwards = given, np.sign(enough - given)
    for _ in range(50):
        middle = (enough + short) / 2
        enough, short = (middle, short) if room(middle) >= 0 else (enough, middle)
    return round(float(enough + outwards * 1.5 * _MARGIN), 6)
