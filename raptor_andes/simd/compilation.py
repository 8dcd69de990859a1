"""How kernels are compiled and cached."""

import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

# Under ANDES's logger, so that it is shown wherever ANDES's own messages are.
_logger = logging.getLogger("andes.raptor")


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use. Numba caches beside the source or, if that is read-only, in the user's folder."""
    try:
        return numba.njit(function, cache=True, error_model="numpy")
    except RuntimeError:
        _announcer.outcome = "no cache folder is writable, so set NUMBA_CACHE_DIR to keep them"
        return numba.njit(function, error_model="numpy")


def helper(function: Callable[..., Any]) -> Any:
    """A function that only kernels call."""
    return numba.njit(function, error_model="numpy", forceinline=True, no_cpython_wrapper=True)


class _Announcer(event.Listener):
    outcome = "they are cached for later runs"
    announced = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if not self.announced and module.startswith("raptor_andes"):
            self.announced = True
            _logger.info("RAPTOR is compiling its kernels, which takes a moment; %s.", self.outcome)

    def on_end(self, compilation: Any) -> None:
        pass


_announcer = _Announcer()
event.register("numba:compile", _announcer)
