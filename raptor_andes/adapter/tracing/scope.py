"""The names of one model, as nodes. Each is worked out when it is first needed."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from andes.core.service import VarService
from andes.core.var import BaseVar

from raptor_andes.adapter.errors import Refused
from raptor_andes.adapter.tracing.switches import Switches
from raptor_andes.tape.graph import Complex, Graph, Node, Op
from raptor_andes.tape.tracing import Tracer

_FILLS = {"__zeros": 0, "__falses": 0, "__ones": 1, "__trues": 1}


@dataclass(frozen=True)
class Extra:
    """A variable that RAPTOR adds to ANDES's. It starts from the `v` of the model's member at `path`."""

    name: str
    mass: float
    path: tuple[str, ...] | None


class Scope:
    """The key of an input says where its values are: ("value" | "real" | "imag", name) among the model's
    inputs, ("attribute", block, name) on a block, or ("mass", state) in `dae.Tf`.
    """

    def __init__(self, model: Any) -> None:
        self.model = model
        self.graph = Graph()
        self.switches = Switches(self.graph)
        self.tracer = Tracer(self.graph, self.switches.in_equation)
        self.extras: list[Extra] = []
        self.extra_equations: dict[str, Callable[[], Node]] = {}
        self.remembered: set[Hashable] = set()  # inputs that blocks with memory write
        self.definitions: dict[str, Callable[[], Any]] = {}
        self._values: dict[str, Any] = {name: self.graph.constant(fill) for name, fill in _FILLS.items()}
        self._values["dae_t"] = self.graph.time
        self._values.update({name: self.variable(name) for name in model.cache.all_vars})
        self._open: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            if name in self._open:
                raise self.refusal(name, "depends on its own earlier value")
            self._open.add(name)
            value = self.definitions[name]() if name in self.definitions else self.input(name)
            if isinstance(value, Complex) and not np.iscomplexobj(self.model._input.get(name)):
                value = value.real  # as when ANDES stores it
            self._values[name] = value
        return self._values[name]

    def variable(self, name: str) -> Node:
        return self.graph.leaf(Op.VARIABLE, name)

    def input(self, name: str) -> Node | Complex:
        if np.iscomplexobj(self.model._input[name]):
            return Complex(*(self.graph.leaf(Op.INPUT, (part, name)) for part in ("real", "imag")))
        return self.graph.leaf(Op.INPUT, ("value", name))

    def memory(self, name: str) -> Node:
        self.remembered.add(("value", name))
        return self.graph.leaf(Op.INPUT, ("value", name))

    def extra(
        self, name: str, mass: float, path: tuple[str, ...] | None, equation: Callable[[], Node]
    ) -> Node:
        self.extras.append(Extra(name, mass, path))
        self.extra_equations[name] = equation
        return self.variable(name)

    def member(self, block: Any, attribute: str) -> Node:
        """What a block holds under `attribute`: a variable, a service, a parameter or a number."""
        member = getattr(block, attribute)
        if changes(member):
            return self.changing(block, member)
        if isinstance(member.v, str):
            raise self.refusal(block.name, f"has an expression for its {attribute}")
        return self.graph.leaf(Op.INPUT, ("attribute", block.name, attribute))

    def changing(self, block: Any, member: Any) -> Node:
        name = member.name
        if getattr(self.model, name, None) is not member:
            raise self.refusal(block.name, f"reads {name}, which is not a member of the model")
        return self.tracer.real(self[name])

    def call(self, function: Any, names: list[str]) -> Any:
        return self.tracer.call(function, [self[name] for name in names])

    def refusal(self, member: str, reason: str) -> Refused:
        return Refused(f"RAPTOR cannot run {self.model.class_name}.{member}: it {reason}.")


def changes(member: Any) -> bool:
    return isinstance(member, (BaseVar, VarService))
