"""Translates a jaxpr to scalar expressions for the tape. An array becomes a NumPy array of nodes.

Integers and booleans are held as floats. Whatever the tape could not do alike raises `Untraceable`.
"""

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from raptor_andes.standalone.tracing.jax_import import jax
from raptor_andes.tape.graph import Graph, Node, Op, Untraceable

MOST_OPERATIONS = 50_000  # beyond this, XLA's vector code beats the tape, and translating takes seconds

_CALLS = {"jit", "pjit", "closed_call", "custom_jvp_call", "custom_vjp_call", "checkpoint", "remat2"}
_IDENTITIES = {"copy", "copy_p", "device_put", "stop_gradient"}
# They only move elements about. For each: how many leading operands hold elements, if not all.
_MOVES = {"gather": 1, "dynamic_slice": 1, "dynamic_update_slice": 2, "scatter": None, "pad": None}
_MOVES |= dict.fromkeys(("split", "stack", "unstack", "tile"))


class BoundedGraph(Graph):
    def _add(self, op: Op, args: tuple[Node, ...], key: Hashable) -> Node:
        _check_size(len(self.nodes))
        return super()._add(op, args, key)


def _check_size(size: int) -> None:
    if size > MOST_OPERATIONS:
        raise Untraceable(f"it has more than {MOST_OPERATIONS} scalar operations")


def _less(a: Node, b: Node) -> Node:
    return a.graph.apply(Op.LESS, a, b)


def _at_most(a: Node, b: Node) -> Node:
    return a.graph.apply(Op.LESS_EQUAL, a, b)


def _where(condition: Node, a: Any, b: Any) -> Node:
    graph = condition.graph
    return graph.select(condition, graph.constant(a), graph.constant(b))


def _maximum(a: Node, b: Node) -> Node:
    return _where(_less(a, b), b, _where(_at_most(b, a), a, a + b))  # the sum passes a NaN on


def _absolute(a: Node) -> Node:
    return _where(_less(a, a.graph.zero), -a, a)


def _tanh(a: Node) -> Node:
    """By its series near zero, where the quotient cancels."""
    size, square = _absolute(a), a * a
    decay = a.graph.apply(Op.EXP, -2 * size)
    series = a * (1 + square * (-1 / 3 + square * (2 / 15 + square * (-17 / 315 + square * 62 / 2835))))
    quotient = (1 - decay) / (1 + decay)
    far = _where(_less(a, a.graph.zero), -quotient, quotient)
    return _where(_less(size, a.graph.constant(0.04)), series, far)


def _select(index: Node, *cases: Node) -> Node:
    chosen = cases[0]
    for k, case in enumerate(cases[1:], 1):
        chosen = _where(index if len(cases) == 2 else _at_most(index.graph.constant(k), index), case, chosen)
    return chosen


def _applying(op: Op) -> Callable[..., Node]:
    return lambda *args: args[0].graph.apply(op, *args)


_ELEMENTWISE: dict[str, Callable[..., Node]] = {
    "add": Node.__add__,
    "add_any": Node.__add__,
    "sub": Node.__sub__,
    "mul": Node.__mul__,
    "neg": Node.__neg__,
    "square": lambda a: a * a,
    "max": _maximum,
    "min": lambda a, b: -_maximum(-a, -b),
    "clamp": lambda low, a, high: -_maximum(-_maximum(a, low), -high),
    "abs": _absolute,
    "sign": lambda a: _where(_less(a, a.graph.zero), -1, _where(_less(a.graph.zero, a), 1, a)),
    "select_n": _select,
    "lt": _less,
    "le": _at_most,
    "gt": lambda a, b: _less(b, a),
    "ge": lambda a, b: _at_most(b, a),
    "eq": _applying(Op.EQUAL),
    "ne": lambda a, b: 1 - a.graph.apply(Op.EQUAL, a, b),
}
_ON_FLOATS: dict[str, Callable[..., Node]] = {
    "div": Node.__truediv__,
    "pow": Node.__pow__,
    "sqrt": _applying(Op.SQRT),
    "rsqrt": lambda a: a**-0.5,
    "sin": _applying(Op.SIN),
    "cos": _applying(Op.COS),
    "tan": lambda a: a.graph.apply(Op.SIN, a) / a.graph.apply(Op.COS, a),
    "exp": _applying(Op.EXP),
    "log": _applying(Op.LOG),
    "tanh": _tanh,
    "atan": lambda a: a.graph.apply(Op.ARCTAN2, a, a.graph.one),
    "atan2": _applying(Op.ARCTAN2),
}
_ON_BOOLEANS: dict[str, Callable[..., Node]] = {
    "and": Node.__mul__,
    "or": lambda a, b: a + b - a * b,
    "not": lambda a: 1 - a,
}


