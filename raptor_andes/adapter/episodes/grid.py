"""The devices of a System as a study sees them, and which of them hang together."""

import functools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from raptor_andes.adapter.episodes.reliance import Reliance
from raptor_andes.adapter.islands import island_numbers
from raptor_andes.adapter.static_generators import generator_behind
from raptor_andes.adapter.winding_shifts import rotor_offsets
from raptor_andes.simd.arrays import Floats, Indices, Mask

_GENERATORS, _LOADS = ("SynGen", "RenGen", "DG"), ("StaticLoad", "DynLoad", "Motor")
_ENDLESS = 1e12  # seconds of starting time, for a source that no power can move
_MINOR = 0.25  # of the power in the island that has most
_CEASED = 0.01  # of its output: an inverter that has blocked itself stays in service
_NAMED_CIRCUIT = re.compile(r"\d+ to \d+.* circuit (.+)")  # as a conversion names a line
_NAMED_ID = re.compile(r"(?:load|shunt|switched shunt) (.+) at bus \d+")


@dataclass(frozen=True)
class Device:
    model: str
    idx: Any
    name: str
    in_service: bool
    buses: tuple[Any, ...] = ()  # their idx
    unit: str = ""  # tells apart those at the same buses: a circuit or a machine's id, or else its order
    transforms: bool = False  # of a branch with a ratio or a phase shift
    has_id: bool = field(default=False, kw_only=True)  # the case states `unit`


@dataclass(frozen=True)
class Island:
    """The one that is judged: the largest part of the grid at home."""

    buses: Mask
    sources: Mask  # those in service in it
    branches: Mask
    lone: Mask  # the sources whose bus has no branch


class Grid:
    """Addresses are those in `dae.xy`.

    A source has an angle of its own: a machine, an infinite bus, or a grid-forming inverter. They come in
    that order, and the first `rotors` of them are the machines and infinite buses.
    """

    def __init__(self, system: Any) -> None:
        """`system` is at rest."""
        self._system, states = system, system.dae.n
        self.buses, self.lines = _devices([system.Bus]), _devices([system.Line])
        static = _devices(models_of(system, "StaticGen"))
        self.generators = _devices(models_of(system, *_GENERATORS))
        self.generators += [device for device in static if device.in_service]  # no dynamic model took these
        given = _joined([model.u.vin for model in models_of(system, "StaticGen")], bool)
        self.idle_generators = [device for device, on in zip(static, given, strict=True) if not on]
        self.loads = _devices(models_of(system, *_LOADS))
        motors = _devices(models_of(system, "Motor"))
        self.units = [each for each in [*self.generators, *motors] if each.buses]  # they keep a part alive
        self.unit_buses = np.array([system.Bus.uid[unit.buses[0]] for unit in self.units], dtype=int)
        self.shunts = _devices([m for m in models_of(system, "StaticShunt") if m.class_name != "EndShunt"])
        self.angles, self.voltages = states + system.Bus.a.a, states + system.Bus.v.a
        self.initial: Floats = system.dae.xy.copy()

        machines = models_of(system, "SynGen")
        forming = [model for model in models_of(system, "RenGen") if "delta" in model.states]
        self._sources = [*machines, *([system.Slack] if system.Slack.n else []), *forming]
        known = {(device.model, device.idx): device for device in [*self.generators, *static]}
        self.sources = [known[model.class_name, idx] for model in self._sources for idx in model.idx.v]
        self.rotors = len(self.sources) - sum(model.n for model in forming)
        self.terminals = _joined([self._places(model) for model in self._sources])
        self.source_angles = _joined(
            [model.delta.a if "delta" in model.states else states + model.a.a for model in self._sources]
        )
        self.source_offsets = rotor_offsets(system, self.initial, self.terminals, self.source_angles)
        self.speeds = _joined([model.omega.a for model in machines])
        self.nominal_hertz = _joined([model.fn.v for model in machines], float)
        self.inertias = _joined([_inertias(model) for model in self._sources], float)
        self.hertz = float(np.median(self.nominal_hertz)) if machines else float(system.config.freq)

        self._branches = [model for model in (system.Line, system.Jumper, system.Fortescue) if model.n]
        self.branches, self.ends, self.shifts = _branches(self._branches)
        self._injecting = models_of(system, *_GENERATORS, "StaticGen", *_LOADS)
        # To the kW, since the default criteria come from these, and must be the same on every machine.
        self._at_rest = [self._megawatts(model).round(3) for model in self._injecting]
        places, fed = _joined(list(map(self._places, self._injecting))), _joined(self._at_rest, float)
        self._fed, self._drawn = (np.bincount(places, np.maximum(mw, 0), system.Bus.n) for mw in (fed, -fed))
        self._home = np.ones(system.Bus.n, dtype=bool)
        self.whole = self.island()

    def settle_at(self, devices: Sequence[Device]) -> list[Device]:
        """At rest: takes for its home the largest island that has one of these. Gives those in others."""
        places = self._system.Bus.uid
        buses = {device: [places[bus] for bus in device.buses or (device.idx,)] for device in devices}
        joined = np.ones(len(self.buses), dtype=bool)
        joined[self._system.Bus.islanded_buses] = False
        self._home[:] = False
        self._home[[bus for each in buses.values() for bus in each]] = True
        self._home &= joined
        self._home |= not self._home.any()  # what happens at a lone bus touches nothing
        self.whole = self.island()
        self._home[:] = self.whole.buses
        return [device for device, own in buses.items() if joined[own].any() and not self._home[own].any()]

    def island(self) -> Island:
        """As the grid is connected now."""
        system = self._system
        if system.conn._dirty:
            system.conn.check_connectivity(info=False)
        sources = _joined([model.ue.v != 0 for model in self._sources], bool)
        closed = self._closed()
        buses = self.judged(island_numbers(len(self.buses), self.ends[closed]))
        lone = sources & np.isin(self.terminals, system.Bus.islanded_buses)
        return Island(
            buses, sources & buses[self.terminals] & ~lone, closed & buses[self.ends].all(axis=1), lone
        )

    def judged(self, islands: Indices) -> Mask:
        """The buses of the largest island that has one at home. `islands` numbers each bus's.

        A long feeder can have more buses than the grid behind it. So an island with little power does not
        count, and one with both generation and load comes before any other.
        """
        at_home = np.bincount(islands, self._home) > 0
        fed, drawn = (np.bincount(islands, megawatts) * at_home for megawatts in (self._fed, self._drawn))
        major = at_home & (fed + drawn >= _MINOR * (fed + drawn).max())
        viable = major & (fed > 0) & (drawn > 0)
        return islands == (np.bincount(islands) * (viable if viable.any() else major)).argmax()

    def acting_on(self, buses: Mask) -> Mask:
        """These buses, and those that now act on them through a DC link or a remote signal."""
        return buses if buses.all() else self.reliance.of(buses, self.ends[self._closed()])

    def _closed(self) -> Mask:
        return _joined([np.tile(model.ue.v != 0, len(_far_ends(model))) for model in self._branches], bool)

    @functools.cached_property
    def reliance(self) -> Reliance:
        return Reliance(self._system)

    def losses(self) -> list[tuple[Device, float]]:
        """What no longer feeds the island, or draws from it, with the MW that it fed at rest."""
        alive = self.island().buses & (self._system.dae.xy[self.voltages] > 0)
        alive[self._system.Bus.islanded_buses] = False  # ANDES holds their voltages
        lost = []
        for model, at_rest in zip(self._injecting, self._at_rest, strict=True):
            places = self._places(model)
            gone = (model.ue.v == 0) | ~alive[places]
            if model.group in ("RenGen", "DG"):
                gone |= np.abs(self._megawatts(model)) < _CEASED * np.abs(at_rest)
            for uid in np.flatnonzero(gone & (at_rest != 0) & self.whole.buses[places]).tolist():
                lost.append((_device(model, uid), float(at_rest[uid])))
        return lost

    @property
    def generation(self) -> Floats:
        """The MW of each device that feeds the grid at rest."""
        megawatts = _joined(self._at_rest, float)
        return megawatts[megawatts > 0]

    def _megawatts(self, model: Any) -> Floats:
        return -self._system.config.mva * model.a.e * (model.ue.v != 0)

    def _places(self, model: Any) -> Indices:
        return self._system.Bus.a.a.searchsorted(model.a.a)


