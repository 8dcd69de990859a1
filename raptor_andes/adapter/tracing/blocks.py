"""What each of ANDES's discrete blocks means in continuous time."""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from andes.core import discrete

from raptor_andes.adapter.start.limit_order import clips
from raptor_andes.adapter.tracing.scope import Scope
from raptor_andes.adapter.tracing.switches import Kind, Switch
from raptor_andes.extra_models.step_memory import LatchingBand
from raptor_andes.tape.graph import Node, Op

# Turns the right-hand side of a state into the limited one. The name is the state's.
Limit = tuple[str, Callable[[Node], Node]]
_APART_SLACKS = 3  # more than the hysteresis, so that equal limits do not count as crossed
_NO_TIME = 1e-9  # keeps an average over no time at all finite


def define(scope: Scope, block: Any) -> list[Limit]:
    """Defines the block's flags in `scope`. A flag that is left undefined is read from ANDES."""
    known = known_type(block)
    if known is None:
        raise scope.refusal(block.name, f"is a {type(block).__name__}, a kind of block that is not known")
    return _MEANINGS[known](scope, block) or []


def known_type(block: Any) -> type | None:
    """The ANDES class whose behaviour the block has: a subclass may add anything but behaviour."""
    for ancestor in type(block).__mro__:
        if ancestor in _MEANINGS:
            return ancestor
        if "check_var" in vars(ancestor) or "check_eq" in vars(ancestor):
            break
    return None


def _set(scope: Scope, block: Any, **flags: Node | Callable[[], Node]) -> None:
    for flag, value in flags.items():
        if flag in block.export_flags:
            scope.definitions[f"{block.name}_{flag}"] = value if callable(value) else lambda v=value: v  # type: ignore[misc]


def _sides(block: Any) -> list[tuple[str, str, int]]:
    """(limit, flag, the sign of a step beyond it)"""
    return [side for side in (("upper", "zu", 1), ("lower", "zl", -1)) if not getattr(block, f"no_{side[0]}")]


def _limit(scope: Scope, block: Any, side: str) -> Node:
    return scope.member(block, side) * getattr(block, f"sign_{side}").v


def _beyond(scope: Scope, block: Any, side: str, sign: int) -> Node:
    return sign * (scope.member(block, "u") - _limit(scope, block, side))


def _set_limiter(scope: Scope, block: Any, flags: dict[str, Node], exclusive: bool) -> None:
    """If the sides are `exclusive`, the lower one gives way. In ANDES, two that bind give their sum."""
    inside = functools.reduce(operator.mul, (1 - flag for flag in flags.values()), scope.graph.one)
    if exclusive:
        flags = flags | {"zl": flags["zl"] * (1 - flags["zu"])}
    _set(scope, block, zi=inside, **flags)


def _limiter(scope: Scope, block: Any) -> None:
    if not block.enable:
        return
    latching = isinstance(block, discrete.SortedLimiter)
    is_strict_band = isinstance(block, discrete.DeadBand) and not block.equal
    exclusive = not (latching or is_strict_band) and clips(scope.model, block)

    def beyond(side: str, sign: int) -> Node:
        if not (exclusive and side == "upper"):
            return _beyond(scope, block, side, sign)
        # It compares what the lower limit leaves, so that it wins where the limits have crossed.
        floor = _limit(scope, block, "lower") - _APART_SLACKS * scope.switches.slack
        return scope.graph.select(flags["zl"], floor, scope.member(block, "u")) - _limit(scope, block, side)

    flags = {
        flag: scope.switches.compare(
            f"{block.name} {side}",
            functools.partial(beyond, side, sign),
            strict=not block.equal,
            kind=Kind.LATCH if latching else Kind.COMPARISON,
            flag=f"{block.name}_{flag}" if latching else None,
        )
        for side, flag, sign in _sides(block)
    }
    _set_limiter(scope, block, flags, exclusive)
    if is_strict_band:
        scope.bands.append((block, flags))
    if latching:
        _set(scope, block, qu=flags["zu"], ql=flags["zl"])


