"""The names of one model, as nodes. Each is worked out when it is first needed."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from andes.core.discrete import Discrete
from andes.core.service import RandomService, VarService
from andes.core.var import BaseVar

from raptor_andes.adapter.errors import Refused
from raptor_andes.adapter.tracing.switches import Switches
from raptor_andes.tape.graph import Complex, Graph, Node, Op, reachable
from raptor_andes.tape.tracing import Tracer

_FILLS = {"__zeros": 0, "__falses": 0, "__ones": 1, "__trues": 1}
_OPERANDS = ("u", "param1", "param2", "old_val", "new_val")  # of the services that are worked out when read


@dataclass(frozen=True)
class Extra:
    """A variable that RAPTOR adds to ANDES's. It starts from the `v` of the model's member at `path`."""

    name: str
    mass: float
    path: tuple[str, ...] | None


class Scope:
    """The key of an input says where its values are: ("value" | "real" | "imag", name) among the model's
    inputs, ("attribute", block, name) on a block, ("mass", state) in `dae.Tf`, ("delay", block) in seconds,
    ("open", block) for whether a dead band has any width, or ("level" | "weight", terminal) for a `Fade`.
    """

    def __init__(self, model: Any, driven: frozenset[str]) -> None:
        """`driven` names the parameters and services that numeric code moves."""
        self.model, self._driven = model, driven
        self.graph = Graph()
        self.switches = Switches(self.graph)
        self.tracer = Tracer(self.graph, self.switches.in_equation)
        self.extras: list[Extra] = []
        self.extra_equations: dict[str, Callable[[], Node]] = {}
        self.remembered: set[Hashable] = set()  # inputs that blocks with memory write
        self.sensed: list[Callable[[], Node]] = []  # what those blocks react to
        self.bands: list[tuple[Any, dict[str, Node]]] = []  # each dead band, and the bits of its sides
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
            otherwise = self.from_host if name in self._driven else self.input
            value = self.definitions[name]() if name in self.definitions else otherwise(name)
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

    def from_host(self, name: str) -> Node:
        """A variable for a value that only ANDES can work out. `Host` adds that to its equation."""
        return self.extra(f"{name} value", 0, (name,), lambda: -self.variable(f"{name} value"))

    def force_from_host(self, name: str) -> Node:
        """A variable for the term that the model adds to an equation. `Host` adds it to this one instead."""
        return self.extra(f"{name} force", 0, None, lambda: -self.variable(f"{name} force"))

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
        if self.changes(member):
            return self.changing(block, member)
        if isinstance(member.v, str):
            raise self.refusal(block.name, f"has an expression for its {attribute}")
        return self.graph.leaf(Op.INPUT, ("attribute", block.name, attribute))

    def changing(self, block: Any, member: Any) -> Node:
        name = member.name
        if getattr(self.model, name, None) is not member:
            raise self.refusal(block.name, f"reads {name}, which is not a member of the model")
        return self.tracer.real(self[f"{name}_v" if isinstance(member, Discrete) else name])

    def truth(self, block: Any, attribute: str) -> Node:
        """A member that is 0 or 1. One that comes from a variable is so only to within the tolerance."""
        value = self.member(block, attribute)
        solved = any(node.op is Op.VARIABLE for node in reachable([value]))
        return self.tracer.above(value, 0.5, strict=True) if solved else value

    def changes(self, member: Any) -> bool:
        """Whether it may move between events. Only data, and what is worked out from data alone, does not."""
        if isinstance(member, BaseVar | VarService | Discrete):
            return True
        reader = getattr(type(member), "v", None)
        if not isinstance(reader, property):
            return any(getattr(self.model, name) is member for name in self._driven)
        if isinstance(member, RandomService) or not reader.fget.__module__.startswith("andes."):
            raise self.refusal(member.name, "may change whenever it is read, which cannot be followed")
        return not getattr(member, "cache", True) and any(map(self.changes, operands(member)))

    def call(self, function: Any, names: list[str]) -> Any:
        return self.tracer.call(function, [self[name] for name in names])

    def refusal(self, member: str, reason: str) -> Refused:
        return Refused(f"RAPTOR cannot run {self.model.class_name}.{member}: it {reason}.")


def operands(service: Any) -> list[Any]:
    return [getattr(service, name) for name in _OPERANDS if hasattr(service, name)]
