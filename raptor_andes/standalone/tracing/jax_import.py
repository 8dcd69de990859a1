"""The one place that imports JAX, which is optional, and asks it for double precision."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import wraps
from typing import Any, ParamSpec, TypeVar

try:
    import jax
    import jax.numpy as jnp
    from jax.extend import core
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "solve_dae and the standalone models need JAX. In the clone, run: pip install '.[jax]'",
        name=error.name,
    ) from error

__all__ = ["Array", "core", "float64", "in_float64", "jax", "jnp"]

Array = Any  # a number, a NumPy array, a JAX array or a tracer
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def float64() -> AbstractContextManager[Any]:
    """A context in which JAX works in double precision. Its global settings stay as they are."""
    return jax.enable_x64(True)


def in_float64(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Evaluate in double precision, and refuse arguments that have already been rounded to single."""

    @wraps(function)
    def wrapped(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        if any(getattr(leaf, "dtype", None) == jnp.float32 for leaf in jax.tree.leaves((args, kwargs))):
            raise TypeError(
                f"{function.__name__} got a float32 argument, but needs float64. Make JAX arrays, and call "
                "jitted functions, inside `with jax.enable_x64(True):`."
            )
        with float64():
            return function(*args, **kwargs)

    return wrapped