def _each(function: Callable[..., Any], *arrays: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):  # a constant may well be NaN
        return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), dtype=object)


class Translator:
    """A value that is known now stays a numeric array, and JAX itself computes with those."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    def run(self, jaxpr: Any, arguments: Sequence[np.ndarray]) -> list[np.ndarray]:
        consts, jaxpr = (jaxpr.consts, jaxpr.jaxpr) if hasattr(jaxpr, "consts") else ((), jaxpr)
        if jaxpr.effects:
            raise Untraceable("it has side effects")
        known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*consts, *arguments], strict=True))

        def read(atom: Any) -> np.ndarray:
            return np.asarray(atom.val, atom.aval.dtype) if hasattr(atom, "val") else np.asarray(known[atom])

        for equation in jaxpr.eqns:
            for atom in equation.outvars:
                _check_size(math.prod(atom.aval.shape))
                if str(atom.aval.dtype) not in ("float64", "int64", "int32", "bool"):
                    raise Untraceable(f"it computes in {atom.aval.dtype}")
            values = self._equation(equation, [read(atom) for atom in equation.invars])
            known.update(zip(equation.outvars, values if isinstance(values, list) else [values], strict=True))
        return [read(atom) for atom in jaxpr.outvars]

    def nodes(self, array: np.ndarray) -> np.ndarray:
        _check_size(array.size)
        return array if array.dtype == object else _each(self._graph.constant, array)

    def _equation(self, equation: Any, values: list[np.ndarray]) -> Any:
        name, options, first = equation.primitive.name, equation.params, (values or [np.zeros(0)])[0]
        if name in _CALLS:
            return self.run(options.get("jaxpr") or options["call_jaxpr"], values)
        if name in _IDENTITIES:
            return values
        match name:
            case "slice":
                strides = options["strides"] or [1] * first.ndim
                index: Any = (*map(slice, options["start_indices"], options["limit_indices"], strides), ...)
                return first[index]
            case "squeeze":
                return first.squeeze(options["dimensions"])
            case "reshape":
                return first.transpose(options["dimensions"] or range(first.ndim)).reshape(
                    options["new_sizes"]
                )
            case "broadcast_in_dim":
                sizes = dict(zip(options["broadcast_dimensions"], first.shape, strict=True))
                shape = options["shape"]
                return np.broadcast_to(first.reshape([sizes.get(k, 1) for k in range(len(shape))]), shape)
            case "transpose":
                return first.transpose(options["permutation"])
            case "rev":
                return np.flip(first, options["dimensions"])
            case "convert_element_type" if first.dtype != object:
                return first.astype(options["new_dtype"])
        if all(value.dtype != object for value in values):
            return _bind(equation, values)
        return self._symbolic(equation, values)

    def _symbolic(self, equation: Any, values: list[np.ndarray]) -> Any:
        name, options = equation.primitive.name, equation.params
        kind = equation.invars[0].aval.dtype.kind
        if name in _MOVES:
            return self._move(equation, values)
        if name == "scatter-add" and values[1].dtype != object:
            return self._scatter_add(equation, *values)
        values = [self.nodes(value) for value in values]
        rule = (_ELEMENTWISE | {"f": _ON_FLOATS, "b": _ON_BOOLEANS}.get(kind, {})).get(name)
        if rule is not None:
            return _each(rule, *values)
        match name:
            case "concatenate":
                return np.concatenate(values, options["dimension"])
            case "integer_pow":
                return _each(lambda a: a ** options["y"], values[0])
            case "convert_element_type" if "bif".index(kind) <= "bif".index(options["new_dtype"].kind):
                return values[0]
            case "reduce_sum":
                return self._sum(values[0], options["axes"])
            case "dot_general":
                return self._dot(values[0], values[1], *options["dimension_numbers"])
            case "cond":
                outcomes = [self.run(branch, values[1:]) for branch in options["branches"]]
                return [
                    _each(_select, values[0], *map(self.nodes, cases))
                    for cases in zip(*outcomes, strict=True)
                ]
        raise Untraceable(f"it uses the JAX primitive `{name}`")

    def _move(self, equation: Any, values: list[np.ndarray]) -> Any:
        """Lets JAX move the elements' numbers, and so learns where each one goes."""
        name = equation.primitive.name
        carriers = [0, 2] if name == "scatter" else list(range(_MOVES[name] or len(values)))
        elements: list[Node] = []
        numbered = list(values)
        for k, value in enumerate(values):
            if k in carriers:
                numbered[k] = np.arange(len(elements), len(elements) + value.size).reshape(value.shape) + 0.5
                elements.extend(self.nodes(value).ravel())
            if (value.dtype == object and k not in carriers) or equation.outvars[0].aval.dtype != float:
                raise Untraceable(f"it uses `{name}` with an index that varies, or on integers")
        if equation.params.get("fill_value") is not None and not np.isnan(equation.params["fill_value"]):
            raise Untraceable("it indexes with a fill value")
        elements.append(self._graph.constant(math.nan))  # what an index out of bounds can give
        table = np.array(elements, dtype=object)
        return [table[np.nan_to_num(moved, nan=-1).astype(int), ...] for moved in _bind(equation, numbered)]

    def _scatter_add(self, equation: Any, base: np.ndarray, indices: np.ndarray, updates: np.ndarray) -> Any:
        """The transpose of this linear map, on the numbers of the targets, gives each update its target."""
        if equation.outvars[0].aval.dtype != float:
            raise Untraceable("it uses `scatter-add` on integers")
        _, transpose = jax.vjp(
            lambda u: equation.primitive.bind(jax.numpy.zeros(base.shape), indices, u, **equation.params),
            np.zeros(updates.shape),
        )
        (targets,) = transpose(np.arange(1.0, base.size + 1).reshape(base.shape))
        total = self.nodes(base).flatten()
        for target, update in zip(np.ravel(targets).astype(int), self.nodes(updates).ravel(), strict=True):
            if target:
                total[target - 1] += update
        return total.reshape(base.shape)

    def _sum(self, array: np.ndarray, axes: Sequence[int]) -> np.ndarray:
        """In pairs, which keeps the expression shallow."""

        def pairwise(terms: np.ndarray) -> Node:
            if len(terms) <= 4:
                return functools.reduce(Node.__add__, terms, self._graph.zero)
            return pairwise(terms[: len(terms) // 2]) + pairwise(terms[len(terms) // 2 :])

        array = np.moveaxis(array, axes, range(-len(axes), 0))
        total = np.empty(array.shape[: array.ndim - len(axes)], dtype=object)
        for index in np.ndindex(total.shape):
            total[index] = pairwise(array[(*index, ...)].ravel())
        return total

    def _dot(self, a: np.ndarray, b: np.ndarray, summed: tuple, batched: tuple) -> np.ndarray:
        def arranged(array: np.ndarray, side: int) -> np.ndarray:
            free = [k for k in range(array.ndim) if k not in (*batched[side], *summed[side])]
            return array.transpose([*batched[side], *free, *summed[side]])

        batch, inner = len(batched[0]), len(summed[0])
        a = np.expand_dims(arranged(a, 0), tuple(range(a.ndim - inner, a.ndim + b.ndim - batch - 2 * inner)))
        b = np.expand_dims(arranged(b, 1), tuple(range(batch, batch + a.ndim - b.ndim)))
        _check_size(math.prod(np.broadcast_shapes(a.shape, b.shape)))
        return self._sum(_each(Node.__mul__, a, b), range(a.ndim - inner, a.ndim))


def _bind(equation: Any, values: list[np.ndarray]) -> list[np.ndarray]:
    result = equation.primitive.bind(*map(jax.numpy.asarray, values), **equation.params)
    return [np.asarray(part) for part in (result if equation.primitive.multiple_results else [result])]
