"""The tapes of a whole case, with the inputs and bits that they run on."""

import bisect
import contextlib
import functools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from andes.core.service import VarHold

from raptor_andes.adapter.system.parts import Part, joined
from raptor_andes.adapter.tracing.downstream import CEDED
from raptor_andes.adapter.tracing.model import GUARDS, JACOBIAN, PIVOTS, REPORT, TracedModel
from raptor_andes.adapter.tracing.switches import SLIDING, Kind
from raptor_andes.adapter.tracing.symbolic import SymbolicModel
from raptor_andes.simd.arrays import Floats, Indices, Mask
from raptor_andes.tape import sparsity
from raptor_andes.tape.graph import Node, Op
from raptor_andes.tape.machine import Machine
from raptor_andes.tape.recording import Region


@dataclass(frozen=True, eq=False)
class Liveness:
    """Of one part: the devices on which each node can be other than zero, and what matters."""

    sets: dict[Node, int]
    entries: Mask
    bits: Mask


class Equations:
    """Many parameters are zero, and switch off whole terms. `live_entries` and `live_bits` leave out the
    Jacobian entries and the switches that those terms alone would need. Both only ever grow.
    """

    def __init__(self, parts: list[Part], slack: float) -> None:
        self.parts, self._slack = parts, slack
        self._all_read = any(part.is_foreign for part in parts)  # a user's code may read any flag
        self.machine = machine = Machine([part.unit() for part in parts])
        self.bits, self._first_bits = machine.bits, machine.starts[Region.BITS].tolist()
        self.rows, self.columns = (
            joined([part.addresses_of([entry[side] for entry in part.traced.entries]) for part in parts])
            for side in (0, 1)
        )
        self.live_entries = np.zeros(len(self.rows), dtype=bool)
        self.live_bits = np.zeros(len(self.bits), dtype=bool)
        self.liveness: list[Liveness] = []  # for each part
        self.guard_rows, self.veto_rows, self.watched = guard_table(machine, parts)
        self.is_comparison, self.is_sensed, self.is_fade = np.zeros((3, len(self.bits)), dtype=bool)
        for number, part in enumerate(parts):
            if switches := part.symbolic.switches:
                self.view_bits(self.is_comparison, number)[[s.kind is Kind.COMPARISON for s in switches]] = (
                    True
                )
                self.view_bits(self.is_sensed, number)[part.traced.sensed] = True
                self.view_bits(self.is_fade, number)[: len(part.levels)] = True

        self._fresh = np.empty_like(machine.inputs)
        self._nonzero = np.zeros(len(machine.inputs) + len(machine.hoisted), dtype=bool)
        places = np.arange(len(machine.inputs))
        self._changing = joined(
            machine.view(places, Region.INPUTS, number)[part.changing_inputs()]
            for number, part in enumerate(parts)
        )
        self._weights = joined(
            machine.view(places, Region.INPUTS, number)[part.traced.tape.inputs["weight", at], levels > 0]
            for number, part in enumerate(parts)
            for at, levels in part.levels.items()
        )
        self._reports = np.empty(machine.output_starts[REPORT][-1])
        self._holds = [hold for number in range(len(parts)) for hold in self._holds_of(number)]
        self._ceding = [
            ((number, each.devices), each.part.ceded, self._inputs_of(parts.index(each.part), CEDED))
            for number, part in enumerate(parts)
            for each in part.commanded
        ]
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

    def refresh(self) -> None:
        """After a change of the bits."""
        for _, ceded, slots in self._ceding:
            ceded[:] = slots[:] = 0.0
        for (number, devices), ceded, slots in self._ceding:
            sensed = self.bits_of(number)[self.parts[number].mode_switches]
            slides = (sensed == SLIDING).any(axis=0) & (devices >= 0)
            ceded[devices[slides]] = slots[devices[slides]] = 1.0
        self.machine.refresh()

    @contextlib.contextmanager
    def weighing(self, weight: float) -> Iterator[None]:
        """Scales the injections of the devices that can fade."""
        try:
            self.machine.inputs[self._weights] = weight
            self.machine.refresh()
            yield
        finally:
            self.machine.inputs[self._weights] = 1.0
            self.machine.refresh()

    def bits_of(self, part: int) -> Floats:
        """Shape (switches, devices)."""
        return self.view_bits(self.bits, part)

    def view_bits(self, values: np.ndarray, part: int) -> np.ndarray:
        return self.machine.view(values, Region.BITS, part)

    def pivots_hold(self) -> bool:
        """Whether each variable that is not solved for still follows from its own equation."""
        pivots = np.empty(self.machine.output_starts[PIVOTS][-1])
        self.machine.at_point(PIVOTS, 0.0, pivots, pivots)
        return bool(pivots.all())

    def locate_bit(self, bit: int) -> tuple[int, int, int]:
        """The numbers of its part, its switch and its device."""
        part = bisect.bisect_right(self._first_bits, bit) - 1
        switch, device = divmod(bit - self._first_bits[part], self.parts[part].devices)
        return part, switch, device

    def guards_at(self, t: float, z: Floats) -> Floats:
        """One for each bit. Those of pegs mean nothing here, since they need rates."""
        self.machine.at_point(GUARDS, t, z, self._guard_values)
        return self._guard_values[self.guard_rows]

    def reports_at(self, t: float, z: Floats) -> dict[Part, Floats]:
        """For each part that has any, shape (reports, devices)."""
        self.machine.at_point(REPORT, t, z, self._reports)
        return {part: self._reports_of(n) for n, part in enumerate(self.parts) if part.symbolic.reports}

    def write_reports(self, t: float, z: Floats) -> None:
        for part, reports in self.reports_at(t, z).items():
            part.write_reports(reports)

    def report_of(self, part: int, key: tuple[str, str]) -> Floats:
        """One for each device, at the point of the latest reports."""
        return self._reports_of(part)[list(self.parts[part].symbolic.reports).index(key)]

    def latch(self, t: float, z: Floats) -> None:
        """Makes the present outputs of the holds the values that they would keep."""
        if self._holds:
            self.machine.at_point(REPORT, t, z, self._reports)
            for part, name, report, slot in self._holds:
                part.model._input[name][:] = slot[:] = report
            self.machine.refresh()

    def _holds_of(self, number: int) -> Iterator[tuple[Part, str, Floats, Floats]]:
        """Each with its name, its place among the reports, and its place among the inputs."""
        part = self.parts[number]
        for name, service in part.model.services_var.items():
            if isinstance(service, VarHold) and (key := ("value", name)) in part.symbolic.reports:
                report = self.report_of(number, key)
                yield part, name, report, self._inputs_of(number, key)

    def _inputs_of(self, part: int, key: Hashable) -> Floats:
        inputs = self.machine.view(self.machine.inputs, Region.INPUTS, part)
        return inputs[self.parts[part].traced.tape.inputs[key]]

    def _reports_of(self, part: int) -> Floats:
        starts = self.machine.output_starts[REPORT]
        return self._reports[starts[part] : starts[part + 1]].reshape(-1, self.parts[part].devices)

    def _note_nonzeros(self) -> None:
        self.machine.refresh()
        self._nonzero |= np.concatenate([self.machine.inputs, self.machine.hoisted]) != 0

    def _analyse(self) -> None:
        inputs, hoisted = np.split(self._nonzero, [len(self._fresh)])
        machine, entries = self.machine, self.machine.output_starts[JACOBIAN]
        self.analyses, self.liveness = self.analyses + 1, []
        for number, part in enumerate(self.parts):
            found = _liveness(
                part.symbolic,
                part.traced,
                part.devices,
                machine.view(inputs, Region.INPUTS, number).tobytes(),
                machine.view(hoisted, Region.HOISTED, number).tobytes(),
                self._all_read or bool(part.symbolic.hosted),
            )
            self.liveness.append(found)
            self.live_entries[entries[number] : entries[number + 1]] |= found.entries
            self.view_bits(self.live_bits, number)[:] |= found.bits


