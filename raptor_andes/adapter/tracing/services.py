"""What each service that changes during a run means in continuous time."""

import functools
from typing import Any

from andes.core.service import EventFlag, ExtendedEvent, VarHold

from raptor_andes.adapter.tracing.scope import Scope

_WITH_MEMORY = (EventFlag, ExtendedEvent, VarHold)


def known_type(service: Any) -> type | None:
    """The ANDES class with memory whose behaviour the service has."""
    method = getattr(service.v_numeric, "__func__", None)
    return next((kind for kind in _WITH_MEMORY if method is kind.check), None)


def is_numeric(service: Any) -> bool:
    """Whether it is computed by code of the user's."""
    return service.v_numeric is not None and known_type(service) is None


def define(scope: Scope, hosted: bool) -> None:
    model = scope.model
    together = functools.cache(lambda: scope.call(model.calls.sns, model.calls.sns_args))
    for name, service in model.services_var.items():
        kind = known_type(service)
        if hosted and kind in (ExtendedEvent, VarHold):
            raise scope.refusal(name, "has memory, in a model that must be evaluated through ANDES")
        if kind is ExtendedEvent:
            scope.remembered.add(("value", name))
        elif kind is not None:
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


def _follow_or_hold(scope: Scope, service: Any) -> Any:
    value = scope.member(service, "u")
    if not isinstance(service, VarHold):
        return value
    return scope.graph.select(scope.member(service, "hold"), scope.memory(service.name), value)


def _from_host(scope: Scope, service: Any) -> Any:
    """A limiter reads it, so it must be a variable. `HostedModel` adds its value to this equation."""
    name = f"{service.name} value"
    if service.vtype is complex:
        raise scope.refusal(service.name, "is complex, in a model that must be evaluated through ANDES")
    return scope.extra(name, 0, (service.name,), lambda: -scope.variable(name))
