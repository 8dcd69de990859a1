"""Traces a model's generated code and blocks, once for each process."""

import functools
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from raptor_andes.adapter.tracing import blocks, services
from raptor_andes.adapter.tracing.scope import Extra, Scope
from raptor_andes.adapter.tracing.switches import Switch
from raptor_andes.tape.derivatives import gradients
from raptor_andes.tape.graph import Complex, Node, Untraceable, reachable
from raptor_andes.tape.recording import Output, Tape

FORCE, JACOBIAN, GUARDS, OBSERVE, REPORT = "force", "jacobian", "guards", "observe", "report"
_BLOCK_SETTINGS = (
    "enable", "cache", "equal", "no_lower", "no_upper", "rate_no_lower", "rate_no_upper", "delay",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class TracedModel:
    """The outputs of GUARDS are every switch's guard, and then the vetoes of those that have one."""

    tape: Tape
    hosted: str | None  # why its equations are evaluated through ANDES
    extras: list[Extra]
    switches: list[Switch]
    entries: list[tuple[Hashable, Hashable, Node]]  # the outputs of JACOBIAN: row, column and value
    observables: list[str] | None  # the outputs of OBSERVE; None if they cannot be traced
    reports: list[tuple[str, str]]  # the outputs of REPORT: ("value" | "real" | "imag" | "equation", name)
    remembered: set[Hashable]
    results: list[Node]  # the equations and observables
    nodes: list[Node]  # all that those, the entries and the guards depend on

    @property
    def read_by_andes(self) -> bool:
        """Whether code that is not on the tape may read the flags, so that every one of them matters."""
        return bool(self.hosted or self.remembered)


_traced: dict[Hashable, TracedModel] = {}


def traces_made() -> int:
    return len(_traced)


def trace(
    model: Any, equations: tuple[str, ...] | None, sliding: frozenset[int], driven: frozenset[str]
) -> TracedModel:
    """`equations` picks variables whose number is not that of the devices (as in COI); None is the rest.

    `driven` names the parameters and services that numeric code moves.
    """
    key = (_structure(model), equations, sliding, driven)
    if key not in _traced:
        tracing = functools.partial(_Tracing, model, equations, driven)
        try:
            _traced[key] = tracing(_numeric_code(model)).finish(sliding)
        except Untraceable as error:
            _traced[key] = tracing(f"its code cannot be traced ({error})").finish(sliding)
    return _traced[key]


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
    name = fields["name"] if "owner" in fields else None  # a plain number is an input, whatever its value
    return type(member), name, fields.get("cache"), getattr(fields.get("func"), "__code__", None)


def _numeric_code(model: Any) -> str | None:
    for flag, method in ("f_num", "f_numeric"), ("g_num", "g_numeric"), ("sv_num", "s_numeric_var"):
        if any(getattr(owner.flags, flag, False) for owner in (model, *model.blocks.values())):
            return f"it has {method}"
    numeric = [name for name, service in model.services_var.items() if services.is_numeric(service)]
    return f"its service {numeric[0]} has v_numeric" if numeric else None


class _Tracing:
    def __init__(
        self, model: Any, equations: tuple[str, ...] | None, driven: frozenset[str], hosted: str | None
    ) -> None:
        self._model, self._hosted, self._is_main = model, hosted, equations is None
        self._scope = scope = Scope(model, driven)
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
        if hosted:  # the host adds a limited state's right-hand side to this variable's equation
            for name in dict(limits):
                rate = f"{name} force"
                self._forces[name] = scope.extra(rate, 0, None, lambda rate=rate: -scope.variable(rate))  # type: ignore[misc]
        for name, limited in limits:
            self._forces[name] = limited(self._forces[name])

    def finish(self, sliding: frozenset[int]) -> TracedModel:
        scope = self._scope
        observables, reports = self._observables(), self._reports()
        forces = dict(self._forces)
        soften: Callable[[Node], Node] | None = None
        while soften is None or scope.extra_equations:  # either can bring in more of the other
            while scope.extra_equations:
                name, equation = scope.extra_equations.popitem()
                forces[name] = equation()
            soften = scope.switches.finish(sliding)
        forces = {name: soften(node) for name, node in forces.items() if node is not scope.graph.zero}
        observed = [soften(node) for node in (observables or {}).values()]

        entries = self._entries(forces)
        switches = scope.switches.all
        guards = [node for s in switches if (node := s.guard) is not None]
        guards += [node for s in switches if (node := s.veto) is not None]
        programs = {
            FORCE: [Output(node, name) for name, node in forces.items()],
            JACOBIAN: [Output(entry[2]) for entry in entries],
            GUARDS: [Output(node) for node in guards],
            OBSERVE: [Output(node, name) for name, node in zip(observables or {}, observed, strict=True)],
            REPORT: [Output(soften(node)) for node in reports.values()],
        }
        results = [*forces.values(), *observed]
        return TracedModel(
            Tape(programs, len(switches)), self._hosted, scope.extras, switches, entries,
            None if observables is None else list(observables), list(reports), scope.remembered,
            results, reachable([*results, *guards, *(entry[2] for entry in entries)]),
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

    def _entries(self, forces: dict[str, Node]) -> list[tuple[Hashable, Hashable, Node]]:
        model, graph = self._model, self._scope.graph
        rows = dict(zip(forces, gradients(list(forces.values())), strict=True))
        # ANDES's `diag_eps`, which holds a variable still while its equation is switched off.
        names = list(model.cache.all_vars)
        for kind in "fxc", "gyc":
            for column, value in zip(model.calls.jjac[kind], model.calls.vjac[kind], strict=True):
                if (name := names[column]) in self._names:
                    row = rows.setdefault(name, {})
                    row[name] = row.get(name, graph.zero) + value
        return [(name, column, node) for name, row in rows.items() for column, node in row.items()]