@functools.lru_cache(maxsize=256)  # a study starts the same case thousands of times
def _liveness(
    symbolic: SymbolicModel, traced: TracedModel, devices: int, inputs: bytes, hoisted: bytes, every_bit: bool
) -> Liveness:
    """From which slots are not zero."""
    masks = (np.frombuffer(slots, dtype=bool).reshape(-1, devices) for slots in (inputs, hoisted))
    sets = sparsity.nonzero(traced.nodes, traced.tape, *masks)
    always = [
        k for k, switch in enumerate(symbolic.switches) if every_bit or switch.kind is not Kind.COMPARISON
    ]
    return Liveness(
        sets,
        sparsity.to_mask([sets[entry[2]] for entry in traced.entries], devices).ravel(),
        sparsity.bits_that_matter(traced.results, traced.guards, sets, always, devices),
    )


def guard_table(machine: Machine, parts: Sequence[Part]) -> tuple[Indices, Indices, Indices]:
    """For each bit its guard's row and its veto's, or -1; and the variables that those read."""
    rows, vetoes, watched = [], [], []
    for number, (part, unit) in enumerate(zip(parts, machine.units, strict=True)):
        if switches := part.symbolic.switches:
            table = np.arange(*machine.output_starts[GUARDS][number : number + 2]).reshape(-1, unit.devices)
            rows.append(table[: len(switches)])
            vetoes.append(np.full_like(rows[-1], -1))
            vetoes[-1][[switch.veto is not None for switch in switches]] = table[len(switches) :]
            code = unit.tape.programs[GUARDS].code
            watched.append(unit.addresses[code[(code[:, 0] == Op.VARIABLE) | (code[:, 0] == Op.RATE), 3]])
    return joined(rows), joined(vetoes), np.flatnonzero(np.bincount(joined(watched)))


@functools.lru_cache(maxsize=8)
def _arbitrary(count: int) -> Floats:
    """Distinct numbers between 0.1 and 0.4, which make no sum or product vanish."""
    return 0.1 + 0.3 * (np.arange(1, count + 1) * 0.6180339887 % 1)
