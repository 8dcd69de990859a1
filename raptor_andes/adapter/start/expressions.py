"""Evaluates a model's own expressions for one device, as if a parameter had another value."""

import re
from typing import Any

import numpy as np
from andes.core import NumParam

_NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*")
_FUNCTIONS = {
    **{name: getattr(np, name) for name in ("sqrt", "exp", "log", "sin", "cos", "conj", "sign", "abs", "pi")},
    **{"Abs": np.abs, "re": np.real, "im": np.imag, "Indicator": float, "__builtins__": {}},
    "safe_div": lambda numerator, denominator: numerator / denominator if denominator else 0.0,
}


def names_in(expression: Any) -> list[str]:
    return list(dict.fromkeys(_NAME.findall(expression))) if isinstance(expression, str) else []


def definition(model: Any, name: str) -> str | None:
    """What a service or an algebraic variable starts as."""
    if name in model.observables:
        return model.observables[name].e_str
    item = model.services.get(name) or model.algebs.get(name)
    return item.v_str if item is not None and isinstance(item.v_str, str) else None


def parameters_behind(model: Any, name: str) -> dict[str, list[str]]:
    """The model's own numbers that `name` is worked out from, nearest first, each with the way to it."""
    ways = {name: [name]}
    queue = [name]
    for each in queue:
        for part in names_in(definition(model, each)):
            if part not in ways:
                ways[part] = [*ways[each], part]
                queue.append(part)
    return {each: way for each, way in ways.items() if is_number(model, each)}


def is_number(model: Any, name: str) -> bool:
    return isinstance(model.params.get(name), NumParam) and name not in (*model.params_ext, "u")


def value_with(model: Any, uid: int, way: list[str], value: float) -> float:
    """Of the first name of `way`, if its last has `value`. NaN where that cannot be worked out."""
    inputs, known = model.get_inputs(), {way[-1]: np.float64(value)}
    for name in reversed(way[:-1]):
        text = str(definition(model, name))
        given = {n: np.broadcast_to(inputs[n], model.n)[uid] for n in names_in(text) if n in inputs}
        try:
            with np.errstate(all="ignore"):
                known[name] = eval(text, _FUNCTIONS, given | known)  # the model's source, and never a case's
        except (NameError, TypeError, SyntaxError, ArithmeticError):
            return np.nan
    return float(np.real(known[way[0]]))