def models_of(system: Any, *groups: str) -> list[Any]:
    return [model for group in groups for model in system.groups[group].models.values() if model.n]


def _device(model: Any, uid: int, unit: str = "") -> Device:
    buses = tuple(model.params[name].v[uid] for name in ("bus", "bus1", "bus2") if name in model.params)
    name, on = str(model.name.v[uid]), bool(model.ue.v[uid])
    transforms = (
        model.group == "ACLine" and "tap" in model.params and (model.tap.v[uid], model.phi.v[uid]) != (1, 0)
    )
    return Device(model.class_name, model.idx.v[uid], name, on, buses, unit, transforms)


def _devices(models: list[Any]) -> list[Device]:
    seen: Counter[frozenset] = Counter()
    devices = []
    for model in models:
        for uid in range(model.n):
            seen[buses := frozenset(_device(model, uid).buses)] += 1
            stated = _stated_unit(model, uid)
            devices.append(replace(_device(model, uid, stated or str(seen[buses])), has_id=bool(stated)))
    return devices


def _stated_unit(model: Any, uid: int) -> str:
    if model.group == "ACLine":
        return named[1] if (named := _NAMED_CIRCUIT.fullmatch(str(model.name.v[uid]))) else ""
    if model.group in ("StaticLoad", "StaticShunt"):
        return named[1] if (named := _NAMED_ID.fullmatch(str(model.name.v[uid]))) else ""
    if model.group == "DynLoad" and "pq" in model.params:
        return _stated_unit(model.system.PQ, model.system.PQ.uid[model.pq.v[uid]])
    idx = model.idx.v[uid] if model.group == "StaticGen" else generator_behind(model, uid)
    if idx is None:
        return ""
    generator = model.system.StaticGen.idx2model(idx)
    unit = generator.subidx.v[generator.uid[idx]]
    return "" if unit is None or unit != unit else str(unit).strip().removesuffix(".0")


def _inertias(model: Any) -> Floats:
    if model.group == "RenGen":
        return np.zeros(model.n)
    return model.M.v if "M" in model.params else np.full(model.n, _ENDLESS)


def _far_ends(model: Any) -> list[tuple[Any, Any]]:
    """The angle at each other end, and by how much it lags at no load."""
    if model.class_name == "Fortescue":
        return [(phase, 0.0) for phase in (model.aa, model.ab, model.ac)]
    return [(model.a2, model.phi.v if "phi" in model.params else 0.0)]


def _branches(models: list[Any]) -> tuple[list[Device], Indices, Floats]:
    devices, near, far, shifts = [], [], [], []
    for model in models:
        places = model.system.Bus.a.a.searchsorted
        for end, shift in _far_ends(model):
            devices += _devices([model])
            near.append(places((model.a1 if "a1" in model.algebs_ext else model.a).a))
            far.append(places(end.a))
            shifts.append(np.broadcast_to(shift, model.n))
    return devices, np.column_stack([_joined(near), _joined(far)]), _joined(shifts, float)


def _joined(arrays: list[Any], kind: type = int) -> Any:
    return np.concatenate([np.zeros(0, dtype=kind), *arrays]).astype(kind)
