"""What a model's expressions are while one of its switches slides.

A switch that chatters is given a thin layer around its threshold. Across that, the share of the time that it
is on rises from 0 to 1. Each expression is then its mean over the two sides, as Filippov defined it: what
the model would give on average if every flip were followed.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from raptor_andes.adapter.tracing.switches import ABOVE, BELOW, SLACK, SLIDING, Kind, Switch, guard_of
from raptor_andes.adapter.tracing.symbolic import SymbolicModel
from raptor_andes.tape.graph import Node, Op, reachable
from raptor_andes.tape.rewriting import leaves, rebuilt

_LAYER_SLACKS = 10  # half the width of the layer
# The share is the distance from the threshold over that width, so a thinner layer would magnify rounding
# errors beyond NOISE.
_THINNEST, NOISE = 1e-6, 1e-6
_REENTRY = 0.98  # of the half width
_SWEEPS = 2  # around a loop of algebraic variables; exact where a parameter breaks the loop

Pair = tuple[Node, Node]  # with the switch off, and with it on


def layer_width(slack: float) -> float:
    """How far the layer reaches either side of the threshold, for this hysteresis."""
    return max(_LAYER_SLACKS * slack, _THINNEST)


def sensed_bits(model: SymbolicModel, inline: Callable[[Node], Node]) -> list[Any]:
    return leaves(map(inline, model.sensed), Op.BIT)


class Sliding:
    """The expressions that it takes and gives are in terms of the unknowns. `inline` makes them so."""

    def __init__(self, model: SymbolicModel, bits: Collection[int], inline: Callable[[Node], Node]) -> None:
        self.model, self.bits, self.inline = model, bits, inline
        self.graph = graph = model.graph
        self.slack = graph.leaf(Op.INPUT, SLACK)
        self.layer = graph.apply(Op.MAXIMUM, _LAYER_SLACKS * self.slack, graph.constant(_THINNEST))
        self._softened: dict[Node, Node] = {}
        # Where two switches of one device slide at once, the last of these is averaged exactly.
        self.sensed = sensed = sensed_bits(model, inline)
        self.sides = [_Sides(self, bit, _SWEEPS) for bit in sorted(bits, key=lambda k: (k in sensed, k))]

    def mean(self, node: Node) -> Node:
        return self._combined(node, lambda off, on, share: off + share * (on - off))

    def larger_side(self, node: Node) -> Node:
        return self._combined(node, lambda off, on, _: self.graph.apply(Op.MAXIMUM, off, on))

    def difference(self, number: int) -> Node:
        """Of a comparison. One that may slide gives a share, on which the means themselves depend."""
        difference = self.model.switches[number].difference
        assert difference is not None
        if number not in self.bits:
            return self.mean(self.inline(difference))
        self.soften(self.model.switches[number].bit)  # first, in case it feeds its own comparison
        return self.soften(self.inline(difference))

    def guard(self, number: int) -> Node:
        graph, switch = self.graph, self.model.switches[number]
        if switch.difference is None:
            assert switch.guard is not None
            return self.mean(self.inline(switch.guard))
        guard = guard_of(switch, difference := self.difference(number))
        if number not in self.bits:
            return guard
        across = difference / self.layer
        guard = graph.select(_is(switch.bit, SLIDING), 1 - across**2, guard)
        guard = graph.select(_is(switch.bit, ABOVE), across - _REENTRY, guard)
        return graph.select(_is(switch.bit, BELOW), -across - _REENTRY, guard)

    def soften(self, node: Node) -> Node:
        """With its share in place of each bit that slides. That is the mean, if it is linear in them."""
        if not (node.switched and self.bits):
            return node
        if node not in self._softened:
            self._softened[node] = node  # a bit that feeds its own comparison stays hard there
            self._softened[node] = self._soften(node)
        return self._softened[node]

    def ramp(self, switch: Switch, difference: Node) -> Node:
        """Stands for a comparison that has no bit to keep its value."""
        graph, across = self.graph, difference / self.layer + (0 if switch.strict else 1)
        return -graph.apply(Op.MAXIMUM, -graph.one, -graph.apply(Op.MAXIMUM, graph.zero, across))

    def _soften(self, node: Node) -> Node:
        if node.op is not Op.BIT:
            return with_shares(node, tuple(map(self.soften, node.args)))
        if node.key not in self.bits:
            return node
        outside = self.graph.apply(Op.LESS, self.graph.constant(SLIDING), node)
        return self.graph.select(
            _is(node, SLIDING), 0.5 + self.difference(node.key) / (2 * self.layer), outside
        )

    def _combined(self, node: Node, combine: Callable[[Node, Node, Node], Node]) -> Node:
        if self.bits and node.args and leaves([node], Op.RATE):  # a rate is a mean already
            return with_shares(node, tuple(self._combined(arg, combine) for arg in node.args))
        result = self.soften(node)
        for sides in self.sides:
            off, on = sides(node)
            if off is not on:
                result = self.graph.select(sides.is_sliding, combine(off, on, sides.share), result)
        return result


class _Sides:
    """Calling it gives an expression on either side of one switch. The states are the same on both."""

    def __init__(self, sliding: Sliding, number: int, sweeps: int) -> None:
        self._sliding, self._model, self._graph = sliding, sliding.model, sliding.graph
        self.bit = self._model.switches[number].bit
        self.share, self.is_sliding = sliding.soften(self.bit), _is(self.bit, SLIDING)
        self._earlier_sweep = _Sides(sliding, number, sweeps - 1) if sweeps > 1 else None
        self._known: dict[Node, Pair] = {self.bit: (self._graph.zero, self._graph.one)}
        self._open: set[Node] = set()

    def __call__(self, root: Node) -> Pair:
        found: dict[Node, Pair] = {}
        for node in [root] if root in self._known else reachable([root]):
            if node in self._open:  # in a loop
                found[node] = self._earlier_sweep(node) if self._earlier_sweep else self._same(node)
                continue
            if node not in self._known:
                self._known[node] = self._operation(node, found) if node.args else self._leaf(node)
            found[node] = self._known[node]
        return found[root]

    def _same(self, node: Node) -> Pair:
        return (self._sliding.soften(node),) * 2

    def _of(self, expression: Node) -> Pair:
        return self(self._sliding.inline(expression))

    def _operation(self, node: Node, found: Mapping[Node, Pair]) -> Pair:
        off, on = zip(*(found[arg] for arg in node.args), strict=True)
        return self._same(node) if off == on else (with_shares(node, off), with_shares(node, on))

    def _leaf(self, node: Node) -> Pair:
        model = self._model
        self._open.add(node)
        if node.op is Op.BIT and model.switches[node.key].kind is Kind.COMPARISON:
            pair = self._comparison(node)
        elif node.op is Op.VARIABLE and node.key in model.algebraic and node.key in model.explicit:
            pair = self._variable(node)
        elif node in model.holds:
            pair = self._hold(node)
        elif node in model.timers:
            pair = self._timer(node)
        else:
            pair = None
        self._open.remove(node)
        return pair or self._same(node)

    def _comparison(self, bit: Node) -> Pair | None:
        """A limit can bind on one side only. No bit is kept for that, so it follows a steep ramp."""
        graph, switch = self._graph, self._model.switches[bit.key]
        assert switch.difference is not None
        off, on = self._of(switch.difference)
        if off is on:
            return None

        sliding = self._sliding
        is_apart = _differ(off, on, sliding.slack)  # from the difference by which its own bit is set
        if bit.key in sliding.bits:
            is_apart += _differ(off, sliding.difference(bit.key), sliding.slack)

        off, on = (
            graph.select(is_apart, sliding.ramp(switch, side), sliding.soften(bit)) for side in (off, on)
        )
        return off, on

    def _variable(self, mean: Node) -> Pair | None:
        explicit = self._model.explicit[mean.key]
        off, on = self._of(explicit.value)
        if off is on:
            return None
        gap = self._graph.select(explicit.coefficient[-1], on - off, self._graph.zero)
        return mean - self.share * gap, mean + (1 - self.share) * gap

    def _hold(self, kept: Node) -> Pair | None:
        """A hold that follows its input on one side keeps that value through the other."""
        graph, hold = self._graph, self._model.holds[kept]
        off, on = self._of(hold.is_holding)
        if off is on:
            return None
        followed = graph.select(_is_true(on), *self._of(hold.value))
        return (graph.select(_differ(off, on, graph.constant(0.5)), followed, kept),) * 2

    def _timer(self, output: Node) -> Pair | None:
        """An event that returns all the time never lets its timer run out."""
        graph, timer = self._graph, self._model.timers[output]
        triggers = self._of(timer.trigger)
        if triggers[0] is triggers[1]:
            return None
        during, after = (self._sliding.soften(self._sliding.inline(x)) for x in (timer.during, timer.after))
        off, on = (
            graph.select(
                _differ(*triggers, graph.constant(0.5)), graph.select(_is_true(side), during, after), output
            )
            for side in triggers
        )
        return off, on


def with_shares(node: Node, args: tuple[Node, ...]) -> Node:
    """With other arguments. A condition among them may now lie between 0 and 1."""
    graph = args[0].graph
    if node.op is not Op.SELECT or args[0] is node.args[0]:
        return rebuilt(node, args)
    condition, a, b = args
    return graph.select(condition, graph.select(1 - condition, b + condition * (a - b), a), b)


def _is(bit: Node, value: float) -> Node:
    return bit.graph.apply(Op.EQUAL, bit, bit.graph.constant(value))


def _is_true(flag: Node) -> Node:
    return flag.graph.apply(Op.LESS, flag.graph.constant(0.5), flag)


def _differ(a: Node, b: Node, by: Node) -> Node:
    return a.graph.apply(Op.LESS, by, a.graph.apply(Op.MAXIMUM, a - b, b - a))
