"""Binds tapes to devices, and runs a program of all of them in one call."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raptor_andes.simd.arrays import LANES, Floats, Indices, aligned_zeros
from raptor_andes.tape import interpreter
from raptor_andes.tape.recording import PRELUDE, Region, Tape


@dataclass(frozen=True, eq=False)
class Unit:
    tape: Tape
    devices: int
    addresses: Indices  # (len(tape.addresses), devices)


class Machine:
    """`inputs` and `bits` hold the slots of every unit in turn. Call `refresh` after changing them."""

    def __init__(self, units: Sequence[Unit]) -> None:
        self.units = units
        self._devices = np.array([unit.devices for unit in units])
        slots = [[len(u.tape.addresses), len(u.tape.inputs), u.tape.bits, len(u.tape.hoisted)] for u in units]
        self.starts = self._starts(np.array(slots).T)  # by region, then unit; the last column is the total
        sizes = self.starts[Region.INPUTS :, -1]
        self._pool = np.zeros(sizes.sum() + LANES)
        self._offsets = np.append([0, 0], np.cumsum(sizes))
        self.inputs, self.bits, self.hoisted = np.split(self._pool[:-LANES], self._offsets[2:4])
        self._addresses = np.concatenate([unit.addresses.ravel() for unit in units]).astype(np.uint32)
        registers = max(program.registers for unit in units for program in unit.tape.programs.values())
        self._registers = aligned_zeros((registers + 1) * interpreter.REGISTER)
        self.output_starts: dict[str, Indices] = {}
        self._linked = {name: self._link(name) for name in units[0].tape.programs}
        self._time = np.zeros(1)

    def view(self, array: np.ndarray, region: Region, unit: int) -> np.ndarray:
        """One unit's share of `inputs`, `bits` or `hoisted`, with shape (slots, devices)."""
        first, last = self.starts[region, unit : unit + 2]
        return array[first:last].reshape(-1, self.units[unit].devices)

    def refresh(self) -> None:
        self.at_point(PRELUDE, 0.0, self._pool, self._pool)

    def at_point(self, program: str, t: float, z: Floats, out: Floats, *, clear: bool = False) -> None:
        self._time[0] = t
        interpreter.run(*self._linked[program], self._time, z, z, out, 1, clear)

    def at_batch(
        self, program: str, times: Floats, points: Floats, rates: Floats, out: Floats, *, clear: bool = False
    ) -> None:
        """`points`, `rates` and `out` have shape (rows, times)."""
        flat = points.ravel(), rates.ravel(), out.ravel()
        interpreter.run(*self._linked[program], times, *flat, len(times), clear)

    def at_rows(self, program: str, times: Floats, rows: Floats, out: Floats) -> None:
        """`rows` and `out` have shape (times, rows)."""
        flat = rows.ravel()
        interpreter.run(*self._linked[program], np.array(times), flat, flat, out.ravel(), 1, True)

    def _starts(self, slots: Indices) -> Indices:
        starts = np.zeros((len(slots), len(self.units) + 1), dtype=np.int64)
        starts[:, 1:] = np.cumsum(slots * self._devices, axis=1)
        return starts

    def _link(self, name: str) -> tuple:
        programs = [unit.tape.programs[name] for unit in self.units]
        lengths = np.array([len(program.code) for program in programs])
        self.output_starts[name] = self._starts(np.array([[program.outputs for program in programs]]))[0]
        bases = self.starts[:, :-1] + self._offsets[:4, None]
        ends = np.cumsum(lengths)
        table = np.vstack([ends - lengths, ends, self._devices, bases, self.output_starts[name][:-1]]).T
        code = np.concatenate([program.code for program in programs])
        constants = np.concatenate([program.constants for program in programs])
        return code, constants, table[lengths > 0].copy(), self._addresses, self._pool, self._registers
