"""Adds RAPTOR and its models to a freshly imported ANDES. With another method chosen, nothing changes."""

import argparse
import atexit
import functools
import gc
import logging
from typing import Any

import andes.cli
import andes.io.xlsx
import andes.main
from andes.routines.daeint import method_map
from andes.routines.eig import EIG
from andes.routines.tds import TDS

from raptor_andes.adapter.errors import Refused, fail
from raptor_andes.adapter.plugin import batch_status, options, standard_models
from raptor_andes.adapter.plugin.models import register_models
from raptor_andes.adapter.plugin.options import METHOD
from raptor_andes.adapter.registration import Raptor
from raptor_andes.adapter.state import record, rewinding
from raptor_andes.adapter.stops import forget_stop


def register() -> None:
    if METHOD in method_map:
        return
    if not andes.__version__.startswith("2.0."):
        raise RuntimeError(f"it needs ANDES 2.0, and this is {andes.__version__}")
    method_map[METHOD] = Raptor
    _wrap(TDS, "__init__", _construct)
    _wrap(TDS, "run", _run)
    _wrap(TDS, "reinit", rewinding.reinit)
    _wrap(TDS, "init", rewinding.init)
    _wrap(andes.System, "reset", rewinding.reset)
    _wrap(EIG, "_pre_check", _linearising)
    _wrap(EIG, "sweep", _linearising)
    _wrap(andes.main, "run", _run_command)
    _wrap(andes.cli, "create_parser", _create_parser)
    _wrap(andes.System, "add", standard_models.add)
    _wrap(andes.System, "set_status", standard_models.set_status)
    _wrap(andes.System, "supported_models", standard_models.supported_models)
    _wrap(andes.io.xlsx, "_add_book", standard_models.add_book)
    _wrap(andes.main, "doc", standard_models.doc)
    andes.System.__getattr__ = standard_models.attribute
    register_models()


def _wrap(owner: Any, name: str, wrapper: Any) -> None:
    original = getattr(owner, name)

    @functools.wraps(original)
    def wrapped(*args: Any, **kwargs: Any) -> Any:
        return wrapper(original, *args, **kwargs)

    setattr(owner, name, wrapped)


def _construct(original: Any, tds: Any, *args: Any, **kwargs: Any) -> None:
    original(tds, *args, **kwargs)
    options.declare(tds.config)
    tds.config._help["method"] += '; "raptor" solves whole intervals, with error control'
    method = tds.system.options.get("method")
    if method is not None:
        if method not in method_map:
            raise Refused(_unknown(method))
        tds.set_method(method)


def _run(original: Any, tds: Any, no_summary: bool = False, from_csv: Any = None, **kwargs: Any) -> bool:
    wanted, kept = tds.config.method, record.existing(tds)
    forget_stop(tds)
    if wanted not in method_map:  # ANDES would run the trapezoid
        return fail(tds, _unknown(wanted))
    if wanted != METHOD and kept is not None and kept["histories"] and kept["end"]:
        return fail(tds, f"A Delay or Average block's past cannot pass from RAPTOR to {wanted}.")
    if wanted != METHOD and getattr(tds.config, "raptor_fade", 0):
        logging.getLogger("andes.raptor").warning("TDS.raptor_fade is RAPTOR's: %s fades nothing.", wanted)
    record.resume(tds)
    if isinstance(tds.method, Raptor) != (wanted == METHOD):  # ANDES reads the name only in `init`
        tds.set_method(wanted)
        _prepare_qndf(tds)
    if tds.config.method != METHOD or from_csv is not None or tds.system.options.get("from_csv") is not None:
        return original(tds, no_summary=no_summary, from_csv=from_csv, **kwargs)
    return _routine()(tds, no_summary)


@functools.cache
def _routine() -> Any:
    """Imported late, since it leads to Numba.

    So many new objects would set off a collection of ANDES's whole heap, which takes 0.2 s and frees
    nothing. Freezing and thawing moves them to the oldest generation without one.
    """
    collecting = gc.isenabled()
    gc.disable()
    try:
        from raptor_andes.adapter.run.routine import run
    finally:
        if not gc.get_freeze_count():
            gc.freeze()
            gc.unfreeze()
        if collecting:
            gc.enable()
    return run


def _unknown(method: Any) -> str:
    return f"Unknown method {method!r}. The known ones are: {', '.join(method_map)}."


def _linearising(original: Any, eig: Any, *args: Any, **kwargs: Any) -> Any:
    """EIG reads the Jacobians that a step of ANDES's leaves behind, and takes one to get them."""
    system, tds = eig.system, eig.system.TDS
    if tds.config.method != METHOD:
        return original(eig, *args, **kwargs)

    def linearise() -> None:
        system.j_update(system.exist.pflow_tds)

    if tds.initialized:
        linearise()
    tds.itm_step = linearise
    try:
        return original(eig, *args, **kwargs)
    finally:
        del tds.itm_step


def _prepare_qndf(tds: Any) -> None:
    if tds.config.method == "qndf" and tds.initialized:
        from andes.routines.qndf import QNDFCache

        dae, config = tds.system.dae, tds.config
        tds.qndf_cache = QNDFCache(n=dae.n, abstol=config.abstol, reltol=config.reltol)
        tds.qndf_cache.reset_for_event(dae.x)


def _run_command(original: Any, *args: Any, **kwargs: Any) -> Any:
    if not kwargs.get("cli"):
        return original(*args, **kwargs)
    code = batch_status.exit_code(functools.partial(original, *args, **kwargs))
    # At exit Python would sweep Numba's heap too, for 0.2 s. Only the user's code could leave a file open.
    if _routine.cache_info().currsize and not (kwargs.get("pert") or kwargs.get("shell")):
        atexit.register(gc.freeze)
    return code


def _create_parser(original: Any) -> argparse.ArgumentParser:
    parser = original()
    commands = next(action for action in parser._actions if isinstance(action, argparse._SubParsersAction))
    commands.choices["run"].add_argument(
        "--method", choices=list(method_map), help="Integration method for the time-domain simulation"
    )
    return parser
