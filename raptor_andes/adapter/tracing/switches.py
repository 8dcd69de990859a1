"""The bits of a model's mode, and the guard under which each keeps its value."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

from raptor_andes.tape.graph import Graph, Node, Op

# A bit whose switch chatters is softened for good: it is then below a thin layer, in it, or above it.
BELOW, SLIDING, ABOVE = -1.0, 0.5, 2.0
SLACK = ("slack",)  # the key of the input that holds the hysteresis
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
    guard: Node | None = None  # of a peg, which has no difference
    veto: Node | None = None
    flag: str | None = None  # ANDES's own copy, for a bit that the variables do not determine
    state: str | None = None  # the state that a peg holds


def hysteresis(switch: Switch) -> Node:
    """How far the difference may be on the wrong side before the bit flips."""
    holds_at_equality = 1 - switch.bit if switch.strict else switch.bit
    return switch.bit.graph.leaf(Op.INPUT, SLACK) * ((2 + _TINY) * holds_at_equality - _TINY)


def guard_of(switch: Switch, difference: Node) -> Node:
    """Positive while the bit of a comparison holds."""
    graph, bit = difference.graph, switch.bit
    guard = (2 * bit - 1) * difference + hysteresis(switch)
    return graph.select(bit, graph.one, guard) if switch.kind is Kind.LATCH else guard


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

    def finish(self) -> None:
        """Works out every difference."""
        while self._pending:
            switch, difference = self._pending.pop(0)
            switch.difference = difference()
