"""Finds, device by device, which expressions are zero in every mode, and which bits matter.

A set of devices is an integer with one binary digit for each.
"""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from raptor_andes.simd.arrays import Mask
from raptor_andes.tape.graph import Node, Op
from raptor_andes.tape.recording import Tape

_SUMS = (Op.ADD, Op.SUBTRACT, Op.MAXIMUM)
_ZERO_WITH_FIRST = (Op.NEGATE, Op.DIVIDE, Op.SQRT, Op.SIN)


def nonzero(nodes: Sequence[Node], tape: Tape, inputs: Mask, hoisted: Mask) -> dict[Node, int]:
    """For each node, the devices on which it can be other than zero.

    `inputs` and `hoisted` have shape (slots, devices), and say which were other than zero in prelude
    runs with arbitrary values for the bits.
    """
    everywhere = (1 << inputs.shape[1]) - 1
    input_sets, sets = to_sets(inputs), dict(zip(tape.hoisted, to_sets(hoisted), strict=True))
    for node in nodes:
        op, args = node.op, node.args
        if node in sets:
            continue
        if op is Op.MULTIPLY:
            sets[node] = sets[args[0]] & sets[args[1]]
        elif op in _SUMS or op is Op.SELECT:
            sets[node] = sets[args[-2]] | sets[args[-1]]
        elif op in _ZERO_WITH_FIRST:
            sets[node] = sets[args[0]]
        elif op is Op.INPUT and node.key in tape.inputs:
            sets[node] = input_sets[tape.inputs[node.key]]
        else:
            sets[node] = 0 if node is node.graph.zero else everywhere
    return sets


def bits_that_matter(
    roots: Sequence[Node],
    guards: Sequence[Node],
    sets: Mapping[Node, int],
    always: Sequence[int],
    devices: int,
) -> Mask:
    """Shape (bits, devices). A bit matters if a root depends on it, or the guard of one that matters."""
    everywhere = (1 << devices) - 1
    matters = [everywhere if bit in always else 0 for bit in range(len(guards))]
    reached: dict[Node, int] = {}
    pending = [(node, everywhere) for node in (*roots, *(guards[bit] for bit in always)) if node.switched]
    while pending:
        node, among = pending.pop()
        among &= sets[node] & ~reached.get(node, 0)
        if among:
            reached[node] = reached.get(node, 0) | among
            if node.op is Op.BIT:
                matters[node.key] |= among
                pending.append((guards[node.key], among))
            pending.extend((arg, among) for arg in node.args if arg.switched)
    return to_mask(matters, devices)


def variables_that_matter(
    nodes: Sequence[Node], roots: Sequence[tuple[Node, int]], sets: Mapping[Node, int]
) -> dict[Hashable, int]:
    """For each variable, the devices on which a root depends on it. A root comes with those it counts on."""
    reached = dict.fromkeys(nodes, 0)
    for node, among in roots:
        reached[node] |= among
    for node in reversed(nodes):
        if node.moves and (among := reached[node] & sets[node]):
            for arg in node.args:
                reached[arg] |= among
    return {node.key: among for node, among in reached.items() if node.op is Op.VARIABLE}


def to_mask(sets: Sequence[int], devices: int) -> Mask:
    size = -(-devices // 8)
    packed = np.frombuffer(b"".join(among.to_bytes(size, "little") for among in sets), dtype=np.uint8)
    return np.unpackbits(packed.reshape(-1, size), axis=1, count=devices, bitorder="little").view(bool)


def to_sets(mask: Mask) -> list[int]:
    packed = np.packbits(mask, axis=1, bitorder="little")
    data, size = packed.tobytes(), packed.shape[1]
    return [int.from_bytes(data[at : at + size], "little") for at in range(0, len(data), size)]
