"""More blocks for a `Diagram`."""

from collections.abc import Mapping
from typing import Any

from andes.core import LessThan
from andes.core.discrete import RateLimiter

from raptor_andes.extra_models.standard.blocks.diagram import Diagram

# For a limit that a device may well rest beyond
QUIET: dict[str, Any] = {"allow_adjust": False, "no_warn": True}


def limited_pi(
    model: Diagram,
    name: str,
    error: str,
    gains: tuple[str, str],
    limits: tuple[str, str],
    start: str,
    *,
    running: str = "1",
    feedback: str = "0",
    used: str = "1",
) -> str:
    """A PI regulator of `error`, less `feedback` times its own output. `start` is that of the integral.

    The integral stops while the output is at a limit.
    """
    proportional, integral = gains
    direct = f"({proportional} * ({error} - {feedback} * {name}_x)) / (1 + {proportional} * {feedback})"
    rate = f"{running} * {integral} * ({error} - {feedback} * {name})"
    has_direct = f"{used} * (1 - {model.is_zero(proportional)})"
    return model.limited_integral(name, direct, rate, has_direct, *limits, start)


def pi_within_moving_limits(
    model: Diagram,
    name: str,
    error: str,
    gains: tuple[str, str],
    limits: tuple[str, str],
    start: str,
    *,
    running: str,
) -> str:
    """Like `limited_pi`. A limit may close in past the integral, which can then only move back."""
    proportional, integral = gains
    side = f"({name}_lim_zu - {name}_lim_zl)"
    model.signal(f"{name}_push", f"{side} * ({error})", "error towards the limit that binds", start="0")
    setattr(model, f"{name}_back", LessThan(getattr(model, f"{name}_push"), getattr(model, model.zero())))
    free = model.unless_stopped(name, f"({name}_lim_zu + {name}_lim_zl) * {name}_back_z0")
    model.state(f"{name}_x", f"{running} * {free} * {integral} * ({error})", start, "regulator's integral")
    return model.clip(name, f"{proportional} * ({error}) + {name}_x", *limits, "regulator output")


def clamped_pi(
    model: Diagram,
    name: str,
    error: str,
    gains: tuple[str, str],
    limits: tuple[str, str],
    start: str,
    *,
    running: str = "1",
) -> str:
    """A PI regulator whose integral runs on while the output is limited, until it reaches a limit itself."""
    proportional, integral = gains
    state = model.state(f"{name}_x", f"{running} * {integral} * ({error})", start, "regulator's integral")
    model.hold_within(state, *limits)
    has_direct = f"(1 - {model.is_zero(proportional)})"
    return model.clip(name, f"{proportional} * ({error}) + {state}", *limits, "regulator output", has_direct)


def rate_limiter(*arguments: Any, **options: Any) -> RateLimiter:
    """ANDES's report of the limits that bind at the start would raise KeyError for one of these."""
    limiter = RateLimiter(*arguments, **options)
    limiter.no_warn = True
    return limiter


def polyline(
    model: Diagram, name: str, variable: str, level: str, bends: Mapping[str, str], info: str
) -> str:
    """Flat at `level` up to the first corner. `bends` gives the change of slope at each."""
    corners, value, start = [], level, level
    for number, (corner, bend) in enumerate(bends.items(), 1):
        corners.append(LessThan(getattr(model, variable), getattr(model, corner)))
        setattr(model, f"{name}_below{number}", corners[-1])
        value += f" + ({bend}) * {name}_below{number}_z0 * ({variable} - {corner})"
        start += f" + ({bend}) * Indicator({variable} > {corner}) * ({variable} - {corner})"
    return model.signal(name, value, info, start, switch=tuple(corners))


def beyond_band(model: Diagram, name: str, value: str, lower: str, upper: str, info: str) -> str:
    """How far `value` lies outside a dead band."""
    within = model.clip(f"{name}_within", value, lower, upper, f"{info}, within its dead band", **QUIET)
    is_open = model.derive(f"{name}_open", f"Indicator(Abs({upper}) + Abs({lower}) > 0)")
    return model.signal(name, f"{value} - {is_open} * {within}", f"{info}, beyond its dead band")


def reciprocal(model: Diagram, name: str) -> str:
    """Zero where the parameter is."""
    return model.derive(f"per_{name}", f"safe_div(1 - {model.is_zero(name)}, {name})")


def clipped_start(value: str, lower: str, upper: str) -> str:
    """`value` within its limits, for a constant."""
    low, high = f"({lower} - ({value}))", f"({upper} - ({value}))"
    return f"({value} + Indicator({low} > 0) * {low} + Indicator({high} < 0) * {high})"