def _anti_windup(scope: Scope, block: Any) -> list[Limit]:
    """A pegged state has no mass, and its equation ties it to the limit."""
    name, graph = block.state.name, scope.graph
    if name not in scope.model.states:
        raise scope.refusal(block.name, f"limits {name}, which is not one of the model's own states")
    pegs: dict[str, Switch] = {
        flag: scope.switches.add(Kind.PEG, f"{block.name} {side}", flag=f"{block.name}_{flag}", state=name)
        for side, flag, _ in _sides(block)
    }
    _set_limiter(scope, block, {flag: peg.bit for flag, peg in pegs.items()}, exclusive=len(pegs) == 2)
    _set(scope, block, **{f"{flag}0": peg.bit for flag, peg in pegs.items()})

    def limited(force: Node) -> Node:
        result, slack = force, scope.switches.slack
        mass, rate = graph.leaf(Op.INPUT, ("mass", name)), graph.leaf(Op.RATE, name)
        for side, flag, sign in _sides(block):
            peg, limit = pegs[flag], _limit(scope, block, side)
            if side == "lower" and not block.no_upper:  # where the limits have crossed, the upper one wins
                limit = -graph.apply(Op.MAXIMUM, -limit, -_limit(scope, block, "upper"))
            beyond = sign * (scope.member(block, "u") - limit)
            push = sign * force
            if limit.moves:  # a limit that runs away faster than the state can follow leaves it behind
                push -= mass * graph.apply(Op.MAXIMUM, graph.zero, sign * rate)
            if block.u is not block.state:
                push = -graph.apply(Op.MAXIMUM, -push, -beyond)
            peg.guard = graph.select(peg.bit, push, -beyond) + slack
            # A state on its way back is left alone. With a short time constant the force is mostly the
            # trajectory's error, and with none there is no way back.
            outward = graph.apply(Op.MAXIMUM, sign * force + slack, sign * rate)  # at rest counts too
            outward = graph.select(mass, outward, graph.one)
            peg.veto = graph.select(peg.bit, -graph.one, -outward)
            result = graph.select(peg.bit, limit - scope.variable(name), result)
        return result

    return [(name, limited)]


def _rate_limiter(scope: Scope, block: Any) -> list[Limit]:
    if not block.enable:
        return []
    if block.u.name not in scope.model.states:
        raise scope.refusal(block.name, f"limits {block.u.name}, which is not one of the model's own states")
    limits: list[Limit] = []
    for side, flag, sign in ("lower", "zlr", -1), ("upper", "zur", 1):
        if not getattr(block, f"rate_no_{side}"):
            limits.append((block.u.name, _rate_side(scope, block, side, flag, sign)))
    return limits


def _rate_side(scope: Scope, block: Any, side: str, flag: str, sign: int) -> Callable[[Node], Node]:
    switch = scope.switches.add(Kind.COMPARISON, f"{block.name} {side} rate", strict=True)
    condition = f"rate_{side}_cond"

    def engaged() -> Node:
        return switch.bit if getattr(block, condition) is None else switch.bit * scope.truth(block, condition)

    def limited(force: Node) -> Node:
        limit = scope.member(block, f"rate_{side}")
        # With no time constant the force is zero, so only a limit that forbids zero can hold.
        mass = scope.graph.leaf(Op.INPUT, ("mass", block.u.name))
        switch.difference = scope.graph.select(mass, sign * force, 10 * scope.switches.slack) - sign * limit
        return scope.graph.select(engaged(), limit, force)

    _set(scope, block, **{flag: engaged})
    return limited


def _anti_windup_rate(scope: Scope, block: Any) -> list[Limit]:
    return _rate_limiter(scope, block) + _anti_windup(scope, block)


def _at_least(scope: Scope, label: str, difference: Callable[[], Node], *, strict: bool, moves: bool) -> Node:
    if moves:
        return scope.switches.compare(label, difference, strict=strict)
    return scope.tracer.above(difference(), 0, strict=strict)


def _less_than(scope: Scope, block: Any) -> None:
    if block.enable and not block.cache:
        below = _at_least(
            scope,
            block.name,
            lambda: scope.member(block, "bound") - scope.member(block, "u"),
            strict=not block.equal,
            moves=scope.changes(block.u) or scope.changes(block.bound),
        )
        _set(scope, block, z1=below, z0=1 - below)


def _equality(scope: Scope, label: str, difference: Callable[[], Node], moves: bool) -> Node:
    from_above = _at_least(scope, label, difference, strict=False, moves=moves)
    return from_above * _at_least(scope, label, lambda: -difference(), strict=False, moves=moves)


