"""Completes `TDS.reinit` and `System.reset`, which leave much as the last run left it.

Other methods must not change by a bit, so where RAPTOR has had no part, this waits for its first run.
"""

import contextlib
import logging
from collections.abc import Callable
from typing import Any

from andes.core.discrete import SortedLimiter
from andes.core.service import SwBlock

from raptor_andes.adapter.errors import Refused
from raptor_andes.adapter.plugin.options import METHOD
from raptor_andes.adapter.start.limit_order import one_side_binding
from raptor_andes.adapter.state import record
from raptor_andes.adapter.state.capture import capture, restore, variables
from raptor_andes.adapter.state.migration import members, recover_origin

_logger = logging.getLogger("andes.raptor")
# After `System.reset`, ANDES's clock is at 0, so its power flow takes the loads of the time domain.
_RESET, _BUILT_ON_RESET = "the flow is to be solved again", "another method was initialised on that flow"


def init(original: Callable[[Any], Any], tds: Any) -> Any:
    if vars(tds).get("_raptor_reset") == _RESET:
        if tds.config.method == METHOD:
            _solve_flow_again(tds)
        elif not tds.initialized:
            tds._raptor_reset = _BUILT_ON_RESET
    if tds.initialized:
        return original(tds)
    record.forget(tds)
    with one_side_binding(tds.system) if tds.config.method == METHOD else contextlib.nullcontext():
        values = original(tds)
    tds._raptor_origin, tds._raptor_rewound = capture(tds.system, at_start=True), None
    return values


def reinit(original: Callable[[Any], None], tds: Any) -> None:
    ours = record.existing(tds) is not None or tds.config.method == METHOD
    record.forget(tds)
    original(tds)
    tds._raptor_rewound = None if ours else capture(tds.system, at_start=True)
    if ours:
        _go_to_origin(tds)


def reset(original: Callable[..., None], system: Any, force: bool = False) -> None:
    refused = system.TDS.initialized and not force
    original(system, force)
    if not refused:
        system.TDS._raptor_reset = _RESET
        if system.TDS.config.method == METHOD:
            _forget_flow(system)


def make_ready(tds: Any) -> None:
    """Before a run of RAPTOR's: initialises, or completes a `reinit` that was made under another method."""
    if vars(tds).get("_raptor_reset") == _BUILT_ON_RESET:
        raise Refused(
            "After System.reset(), ANDES's power flow does not hold the loads at their power. "
            "Choose RAPTOR before TDS.init(), so that it can solve the flow again, or load the case anew."
        )
    if not tds.initialized or "_raptor_reset" in vars(tds):
        tds.init()
    rewound = vars(tds).get("_raptor_rewound") or vars(tds).get("_raptor_start", {}).get("stale") is not None
    if rewound and tds.system.dae.t == 0:
        _go_to_origin(tds)


def first_point(tds: Any) -> Any:
    """`dae.xy` at t = 0. The present one stands in for it in a snapshot of format 1."""
    origin = vars(tds).get("_raptor_origin")
    return tds.system.dae.xy if origin is None else variables(origin)


def _go_to_origin(tds: Any) -> None:
    if "_raptor_origin" not in vars(tds):
        recover_origin(tds)
        tds._raptor_origin = capture(tds.system, at_start=True)
    restore(tds.system, tds._raptor_origin, unchanged_since=vars(tds).get("_raptor_rewound"))
    tds._raptor_rewound = None


def _solve_flow_again(tds: Any) -> None:
    _logger.info("After System.reset(), RAPTOR solves the power flow again, as for a case just loaded.")
    _forget_flow(tds.system)
    del tds._raptor_reset  # before the flow, which may call `TDS.init` itself
    if not tds.system.PFlow.run():
        raise Refused("After System.reset(), the power flow does not converge.")


def _forget_flow(system: Any) -> None:
    system.dae.t[...], system.TDS.initialized = -1.0, False
    for limiter in members(system, SortedLimiter):
        limiter.ql[:] = limiter.qu[:] = limiter.zl[:] = limiter.zu[:] = 0
        limiter.zi[:] = 1
    for steps in members(system, SwBlock):
        steps._v = None
