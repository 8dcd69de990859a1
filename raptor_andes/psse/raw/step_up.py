"""Step-up transformers that are given in a generator's own record, by RT, XT and GTAP.

PSS/E's power flow ignores them: the output and the voltage are those at the grid's bus. In dynamics the
machine and its controls are behind the transformer. So each such machine is moved to a bus of its own, with
the voltage and the output there that leave the grid's flow as it is.
"""

import cmath
from itertools import count
from typing import Any

from raptor_andes.adapter.static_generators import modelled
from raptor_andes.psse.findings.finding import Finding, branch_label
from raptor_andes.psse.findings.notes import Notes, generators
from raptor_andes.psse.flow.network import Machine

_ADDED = (
    "A step-up transformer in a generator's own record (RT, XT) has become a line, with GTAP on the grid's "
    "side. The generator is moved to a new bus behind it."
)
_LEFT_OUT = (
    "A step-up transformer in a generator's own record (RT, XT, GTAP) is left out where the generator has no "
    "synchronous machine. Enter it as a transformer."
)


def add_step_ups(system: Any, machines: list[Machine]) -> list[Finding]:
    """Call it last, when no record needs to find a generator by its bus any more."""
    notes, synchronous = Notes(), modelled(system, "SynGen")
    by_idx = {each.idx: each for each in generators(system)}
    numbers = count(1 + max(idx for idx in system.Bus.idx.v if isinstance(idx, int)))
    moved = {}
    for idx, machine in enumerate(machines, 1):
        if not (machine.step_up and by_idx[idx].on):  # a netted one is a load at the grid's bus
            continue
        if idx in synchronous:
            moved[idx] = terminal = next(numbers)
            _move_behind(system, idx, machine, terminal)
            notes.add("assumed", _ADDED, f"{machine.label} (now at bus {terminal})", by_idx[idx])
        else:
            notes.add("dropped", _LEFT_OUT, machine.label, by_idx[idx])
    for model in system.SynGen.models.values():
        model.bus.v[:] = [moved.get(idx, bus) for idx, bus in zip(model.gen.v, model.bus.v, strict=True)]
    return notes.findings()


def _move_behind(system: Any, idx: int, machine: Machine, terminal: int) -> None:
    impedance = machine.step_up * system.config.mva / machine.mva
    inner = machine.set_point / machine.step_up_tap  # angles count from that of the grid's bus
    current = (machine.power / inner).conjugate()
    volts, lead = cmath.polar(inner + impedance * current)
    loss = impedance * abs(current) ** 2

    place = system.Bus.uid[machine.bus]
    bus = {name: system.Bus.params[name].v[place] for name in ("Vn", "a0", "area", "zone", "owner")}
    system.add("Bus", bus | {"a0": bus["a0"] + lead}, idx=terminal, name=machine.label, v0=volts)
    system.add(
        "Line",
        name=branch_label((machine.bus, terminal), machine.id),
        bus1=machine.bus,
        bus2=terminal,
        Sn=system.config.mva,
        fn=system.config.freq,
        Vn1=bus["Vn"],
        Vn2=bus["Vn"],
        r=impedance.real,
        x=impedance.imag,
        trans=1,
        tap=machine.step_up_tap,
    )

    model = system.StaticGen.idx2model(idx)
    uid = model.uid[idx]
    model.bus.v[uid], model.v0.v[uid] = terminal, volts
    for name, change in {
        "p0": loss.real,
        "a0": lead,
        **dict.fromkeys(("q0", "qmin", "qmax"), loss.imag),
    }.items():
        if name in model.params:  # only the swing has an angle
            model.params[name].v[uid] += change