def _is_equal(scope: Scope, block: Any) -> None:
    if block.enable and not block.cache:
        moves = scope.changes(block.u) or scope.changes(block.bound)
        equal = _equality(
            scope, block.name, lambda: scope.member(block, "u") - scope.member(block, "bound"), moves
        )
        _set(scope, block, z1=equal)


def _switcher(scope: Scope, block: Any) -> None:
    if block.cache:
        return

    def distance(option: float) -> Node:
        return scope.member(block, "u") - option

    for number, option in enumerate(block.options):
        chosen = _equality(
            scope, f"{block.name} {option}", functools.partial(distance, option), scope.changes(block.u)
        )
        _set(scope, block, **{f"s{number}": chosen})


def _selector(scope: Scope, block: Any) -> None:
    sign = {np.maximum.reduce: 1, np.minimum.reduce: -1}.get(block.fun)
    if sign is None or block.n != 2:
        raise scope.refusal(block.name, "selects by something other than the larger or smaller of two values")

    def value(member: Any) -> Node:
        return (
            scope.changing(block, member) if scope.changes(member) else scope.tracer.real(scope[member.name])
        )

    first = scope.switches.compare(
        block.name, lambda: sign * (value(block.input_vars[0]) - value(block.input_vars[1])), strict=False
    )
    _set(scope, block, s0=first, s1=1 - first)


def _derivative(scope: Scope, block: Any) -> None:
    """A state that is tied to the input has the input's exact derivative for its rate."""
    name = block.name
    rate = scope.extra(
        f"{name} rate", 0, None, lambda: scope.member(block, "u") - scope.variable(f"{name} input")
    )
    scope.extra(f"{name} input", 1, (name, "u"), lambda: rate)
    _set(scope, block, v=rate)


def _delayed(scope: Scope, block: Any, path: tuple[str, ...] | None) -> Node:
    """`History` adds the earlier value of the signal to this variable's equation."""
    name = f"{block.name} earlier"
    return scope.extra(name, 0, path, lambda: -scope.variable(name))


def _delay(scope: Scope, block: Any) -> None:
    if block.delay == 0:
        _set(scope, block, v=lambda: scope.member(block, "u"))
        return
    signal, path = f"{block.name} signal", (block.name, "u")
    scope.extra(signal, 0, path, lambda: scope.member(block, "u") - scope.variable(signal))
    _set(scope, block, v=_delayed(scope, block, path))


def _average(scope: Scope, block: Any) -> None:
    if block.delay == 0:
        _delay(scope, block)
        return
    graph = scope.graph
    integral = scope.extra(f"{block.name} signal", 1, None, lambda: scope.member(block, "u"))
    earlier = _delayed(scope, block, None)
    window = -graph.apply(Op.MAXIMUM, -graph.time, -graph.leaf(Op.INPUT, ("delay", block.name)))
    _set(
        scope,
        block,
        v=lambda: (integral - earlier + _NO_TIME * scope.member(block, "u")) / (window + _NO_TIME),
    )


def _sampling(scope: Scope, block: Any) -> None:
    scope.remembered.add(("value", f"{block.name}_v"))


def _shunt_adjust(scope: Scope, block: Any) -> None:
    def beyond(side: str, sign: int) -> Node:
        return sign * (scope.member(block, "v") - scope.member(block, side))

    scope.remembered.update(("value", blocks.name) for blocks in (block.bsw, block.gsw))
    for side, sign in (("lower", -1), ("upper", 1)) if block.enable else ():
        difference = functools.partial(beyond, side, sign)
        scope.switches.compare(f"{block.name} {side}", difference, strict=True, kind=Kind.SENSOR)


_MEANINGS: dict[type, Callable[[Scope, Any], list[Limit] | None]] = {
    discrete.Limiter: _limiter,
    LatchingBand: _limiter,
    discrete.SortedLimiter: _limiter,
    discrete.DeadBand: _limiter,
    discrete.DeadBandRT: _limiter,  # ANDES 2.0 never sets its two return flags
    discrete.AntiWindup: _anti_windup,
    discrete.RateLimiter: _rate_limiter,
    discrete.AntiWindupRate: _anti_windup_rate,
    discrete.LessThan: _less_than,
    discrete.IsEqual: _is_equal,
    discrete.Switcher: _switcher,
    discrete.Selector: _selector,
    discrete.Derivative: _derivative,
    discrete.Delay: _delay,
    discrete.Average: _average,
    discrete.Sampling: _sampling,
    discrete.ShuntAdjust: _shunt_adjust,
}
