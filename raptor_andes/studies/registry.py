"""Loads the classes that a package lists by name, so that a new one takes one line there."""

import functools
import pkgutil
from typing import Any


@functools.cache
def classes(package: str, entries: tuple[str, ...]) -> tuple[Any, ...]:
    """An entry is "module:Class", for a module of the package."""
    return tuple(pkgutil.resolve_name(f"{package}.{entry}") for entry in entries)
