"""How kernels are compiled and cached."""

import contextlib
import functools
import inspect
import logging
import os
import pickle
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numba
from numba import extending, types
from numba.core import event

from raptor_andes.files.drafts import draft
from raptor_andes.simd.cache import kernel_folder

# Under ANDES's logger, so that it is shown wherever ANDES's own messages are.
_logger = logging.getLogger("andes.raptor")
_Function = TypeVar("_Function", bound=Callable[..., Any])
_methods: dict[str, dict[type, Callable[..., Any]]] = {}
_CHECKED_NUMBA = (0, 68)  # `_loading_quickly` leans on its internals; others load the ordinary way


def kernel(function: Callable[..., Any], counting: bool = False, also_from: Sequence[str] = ()) -> Any:
    """Compile on first use. `also_from` names the modules that lend it code through its arguments.

    Numba's reference counting takes an atomic operation each time an array is passed on, so it is off.
    """
    options: dict[str, Any] = {"error_model": "numpy", "_nrt": counting}
    config: Any = numba.config
    chosen = config.CACHE_DIR
    try:
        if (folder := kernel_folder(chosen, function.__module__, *also_from)) is None:
            return numba.njit(function, **options)
        config.CACHE_DIR = str(folder)
        dispatcher = numba.njit(function, cache=True, **options)
        if str(dispatcher.stats.cache_path).startswith(str(folder)):  # anywhere else, it could go stale
            return _sparing_the_run(_loading_quickly(dispatcher))
    except (OSError, RuntimeError):
        pass
    finally:
        config.CACHE_DIR = chosen
    _warn_of_no_cache()
    return numba.njit(function, **options)


def allocating_kernel(function: Callable[..., Any]) -> Any:
    return kernel(function, counting=True)


def helper(function: Callable[..., Any]) -> Any:
    """A function that only kernels call. It must neither make nor return an array."""
    options: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False}
    return numba.njit(function, error_model="numpy", **options)


def with_fixed_types(dispatcher: Any) -> Callable[..., Any]:
    """Later calls must have the types of the first: checking nested tuples takes longer than the work."""
    entry = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        entry = entry or dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return entry(*arguments)

    return call


def portable(function: _Function) -> _Function:
    """Plain Python to its Python callers, and compiled into the kernels that call it."""
    return extending.register_jitable(error_model="numpy", _nrt=False)(function)


def for_kernels(cls: type) -> Any:
    """Lets kernels call the methods of a NamedTuple. Those of one name must have one signature."""
    for name, member in vars(cls).items():
        if inspect.isfunction(member) and not name.startswith("_"):
            if name not in _methods:  # Numba takes one overload for a name
                _overload(name, member)
            _methods.setdefault(name, {})[cls] = member
    return cls


def _overload(name: str, example: Callable[..., Any]) -> None:
    @functools.wraps(example)  # Numba compares the signatures
    def choose(self: Any, *_: Any) -> Any:
        return _methods[name].get(self.instance_class)

    options: dict[str, Any] = {"jit_options": {"error_model": "numpy", "_nrt": False}}
    extending.overload_method(types.BaseNamedTuple, name, **options)(choose)


@functools.cache
def _warn_of_no_cache() -> None:
    """Not under ANDES's logger, which the studies silence."""
    logging.getLogger("raptor_andes").warning(
        "RAPTOR cannot write its cache, so it compiles at every start. Free some disk space, or set "
        "NUMBA_CACHE_DIR."
    )


def _sparing_the_run(dispatcher: Any) -> Any:
    """Numba lets a cache that is damaged, or on a full disk, end the run."""
    cache: Any = getattr(dispatcher, "_cache", None)
    if (files := getattr(cache, "_cache_file", None)) is None:
        return dispatcher
    load_overload, save_overload = cache.load_overload, cache.save_overload

    def forget() -> None:
        with contextlib.suppress(OSError):
            os.remove(files._index_path)

    def load(signature: Any, context: Any) -> Any:
        try:
            return load_overload(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):
            return forget()

    def save(signature: Any, compiled: Any) -> None:
        try:
            save_overload(signature, compiled)
        except (OSError, EOFError, pickle.UnpicklingError):
            forget()  # the index is saved first, and may now name a file that holds another kernel
            _warn_of_no_cache()

    cache.load_overload, cache.save_overload, files._open_for_write = load, save, draft
    return dispatcher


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
    announced = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if not self.announced and module.startswith("raptor_andes"):
            self.announced = True
            _logger.info("RAPTOR is compiling its kernels, which takes a moment.")

    def on_end(self, compilation: Any) -> None:
        pass


_announcer = _Announcer()
event.register("numba:compile", _announcer)
