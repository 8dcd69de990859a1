"""What stands in for `TDS.run`: checks, progress, the verdict and the output files."""

import contextlib
import dataclasses
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from andes.core.discrete import Derivative
from andes.shared import get_tqdm, tqdm_nb
from andes.utils.misc import is_interactive, is_notebook

from raptor_andes.adapter import misreadings
from raptor_andes.adapter.bolted_fault import bolted_reactance
from raptor_andes.adapter.errors import Refused, fail
from raptor_andes.adapter.plugin import batch_status, options
from raptor_andes.adapter.results import describe_fading, stats
from raptor_andes.adapter.run.engine import Engine, engine_for
from raptor_andes.adapter.run.simulation import Simulation, Stopped, Unstable
from raptor_andes.adapter.start.limit_order import refuse_reversed_limits
from raptor_andes.adapter.state import rewinding
from raptor_andes.adapter.stops import Reason, Stop, note_stop
from raptor_andes.files.drafts import NotWritten, draft
from raptor_andes.integrator.failure import IntegrationFailure, Kind, worst_row
from raptor_andes.integrator.settings import Unsuitable

_logger = logging.getLogger("andes.raptor")


def run(tds: Any, no_summary: bool) -> bool:
    system, monitor = tds.system, _Monitor(tds)
    try:
        chosen = options.read(tds.config)
        if not system.PFlow.converged:
            raise Refused("Power flow not solved. Simulation will not continue.")
        if not no_summary and system.dae.t <= 0:
            _summarise(tds, chosen)
        misreadings.warn_once(system)
        rewinding.make_ready(tds)
        if system.options.get("init") is True:
            return bool(tds.initialized)
        _check_start(tds)
        began = time.perf_counter()
        engine = engine_for(tds, chosen)
        simulation = Simulation(tds, engine, monitor.show)
        _write_names(system)
    except (Refused, Unsuitable, NotWritten) as refusal:
        return fail(tds, str(refusal))

    tds.err_msg, tds.headroom = "", 0.0
    with monitor.watching():
        try:
            stop = _simulate(tds, simulation)
        except (
            BaseException
        ):  # such as an error in a pert file: it is the user's to see, after the rows are saved
            tds._raptor_engine = ()
            raise
        finally:
            monitor.close()
            unsaved = _wind_up(tds, engine, simulation, began)
    if unsaved and stop is None:
        stop = Stop(Reason.OTHER, simulation.t, unsaved)
    elif unsaved and stop and unsaved != stop.message:
        stop = dataclasses.replace(stop, message=f"{stop.message} {unsaved}")
    if chosen.fade and ((counts := stats(system)).fades or counts.jumps):
        _logger.warning("TDS.raptor_fade=%g changed the model: %s", chosen.fade, describe_fading(counts))
    if stop:
        tds._raptor_engine = ()
        note_stop(tds, stop)
        return fail(tds, stop.message)
    _logger.info("Simulation to t=%.2f sec completed in %.4f seconds.", simulation.t, tds.exec_time)
    return True


def _write_names(system: Any) -> None:
    if not (system.files.no_output or system.dae._lst_written):
        with draft(system.files.lst) as file:
            system.dae.write_lst(os.dup(file.fileno()))  # it opens and closes what it is given


def _simulate(tds: Any, simulation: Simulation) -> Stop | None:
    """Why the run stopped early, if it did."""
    try:
        with np.errstate(all="ignore"):  # a NaN is reported by name
            simulation.run()
    except KeyboardInterrupt:
        message = f"Interrupted at t={simulation.t:.6g} s. The rows so far are kept."
        return Stop(Reason.INTERRUPTED, simulation.t, message)
    except IntegrationFailure as failure:
        tds.busted = True
        where = f"The worst residual is in {failure.culprit}."
        message = f"RAPTOR stopped at t={failure.t:.9g} s: {failure.cause.text}. {where} {failure.advice}"
        reason = Reason.NEEDS_FADING if failure.advice else Reason.OTHER
        reason = Reason.BLACKOUT if failure.cause.kind is Kind.NO_SOURCE else reason
        return Stop(reason, failure.t, message.rstrip(), failure.culprit)
    except (Stopped, Refused, NotWritten) as error:
        tds.busted = True
        return Stop(
            Reason.UNSTABLE if isinstance(error, Unstable) else Reason.OTHER, simulation.t, str(error)
        )
    return None


def _summarise(tds: Any, chosen: options.Options) -> None:
    _logger.info(
        "\n-> Time Domain Simulation Summary:\nMethod: RAPTOR, with %d functions, reltol=%g and abstol=%g.\n"
        "Simulation time: 0-%s s, with a row every %.4g ms.",
        chosen.functions, chosen.reltol, chosen.abstol, tds.config.tf, 1000 * chosen.tstep,
    )  # fmt: skip


