"""The holds and timers of a model, as expressions. A switch that slides needs them for each of its sides."""

from typing import Any, NamedTuple

from andes.core.service import ExtendedEvent, VarHold

from raptor_andes.adapter.tracing import services
from raptor_andes.adapter.tracing.scope import Scope
from raptor_andes.tape.graph import Node, Op


class Hold(NamedTuple):
    is_holding: Node
    value: Node  # that it follows otherwise


class Timer(NamedTuple):
    name: str
    trigger: Node  # 1 while its event lasts
    during: Node  # its output then
    after: Node  # and just after the event


def holds_of(scope: Scope) -> dict[Node, Hold]:
    """By the input that has the value held."""
    return {
        _input(scope, hold): Hold(scope.truth(hold, "hold"), scope.member(hold, "u"))
        for hold in _services(scope, VarHold)
    }


def timers_of(scope: Scope) -> dict[Node, Timer]:
    """By the input that has their output."""
    return {_input(scope, event): _timer(scope, event) for event in _services(scope, ExtendedEvent)}


def _timer(scope: Scope, event: Any) -> Timer:
    graph, enabled = scope.graph, scope.member(event, "enable")

    def signed(is_present: Node) -> Node:
        return is_present if event.trig == "rise" else 1 - is_present

    def output(is_present: Node) -> Node:
        return enabled * signed(is_present) + (1 - enabled) * event.v_disabled

    is_extended = graph.apply(Op.LESS, graph.zero, scope.member(event, "t_ext"))
    during = graph.zero if event.extend_only else graph.one
    return Timer(event.name, signed(scope.member(event, "u")), output(during), output(is_extended))


def _services(scope: Scope, kind: type) -> list[Any]:
    return [service for service in scope.model.services_var.values() if services.known_type(service) is kind]


def _input(scope: Scope, service: Any) -> Node:
    return scope.graph.leaf(Op.INPUT, ("value", service.name))
