"""Compiles a graph to programs for the interpreter. A tape holds for any number of devices."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from raptor_andes.tape.graph import Node, Op, reachable

PRELUDE = "prelude"


class Region(IntEnum):
    """Where an instruction reads or writes. Each region holds slots of one value for every device."""

    ADDRESSES = 0
    INPUTS = 1
    BITS = 2
    HOISTED = 3
    OUTPUTS = 4


class Output(NamedTuple):
    """Added to the row that `address` names or, without one, stored in the program's next output slot."""

    node: Node
    address: Hashable | None = None


@dataclass(frozen=True, eq=False)
class Program:
    code: np.ndarray  # (instructions, 5): operation, target register, and three operands
    constants: np.ndarray  # one for each instruction
    registers: int
    outputs: int


class Tape:
    """Whatever does not move is hoisted into a prelude, which runs only when inputs or bits change.

    The key of a bit is its slot. Other slots are listed by key in `inputs` and `addresses`.
    """

    def __init__(self, programs: Mapping[str, Sequence[Output]], bits: int) -> None:
        self.bits = bits
        self.inputs: dict[Hashable, int] = {}
        self.addresses: dict[Hashable, int] = {}
        self.hoisted: dict[Node, int] = {}
        self.programs = {
            name: _Compiler(self, outputs, hoist=True).program() for name, outputs in programs.items()
        }
        prelude = _Compiler(self, [Output(node) for node in self.hoisted], hoist=False)
        self.programs[PRELUDE] = prelude.program()


class _Compiler:
    def __init__(self, tape: Tape, outputs: Sequence[Output], *, hoist: bool) -> None:
        self._tape, self._outputs, self._hoist = tape, outputs, hoist
        self._uses = Counter(output.node for output in outputs)
        self._uses.update(arg for node in reachable(self._uses) for arg in node.args)
        # Each step is (operation, node that it makes, nodes that it reads, region, slot).
        self._steps: list[tuple[Op, Node | None, tuple[Node, ...], int, int]] = []
        self._made: set[Node] = set()

    def program(self) -> Program:
        stored = 0
        for node, address in self._outputs:
            self._make(node)
            if address is None:
                region = Region.OUTPUTS if self._hoist else Region.HOISTED
                self._steps.append((Op.STORE, None, (node,), region, stored))
                stored += 1
            else:
                slot = _slot(self._tape.addresses, address)
                self._steps.append((Op.ACCUMULATE, None, (node,), Region.ADDRESSES, slot))
        return self._allocate_registers(stored)

    def _make(self, node: Node) -> None:
        if node in self._made:
            return
        self._made.add(node)
        tape, op = self._tape, node.op
        if node.args and (node.moves or not self._hoist):
            op, args = self._fuse(node)
            for arg in args:
                self._make(arg)
            self._steps.append((op, node, args, 0, 0))
        elif node.args:
            self._steps.append((Op.INPUT, node, (), Region.HOISTED, _slot(tape.hoisted, node)))
        elif op is Op.INPUT:
            self._steps.append((op, node, (), Region.INPUTS, _slot(tape.inputs, node.key)))
        elif op is Op.BIT:
            self._steps.append((Op.INPUT, node, (), Region.BITS, node.key))
        elif op in (Op.VARIABLE, Op.RATE):
            self._steps.append((op, node, (), Region.ADDRESSES, _slot(tape.addresses, node.key)))
        else:
            self._steps.append((op, node, (), 0, 0))

    def _fuse(self, node: Node) -> tuple[Op, tuple[Node, ...]]:
        if node.op in (Op.ADD, Op.SUBTRACT):
            for position, product in enumerate(node.args):
                if product.op is Op.MULTIPLY and product.moves and self._uses[product] == 1:
                    subtracting = Op.SUBTRACT_PRODUCT if position else Op.MULTIPLY_SUBTRACT
                    fused = Op.MULTIPLY_ADD if node.op is Op.ADD else subtracting
                    return fused, (*product.args, node.args[1 - position])
        return node.op, node.args

    def _allocate_registers(self, stored: int) -> Program:
        """A register is reused after its last reader, so that the working set stays in cache."""
        last_read = {arg: position for position, step in enumerate(self._steps) for arg in step[2]}
        register: dict[Node, int] = {}
        free: list[int] = []
        code: list[tuple[int, ...]] = []
        count, constants = 0, []
        for position, (op, node, args, region, slot) in enumerate(self._steps):
            read = [register[arg] for arg in args]
            free.extend(register.pop(arg) for arg in args if last_read[arg] == position and arg in register)
            if node is None:
                code.append((op, read[0], region, slot, 0))
            else:
                if not free:
                    free.append(count)
                    count += 1
                register[node] = free.pop()
                code.append((op, register[node], *((*read, 0, 0)[:3] if args else (region, slot, 0))))
            constants.append(node.key if node is not None and op is Op.CONSTANT else 0.0)
        return Program(np.array(code, dtype=np.int32).reshape(-1, 5), np.array(constants), count, stored)


def _slot(table: dict, key: Hashable) -> int:
    return table.setdefault(key, len(table))
