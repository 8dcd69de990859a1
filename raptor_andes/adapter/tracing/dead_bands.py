"""A dead band of zero width is often one function on both sides, and its crossing then changes nothing."""

from collections.abc import Callable
from typing import Any

from raptor_andes.adapter.tracing.scope import Scope
from raptor_andes.tape.graph import Node, Op, reachable
from raptor_andes.tape.rewriting import Rewriter


def through_closed_bands(scope: Scope) -> Callable[[Node], Node]:
    """Gives what makes an expression take a closed band's upper side, where the others are proved alike."""
    bands = [
        _Band(scope, block, flags)
        for block, flags in scope.bands
        if not (scope.changes(block.lower) or scope.changes(block.upper))
    ]

    def straighten(expression: Node) -> Node:
        if bands and expression.switched:
            nodes = set(reachable([expression]))
            for band in bands:
                if not nodes.isdisjoint(band.bits) and band.is_seamless(expression):
                    expression = band.straighten(expression)
        return expression

    return straighten


class _Band:
    def __init__(self, scope: Scope, block: Any, flags: dict[str, Node]) -> None:
        graph = scope.graph
        self.bits = above, below = flags["zu"], flags["zl"]
        lower, upper = (_in_equations(scope, limit) for limit in (block.lower, block.upper))
        closed = {} if lower.op is Op.CONSTANT else {lower: upper}
        on_edge = {scope.member(block, "u"): upper}

        def with_bits(up: int, down: int, others: dict[Node, Node]) -> Rewriter:
            return Rewriter(
                (others | {above: graph.constant(up), below: graph.constant(down)}).get, cancels=True
            )

        self._sides = with_bits(1, 0, closed), with_bits(0, 1, closed)
        self._edge = with_bits(1, 0, closed | on_edge), with_bits(0, 0, closed | on_edge)
        is_open = graph.leaf(Op.INPUT, ("open", block.name))
        self.straighten = Rewriter({above: is_open * above + (1 - is_open), below: is_open * below}.get)

    def is_seamless(self, expression: Node) -> bool:
        return all(one(expression) is other(expression) for one, other in (self._sides, self._edge))


def _in_equations(scope: Scope, limit: Any) -> Node:
    named = getattr(scope.model, str(limit.name), None) is limit
    return scope.graph.leaf(Op.INPUT, ("value", limit.name)) if named else scope.graph.constant(limit.v)
