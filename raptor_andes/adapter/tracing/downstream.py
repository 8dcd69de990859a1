"""Carries the two sides of a sliding switch into the device that it commands.

A converter whose current may rise only slowly does not follow the mean of a command that jumps up and down.
So while the control slides, it works out that device's rates for each side, in place of the device itself.
That is done for the switches that a hold or a timer senses: those change a control's mode, and its commands
with it. Most others only stop an integral, and are better left to the device's own switches.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from raptor_andes.adapter.tracing.explicit import inliner
from raptor_andes.adapter.tracing.sliding import Sliding, with_shares
from raptor_andes.adapter.tracing.switches import SLACK, Kind
from raptor_andes.adapter.tracing.symbolic import SymbolicModel
from raptor_andes.tape.graph import Node, Op, reachable
from raptor_andes.tape.rewriting import Rewriter, leaves, rebuilt

CEDED = ("ceded",)  # the key of the input that is 1 while a device's control works out its rates


@dataclass(frozen=True)
class Downstream:
    """A model that a control commands. In the control's tape its inputs are ("downstream", this, key)."""

    name: str
    model: SymbolicModel
    derived: tuple[str, ...]
    commands: tuple[tuple[str, str], ...]  # each by the control's name for it, and by this model's

    @cached_property
    def limited_states(self) -> dict[str, Node]:
        """The force of each state that has a limit on what a command asks of it."""
        model, commands = self.model, {own for _, own in self.commands}
        found = {}
        for name in sorted(model.states.intersection(model.forces).difference(self.derived)):
            force = self._inline(model.forces[name])
            differences = (model.switches[bit].difference for bit in self._bits_behind(force))
            compared = (self._inline(each) for each in differences if each is not None)
            if commands.intersection(leaves(compared, Op.VARIABLE)):
                found[name] = force
        return found

    @cached_property
    def rates(self) -> dict[str, Node]:
        """Those that the control can work out. It cannot know whether an anti-windup limit holds a state."""
        return {
            name: force
            for name, force in self.limited_states.items()
            if all(self.model.switches[bit].kind is Kind.COMPARISON for bit in self._bits_behind(force))
        }

    def variable(self, name: Hashable) -> str:
        """What the control's tape calls one of this model's."""
        return f"{self.name}.{name}"

    def forces(self, control: Sliding) -> dict[str, Node]:
        """What the control adds to those states' equations. It is zero unless a sensed switch slides."""
        graph = control.graph
        forces = dict.fromkeys(self.rates, graph.zero)
        for sides in (each for each in control.sides if each.bit.key in control.sensed):
            gaps = {}
            for term, own in self.commands:
                off, on = sides(control.inline(control.model.forces[term]))
                gaps[own] = (off - on) / self._imported(control, {}, self.model.explicit[own].coefficient[-1])
            for name, rate in self.rates.items():
                off, on = (
                    self._imported(control, {own: weight * gap for own, gap in gaps.items()}, rate)
                    for weight in (-sides.share, 1 - sides.share)
                )
                forces[name] = graph.select(sides.is_sliding, off + sides.share * (on - off), forces[name])
        is_linked = graph.leaf(Op.INPUT, ("downstream", self, None))
        return {self.variable(name): is_linked * force for name, force in forces.items()}

    @cached_property
    def _inline(self) -> Rewriter:
        return inliner(self.model.graph, self.model.explicit, self.derived)

    def _bits_behind(self, node: Node) -> list[int]:
        bits: list[Any] = leaves([node], Op.BIT)
        for bit in bits:
            if (difference := self.model.switches[bit].difference) is not None:
                bits += [other for other in leaves([self._inline(difference)], Op.BIT) if other not in bits]
        return bits

    def _imported(self, control: Sliding, offsets: dict[str, Node], root: Node) -> Node:
        """In the control's graph, with the commands moved by `offsets`, and a ramp for each comparison."""
        graph, known = control.graph, dict[Node, Node]()

        def leaf(node: Node) -> Node:
            if node.op is Op.BIT:
                known[node], switch = graph.zero, self.model.switches[node.key]  # it may feed itself
                assert switch.difference is not None
                return control.ramp(switch, imported(self._inline(switch.difference)))
            if node.op is Op.VARIABLE:
                return graph.leaf(node.op, self.variable(node.key)) + offsets.get(node.key, 0)
            is_own = node.op is Op.INPUT and node.key != SLACK
            return graph.leaf(node.op, ("downstream", self, node.key) if is_own else node.key)

        def imported(expression: Node) -> Node:
            for node in reachable([expression]):
                if node not in known:
                    known[node] = operation(node) if node.args else leaf(node)
            return known[expression]

        def operation(node: Node) -> Node:
            args = tuple(known[arg] for arg in node.args)
            return with_shares(node, args) if node.args[0].switched else rebuilt(node, args)

        return imported(root)
