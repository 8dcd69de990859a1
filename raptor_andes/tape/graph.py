"""A graph of scalar expressions, in which equal expressions are one node."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Hashable, Iterable
from enum import IntEnum
from numbers import Real
from typing import Any


class Op(IntEnum):
    # Leaves. An input is fixed between events, and so is a bit, which holds part of the mode.
    CONSTANT = 0
    INPUT = 1
    BIT = 2
    VARIABLE = 3
    RATE = 4
    TIME = 5
    # Operations. A comparison gives 0 or 1.
    NEGATE = 6
    ADD = 7
    SUBTRACT = 8
    MULTIPLY = 9
    DIVIDE = 10
    SELECT = 11
    LESS = 12
    LESS_EQUAL = 13
    EQUAL = 14
    MAXIMUM = 15
    SQRT = 16
    SIN = 17
    COS = 18
    EXP = 19
    LOG = 20
    POWER = 21
    ARCTAN2 = 22
    # Only on a tape.
    MULTIPLY_ADD = 23
    MULTIPLY_SUBTRACT = 24
    SUBTRACT_PRODUCT = 25
    STORE = 26
    ACCUMULATE = 27


class Untraceable(TypeError):
    """The code does something that a tape cannot record."""


_FOLD: dict[Op, Callable[..., Any]] = {
    Op.NEGATE: operator.neg,
    Op.ADD: operator.add,
    Op.SUBTRACT: operator.sub,
    Op.MULTIPLY: operator.mul,
    Op.DIVIDE: operator.truediv,
    Op.LESS: operator.lt,
    Op.LESS_EQUAL: operator.le,
    Op.EQUAL: operator.eq,
    Op.SQRT: math.sqrt,
    Op.SIN: math.sin,
    Op.COS: math.cos,
}


class Node:
    """`moves`: it depends on time or a variable. `switched`: it depends on a bit.

    `key` names a leaf, or is the value of a constant. Nodes are numbered in the order of their making.
    """

    __slots__ = ("args", "graph", "key", "moves", "number", "op", "switched")
    __array_ufunc__ = None  # so that NumPy refuses a node, and does not wrap it in an array

    def __init__(self, graph: Graph, op: Op, args: tuple[Node, ...], key: Any) -> None:
        self.graph, self.op, self.args, self.key, self.number = graph, op, args, key, len(graph.nodes)
        self.moves, self.switched = Op.VARIABLE <= op <= Op.TIME, op is Op.BIT
        for arg in args:
            self.moves |= arg.moves
            self.switched |= arg.switched
        # This keeps a branch on the mode out of the prelude, whose zeros must hold for every mode.
        self.moves |= args[0].switched if op is Op.SELECT else self.switched and Op.LESS <= op <= Op.MAXIMUM

    def __bool__(self) -> bool:
        raise Untraceable("it branches on a value")

    def __neg__(self) -> Node:
        return self.graph.negate(self)

    def __pos__(self) -> Node:
        return self

    def _binary(self, other: Any, name: str, reflected: bool = False) -> Any:
        if not isinstance(other, Node):
            if isinstance(other, complex):
                return self.graph.complex_operation(name, *((other, self) if reflected else (self, other)))
            if not isinstance(other, (float, int, Real)):
                return NotImplemented
            other = self.graph.constant(other)
        return getattr(self.graph, name)(*((other, self) if reflected else (self, other)))

    def __add__(self, other: Any) -> Node:
        return self._binary(other, "add")

    def __radd__(self, other: Any) -> Node:
        return self._binary(other, "add", True)

    def __sub__(self, other: Any) -> Node:
        return self._binary(other, "sub")

    def __rsub__(self, other: Any) -> Node:
        return self._binary(other, "sub", True)

    def __mul__(self, other: Any) -> Node:
        return self._binary(other, "mul")

    def __rmul__(self, other: Any) -> Node:
        return self._binary(other, "mul", True)

    def __truediv__(self, other: Any) -> Node:
        return self._binary(other, "truediv")

    def __rtruediv__(self, other: Any) -> Node:
        return self._binary(other, "truediv", True)

    def __pow__(self, other: Any) -> Node:
        return self._binary(other, "pow")

    def __rpow__(self, other: Any) -> Node:
        return self._binary(other, "pow", True)


class Graph:
    """Signs are moved outward as nodes are made, so that a b and -a b share their product."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._known: dict[Hashable, Node] = {}
        self.zero, self.one = self.constant(0), self.constant(1)
        self.time = self.leaf(Op.TIME, None)

    def leaf(self, op: Op, key: Hashable) -> Node:
        return self._known[op, key] if (op, key) in self._known else self._add(op, (), key)

    def constant(self, value: Any) -> Node:
        return value if isinstance(value, Node) else self.leaf(Op.CONSTANT, float(value))

    def apply(self, op: Op, *args: Node) -> Node:
        known = self._known.get((op, args))
        if known is not None:
            return known
        if args[0].op is Op.CONSTANT and args[-1].op is Op.CONSTANT and op in _FOLD:
            try:
                return self.constant(_FOLD[op](*(arg.key for arg in args)))
            except (ArithmeticError, ValueError):
                pass  # the tape gives the NaN or infinity
        return self._add(op, args, None)

    def negate(self, a: Node) -> Node:
        return a.args[0] if a.op is Op.NEGATE else self.apply(Op.NEGATE, a)

    def add(self, a: Node, b: Node) -> Node:
        if a is self.zero or b is self.zero:
            return b if a is self.zero else a
        if b.op is Op.NEGATE:
            return self.sub(a, b.args[0])
        if a.op is Op.NEGATE:
            return self.sub(b, a.args[0])
        return self.apply(Op.ADD, *((a, b) if a.number < b.number else (b, a)))

    def sub(self, a: Node, b: Node) -> Node:
        if a is self.zero or b is self.zero:
            return a if b is self.zero else self.negate(b)
        if b.op is Op.NEGATE:
            return self.add(a, b.args[0])
        if a.op is Op.NEGATE:
            return self.negate(self.add(a.args[0], b))
        if (Op.SUBTRACT, (b, a)) in self._known:
            return self.negate(self._known[Op.SUBTRACT, (b, a)])
        return self.apply(Op.SUBTRACT, a, b)

    def mul(self, a: Node, b: Node) -> Node:
        if a is self.zero or b is self.zero:
            return self.zero
        for x, y in (a, b), (b, a):
            if x is self.one:
                return y
            if x.op is Op.NEGATE or (x.op is Op.CONSTANT and x.key < 0):
                return self.negate(self.mul(self.negate(x), y))
        return self.apply(Op.MULTIPLY, *((a, b) if a.number < b.number else (b, a)))

    def truediv(self, a: Node, b: Node) -> Node:
        if a is self.zero or b is self.one:
            return a
        if a.moves and not b.moves:  # the reciprocal is taken once, in the prelude
            return self.mul(a, self.apply(Op.DIVIDE, self.one, b))
        return self.apply(Op.DIVIDE, a, b)

    def pow(self, base: Node, exponent: Node) -> Node:
        power = exponent.key if exponent.op is Op.CONSTANT else math.nan
        if not (abs(power) <= 16 and power % 0.5 == 0):
            return self.apply(Op.POWER, base, exponent)
        if power < 0:
            return self.one / base**-power
        if power < 1:
            return self.sqrt(base) if power else self.one
        return base * base ** (power - 1)

    def sqrt(self, a: Node) -> Node:
        # A frozen branch that kept the argument above zero runs on a little past its end.
        if a.switched and a.moves:
            a = self.apply(Op.MAXIMUM, self.zero, a)
        return self.apply(Op.SQRT, a)

    def select(self, condition: Node, a: Node, b: Node) -> Node:
        if condition.op is Op.CONSTANT:
            return a if condition.key else b
        return a if a is b else self.apply(Op.SELECT, condition, a, b)

    def complex_operation(self, name: str, a: Any, b: Any) -> Any:
        return getattr(operator, name)(Complex.of(self, a), Complex.of(self, b))

    def _add(self, op: Op, args: tuple[Node, ...], key: Hashable) -> Node:
        node = self._known[op, args or key] = Node(self, op, args, key)
        self.nodes.append(node)
        return node


