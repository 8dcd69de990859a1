"""Notices when a function's captured values have changed, so that its old trace is not used again."""

import functools
import types
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from raptor_andes.standalone.jax_import import jax

_DEEPEST = 12
_LIBRARIES = ("builtins", "jax", "jaxlib", "numpy", "scipy", "math", "raptor_andes")


def fingerprint(*functions: Any) -> list:
    """The values that the functions read from closures, defaults, globals and their objects' attributes."""
    found: list = []
    seen: set[int] = set()

    def visit(value: Any, depth: int) -> None:
        if isinstance(value, int | float | complex | str | np.generic | None):
            found.append(value if value == value else "nan")
        elif isinstance(value, np.ndarray | jax.Array) and not isinstance(value, jax.core.Tracer):
            array = np.asarray(value)
            found.append((array.shape, zlib.crc32(array.tobytes())))
        elif id(value) not in seen and depth < _DEEPEST:
            seen.add(id(value))
            found.append(value.__code__ if isinstance(value, types.FunctionType) else type(value))
            for part in _parts(value):
                visit(part, depth + 1)

    for function in functions:
        visit(function, 0)
    return found


def _parts(value: Any) -> Iterator[Any]:
    if isinstance(value, list | tuple):
        yield from value
    elif isinstance(value, dict):
        yield from value.values()
    elif isinstance(value, functools.partial):
        yield from (value.func, value.args, value.keywords)
    elif isinstance(value, types.MethodType):
        yield from (value.__func__, value.__self__)
    elif isinstance(value, types.FunctionType):
        if not _is_library(value.__module__):
            yield from _captured(value)
    elif isinstance(value, types.SimpleNamespace) or not _is_library(type(value).__module__):
        yield from getattr(value, "__dict__", {}).values()
        yield from (
            part for name, part in vars(type(value)).items() if name[:2] != "__" or name == "__call__"
        )
    elif isinstance(value, type) and not _is_library(value.__module__):
        yield from (part for name, part in vars(value).items() if name[:2] != "__")


def _captured(function: types.FunctionType) -> Iterator[Any]:
    yield from (function.__defaults__, function.__kwdefaults__)
    names = _names(function.__code__)
    values = [function.__globals__[name] for name in names if name in function.__globals__]
    for cell in function.__closure__ or ():
        try:
            values.append(cell.cell_contents)
        except ValueError:  # not assigned yet
            continue
    for value in values:
        if not isinstance(value, types.ModuleType):
            yield value
        elif not _is_library(value.__name__):
            yield from (vars(value)[name] for name in names if name in vars(value))


def _names(code: types.CodeType) -> list[str]:
    inner = (name for part in code.co_consts if isinstance(part, types.CodeType) for name in _names(part))
    return [*code.co_names, *inner]


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES
