"""Replaces nodes inside expressions, and solves an equation that is linear in a variable."""

from collections.abc import Callable, Hashable, Iterable

from raptor_andes.tape.graph import Graph, Node, Op, reachable

_BUILDERS: dict[Op, Callable[..., Node]] = {
    Op.NEGATE: Graph.negate,
    Op.ADD: Graph.add,
    Op.SUBTRACT: Graph.sub,
    Op.MULTIPLY: Graph.mul,
    Op.DIVIDE: Graph.truediv,
    Op.SELECT: Graph.select,
}


class Rewriter:
    """Calling it gives an expression in which `replace` has been applied. That gives None to look inside."""

    def __init__(self, replace: Callable[[Node], Node | None], *, cancels: bool = False) -> None:
        """`cancels` takes a - a for 0, which suits a proof but would hide a NaN."""
        self._replace, self._cancels = replace, cancels
        self._done: dict[Node, Node] = {}

    def __call__(self, node: Node) -> Node:
        result = self._done.get(node)
        if result is None:
            result = self._replace(node)
            if result is None:
                result = self._rebuild(node, tuple(map(self, node.args))) if node.args else node
            self._done[node] = result
        return result

    def _rebuild(self, node: Node, args: tuple[Node, ...]) -> Node:
        if self._cancels and args != node.args and node.op is Op.SUBTRACT and args[0] is args[1]:
            return node.graph.zero
        return rebuilt(node, args)


def rebuilt(node: Node, args: tuple[Node, ...]) -> Node:
    """The same operation on other arguments, which may be of another graph."""
    if args == node.args:
        return node
    build = _BUILDERS.get(node.op)
    return build(args[0].graph, *args) if build else args[0].graph.apply(node.op, *args)


def leaves(roots: Iterable[Node], op: Op) -> list[Hashable]:
    """The keys of the leaves of one kind on which the roots depend."""
    return [node.key for node in reachable(roots) if node.op is op]


def solve_linear(equation: Node, variable: Node) -> tuple[Node, Node] | None:
    """The variable's coefficient and value where the equation is 0, if inputs alone make that coefficient."""
    graph, holding = equation.graph, {variable}
    holding.update(node for node in reachable([equation]) if not holding.isdisjoint(node.args))

    def split(node: Node) -> tuple[Node, Node]:
        if node not in holding:
            return graph.zero, node
        if node is variable:
            return graph.one, graph.zero
        if node.op in (Op.NEGATE, Op.ADD, Op.SUBTRACT):
            slopes, rests = zip(*map(split, node.args), strict=True)
            return _BUILDERS[node.op](graph, *slopes), _BUILDERS[node.op](graph, *rests)
        for factor, other in (node.args, node.args[::-1]) if node.op is Op.MULTIPLY else ():
            if not (factor.moves or factor.switched):
                slope, rest = split(other)
                return factor * slope, factor * rest
        raise ArithmeticError

    try:
        slope, rest = split(equation)
    except ArithmeticError:
        return None
    if slope is graph.zero:
        return None
    return slope, rest if slope is -graph.one else -rest / slope