class Complex:
    """A complex value, as a pair of nodes."""

    __array_ufunc__ = None

    def __init__(self, real: Node, imag: Node) -> None:
        self.real, self.imag = real, imag

    @staticmethod
    def of(graph: Graph, value: Any) -> Complex:
        if isinstance(value, Node):
            return Complex(value, graph.zero)
        return Complex(graph.constant(value.real), graph.constant(value.imag))

    def __neg__(self) -> Complex:
        return Complex(-self.real, -self.imag)

    def __add__(self, other: Any) -> Complex:
        other = self._like(other)
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: Any) -> Complex:
        return self + -self._like(other)

    def __rsub__(self, other: Any) -> Complex:
        return -self + other

    def __mul__(self, other: Any) -> Complex:
        other = self._like(other)
        return Complex(
            self.real * other.real - self.imag * other.imag, self.real * other.imag + self.imag * other.real
        )

    def __truediv__(self, other: Any) -> Complex:
        other = self._like(other)
        square = other.real**2 + other.imag**2
        return self * Complex(other.real / square, -other.imag / square)

    def __rtruediv__(self, other: Any) -> Complex:
        return self._like(other) / self

    def __pow__(self, power: Any) -> Complex:
        if not (isinstance(power, (int, float)) and power % 1 == 0):
            raise Untraceable("it takes a fractional power of a complex value")
        if power < 0:
            return 1 / self**-power
        return self * self ** (power - 1) if power else self._like(1)

    __radd__, __rmul__ = __add__, __mul__

    def _like(self, value: Any) -> Complex:
        return Complex.of(self.real.graph, value)


def reachable(roots: Iterable[Node]) -> list[Node]:
    """The roots and all that they depend on, with arguments before their users."""
    seen = set(roots)
    pending = list(seen)
    while pending:
        for arg in pending.pop().args:
            if arg not in seen:
                seen.add(arg)
                pending.append(arg)
    return sorted(seen, key=operator.attrgetter("number"))
