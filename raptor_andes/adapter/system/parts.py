"""Ties a traced model to the devices of one case."""

import functools
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from andes.models.measurement.freqdiv import FreqDiv

from raptor_andes.adapter.errors import Refused
from raptor_andes.adapter.plugin.options import row_spacing
from raptor_andes.adapter.system.terminals import Follower, terminal_buses
from raptor_andes.adapter.tracing.downstream import CEDED, Downstream
from raptor_andes.adapter.tracing.explicit import inliner
from raptor_andes.adapter.tracing.fading import Terminal
from raptor_andes.adapter.tracing.model import derivable, trace
from raptor_andes.adapter.tracing.sliding import sensed_bits
from raptor_andes.adapter.tracing.switches import SLACK
from raptor_andes.adapter.tracing.symbolic import symbolic
from raptor_andes.simd.arrays import NO_INDICES, Floats, Indices
from raptor_andes.tape.machine import Unit

STATUSES = {("value", "u"), ("value", "ue"), ("value", "uf")}


class Commanded(NamedTuple):
    """The devices that a control's devices command."""

    downstream: Downstream
    part: "Part"
    devices: Indices  # for each of the control's, or -1


class Part:
    """A model's devices, or one group of its variables that have another length.

    A `Layout` decides which of its variables are solved for, and gives it their addresses.
    """

    def __init__(
        self,
        model: Any,
        equations: tuple[str, ...] | None,
        driven: frozenset[str],
        levels: Mapping[Terminal, Floats],
    ) -> None:
        """`levels` are the voltages below which its devices fade."""
        self.model, self.driven, self.levels = model, driven, levels
        self.is_main = equations is None
        self.devices = model.n if equations is None else getattr(model, equations[0]).n
        self.sliding: frozenset[int] = frozenset()
        self.commanded: list[Commanded] = []  # known once a switch slides
        self.ceded, self._ceded_states = np.zeros(self.devices), frozenset[str]()
        self.symbolic = symbolic(model, equations, driven, tuple(levels))

    def take_out(self, explicit: Mapping[str, bool]) -> None:
        """Of these variables, as many as it can. Each comes with whether its coefficient is one."""
        undivided = frozenset(name for name in explicit if explicit[name])
        self.traced = trace(self.symbolic, derivable(self.symbolic, frozenset(explicit), undivided))

    def bind(self, place: Indices, first_extra: int) -> None:
        self._place, self.first_extra = place, first_extra
        self.extras = {
            extra.name: first_extra + position * self.devices + np.arange(self.devices)
            for position, extra in enumerate(self.symbolic.extras)
        }
        self._addresses: dict[Hashable, Indices] = dict(self.extras.items())
        system = self.model.system
        for terminal in self.levels:
            voltages = address_of(system, system.Bus.v)[terminal_buses(self.model, terminal)]
            self._addresses[terminal.voltage] = place[voltages]

    @property
    def carried(self) -> list[Indices]:
        """The extras that a run takes over from the one before. Set-points and injections are found again."""
        again = {f"{name} value" for name in self.driven}
        again |= {f"{name} force" for terminal in self.levels for name in terminal.terms}
        return [rows for name, rows in self.extras.items() if name not in again]

    def let_slide(self, bit: int, commanded: list[Commanded]) -> None:
        self.sliding, self.commanded = self.sliding | {bit}, commanded
        for downstream, part, devices in commanded:
            part._ceded_states |= set(downstream.rates)
            part._retrace()
            for name in part.traced.tape.addresses:
                self._addresses[downstream.variable(name)] = part.address(name)[devices]
        self._retrace()

    @functools.cached_property
    def mode_switches(self) -> list[int]:
        """Those that a hold or a timer reads outright, and not by way of a switch that slides."""
        return sensed_bits(
            self.symbolic, inliner(self.symbolic.graph, self.symbolic.explicit, self.traced.derived)
        )

    def _retrace(self) -> None:
        commanded = tuple(each.downstream for each in self.commanded)
        self.traced = trace(self.symbolic, self.traced.derived, self.sliding, commanded, self._ceded_states)

    @property
    def has_history(self) -> bool:
        return any(name.endswith(" earlier") for name in self.extras)

    @property
    def is_foreign(self) -> bool:
        """Whether it has numeric code that may do anything. FreqDiv's only adds to equations."""
        return bool(self.symbolic.hosted) and type(self.model) is not FreqDiv

    def unit(self) -> Unit:
        return Unit(self.traced.tape, self.devices, self.addresses_of(list(self.traced.tape.addresses)))

    def address(self, name: Hashable) -> Indices:
        if name not in self._addresses:
            variable = getattr(self.model, str(name))
            self._addresses[name] = self._sized(name, self._place[address_of(self.model.system, variable)])
        return self._addresses[name]

    def addresses_of(self, names: list[Hashable]) -> Indices:
        return np.array([self.address(name) for name in names], dtype=np.int64).reshape(-1, self.devices)

    def read_inputs(self, out: Floats, slack: float) -> None:
        """`out` has shape (inputs, devices)."""
        values = self.model._input
        keys: Any = self.traced.tape.inputs
        for slot, key in enumerate(keys):
            try:
                out[slot] = (
                    values[key[1]] if key[0] == "value" else slack if key == SLACK else self.input(key)
                )
            except ValueError:
                raise self._wrong_length(".".join(key[1:])) from None

    def input(self, key: tuple[Any, ...]) -> Any:
        if key == CEDED:
            return self.ceded
        model, (kind, name, *rest) = self.model, key
        if kind == "downstream":
            _, part, devices = next(each for each in self.commanded if each.downstream == name)
            return np.broadcast_to(part.input(rest[0]), part.devices)[devices] if rest[0] else devices >= 0
        if kind == "value":
            return model._input[name]
        if kind in ("real", "imag"):
            return getattr(model._input[name], kind)
        if kind in ("level", "weight"):
            return self.levels[name] if kind == "level" else 1.0
        member = getattr(model, name)
        if kind == "attribute":
            return getattr(member, rest[0]).v
        if kind == "mass":
            return model.system.dae.Tf[member.a]
        return member.lower.v != member.upper.v if kind == "open" else delay_of(member)

    def changing_inputs(self) -> list[int]:
        """The slots of the inputs whose zeros are not going to last."""
        changing = STATUSES | self.symbolic.remembered | {CEDED}
        keys: Any = self.traced.tape.inputs
        return [slot for key, slot in keys.items() if (key[2] if key[0] == "downstream" else key) in changing]

    def write_reports(self, reports: Floats) -> None:
        values = self.model._input
        for (kind, name), report in zip(self.symbolic.reports, reports, strict=True):
            if kind == "value":
                values[name][:] = report
            elif kind == "equation":
                getattr(self.model, name).e[:] = report
            elif kind != "trigger":  # which is no value of ANDES's
                getattr(values[name], kind)[:] = report

    def initial_extras(self) -> Floats:
        values = np.zeros((len(self.extras), self.devices))
        for row, extra in zip(values, self.symbolic.extras, strict=True):
            if extra.path is not None:
                member = self.model
                for name in extra.path:
                    member = getattr(member, name)
                row[:] = member.v
        return values.ravel()

    def device_name(self, device: int) -> str:
        model, idx = self.model.class_name, str(self.model.idx.v[device])
        return idx if model in idx else f"{model} {idx}"

    def _sized(self, name: Hashable, addresses: Indices) -> Indices:
        if len(addresses) not in (1, self.devices):
            raise self._wrong_length(name)
        return addresses if len(addresses) == self.devices else np.repeat(addresses, self.devices)

    def _wrong_length(self, name: Hashable) -> Refused:
        return Refused(
            f"RAPTOR cannot run {self.model.class_name}: {name} is not {self.devices} numbers, "
            "as the equations that read it are."
        )


