"""Traces a function as it is now, and gives the result a key that is equal only for the same program."""

import hashlib
import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from raptor_andes.standalone.tracing.jax_import import core, jax

# It is part of the key of each of JAX's caches, so a new value makes JAX trace everything again.
_generation, _generations = jax.make_user_context(0), itertools.count(1)
_JAX_FOLDER = str(Path(jax.__file__).parent / "_src")
_CALLS = {"jit", "custom_jvp_call", "custom_vjp_call"}
# Derivative rules, as functions that are new at each trace. `program_key` looks at what they give.
_RULES = {"jvp_jaxpr_fun", "fwd_jaxpr_thunk", "bwd", "out_trees"}


def trace(function: Callable, shapes: Sequence[Any], *, trusts_caches: bool) -> Any:
    """JAX remembers the trace of a function under `jit`, `cond`, `scan` and the like, with what it captured.

    Going without those caches doubles the cost, so that is done only where one may have served.
    """
    jaxpr = jax.make_jaxpr(lambda *arguments: function(*arguments))(*shapes)
    if trusts_caches or not any(map(_may_be_stale, _equations(jaxpr))):
        return jaxpr
    with _generation(next(_generations)):
        return jax.make_jaxpr(function)(*shapes)


def program_key(jaxpr: Any) -> Hashable:
    """Covers the operations, the constants and, for XLA's Jacobian, custom derivative rules."""
    key = _key(jaxpr)
    if all(equation.primitive.name != "custom_jvp_call" for equation in _equations(jaxpr)):
        return key
    function = core.jaxpr_as_fun(jaxpr)

    def slope(t: Any, z: Any, *inputs: Any) -> Any:
        return jax.jvp(lambda z: function(t, z, *inputs), (z,), (z,))

    return key, _key(jax.make_jaxpr(slope)(*jaxpr.in_avals))


class Traces:
    """Tells quickly whether jitted functions would trace as they did."""

    def __init__(self, functions: Sequence[Any], arguments: tuple) -> None:
        self._arguments = arguments
        self._traces = [(function, function.trace(*arguments).jaxpr) for function in functions]

    def still_hold(self) -> bool:
        """JAX gives the same object until its caches are cleared."""
        return all(function.trace(*self._arguments).jaxpr is jaxpr for function, jaxpr in self._traces)


def _may_be_stale(equation: Any) -> bool:
    name = equation.primitive.name
    if name == "jit":
        return _JAX_FOLDER not in equation.params["jaxpr"].jaxpr.debug_info.func_src_info
    return name not in _CALLS and any(_inner_programs(equation.params.values()))


def _equations(jaxpr: Any) -> Iterator[Any]:
    for equation in jaxpr.eqns:
        yield equation
        for inner in _inner_programs(equation.params.values()):
            yield from _equations(inner)


def _inner_programs(values: Any) -> Iterator[Any]:
    for value in values:
        if isinstance(value, core.ClosedJaxpr | core.Jaxpr):
            yield value
        elif isinstance(value, tuple | list):
            yield from _inner_programs(value)


def _key(value: Any) -> Hashable:
    """What is not understood compares as it does itself, or with nothing: at worst, it is compiled again."""
    if value is None or type(value) in (int, bool, str):
        return value
    if isinstance(value, tuple | list):
        return tuple(map(_key, value))
    if isinstance(value, core.ClosedJaxpr):
        return _open_key(value.jaxpr), tuple(map(_array_key, value.consts))
    if isinstance(value, core.Jaxpr):
        return _open_key(value)
    if isinstance(value, float | complex | np.ndarray | np.generic | jax.Array):
        return _array_key(value)
    return value if isinstance(value, Hashable) else object()


def _open_key(jaxpr: Any) -> Hashable:
    numbers: dict[Any, int] = {}

    def atoms(listed: Sequence[Any]) -> tuple:
        return tuple(
            (
                _array_key(atom.val)
                if isinstance(atom, core.Literal)
                else numbers.setdefault(atom, len(numbers)),
                atom.aval,
            )
            for atom in listed
        )

    def options(params: dict[str, Any]) -> tuple:
        return tuple((name, _key(value)) for name, value in params.items() if name not in _RULES)

    inputs = atoms(jaxpr.constvars), atoms(jaxpr.invars)
    steps = tuple((e.primitive, atoms(e.invars), atoms(e.outvars), options(e.params)) for e in jaxpr.eqns)
    return inputs, steps, atoms(jaxpr.outvars)


def _array_key(value: Any) -> Hashable:
    if isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        return value.dtype, _array_key(jax.random.key_data(value))
    array = np.asarray(value)
    data = array.tobytes()
    return array.dtype, array.shape, data if len(data) <= 1024 else hashlib.sha256(data).digest()
