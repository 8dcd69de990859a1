"""Traces a model's generated code and blocks to expressions, once for each process."""

import functools
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from raptor_andes.adapter.tracing import blocks, services
from raptor_andes.adapter.tracing.dead_bands import through_closed_bands
from raptor_andes.adapter.tracing.explicit import Explicit, explicit_variables
from raptor_andes.adapter.tracing.fading import Fade, Terminal
from raptor_andes.adapter.tracing.memories import Hold, Timer, holds_of, timers_of
from raptor_andes.adapter.tracing.scope import Extra, Scope
from raptor_andes.adapter.tracing.switches import Switch
from raptor_andes.tape.graph import Complex, Graph, Node, Op, Untraceable
from raptor_andes.tape.rewriting import leaves

_BLOCK_SETTINGS = (
    "enable", "cache", "equal", "no_lower", "no_upper", "rate_no_lower", "rate_no_upper", "delay",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class SymbolicModel:
    graph: Graph
    hosted: str | None  # why its equations are evaluated through ANDES
    extras: list[Extra]
    switches: list[Switch]
    forces: dict[str, Node]
    diag_eps: dict[str, float]  # ANDES's, which holds a variable still while its equation is off
    observables: dict[str, Node] | None  # None if they cannot be traced
    reports: dict[tuple[str, str], Node]  # by ("value" | "real" | "imag" | "equation" | "trigger", name)
    remembered: set[Hashable]  # the inputs that blocks with memory write
    sensed: list[Node]  # what those blocks react to
    explicit: dict[str, Explicit]  # the variables whose own equations give their values
    touched: frozenset[Hashable]  # the variables that it reads, or adds a term to
    reads_time: bool  # outside a comparison
    algebraic: frozenset[str]  # its own variables that are no states
    states: frozenset[str]  # its own
    holds: dict[Node, Hold]
    timers: dict[Node, Timer]


_symbolic: dict[Hashable, SymbolicModel] = {}


def symbolic(
    model: Any,
    equations: tuple[str, ...] | None,
    driven: frozenset[str],
    faded: tuple[Terminal, ...] = (),
) -> SymbolicModel:
    """`equations` picks variables whose number is not that of the devices (as in COI); None is the rest.

    `driven` names the parameters and services that numeric code moves.
    """
    key = (_structure(model), equations, driven, faded)
    found = _symbolic.get(key)
    if found is None:
        tracing = functools.partial(_Tracing, model, equations, driven, faded)
        try:
            found = tracing(_numeric_code(model)).finish()
        except Untraceable as error:
            found = tracing(f"its code cannot be traced ({error})").finish()
        _symbolic[key] = found
    return found


def block_settings(model: Any) -> tuple:
    """Those that shape a trace, and that a user may change between two runs."""
    return tuple(
        (type(block), *(bool(fields.get(name)) for name in _BLOCK_SETTINGS), *fields.get("options", ()))
        for block in model.discrete.values()
        for fields in [vars(block)]
    )


def _structure(model: Any) -> tuple:
    """All that a trace depends on. ANDES reloads its generated code for every System."""
    functions = (model.calls.f, model.calls.g, model.calls.b, model.calls.sns)
    return (
        type(model),
        model.calls.md5,
        tuple(getattr(getattr(function, "py_func", function), "__code__", None) for function in functions),
        block_settings(model),
        tuple(_wiring(member) for member in services.members_read(model)),
        tuple(variable.n == model.n for variable in model.cache.vars_ext.values()),
        _numeric_code(model),
    )


def _wiring(member: Any) -> tuple:
    fields = vars(member)
    return type(member), member.name, fields.get("cache"), getattr(fields.get("func"), "__code__", None)


def _numeric_code(model: Any) -> str | None:
    for flag, method in ("f_num", "f_numeric"), ("g_num", "g_numeric"), ("sv_num", "s_numeric_var"):
        if any(getattr(owner.flags, flag, False) for owner in (model, *model.blocks.values())):
            return f"it has {method}"
    numeric = [name for name, service in model.services_var.items() if services.is_numeric(service)]
    return f"its service {numeric[0]} has v_numeric" if numeric else None


class _Tracing:
    def __init__(
        self,
        model: Any,
        equations: tuple[str, ...] | None,
        driven: frozenset[str],
        faded: tuple[Terminal, ...],
        hosted: str | None,
    ) -> None:
        self._model, self._hosted, self._is_main = model, hosted, equations is None
        self._scope = scope = Scope(model, driven)
        fades = [Fade(scope, terminal, number, hosted is not None) for number, terminal in enumerate(faded)]
        variables = model.cache.all_vars
        self._names = equations or tuple(
            name for name, variable in variables.items() if variable.n == model.n
        )
        services.define(scope, hosted is not None)
        observed = functools.cache(lambda: scope.call(model.calls.b, model.calls.b_args))
        observables = [name for name, item in model.observables.items() if item.e_str is not None]
        for position, name in enumerate(observables if model.calls.b else ()):
            scope.definitions[name] = lambda position=position: observed()[position]  # type: ignore[misc]
        limits = [
            limit
            for block in model.discrete.values()
            if self._is_main
            for limit in blocks.define(scope, block)
        ]

        self._forces = dict.fromkeys(self._names, scope.graph.zero) if hosted else self._equations()
        for name in dict(limits) if hosted else ():
            self._forces[name] = scope.force_from_host(name)
        for name, limited in limits:
            self._forces[name] = limited(self._forces[name])
        for fade in fades:
            fade.apply(self._forces)

    def finish(self) -> SymbolicModel:
        scope, model = self._scope, self._model
        sensed = [sense() for sense in scope.sensed] if self._is_main else []
        observables, reports = self._observables(), self._reports()
        holds, timers = (holds_of(scope), timers_of(scope)) if self._is_main else ({}, {})
        reports |= {("trigger", timer.name): timer.trigger for timer in timers.values()}
        forces = dict(self._forces)
        scope.switches.finish()
        while scope.extra_equations:  # an equation can bring in switches, and a switch more equations
            name, equation = scope.extra_equations.popitem()
            forces[name] = equation()
            scope.switches.finish()
        straighten = through_closed_bands(scope)
        forces = {name: straighten(node) for name, node in forces.items() if node is not scope.graph.zero}
        if observables is not None:
            observables = {name: straighten(node) for name, node in observables.items()}

        switches = scope.switches.all
        guards = [node for s in switches for node in (s.difference, s.guard, s.veto) if node is not None]
        roots = [*forces.values(), *guards, *(observables or {}).values(), *reports.values(), *sensed]
        own = [name for name in forces if name in model.cache.vars_int and not self._hosted]
        return SymbolicModel(
            scope.graph, self._hosted, scope.extras, switches, forces, self._diag_eps(), observables, reports,
            scope.remembered, sensed, explicit_variables({name: forces[name] for name in own}, switches),
            frozenset([*forces, *leaves(roots, Op.VARIABLE)]), bool(leaves(forces.values(), Op.TIME)),
            frozenset(model.algebs), frozenset(model.states), holds, timers,
        )  # fmt: skip

    def _equations(self) -> dict[str, Node]:
        scope, model, calls = self._scope, self._model, self._model.calls
        forces = dict.fromkeys(self._names, scope.graph.zero)
        for function, arguments, variables in (
            (calls.f, calls.f_args, model.cache.states_and_ext),
            (calls.g, calls.g_args, model.cache.algebs_and_ext),
        ):
            if callable(function):
                values = zip(variables, scope.call(function, arguments), strict=True)
                forces.update({name: scope.tracer.real(value) for name, value in values if name in forces})
        return forces

    def _observables(self) -> dict[str, Node] | None:
        scope = self._scope
        names = [name for name in self._model.observables if self._is_main and name in scope.definitions]
        try:
            return {name: scope.tracer.real(scope[name]) for name in names}
        except Untraceable:
            if self._hosted:
                return None
            raise

    def _reports(self) -> dict[tuple[str, str], Node]:
        """What ANDES keeps beside x and y: flags, services, and each device's share of other equations."""
        scope, model = self._scope, self._model
        reports: dict[tuple[str, str], Node] = {}
        for name in scope.definitions if self._is_main else ():
            from_host = self._hosted and (name in model.services_var or name in model.services_ops)
            if name in model.observables or from_host or name not in model._input:
                continue
            value = scope[name]
            if np.iscomplexobj(model._input[name]):
                value = Complex.of(scope.graph, value)
                reports["real", name], reports["imag", name] = value.real, value.imag
            else:
                reports["value", name] = scope.tracer.real(value)
        for name, variable in model.cache.vars_ext.items():
            if variable.e_str is not None and name in self._forces and not self._hosted:
                reports["equation", name] = self._forces[name]
        return reports

    def _diag_eps(self) -> dict[str, float]:
        calls, names = self._model.calls, list(self._model.cache.all_vars)
        sums: dict[str, float] = {}
        for kind in "fxc", "gyc":
            for column, value in zip(calls.jjac[kind], calls.vjac[kind], strict=True):
                if (name := names[column]) in self._names:
                    sums[name] = sums.get(name, 0.0) + value
        return sums
