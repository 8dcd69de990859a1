"""The bits of a model's mode, and the guard under which each keeps its value."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from enum import Enum

from raptor_andes.tape.graph import Graph, Node, Op

# A bit whose switch chatters is softened for good: it is then below a thin layer, in it, or above it.
BELOW, SLIDING, ABOVE = -1.0, 0.5, 2.0
SLACK = ("slack",)  # the key of the input that holds the hysteresis
_LAYER_SLACKS = 10  # half the width of the layer in which a sliding switch is linear
_REENTRY = 0.98  # of that half width
_TINY = 1e-3  # of the slack: makes exact equality count as it does in ANDES


class Kind(Enum):
    COMPARISON = "comparison"
    SENSOR = "sensor"  # a comparison that a block with memory reads
    LATCH = "latch"  # once set, it stays
    PEG = "peg"  # holds a state at a limit


@dataclass(eq=False)
class Switch:
    bit: Node
    kind: Kind
    label: str | None  # None inside a Piecewise
    strict: bool = False
    difference: Node | None = None  # the bit is set where this is positive
    guard: Node | None = None
    veto: Node | None = None
    flag: str | None = None  # ANDES's own copy, for a bit that the variables do not determine
    state: str | None = None  # the state that a peg holds
    slides: bool = False


def hysteresis(switch: Switch) -> Node:
    """How far the difference may be on the wrong side before the bit flips."""
    holds_at_equality = 1 - switch.bit if switch.strict else switch.bit
    return switch.bit.graph.leaf(Op.INPUT, SLACK) * ((2 + _TINY) * holds_at_equality - _TINY)


class Switches:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self.all: list[Switch] = []
        self.slack = graph.leaf(Op.INPUT, SLACK)
        self._pending: list[tuple[Switch, Callable[[], Node]]] = []
        self._unnamed: dict[Node, Switch] = {}

    def add(self, kind: Kind, label: str | None, **fields: object) -> Switch:
        self.all.append(Switch(self._graph.leaf(Op.BIT, len(self.all)), kind, label, **fields))  # type: ignore[arg-type]
        return self.all[-1]

    def compare(
        self,
        label: str,
        difference: Callable[[], Node],
        *,
        strict: bool,
        kind: Kind = Kind.COMPARISON,
        flag: str | None = None,
    ) -> Node:
        """The difference is worked out later, since it may well depend on other bits of the model."""
        switch = self.add(kind, label, strict=strict, flag=flag)
        self._pending.append((switch, difference))
        return switch.bit

    def in_equation(self, a: Node, b: Node, strict: bool) -> Node:
        """a > b, or a >= b, as in a Piecewise."""
        if strict:
            return 1 - self.in_equation(b, a, False)
        difference = a - b
        if difference is self._graph.time:  # ANDES tells the power flow by a negative time
            return self._graph.one
        if difference not in self._unnamed:
            self._unnamed[difference] = self.add(Kind.COMPARISON, None, difference=difference)
        return self._unnamed[difference].bit

    def finish(self, sliding: Collection[int]) -> Callable[[Node], Node]:
        """Sets every guard. Returns what turns an expression into one in which those bits can slide."""
        while self._pending:
            switch, difference = self._pending.pop(0)
            switch.difference = difference()
        soften = _Softener(self.all, sliding, _LAYER_SLACKS * self.slack) if sliding else lambda node: node
        for number, switch in enumerate(self.all):
            if switch.difference is None:
                assert switch.guard is not None and switch.veto is not None
                switch.guard, switch.veto = soften(switch.guard), soften(switch.veto)
            else:
                switch.difference, switch.slides = soften(switch.difference), number in sliding
                switch.guard = self._guard(switch, switch.difference)
        return soften

    def _guard(self, switch: Switch, difference: Node) -> Node:
        graph, bit = self._graph, switch.bit
        guard = (2 * bit - 1) * difference + hysteresis(switch)
        if switch.kind is Kind.LATCH:
            return graph.select(bit, graph.one, guard)
        if not switch.slides:
            return guard
        across = difference / (_LAYER_SLACKS * self.slack)
        guard = graph.select(_is(bit, SLIDING), 1 - across**2, guard)
        guard = graph.select(_is(bit, ABOVE), across - _REENTRY, guard)
        return graph.select(_is(bit, BELOW), -across - _REENTRY, guard)


def _is(bit: Node, value: float) -> Node:
    return bit.graph.apply(Op.EQUAL, bit, bit.graph.constant(value))


class _Softener:
    """A sliding bit rises linearly across a thin layer, where it settles at Filippov's mix of both sides."""

    def __init__(self, switches: list[Switch], sliding: Collection[int], layer: Node) -> None:
        self._differences = [switch.difference for switch in switches]
        self._sliding, self._layer = sliding, layer
        self._done: dict[Node, Node] = {}

    def __call__(self, node: Node) -> Node:
        if not node.switched:
            return node
        if node not in self._done:
            self._done[node] = node  # a bit that feeds its own comparison stays hard there
            self._done[node] = self._soften(node)
        return self._done[node]

    def _soften(self, node: Node) -> Node:
        graph = node.graph
        if node.op is Op.BIT:
            difference = self._differences[node.key]
            if node.key not in self._sliding or difference is None:
                return node
            outside = graph.apply(Op.LESS, graph.constant(SLIDING), node)
            return graph.select(_is(node, SLIDING), 0.5 + self(difference) / (2 * self._layer), outside)
        args = [self(arg) for arg in node.args]
        if node.op is Op.SELECT and args[0] is not node.args[0]:
            condition, a, b = args
            blend = graph.select(1 - condition, b + condition * (a - b), a)
            return graph.select(condition, blend, b)
        return graph.apply(node.op, *args)