def joined(arrays: Iterable[np.ndarray]) -> Indices:
    return np.concatenate([NO_INDICES, *(array.ravel() for array in arrays)])


def address_of(system: Any, variable: Any) -> Indices:
    """In `dae.xy` or, for an observable, in `dae.b`."""
    return variable.a + system.dae.n if variable.v_code == "y" else variable.a


def delay_of(block: Any) -> float:
    """In seconds. A delay that ANDES counts in steps takes `TDS.tstep` for each."""
    return block.delay * (row_spacing(block.owner.system.TDS.config) if block.mode == "step" else 1.0)


def event_times(model: Any) -> list[float]:
    """ANDES switches an event off with a time below zero."""
    return [t for times in model.get_times() for t in np.ravel(times).astype(float).tolist() if t >= 0]


def parts_of(system: Any, moving: Sequence[Any], followers: Sequence[Follower], level: float) -> list[Part]:
    """`moving` are the parameters and services that numeric code writes."""
    parts: list[Part] = []
    for model in system.exist.pflow_tds.values():
        if model._all_replaced:
            continue
        model.get_inputs()
        others: dict[int, list[str]] = {}
        for name, variable in model.cache.vars_ext.items():
            if variable.n not in (0, model.n) and variable.e_str is not None:
                others.setdefault(variable.n, []).append(name)
        driven = frozenset(member.name for member in moving if member.owner is model)
        levels = {each.terminal: each.levels(level) for each in followers if each.model is model}
        for equations in (None, *map(tuple, others.values())):
            part = Part(model, equations, driven, {} if equations else levels)
            if equations is None or not part.symbolic.hosted:
                parts.append(part)
    _refuse_overridden_sums(parts)
    return parts


def _refuse_overridden_sums(parts: list[Part]) -> None:
    """Here every term is added to its equation. ANDES lets a setter, or a peg, override the other terms."""
    overriding = [
        (part, name)
        for part in parts
        for name in (*part.model.cache.e_setters, *(s.state for s in part.symbolic.switches if s.state))
    ]
    setters = any(part.model.cache.e_setters for part in parts)
    adding = [
        (part, name, variable)
        for part in parts
        for name, variable in (part.model.cache.all_vars if setters else part.model.states_ext).items()
        if variable.e_str not in (None, "0")
    ]
    for other, term, variable in adding:
        rows = set(address_of(other.model.system, variable).tolist())
        for part, name in overriding:
            own = getattr(part.model, name)
            if own is not variable and not rows.isdisjoint(address_of(part.model.system, own).tolist()):
                raise Refused(
                    f"RAPTOR cannot run {other.model.class_name}.{term}: it adds to an equation that "
                    f"{part.model.class_name}.{name} overrides, by e_setter or an anti-windup limiter."
                )
