"""The tapes of a whole case, with the inputs and bits that they run on."""

from collections.abc import Sequence

import numpy as np

from raptor_andes.adapter.system.parts import Part
from raptor_andes.adapter.tracing.model import GUARDS, JACOBIAN, REPORT
from raptor_andes.adapter.tracing.switches import Kind
from raptor_andes.simd.arrays import NO_INDICES, Floats, Indices, Mask
from raptor_andes.tape import sparsity
from raptor_andes.tape.graph import Op
from raptor_andes.tape.machine import Machine
from raptor_andes.tape.recording import Region


class Equations:
    """Many parameters are zero, and switch off whole terms. `live_entries` and `live_bits` leave out the
    Jacobian entries and the switches that those terms alone would need. Both only ever grow.
    """

    def __init__(self, parts: list[Part], slack: float) -> None:
        self.parts, self._slack = parts, slack
        self._all_read = any(part.is_foreign for part in parts)  # a user's code may read any flag
        self.machine = machine = Machine([part.unit() for part in parts])
        self.bits = machine.bits
        self.rows, self.columns = (
            _joined([part.addresses_of([entry[side] for entry in part.traced.entries]) for part in parts])
            for side in (0, 1)
        )
        self.live_entries = np.zeros(len(self.rows), dtype=bool)
        self.live_bits = np.zeros(len(self.bits), dtype=bool)
        self._index_guards()

        self._fresh = np.empty_like(machine.inputs)
        self._nonzero = np.zeros(len(machine.inputs) + len(machine.hoisted), dtype=bool)
        self._changing = _joined(
            [
                machine.view(np.arange(len(machine.inputs)), Region.INPUTS, number)[part.changing_inputs()]
                for number, part in enumerate(parts)
            ]
        )
        self._reports = np.empty(machine.output_starts[REPORT][-1])
        self._guard_values = np.empty(machine.output_starts[GUARDS][-1])
        self.analyses = 0

    def read_inputs(self) -> bool:
        """Says if they changed."""
        machine = self.machine
        for number, part in enumerate(self.parts):
            part.read_inputs(machine.view(self._fresh, Region.INPUTS, number), self._slack)
        if self.analyses and self._fresh.tobytes() == machine.inputs.tobytes():
            return False
        bits, known = self.bits.copy(), np.count_nonzero(self._nonzero)
        machine.inputs[:], self.bits[:] = self._fresh, _arbitrary(len(bits))
        self._note_nonzeros()
        machine.inputs[self._changing] = _arbitrary(len(self._changing))
        self._note_nonzeros()
        if not self.analyses or np.count_nonzero(self._nonzero) > known:
            self._analyse()
        machine.inputs[:], self.bits[:] = self._fresh, bits
        machine.refresh()
        return True

    def bits_of(self, part: int) -> Floats:
        """Shape (switches, devices)."""
        return self.machine.view(self.bits, Region.BITS, part)

    def locate_bit(self, bit: int) -> tuple[int, int, int]:
        """The numbers of its part, its switch and its device."""
        starts = self.machine.starts[Region.BITS]
        part = int(np.searchsorted(starts, bit, side="right")) - 1
        switch, device = divmod(int(bit - starts[part]), self.parts[part].devices)
        return part, switch, device

    def guards_at(self, t: float, z: Floats) -> Floats:
        """One for each bit. Those of pegs mean nothing here, since they need rates."""
        self.machine.at_point(GUARDS, t, z, self._guard_values)
        return self._guard_values[self.guard_rows]

    def write_reports(self, t: float, z: Floats, only: Sequence[Part] | None = None) -> None:
        self.machine.at_point(REPORT, t, z, self._reports)
        starts = self.machine.output_starts[REPORT]
        for number, part in enumerate(self.parts):
            if part.traced.reports and (only is None or part in only):
                part.write_reports(
                    self._reports[starts[number] : starts[number + 1]].reshape(-1, part.devices)
                )

    def latch(self, t: float, z: Floats, part: int) -> None:
        """Makes the present outputs of a part's holds the values that they would keep."""
        self.write_reports(t, z, only=[self.parts[part]])
        self.parts[part].read_inputs(self.machine.view(self.machine.inputs, Region.INPUTS, part), self._slack)
        self.machine.refresh()

    def _index_guards(self) -> None:
        rows, vetoes, watched, kinds = [], [], [], []
        for number, part in enumerate(self.parts):
            switches, tape = part.traced.switches, part.traced.tape
            if not switches:
                continue
            first = self.machine.output_starts[GUARDS][number]
            table = np.arange(first, first + tape.programs[GUARDS].outputs * part.devices).reshape(
                -1, part.devices
            )
            rows.append(table[: len(switches)])
            vetoes.append(np.full_like(rows[-1], -1))
            vetoes[-1][[switch.veto is not None for switch in switches]] = table[len(switches) :]
            code = tape.programs[GUARDS].code
            read = code[(code[:, 0] == Op.VARIABLE) | (code[:, 0] == Op.RATE), 3]
            watched.append(self.machine.units[number].addresses[read])
            kinds.append(np.repeat([switch.kind is Kind.COMPARISON for switch in switches], part.devices))
        self.guard_rows, self.veto_rows = _joined(rows), _joined(vetoes)
        self.watched = np.flatnonzero(np.bincount(_joined(watched)))
        self.is_comparison: Mask = _joined(kinds).astype(bool)

    def _note_nonzeros(self) -> None:
        self.machine.refresh()
        self._nonzero |= np.concatenate([self.machine.inputs, self.machine.hoisted]) != 0

    def _analyse(self) -> None:
        inputs, hoisted = np.split(self._nonzero, [len(self._fresh)])
        machine, entries = self.machine, self.machine.output_starts[JACOBIAN]
        self.analyses += 1
        for number, part in enumerate(self.parts):
            traced = part.traced
            sets = sparsity.nonzero(
                traced.nodes,
                traced.tape,
                machine.view(inputs, Region.INPUTS, number),
                machine.view(hoisted, Region.HOISTED, number),
            )
            live = sparsity.to_mask([sets[entry[2]] for entry in traced.entries], part.devices)
            self.live_entries[entries[number] : entries[number + 1]] |= live.ravel()
            if traced.switches:
                always = [
                    k
                    for k, s in enumerate(traced.switches)
                    if self._all_read or traced.read_by_andes or s.kind is not Kind.COMPARISON
                ]
                guards = [switch.guard for switch in traced.switches if switch.guard is not None]
                roots = [*traced.results, *(s.veto for s in traced.switches if s.veto is not None)]
                matter = sparsity.bits_that_matter(roots, guards, sets, always, part.devices)
                machine.view(self.live_bits, Region.BITS, number)[:] |= matter


def _joined(arrays: list) -> Indices:
    return np.concatenate([NO_INDICES, *(array.ravel() for array in arrays)])


def _arbitrary(count: int) -> Floats:
    """Distinct numbers between 0.1 and 0.4, which make no sum or product vanish."""
    return 0.1 + 0.3 * (np.arange(1, count + 1) * 0.6180339887 % 1)
