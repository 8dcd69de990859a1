"""Carries out the faults and switchings of one episode.

ANDES adds no device after set-up. So a Fault lies idle at every bus, and their timers serve as alarm clocks.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from raptor_andes.adapter.episodes.grid import Device, models_of
from raptor_andes.simd.arrays import Mask

MOST_INSTANTS = 32
_NEVER = -1.0
_NO_POWER = 1e-5  # pu
# These loads ignore their status, so a trip sets what they draw to zero.
_DRAWN = {"ZIP": ("pp0", "pi0", "pz0", "qp0", "qi0", "qz0"), "FLoad": ("pv0", "qv0")}
_STILL = 1e12  # times its time constant, with which a state no longer moves
_OURS = "study fault "


@dataclass(frozen=True)
class Switching:
    t: float
    device: Device
    on: bool = False


@dataclass(frozen=True)
class Short:
    """A fault at a bus, or on a line at the share `position` of its impedance from its first bus."""

    device: Device
    impedance: complex
    start: float
    clear: float = math.inf
    position: float | None = None


def add_events(system: Any) -> None:
    """Switches off the case's own."""
    for model in [*models_of(system, "TimedEvent"), system.TimeSeries]:
        for timer in model.timer_params.values():
            timer.v[:] = [_NEVER] * model.n
    buses = system.Bus.idx.v
    for number, bus in enumerate([*buses, *[buses[0]] * (MOST_INSTANTS - len(buses))]):
        system.add("Fault", {"idx": f"{_OURS}{number}", "bus": bus, "tf": _NEVER, "tc": _NEVER})


def own_events(system: Any) -> list[str]:
    added = {"Fault": max(system.Bus.n, MOST_INSTANTS)}
    return [
        f"{count} {model.class_name}"
        for model in [*models_of(system, "TimedEvent"), system.TimeSeries]
        if (count := np.count_nonzero(model.u.v[: model.n - added.get(model.class_name, 0)]))
    ]


class Script:
    """`acts` counts the instants at which it has done something."""

    def __init__(self, system: Any) -> None:
        self._system, self._first, self.acts = system, system.Fault.uid[f"{_OURS}0"], 0
        self._shorts: Sequence[Short] = ()
        self.switchings: Sequence[Switching] = ()
        self.instants: list[float] = []
        models = system.exist.tds.values()
        self._controls = [model for model in models if model.states and "bus" not in model.idx_params]
        system.Fault.tf.callback = self._act

    def set(self, shorts: Sequence[Short], switchings: Sequence[Switching]) -> None:
        """In place of all earlier ones. Those before the present time are taken to have happened."""
        self._shorts, self.switchings = shorts, switchings
        instants = {t for short in shorts for t in (short.start, short.clear) if t < math.inf}
        self.instants = sorted(instants | {switching.t for switching in switchings})
        timers = self._system.Fault.tf.v[self._first :]
        timers[:] = _NEVER
        timers[: len(self.instants)] = self.instants

    def add(self, switchings: Sequence[Switching]) -> None:
        self.set(self._shorts, [*self.switchings, *switchings])

    def ignoring(self) -> list[Device]:
        """The devices that were tripped, but whose equations still exchange power with their bus."""
        t = float(self._system.dae.t)
        tripped = [each.device for each in self.switchings if each.t < t and len(each.device.buses) == 1]
        return [device for device in tripped if self._power(device) > _NO_POWER]

    def _power(self, device: Device) -> float:
        model = self._system.models[device.model]
        return float(np.hypot(model.a.e, model.v.e)[model.uid[device.idx]])

    def is_faulted(self, buses: Mask) -> bool:
        """Whether a fault is on at one of these."""
        return bool(self._system.Fault.uf.v[self._first + np.flatnonzero(buses)].any())

    def touches(self, buses: Mask, after: float, until: float) -> bool:
        """Whether anything happens at one of these buses in that time."""
        events = [(each.t, each.device) for each in self.switchings]
        events += [(t, short.device) for short in self._shorts for t in (short.start, short.clear)]
        touched = (bus for t, device in events if after < t <= until for bus in device.buses or (device.idx,))
        return any(buses[self._system.Bus.uid[bus]] for bus in touched)

    def _act(self, is_time: Mask) -> bool:
        if not np.any(is_time):
            return False
        system, t, self.acts = self._system, float(self._system.dae.t), self.acts + 1
        is_bus = any(each.t == t and each.device.model == "Bus" for each in self.switchings)
        held = self._controls if is_bus else models_of(system, "RenGovernor")
        controls = [(model, model.ue.v != 0) for model in held]
        for switching in self.switchings:
            if switching.t == t:
                system.set_status(switching.device.model, switching.device.idx, int(switching.on))
                model = system.models[switching.device.model]
                for name in _DRAWN.get(model.class_name, ()):
                    getattr(model, name).v[model.uid[switching.device.idx]] = 0.0
                if switching.on:  # ANDES gives a line that starts out of service no admittance
                    self._set_series(switching.device, 1 / self._impedance(switching.device))
        for model, was_on in controls:
            self._hold_still(model, was_on & (model.ue.v == 0))
        self._set_faults(t)
        return True

    def _hold_still(self, model: Any, devices: Mask) -> None:
        """Some controls run on when their unit is off. A wind turbine's drive train even runs away."""
        for state in model.states.values() if devices.any() else ():
            self._system.dae.Tf[state.a[devices]] *= _STILL

    def _set_faults(self, t: float) -> None:
        fault = self._system.Fault
        admittances = np.zeros(fault.n, dtype=complex)
        for short in self._shorts:
            if short.clear == t and short.position is not None:
                self._set_series(short.device, 1 / self._impedance(short.device))
        for short in self._shorts:
            if short.start <= t < short.clear:
                for bus, admittance in self._shunts(short):
                    admittances[self._first + self._system.Bus.uid[bus]] += admittance
        on, was_on = admittances != 0, fault.uf.v != 0
        # These keep, and then hand back, ANDES's first guess for the voltages after clearing.
        if (on & ~was_on).any():
            fault.apply_fault(on & ~was_on)
        if (was_on & ~on).any():
            fault.clear_fault(was_on & ~on)
        fault.gf.v[on], fault.bf.v[on] = admittances[on].real, admittances[on].imag
        fault.rf.v[on], fault.xf.v[on] = (1 / admittances[on]).real, (1 / admittances[on]).imag

    def _shunts(self, short: Short) -> list[tuple[Any, complex]]:
        """The two parts of a line and its fault form a star. It is replaced by the equal delta."""
        if short.position is None:
            return [(short.device.idx, 1 / short.impedance)]
        whole = self._impedance(short.device)
        near, far = short.position * whole, (1 - short.position) * whole
        products = near * far + short.impedance * whole
        self._set_series(short.device, short.impedance / products)
        return list(zip(short.device.buses, (far / products, near / products), strict=True))

    def _impedance(self, device: Device) -> complex:
        line = self._system.Line
        uid = line.uid[device.idx]
        return complex(line.r.v[uid] + 1e-8, line.x.v[uid] + 1e-8)  # as ANDES has it

    def _set_series(self, device: Device, admittance: complex) -> None:
        line = self._system.Line
        uid = line.uid[device.idx]
        line.ghk.v[uid], line.bhk.v[uid] = admittance.real, admittance.imag
