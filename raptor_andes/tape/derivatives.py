"""Differentiates a graph, with bits held fixed."""

from collections.abc import Hashable, Sequence

from raptor_andes.tape.graph import Node, Op, reachable

Gradient = dict[Hashable, Node]  # by the key of a variable


def gradients(roots: Sequence[Node]) -> list[Gradient]:
    known: dict[Node, Gradient] = {}
    for node in reachable(roots):
        if node.op is Op.VARIABLE:
            known[node] = {node.key: node.graph.one}
        elif any(known.get(arg) for arg in node.args):
            known[node] = _gradient(node, [known.get(arg, {}) for arg in node.args])
    return [{key: d for key, d in known.get(root, {}).items() if d is not root.graph.zero} for root in roots]


def _gradient(node: Node, inner: list[Gradient]) -> Gradient:
    graph = node.graph
    if node.op in (Op.SELECT, Op.MAXIMUM):
        # Selecting, and not multiplying by 0 or 1, keeps out a NaN in the branch that is not taken.
        first = node.args[0] if node.op is Op.SELECT else graph.apply(Op.LESS, node.args[1], node.args[0])
        a, b = inner[-2:]
        return {
            key: graph.select(first, a.get(key, graph.zero), b.get(key, graph.zero)) for key in {**a, **b}
        }
    total: Gradient = {}
    for position, gradient in enumerate(inner):
        if gradient:
            partial = _partial(node, position)
            for key, d in gradient.items():
                total[key] = graph.add(total.get(key, graph.zero), graph.mul(partial, d))
    return total


def _partial(node: Node, position: int) -> Node:
    graph, a, b = node.graph, node.args[0], node.args[-1]
    match node.op:
        case Op.NEGATE:
            return -graph.one
        case Op.ADD:
            return graph.one
        case Op.SUBTRACT:
            return -graph.one if position else graph.one
        case Op.MULTIPLY:
            return a if position else b
        case Op.DIVIDE:
            return -node / b if position else 1 / b
        case Op.SQRT:  # at zero, any finite slope serves a chord iteration
            return graph.select(node, 0.5 / node, graph.zero)
        case Op.SIN:
            return graph.apply(Op.COS, a)
        case Op.COS:
            return -graph.apply(Op.SIN, a)
        case Op.EXP:
            return node
        case Op.LOG:
            return 1 / a
        case Op.POWER:
            return node * graph.apply(Op.LOG, a) if position else b * a ** (b - 1)
        case Op.ARCTAN2:
            square = a * a + b * b
            return graph.select(square, (-a if position else b) / square, graph.zero)
        case Op.LESS | Op.LESS_EQUAL | Op.EQUAL:
            return graph.zero
    raise NotImplementedError(node.op)
