"""The problem and integrator of one System. They last from one `TDS.run` to the next."""

import dataclasses
import functools
import logging
import math
from collections.abc import Sequence
from typing import Any

from raptor_andes.adapter.errors import Refused
from raptor_andes.adapter.plugin.options import Options
from raptor_andes.adapter.run.low_voltage import LowVoltage, advice
from raptor_andes.adapter.run.stable_root import StableRoot
from raptor_andes.adapter.run.zero_voltage import ZeroVoltage
from raptor_andes.adapter.state import record
from raptor_andes.adapter.state.rewinding import first_point
from raptor_andes.adapter.system.followers import find_followers
from raptor_andes.adapter.system.inert_blocks import inert_blocks
from raptor_andes.adapter.system.problem import SystemProblem
from raptor_andes.adapter.system.terminals import Follower
from raptor_andes.adapter.tracing.symbolic import block_settings
from raptor_andes.integrator.failure import Cause, IntegrationFailure, Kind
from raptor_andes.integrator.loop import Integrator
from raptor_andes.integrator.method import Interval
from raptor_andes.integrator.presets import PRESETS, tuned
from raptor_andes.integrator.projection import Projection
from raptor_andes.integrator.settings import Settings
from raptor_andes.integrator.trajectory import Piece
from raptor_andes.simd.arrays import Floats

_logger = logging.getLogger("andes.raptor")

# Per-unit data: speed sits at 1, angles grow without bound, and many states rest at 0. So a variable may
# be off by abstol + _MARGIN reltol (1 + min(|z|, 1)). The margin is for errors that add up over a run.
_MARGIN = 0.4
_SLACK = 2.5e-3  # the hysteresis of a switch, as a share of the least that a variable may be off
_FINEST = 1e-9  # small motion is not followed more closely than this: a large grid's rounding would show
_ROWS_PER_INTERVAL = 3
_BLACKOUT = Cause(Kind.NO_SOURCE, "no bus has a source, so the network is singular")


