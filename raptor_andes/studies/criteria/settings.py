"""The kinds of setting that a criterion can have. Each declares a field, and how its value is read."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

from raptor_andes.adapter.errors import Refused

Envelope = tuple[tuple[float, float], ...]  # from so many seconds after an event on, this limit
Reader = Callable[[str, Any], Any]  # takes the setting's name for a message, and the value in the file


def limit(default: float | None = None, *, may_be_zero: bool = False) -> Any:
    """A number, which `false` in the file makes None."""
    read = functools.partial(_number, may_be_zero=may_be_zero)
    return setting(None if default is None else float(default), _or_off(read))


def positive(default: float) -> Any:
    """A number that is no limit, and so cannot be switched off."""
    return setting(float(default), _number)


def envelope(default: Envelope) -> Any:
    """Limits that change with time, which `false` in the file makes None."""
    return setting(default, _or_off(_envelope))


def flag(default: bool) -> Any:
    return setting(default, _flag)


def setting(default: Any, read: Reader) -> Any:
    return dataclasses.field(default=default, metadata={"read": read})


def readers(criterion: Any) -> dict[str, Reader]:
    return {field.name: field.metadata["read"] for field in dataclasses.fields(criterion)}


def written(value: Any) -> str:
    """As TOML."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(written, value))}]"
    if value is None or isinstance(value, bool):
        return "true" if value else "false"
    return repr(float(value))


def _or_off(read: Reader) -> Reader:
    return lambda what, value: None if value is False else read(what, value)


def _flag(what: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise Refused(f"{what} is {value!r}, but must be true or false.")
    return value


def _number(what: str, value: Any, may_be_zero: bool = False) -> float:
    if not _is_number(value) or (value == 0 and not may_be_zero):
        raise Refused(
            f"{what} is {value!r}, but must be a number {'from 0 up' if may_be_zero else 'above 0'}."
        )
    return float(value)


def _envelope(what: str, value: Any) -> Envelope:
    pairs = [(0, value)] if _is_number(value) else value
    if not (pairs and isinstance(pairs, list | tuple) and all(map(_is_pair, pairs))):
        raise Refused(f"{what} must be pairs of seconds and a limit, such as [[0.5, 0.7], [3, 0.9]].")
    if any(later[0] <= earlier[0] for earlier, later in itertools.pairwise(pairs)):
        raise Refused(f"The times of {what} must rise.")
    return tuple((float(seconds), float(limit)) for seconds, limit in pairs)


def _is_pair(pair: Any) -> bool:
    return isinstance(pair, list | tuple) and len(pair) == 2 and all(map(_is_number, pair))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < math.inf
