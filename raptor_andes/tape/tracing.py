"""Calls NumPy-style functions with nodes in place of arrays."""

import functools
import math
import types
from collections.abc import Callable, Sequence
from typing import Any

from raptor_andes.tape.graph import Complex, Graph, Node, Op, Untraceable

# (a, b, strict) -> the truth of a > b, or a >= b, for values that move
Comparator = Callable[[Node, Node, bool], Node]


class Tracer:
    """Runs a function with its NumPy names bound to versions that record into `graph`."""

    def __init__(self, graph: Graph, comparator: Comparator) -> None:
        self.graph, self._comparator = graph, comparator
        node = self.real
        self._names: dict[str, Any] = {
            "sin": self._sin,
            "cos": self._cos,
            "tan": lambda a: self._sin(a) / self._cos(a),
            "sqrt": self._sqrt,
            "exp": self._exp,
            "log": lambda a: graph.apply(Op.LOG, node(a)),
            "arctan": lambda a: self._arctan2(a, 1),
            "arctan2": self._arctan2,
            "arcsin": lambda a: self._arctan2(a, node(1 - a * a) ** 0.5),
            "arccos": lambda a: self._arctan2(node(1 - a * a) ** 0.5, a),
            "radians": lambda a: a * (math.pi / 180),
            "abs": self.absolute,
            "real": lambda a: Complex.of(graph, a).real,
            "imag": lambda a: Complex.of(graph, a).imag,
            "conj": lambda a: Complex(a.real, -a.imag) if isinstance(a, Complex) else node(a),
            "angle": lambda a: self._arctan2(Complex.of(graph, a).imag, Complex.of(graph, a).real),
            "greater": lambda a, b: self.above(a, b, strict=True),
            "greater_equal": lambda a, b: self.above(a, b, strict=False),
            "less": lambda a, b: self.above(b, a, strict=True),
            "less_equal": lambda a, b: self.above(b, a, strict=False),
            "equal": self.equal,
            "logical_not": lambda a: 1 - node(a),
            "logical_and": _Reducible(lambda a, b: node(a) * b),
            "logical_or": _Reducible(lambda a, b: 1 - (1 - node(a)) * (1 - b)),
            "select": self._select,
            "safe_div": lambda a, b: graph.select(node(b), node(a) / b, graph.zero),
        }

    def call(self, function: Any, arguments: Sequence[Any]) -> Any:
        function = getattr(function, "py_func", function)  # the plain form of a jitted function
        if not isinstance(function, types.FunctionType):
            raise Untraceable(f"{function!r} is not a plain function")
        try:
            return types.FunctionType(function.__code__, {**function.__globals__, **self._names})(*arguments)
        except (TypeError, AttributeError, NameError) as error:
            raise Untraceable(str(error)) from error

    def real(self, value: Any) -> Node:
        if isinstance(value, (Complex, complex)):
            raise Untraceable("it has a complex value where a real one is needed")
        return self.graph.constant(value)

    def above(self, a: Any, b: Any, *, strict: bool) -> Node:
        a, b = self.real(a), self.real(b)
        if a.moves or b.moves:
            return self._comparator(a, b, strict)
        return self.graph.apply(Op.LESS if strict else Op.LESS_EQUAL, b, a)

    def equal(self, a: Any, b: Any) -> Node:
        a, b = self.real(a), self.real(b)
        if a.moves or b.moves:
            return self.above(a, b, strict=False) * self.above(b, a, strict=False)
        return self.graph.apply(Op.EQUAL, a, b)

    def absolute(self, a: Any) -> Node:
        if isinstance(a, (Complex, complex)):
            return self.graph.apply(Op.SQRT, self.real(a.real**2 + a.imag**2))
        a = self.real(a)
        return self.graph.select(self.above(a, 0, strict=False), a, -a)

    def _sqrt(self, a: Any) -> Node | Complex:
        graph = self.graph
        if not isinstance(a, (Complex, complex)):
            return graph.sqrt(self.real(a))
        size = self.absolute(a)  # SymPy writes some magnitudes as the root of a complex sum
        real = graph.apply(Op.SQRT, graph.apply(Op.MAXIMUM, graph.zero, (size + a.real) / 2))
        return Complex(real, graph.select(real, a.imag / (2 * real), graph.sqrt(size)))

    def _sin(self, a: Any) -> Node:
        a = self.real(a)
        return -self._sin(-a) if a.op is Op.NEGATE else self.graph.apply(Op.SIN, a)

    def _cos(self, a: Any) -> Node:
        a = self.real(a)
        return self.graph.apply(Op.COS, -a if a.op is Op.NEGATE else a)

    def _exp(self, a: Any) -> Node | Complex:
        if isinstance(a, (Complex, complex)):
            return Complex(self._cos(a.imag), self._sin(a.imag)) * self._exp(a.real)
        a = self.real(a)
        return self.graph.one if a is self.graph.zero else self.graph.apply(Op.EXP, a)

    def _arctan2(self, y: Any, x: Any) -> Node:
        return self.graph.apply(Op.ARCTAN2, self.real(y), self.real(x))

    def _select(self, conditions: Sequence[Any], choices: Sequence[Any], default: Any = 0) -> Node:
        result = self.real(default)
        for condition, choice in zip(reversed(conditions), reversed(choices), strict=True):
            result = self.graph.select(self.real(condition), self.real(choice), result)
        return result


class _Reducible:
    def __init__(self, function: Callable[[Any, Any], Node]) -> None:
        self._function = function

    def __call__(self, a: Any, b: Any) -> Node:
        return self._function(a, b)

    def reduce(self, values: Sequence[Any]) -> Node:
        return functools.reduce(self._function, values)