class Engine:
    def __init__(self, system: Any, options: Options) -> None:
        self.options, self._system, self._record = options, system, record.of(system.TDS)
        self._dead: list[Any] = []
        self._build(())
        for part in self.problem.host.parts if self.problem.host else ():
            name, reason = part.model.class_name, part.symbolic.hosted
            _logger.info("RAPTOR evaluates %s through ANDES, which is slower: %s.", name, reason)
        for block in inert_blocks(system):
            _logger.warning("%s has no time constant, so ANDES's equations hold its output still.", block)

    def _build(self, moving: Sequence[Any]) -> None:
        options, self.blocks = self.options, _blocks_of(self._system)
        rtol = _MARGIN * options.reltol
        atol = options.abstol + rtol
        fading = self._followers() if options.fade else []
        self.problem = SystemProblem(self._system, max(_SLACK * atol, 1e-12), moving, fading, options.fade)
        longest = options.dtmax or math.inf
        if self.problem.may_hide_pulses:  # then the nodes are no farther apart than the trapezoid's steps
            longest = min(longest, _ROWS_PER_INTERVAL * options.tstep)
        settings = Settings(
            rtol=rtol,
            atol=atol,
            size_cap=1.0,
            finest=max(options.abstol / atol, 1e-3, min(_FINEST / atol, 1.0)),
            functions=options.functions,
            seed=options.seed,
            longest=longest,
            shortest=1e-13,
            longest_after_event=0.5,  # about a period of the rotors' swings
            instant=1e-9,
            blur=1e-6,
            rough_factors=True,
            bridges_poles=True,
            least_progress=min(1e-4, 100 * longest),
        )
        preset = PRESETS["paper-ieee" if options.preset == "paper" else options.preset]
        multirate = None
        if preset is tuned and self.problem.gains_by_multirate:
            from raptor_andes.adapter.system.plants import multirate_for  # a small grid starts sooner without

            multirate = functools.partial(multirate_for, self.problem)
        self.integrator = Integrator(self.problem, settings, preset, multirate=multirate)
        self.projection = Projection(self.problem, settings, self.integrator.atol) if options.refine else None
        self._low_voltage = LowVoltage(self.problem, self.integrator, options.fade) if fading else None
        self._stable_root = StableRoot(self.problem, self.integrator, self._followers, options.fade)
        self.integrator.second_look = self._stable_root
        self._zero_voltage = ZeroVoltage(self.problem, self.integrator, self._followers, bool(options.fade))
        self._started = self.owes_restart = False
        self._counted = dict.fromkeys(record.COUNTS, 0)

    def grow(self, t: float, z: Floats) -> None:
        """Goes on from ANDES's present point, with a problem that suits the case as it is now."""
        self.close(t, z)
        self._build(self.problem.set_points.moving if self.problem.set_points else ())
        self.begin(t)

    def begin(self, t: float) -> None:
        """Takes up ANDES's present point."""
        if self._started:
            self.follow(t, self.integrator.z, always=self.owes_restart)
            return
        going_on = self._record["end"] == t
        z = self.problem.start(self._record["extras"] if going_on else None)
        for number, history in enumerate(self.problem.histories if t > 0 else ()):
            if not going_on or self._record["histories"][number][0] != history.delay:
                raise Refused(
                    f"RAPTOR cannot go on with {history.name}: the method or its delay has changed."
                )
            _, pieces, echoes = self._record["histories"][number]
            history.pieces, history.echoes = [Piece(*fields) for fields in pieces], list(echoes)
        self._started = True
        listed = {
            (device, limit) for device, limit, _, end in record.fades(self._record["events"]) if end is None
        }
        faded = self.problem.mode.fades()
        self._record["events"] += [(t, *fade, fade in faded) for fade in sorted(listed ^ faded)]
        self._restart(t, z)

    def solve(self, stop: float) -> Interval:
        while True:
            try:
                return self._zero_voltage.short_of_it(self.integrator.solve(stop))
            except IntegrationFailure as failure:
                self._jump(failure)

    def commit(self, interval: Interval) -> None:
        try:
            self.integrator.commit(interval)
        except IntegrationFailure as failure:
            self._jump(failure)

    def follow(self, t: float, z: Floats, piece: Piece | None = None, always: bool = False) -> bool:
        """Restarts from ANDES's point if it was changed since `z` was written, and says so.

        `piece` is the one that `z` was read from, if that is not committed yet.
        """
        z = z.copy()
        if not self.problem.read(z) and not always:
            return False
        if piece is not None:
            self.integrator.interrupt(piece.until(t))
        if self.problem.outgrown:
            self.grow(t, z)
        else:
            self._restart(t, z)
        return True

    def keep(self, pieces: list[tuple], end: float) -> None:
        """Adds the fields of dense pieces to the record, as far as they stand."""
        self._record["pieces"] += [
            (start, min(stop, end), *rest) for start, stop, *rest in pieces if start < end
        ]

    def close(self, t: float, z: Floats) -> None:
        """Leaves the record at this point."""
        kept, counts = self._record, self.integrator.counts
        counted = vars(counts) | {"local_events": self.problem.mode.local_flips}
        for name in record.COUNTS:
            kept["counts"][name] += counted[name] - self._counted[name]
        self._counted = counted
        kept["events"] += self.problem.mode.take_flips()
        kept["end"], kept["extras"] = t, z[self.problem.carried]
        kept["histories"] = [
            (history.delay, [dataclasses.astuple(piece) for piece in history.pieces], list(history.echoes))
            for history in self.problem.histories
        ]

    def _restart(self, t: float, z: Floats) -> None:
        self.owes_restart = False
        try:
            (self._low_voltage or self._stable_root).restart(t, z)
        except IntegrationFailure as failure:
            raise self._advised(failure) from None
        self._zero_voltage.note_event()
        network = self.problem.network
        if network.blacked_out:
            raise IntegrationFailure(t, _BLACKOUT, f"<Bus {network.dead_buses()[0]}>")
        dead, known = network.dead_buses(), self._dead
        self._dead = dead
        if dead and dead != known:
            _logger.warning("At t=%.6g s these buses have no source, and are held at 0 pu: %s.", t, dead)

    def _jump(self, failure: IntegrationFailure) -> None:
        jump = None if self._low_voltage is None or failure.is_numerical else self._low_voltage.jump()
        if jump is None:
            raise self._advised(failure)
        self._record["jumps"].append(jump)

    def _advised(self, failure: IntegrationFailure) -> IntegrationFailure:
        if not (self.options.fade or failure.is_numerical) and (followers := self._followers()):
            failure.advice = advice(self.problem, self.integrator, followers, failure.culprit)
        return failure

    def _followers(self) -> list[Follower]:
        return find_followers(self._system, first_point(self._system.TDS))


def engine_for(tds: Any, options: Options) -> Engine:
    """The one that the last run left, if this run goes on from there with the same options."""
    held = vars(tds).get("_raptor_engine")
    going_on = record.of(tds)["end"] == float(tds.system.dae.t)
    same = isinstance(held, record.Transient) and going_on and held.value.options == options
    if not (same and held.value.blocks == _blocks_of(tds.system)):
        held = tds._raptor_engine = record.Transient(Engine(tds.system, options))
    return held.value


def _blocks_of(system: Any) -> list[tuple]:
    return [block_settings(model) for model in system.exist.pflow_tds.values()]
