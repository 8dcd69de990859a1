"""Limits that are equal, or the wrong way round. In ANDES both then bind at once, and give their sum."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from andes.core import NumParam
from andes.core.discrete import AntiWindup, Limiter, RateLimiter

from raptor_andes.adapter.errors import Refused


def clips(model: Any, block: Any) -> bool:
    """Whether the equations read both limits, and their flags. Any other limiter is a pair of comparisons."""
    calls = model.calls
    read = {*calls.f_args, *calls.g_args, *calls.b_args, *calls.sns_args}
    read.update(*calls.s_args.values())
    limits = [limit.name for limit in (block.lower, block.upper) if isinstance(limit.name, str)]
    return {f"{block.name}_zl", f"{block.name}_zu", *limits} <= read


@contextlib.contextmanager
def one_side_binding(system: Any) -> Iterator[None]:
    """While ANDES initialises, a value that sits on equal limits is at the upper one alone."""
    checks = [
        (block, "check_eq" if isinstance(block, AntiWindup) else "check_var")
        for _, block in _blocks(system)
        if _has_two_sides(block)
    ]
    checks = [(block, name) for block, name in checks if name not in vars(block)]
    for block, name in checks:
        setattr(block, name, functools.partial(_with_limits_apart, block, getattr(block, name)))
    try:
        yield
    finally:
        for block, name in checks:
            delattr(block, name)


def refuse_reversed_limits(system: Any) -> None:
    """Of an initialised System."""
    for model, block in _blocks(system):
        for lower, upper, is_reversed in _pairs(model, block):
            for uid in np.flatnonzero(is_reversed & (model.ue.v != 0)).tolist():
                raise Refused(
                    f"{model.class_name} device {model.idx.v[uid]} has its limits the wrong way round: "
                    f"the lower one, {_described(lower, uid)}, exceeds the upper one, "
                    f"{_described(upper, uid)}."
                )


def _blocks(system: Any) -> list[tuple[Any, Any]]:
    models = [model for model in system.models.values() if model.n and model.flags.tds]
    return [(model, block) for model in models for block in model.discrete.values()]


def _has_two_sides(block: Any) -> bool:
    return isinstance(block, Limiter) and block.enable and not (block.no_lower or block.no_upper)


def _with_limits_apart(block: Any, check: Callable[..., None], *args: Any, **kwargs: Any) -> None:
    lower = block.lower.v
    if block.lower is block.upper or not isinstance(lower, np.ndarray):
        return check(*args, **kwargs)
    equal = (lower * block.sign_lower.v == block.upper.v * block.sign_upper.v) & (lower != 0)
    given = lower[equal]
    lower[equal] = apart = np.nextafter(given, -np.inf * block.sign_lower.v)
    try:
        return check(*args, **kwargs)
    finally:
        lower[equal] = np.where(lower[equal] == apart, given, lower[equal])  # unless ANDES has widened it


def _pairs(model: Any, block: Any) -> Iterator[tuple[Any, Any, Any]]:
    if _has_two_sides(block):
        lower, upper = block.lower, block.upper
        are_data = isinstance(lower, NumParam) and isinstance(upper, NumParam)
        if are_data or isinstance(block, AntiWindup) or clips(model, block):
            highest = upper.v
            if are_data and block.mask_upper is not None:  # ANDES has raised these to the start
                highest = np.where(block.mask_upper, upper.vin * upper.pu_coeff, highest)
            yield lower, upper, lower.v * block.sign_lower.v > highest * block.sign_upper.v
    if isinstance(block, RateLimiter) and block.enable and not (block.rate_no_lower or block.rate_no_upper):
        is_reversed = block.rate_lower.v > block.rate_upper.v
        for condition in block.rate_lower_cond, block.rate_upper_cond:
            is_reversed = is_reversed & (True if condition is None else condition.v != 0)
        yield block.rate_lower, block.rate_upper, is_reversed


def _described(limit: Any, uid: int) -> str:
    values = limit.vin if isinstance(limit, NumParam) and limit.vin is not None else limit.v
    value = values[uid] if np.ndim(values) else values
    return f"{limit.name} = {value:g}" if isinstance(limit.name, str) else f"{value:g}"
