"""Compiles a model's expressions to a tape, with its explicit variables substituted."""

import functools
from collections.abc import Hashable
from dataclasses import dataclass

from raptor_andes.adapter.tracing.downstream import CEDED, Downstream
from raptor_andes.adapter.tracing.explicit import assignable, inliner
from raptor_andes.adapter.tracing.sliding import Sliding
from raptor_andes.adapter.tracing.switches import Kind, hysteresis
from raptor_andes.adapter.tracing.symbolic import SymbolicModel
from raptor_andes.tape.derivatives import gradients
from raptor_andes.tape.graph import Node, Op, reachable
from raptor_andes.tape.recording import Output, Tape
from raptor_andes.tape.rewriting import Rewriter, leaves

FORCE, JACOBIAN, GUARDS = "force", "jacobian", "guards"
DERIVED, PIVOTS, REPORT = "derived", "pivots", "report"


@dataclass(frozen=True, eq=False)
class TracedModel:
    """The outputs of GUARDS are every switch's guard, and then the vetoes of those that have one. Those of
    DERIVED are the `derived` variables and then the observables. PIVOTS gives the coefficients that were
    divided by, and REPORT the symbolic model's reports.
    """

    tape: Tape
    derived: tuple[str, ...]  # the variables that are not solved for
    forces: dict[str, Node]
    entries: list[tuple[Hashable, Hashable, Node]]  # the outputs of JACOBIAN: row, column and value
    guards: list[Node]
    results: list[Node]  # what a switch must change, for its crossing to count
    sensed: list[int]  # the bits that blocks with memory react to
    nodes: list[Node]  # all that the entries, guards and results depend on


def traces_made() -> int:
    return trace.cache_info().currsize


@functools.cache
def derivable(model: SymbolicModel, allowed: frozenset[str], undivided: frozenset[str]) -> tuple[str, ...]:
    return assignable(model.explicit, allowed, undivided)


@functools.cache
def trace(
    model: SymbolicModel,
    derived: tuple[str, ...],
    may_slide: frozenset[int] = frozenset(),
    commanded: tuple[Downstream, ...] = (),
    ceded: frozenset[str] = frozenset(),
) -> TracedModel:
    """`ceded` are the states whose rates a control works out while it slides, as this one may for others."""
    inline = inliner(model.graph, model.explicit, derived)
    sliding = Sliding(model, may_slide, inline)

    def mean(node: Node) -> Node:
        return sliding.mean(inline(node))

    forces = {name: mean(node) for name, node in model.forces.items() if name not in derived}
    forces |= {name: (1 - model.graph.leaf(Op.INPUT, CEDED)) * forces[name] for name in sorted(ceded)}
    for downstream in commanded:
        forces |= downstream.forces(sliding)
    guards = [sliding.guard(number) for number in range(len(model.switches))]
    vetoes = [mean(s.veto) for s in model.switches if s.veto is not None]
    outputs = [
        *(model.graph.leaf(Op.VARIABLE, name) for name in derived),
        *(model.observables or {}).values(),
    ]
    entries, sensed = _entries(model, forces), [mean(node) for node in model.sensed]
    pivots = [model.explicit[name].coefficient[-1] for name in derived]
    at_rows = _following_guards(sliding)
    reports = [
        sliding.larger_side(inline(node)) if kind == "trigger" else mean(node)
        for (kind, _), node in model.reports.items()
    ]
    programs = {
        FORCE: [Output(node, name) for name, node in forces.items()],
        JACOBIAN: [Output(entry[2]) for entry in entries],
        GUARDS: [Output(node) for node in guards + vetoes],
        DERIVED: [Output(at_rows(mean(node))) for node in outputs],
        PIVOTS: [Output(node) for node in pivots if node.op is not Op.CONSTANT],
        REPORT: [Output(node) for node in reports],
    }
    results = [*forces.values(), *vetoes, *sensed, *map(mean, _ends(model, outputs, derived))]
    return TracedModel(
        Tape(programs, len(model.switches)), derived, forces, entries, guards, results,
        [k for k, s in enumerate(model.switches) if s.kind is Kind.SENSOR or k in leaves(sensed, Op.BIT)],
        reachable([*results, *guards, *(entry[2] for entry in entries)]),
    )  # fmt: skip


def _entries(model: SymbolicModel, forces: dict[str, Node]) -> list[tuple[Hashable, Hashable, Node]]:
    rows = dict(zip(forces, gradients(list(forces.values())), strict=True))
    for name, eps in model.diag_eps.items():
        if name in forces or name not in model.forces:
            row = rows.setdefault(name, {})
            row[name] = row.get(name, model.graph.zero) + eps
    return [(name, column, node) for name, row in rows.items() for column, node in row.items()]


def _ends(model: SymbolicModel, outputs: list[Node], derived: tuple[str, ...]) -> list[Node]:
    """The outputs that nothing reads. They are there for the user, unlike one behind a gain of zero."""
    readers = [model.explicit[name].value if name in derived else node for name, node in model.forces.items()]
    read = set(reachable(readers))
    return [node for node in outputs if node not in read]


def _following_guards(sliding: Sliding) -> Rewriter:
    """Lets each comparison follow its guard: an idle one is never located or flipped."""
    deciding: set[Node] = set()

    def replace(node: Node) -> Node | None:
        switch = sliding.model.switches[node.key] if node.op is Op.BIT else None
        if (
            switch is None
            or switch.kind is not Kind.COMPARISON
            or node.key in sliding.bits
            or node in deciding
        ):
            return None
        deciding.add(node)  # a bit that feeds its own comparison keeps its value there
        difference = rewrite(sliding.difference(node.key))
        return node.graph.apply(Op.LESS, (1 - 2 * node) * hysteresis(switch), difference)

    rewrite = Rewriter(replace)
    return rewrite
