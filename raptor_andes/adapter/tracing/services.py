"""What each service that changes during a run means in continuous time."""

import dis
import functools
import types
from typing import Any

from andes.core import BaseParam, BaseVar, Discrete
from andes.core.service import (
    ApplyFunc,
    BaseService,
    EventFlag,
    ExtendedEvent,
    ParamCalc,
    VarHold,
    VarService,
)

from raptor_andes.adapter.tracing.scope import Scope, operands
from raptor_andes.extra_models.step_memory import Hold, StepLatch, Timer
from raptor_andes.tape.graph import Node, Untraceable

# By class, the one of ANDES's that it behaves as. In continuous time an `EventFlag` is just its input.
_WITH_MEMORY = {
    EventFlag: EventFlag,
    ExtendedEvent: ExtendedEvent,
    VarHold: VarHold,
    StepLatch: EventFlag,
    Timer: ExtendedEvent,
    Hold: VarHold,
}
_READ = (
    "u", "v", "bound", "lower", "upper", "rate_lower", "rate_upper", "rate_lower_cond", "rate_upper_cond",
    "hold", "enable", "t_ext",
)  # fmt: skip
_MEMBERS = BaseVar, BaseParam, BaseService, Discrete


def known_type(service: Any) -> type | None:
    """The ANDES class with memory whose behaviour the service has."""
    method = getattr(service.v_numeric, "__func__", None)
    return next((kind for own, kind in _WITH_MEMORY.items() if method is own.check), None)


def is_numeric(service: Any) -> bool:
    """Whether it is computed by code of the user's."""
    return service.v_numeric is not None and known_type(service) is None


def define(scope: Scope, hosted: bool) -> None:
    model = scope.model
    for member in members_read(model):
        _define_operation(scope, member, hosted)
    together = functools.cache(lambda: scope.call(model.calls.sns, model.calls.sns_args))
    for name, service in model.services_var.items():
        kind = known_type(service)
        if hosted and kind in (ExtendedEvent, VarHold):
            raise scope.refusal(name, "has memory, in a model that must be evaluated through ANDES")
        if kind is ExtendedEvent:
            scope.remembered.add(("value", name))
            scope.sensed += [functools.partial(scope.member, service, part) for part in ("u", "enable")]
        elif kind is not None:
            if kind is VarHold:
                scope.sensed.append(functools.partial(scope.truth, service, "hold"))
            scope.definitions[name] = functools.partial(_follow_or_hold, scope, service)
        elif hosted:
            scope.definitions[name] = functools.partial(_from_host, scope, service)
        elif not service.sequential:
            position = list(model.services_var_nonseq).index(name)
            scope.definitions[name] = lambda position=position: together()[position]  # type: ignore[misc]
        elif service.v_str is not None:
            scope.definitions[name] = functools.partial(
                scope.call, model.calls.s[name], model.calls.s_args[name]
            )


def members_read(model: Any) -> list[Any]:
    """All that the model's blocks, and its services with memory, read, apart from plain numbers."""
    readers = [*model.discrete.values(), *filter(known_type, model.services_var.values())]
    held = [vars(reader)[name] for reader in readers for name in _READ if name in vars(reader)]
    held += [member for reader in readers for member in getattr(reader, "input_vars", ())]
    return [member for member in held if isinstance(member, _MEMBERS)]


def _define_operation(scope: Scope, service: Any, hosted: bool) -> None:
    """An uncached service is worked out whenever a block reads it, and the equations see that too."""
    if (
        not isinstance(service, BaseService)
        or isinstance(service, VarService)
        or not hasattr(service, "cache")
    ):
        return
    if scope.changes(service):
        for operand in operands(service):
            _define_operation(scope, operand, hosted)
        scope.definitions[service.name] = functools.partial(_from_host if hosted else _apply, scope, service)


def _apply(scope: Scope, service: Any) -> Node:
    if not (isinstance(service, ApplyFunc | ParamCalc) and _is_arithmetic(service.func)):
        raise Untraceable(f"{service.name} is more than arithmetic")
    names = ("u",) if isinstance(service, ApplyFunc) else ("param1", "param2")
    return scope.tracer.real(scope.tracer.call(service.func, [scope.member(service, name) for name in names]))


def _is_arithmetic(function: Any) -> bool:
    """A trace is kept for the whole process, so the function may read nothing but its arguments."""
    return (
        isinstance(function, types.FunctionType)
        and not (function.__closure__ or function.__defaults__ or function.__code__.co_names)
        and not any(step.opname in ("COMPARE_OP", "IS_OP") for step in dis.get_instructions(function))
    )


def _follow_or_hold(scope: Scope, service: Any) -> Any:
    value = scope.member(service, "u")
    if not isinstance(service, VarHold):
        return value
    return scope.graph.select(scope.truth(service, "hold"), scope.memory(service.name), value)


def _from_host(scope: Scope, service: Any) -> Any:
    """A limiter may read it, so it must be a variable."""
    if service.vtype is complex:
        raise scope.refusal(service.name, "is complex, in a model that must be evaluated through ANDES")
    return scope.from_host(service.name)
