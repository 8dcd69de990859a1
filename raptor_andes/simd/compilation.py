"""How kernels are compiled and cached."""

import logging
import sys
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

# Under ANDES's logger, so that it is shown wherever ANDES's own messages are.
_logger = logging.getLogger("andes.raptor")
_CHECKED_NUMBA = (0, 68)  # `_loading_quickly` leans on its internals; others load the ordinary way


def kernel(function: Callable[..., Any], counting: bool = False) -> Any:
    """Compile on first use. Numba caches beside the source or, if that is read-only, in the user's folder.

    Numba's reference counting takes an atomic operation each time an array is passed on, so it is off.
    """
    options: dict[str, Any] = {"error_model": "numpy", "_nrt": counting}
    try:
        return _loading_quickly(numba.njit(function, cache=True, **options))
    except RuntimeError:
        _announcer.outcome = "no cache folder is writable, so set NUMBA_CACHE_DIR to keep them"
        return numba.njit(function, **options)


def allocating_kernel(function: Callable[..., Any]) -> Any:
    return kernel(function, counting=True)


def helper(function: Callable[..., Any]) -> Any:
    """A function that only kernels call. It must neither make nor return an array."""
    options: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False}
    return numba.njit(function, error_model="numpy", **options)


def _loading_quickly(dispatcher: Any) -> Any:
    """Before it loads a kernel, Numba readies its whole compiler, for 0.3 s. Only its runtime is needed."""
    cache = getattr(dispatcher, "_cache", None)
    if cache is None or numba.version_info.short != _CHECKED_NUMBA:
        return dispatcher
    from numba.core import environment
    from numba.core.runtime import rtsys

    rebuild = environment._rebuild_env

    def without_importing(module: str, constants: list, name: str) -> Any:
        """Numba would import each of its modules that has lent code, only for globals that are not read."""
        if module in sys.modules or not module.startswith("numba."):
            return rebuild(module, constants, name)
        stand_in = environment.Environment({"__name__": module})
        stand_in.consts[:], stand_in.env_name = constants, name
        return stand_in

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        environment._rebuild_env = without_importing  # under the compiler's lock
        try:
            with cache._guard_against_spurious_io_errors():
                return cache._load_overload(signature, context)
        finally:
            environment._rebuild_env = rebuild

    cache.load_overload = load
    dispatcher._compilation_chain_init_hook = lambda: None  # it searches all packages for extensions
    return dispatcher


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
