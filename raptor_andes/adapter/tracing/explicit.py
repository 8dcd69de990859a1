"""The variables that their own equations give outright, and so need not be solved for."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import NamedTuple

from raptor_andes.adapter.tracing.switches import Switch
from raptor_andes.tape.graph import Graph, Node, Op, reachable
from raptor_andes.tape.rewriting import Rewriter, solve_linear

_DEEPEST = 20  # assignments in a row; expressions are walked recursively
_ARITHMETIC = {Op.CONSTANT, Op.INPUT, Op.NEGATE, Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.DIVIDE}


class Explicit(NamedTuple):
    value: Node
    coefficient: list[Node]  # the variable's own in its equation, last, after all that it is made of
    reads: list[Hashable]  # the variables in the value, and in the comparisons that it switches on
    curved: bool  # whether the value is not linear in them


def explicit_variables(forces: Mapping[str, Node], switches: Sequence[Switch]) -> dict[str, Explicit]:
    """States are among them, since a case may give one no time constant."""
    found = {}
    for name, force in forces.items():
        if (solved := solve_linear(force, force.graph.leaf(Op.VARIABLE, name))) is not None:
            coefficient = reachable(solved[:1])
            if all(node.op in _ARITHMETIC for node in coefficient):
                nodes = reachable(solved[1:])
                found[name] = Explicit(
                    solved[1], coefficient, _reads(nodes, switches), any(map(_bends, nodes))
                )
    return found


def inliner(graph: Graph, explicit: Mapping[str, Explicit], derived: Collection[str]) -> Rewriter:
    """Puts their values in place of the `derived` variables."""
    values = {graph.leaf(Op.VARIABLE, name): explicit[name].value for name in derived}
    inline: Rewriter = Rewriter(lambda node: inline(values[node]) if node in values else None)
    return inline


def assignable(
    explicit: Mapping[str, Explicit], allowed: Collection[Hashable], undivided: Collection[Hashable]
) -> tuple[str, ...]:
    """As many of the allowed ones as can be worked out one after another. One of each loop is left out.

    So is a curved value over a parameter, such as a machine's current. The division magnifies the curvature,
    and the iteration converges far better with that variable among the unknowns. The `undivided` have a
    coefficient of one.
    """
    depths: dict[Hashable, int] = {}
    curved: set[Hashable] = set()
    left_out: set[Hashable] = set()

    def depth(name: Hashable, path: tuple[Hashable, ...]) -> int:
        if name in path or len(path) > _DEEPEST:
            left_out.add(name)
        if name in allowed and name not in left_out and name not in depths:
            own = explicit[str(name)]
            depths[name] = 1 + max([depth(other, (*path, name)) for other in own.reads], default=0)
            if own.curved or not (curved - left_out).isdisjoint(own.reads):
                curved.add(name)
            if depths[name] > _DEEPEST or (name in curved and name not in undivided):
                left_out.add(name)
        return 0 if name in left_out else depths.get(name, 0)

    return tuple(name for name in explicit if depth(name, ()) and name not in left_out)


def _reads(nodes: list[Node], switches: Sequence[Switch]) -> list[Hashable]:
    """A comparison counts, since it becomes part of the value if its switch comes to slide."""
    seen, pending = set(nodes), [node for node in nodes if node.op is Op.BIT]
    while pending:
        if (difference := switches[pending.pop().key].difference) is not None:
            new = [node for node in reachable([difference]) if node not in seen]
            seen.update(new)
            nodes = nodes + new
            pending += [node for node in new if node.op is Op.BIT]
    return [node.key for node in nodes if node.op is Op.VARIABLE]


def _bends(node: Node) -> bool:
    if node.op is Op.MULTIPLY:
        return all(arg.moves for arg in node.args)
    return node.args[1].moves if node.op is Op.DIVIDE else node.moves and node.op >= Op.SQRT
