"""Writes a JAX model's right-hand side and Jacobian as source for Numba, so no equation is written twice."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numba
import numpy as np

from benchmarks.compiled_ode import STATES, VECTOR, CompiledOde, Functions, compiled, entry_point
from raptor_andes.standalone.models import Scenario
from raptor_andes.standalone.tracing.jax_import import float64, jax
from raptor_andes.standalone.tracing.translation import Translator
from raptor_andes.tape.derivatives import gradients
from raptor_andes.tape.graph import Graph, Node, Op, reachable

_SOURCE = {
    Op.CONSTANT: "{key!r}",
    Op.INPUT: "parameters[{key}]",
    Op.VARIABLE: "x[{key}]",
    Op.TIME: "t",
    Op.NEGATE: "-{}",
    Op.ADD: "{} + {}",
    Op.SUBTRACT: "{} - {}",
    Op.MULTIPLY: "{} * {}",
    Op.DIVIDE: "{} / {}",
    Op.POWER: "{} ** {}",
    Op.SELECT: "{1} if {0} else {2}",
    Op.LESS: "1.0 if {} < {} else 0.0",
    Op.LESS_EQUAL: "1.0 if {} <= {} else 0.0",
    Op.EQUAL: "1.0 if {} == {} else 0.0",
    Op.ARCTAN2: "np.arctan2({}, {})",
    **{op: f"np.{op.name.lower()}({{}})" for op in (Op.SQRT, Op.SIN, Op.COS, Op.EXP, Op.LOG)},
}


def compiled_ode(scenario: Scenario) -> CompiledOde:
    """Serves every scenario of the model. What depends on the parameters alone is computed once."""
    rates, size = _traced(scenario), len(scenario.x0)
    slopes = {
        (row, k): slope for row, gradient in enumerate(gradients(rates)) for k, slope in gradient.items()
    }
    roots = [*rates, *slopes.values()]
    used = [*roots, *(arg for node in reachable(roots) if node.moves for arg in node.args)]
    fixed = list(dict.fromkeys(node for node in used if not node.moves and node.op is not Op.CONSTANT))

    prelude = _function("parameters, out", dict(enumerate(fixed)))
    fill_rates, fill_slopes = (
        entry_point(
            compiled(_function("fixed, t, x, out", outputs, fixed)), VECTOR, numba.float64, STATES, out
        )
        for outputs, out in ((dict(enumerate(rates)), VECTOR), (slopes, numba.float64[:, ::1]))
    )

    def bind(params: Any) -> Functions:
        values = prelude(np.array(jax.tree.leaves(params), dtype=float), np.empty(len(fixed)))
        return Functions(
            functools.partial(fill_rates, values),
            lambda t, x: fill_slopes(values, t, x, np.zeros((size, size))),
        )

    return bind


def _traced(scenario: Scenario) -> list[Node]:
    graph, (leaves, structure) = Graph(), jax.tree.flatten(scenario.params)
    states = np.array([graph.leaf(Op.VARIABLE, k) for k in range(len(scenario.x0))])
    parameters = [np.array(graph.leaf(Op.INPUT, k)) for k in range(len(leaves))]
    with float64():
        trace = jax.make_jaxpr(lambda t, x, *leaves: scenario.rhs(t, x, structure.unflatten(leaves)))
        translator = Translator(graph)
        jaxpr = trace(0.0, scenario.x0, *map(float, leaves))
        (rates,) = translator.run(jaxpr, [np.array(graph.time), states, *parameters])
    return list(translator.nodes(rates))


def _function(arguments: str, outputs: Mapping[Any, Node], fixed: Iterable[Node] = ()) -> Callable:
    """Fills `out` at the keys of `outputs`, and returns it. The nodes in `fixed` are read, not computed."""
    known = {node: f"fixed[{k}]" for k, node in enumerate(fixed)}
    lines = [f"def function({arguments}):"]
    for node in reachable(outputs.values()):
        if node.moves or node.op is Op.CONSTANT or node in known or not known:
            value = _SOURCE[node.op].format(*(f"v{arg.number}" for arg in node.args), key=node.key)
            lines.append(f"v{node.number} = {known.get(node, value)}")
    lines += [f"out[{index}] = v{node.number}" for index, node in outputs.items()]
    namespace = {"np": np, "inf": np.inf, "nan": np.nan}
    exec("\n    ".join([*lines, "return out"]), namespace)
    return namespace["function"]