def _check_start(tds: Any) -> None:
    dae = tds.system.dae
    if tds.busted:
        raise Refused(tds.err_msg or "An earlier run failed. Call TDS.reinit() to start again.")
    faults = tds.system.Fault
    for uid in np.flatnonzero((np.array(faults.rf.v) == 0) & (np.array(faults.xf.v) == 0)):
        name = str(faults.idx.v[uid])
        raise Refused(
            f"{name if 'Fault' in name else f'Fault {name}'} has rf = xf = 0, for which ANDES's equations "
            f"are not defined. For a bolted fault, give xf = {bolted_reactance(tds.system):g}."
        )
    _check_time_series(tds.system.TimeSeries)
    if dae.t == 0:
        refuse_reversed_limits(tds.system)
    if tds.test_ok is False and dae.t == 0:
        worst = worst_row(dae.fg)
        size, name = dae.fg[worst], dae.xy_name[worst]
        failed = f"the initialization failed. The worst residual, {size:.3g}, is in <{name}>."
        if not np.isfinite(size):
            raise Refused(f"RAPTOR stopped at t=0 s: {failed}")
        tds.system.exit_code = tds.system.exit_code or 1  # as ANDES has it, though the run goes on
        batch_status.note_failure()
        _logger.error(
            "At t=0 s, %s RAPTOR starts from the nearest consistent point, which is not at rest.", failed
        )
    if tds.config.tf < dae.t:
        raise Refused(f"TDS.tf is {tds.config.tf:g}, but the simulation is already at t={float(dae.t):g} s.")


def _check_time_series(series: Any) -> None:
    """ANDES would play nothing of these, or only a part, and say nothing."""
    for uid in np.flatnonzero(series.u.v).tolist():
        name, fields, targets = series.idx.v[uid], series.fields.v[uid], series.dests.v[uid]
        if series.mode.v[uid] != 1:
            raise Refused(
                f"TimeSeries device {name} has mode={series.mode.v[uid]:g}, which ANDES does not play. "
                "Give mode=1, which applies each row as a step at its time, and rows as close as you need."
            )
        if len(fields) != len(targets):
            raise Refused(f"TimeSeries device {name} has {len(fields)} fields, but {len(targets)} dests.")


def _wind_up(tds: Any, engine: Engine, simulation: Simulation, began: float) -> str | None:
    """Why the rows could not be saved, if they could not."""
    system, unsaved = tds.system, None
    if (z := simulation.open_point()) is not None:
        with np.errstate(all="ignore"), contextlib.suppress(Refused):  # the run has ended with that already
            if not simulation.finished:
                engine.problem.write(simulation.t, z)
        engine.close(simulation.t, z)
        _logger.info("RAPTOR: %s.", stats(system))
    _hand_over(tds, simulation)
    tds.exec_time = time.perf_counter() - began
    try:
        simulation.storage.finish()
    except NotWritten as error:
        unsaved, tds.busted = str(error), True  # going on would leave a gap in the file
    if system.runtime.dime_enabled:
        system.streaming.finalize()
    if is_notebook() or is_interactive():
        tds.load_plotter()
    return unsaved


def _hand_over(tds: Any, simulation: Simulation) -> None:
    """Leaves things so that one of ANDES's own methods can go on."""
    simulation.schedule.hand_over(simulation.t)
    tds.h, tds.converged, tds.last_converged = 0.0, not tds.busted, False
    step = options.row_spacing(tds.config)
    for model in tds.system.exist.tds.values():
        for block in model.discrete.values():
            if isinstance(block, Derivative):
                block.t[:] = simulation.t - step, simulation.t
                block._v_mem[:] = np.column_stack([block.u.v - step * block.v, block.u.v])


class _Monitor:
    """The progress bar, and Ctrl-C: the first one waits for a point at which the results are whole."""

    def __init__(self, tds: Any) -> None:
        self._tds, self._interrupted, self._shown = tds, False, 0
        self._is_answered = False

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        bar, disabled = get_tqdm(self._tds.config.no_tqdm)
        if not disabled:
            style = {} if bar is tqdm_nb else {"ncols": 80, "ascii": True, "file": sys.stdout}
            self._tds.pbar = bar(total=100, unit="%", **style)
        ours = threading.current_thread() is threading.main_thread()
        ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if ours:
            signal.signal(signal.SIGINT, self._interrupt)
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
        if self._interrupted and not self._is_answered:  # it came as the run was ending, and is the caller's
            raise KeyboardInterrupt

    def show(self, t: float) -> None:
        if self._interrupted:
            self._is_answered = True
            raise KeyboardInterrupt
        bar, end = self._tds.pbar, self._tds.config.tf
        if bar is not None and (percent := int(100 * t / end) if end else 100) > self._shown:
            bar.update(percent - self._shown)
            self._shown = percent

    def close(self) -> None:
        if self._tds.pbar is not None:
            self._tds.pbar.close()
            self._tds.pbar = None

    def _interrupt(self, number: int, frame: Any) -> None:
        if self._interrupted:
            self._is_answered = True
            raise KeyboardInterrupt
        self._interrupted = True
