"""One loaded System, on which any number of disturbances are run, each from the same start."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from raptor_andes.adapter.episodes.case_files import Case, imbalance, load, quiet, run
from raptor_andes.adapter.episodes.grid import Device, Grid
from raptor_andes.adapter.episodes.script import Script, Short, Switching, add_events, own_events
from raptor_andes.adapter.episodes.synchronism import PoleSlips, WideSpread
from raptor_andes.adapter.episodes.watch import Watch
from raptor_andes.adapter.errors import Refused
from raptor_andes.adapter.plugin.options import FADE_LEVELS, METHOD, check
from raptor_andes.adapter.results import describe_fading, stats
from raptor_andes.adapter.state.capture import Capture, capture, restore
from raptor_andes.adapter.stops import Stop

OPTIONS = (f"TDS.method={METHOD}", "TDS.criteria=0")

_WARM_UP = 1e-3  # seconds of simulation
_ANDES_LIMIT = 180  # degrees; a saved andes.rc holds this too


class Episodes:
    """`watch` has what the runs since the last `reset` have shown. With `keeps_rows`, so has the System."""

    def __init__(self, case: Case, system: Any = None) -> None:
        """`system` saves loading the case again, if it was initialised with `OPTIONS` and `add_events`."""
        if (method := case.option("TDS.method")) not in (None, METHOD):
            raise Refused(
                f"This study runs RAPTOR, so TDS.method={method} does not apply. `compare` runs others."
            )
        if system is None or not system.TDS.initialized:
            system = load(case, OPTIONS, add_events)
        self.system, self.own_events, config = system, own_events(system), system.TDS.config
        self.case = case if case.series is not None else case.with_series(system)
        self.imbalance, self.keeps_rows = imbalance(system), False
        for name in "tf", "ddelta_limit":
            if isinstance(value := getattr(config, name), str) or not 0 < value < np.inf:
                raise Refused(f"TDS.{name} is {value!r}, but must be a positive number.")
        is_set = case.option("TDS.ddelta_limit") is not None or config.ddelta_limit != _ANDES_LIMIT
        self.tf, self.angle_limit = config.tf, float(config.ddelta_limit) if is_set else None
        check("raptor_fade", level := config.raptor_fade)
        is_off = case.option("TDS.raptor_fade") is not None
        self.fade_levels = (float(level),) if level else () if is_off else FADE_LEVELS  # for a run that stops
        self.grid, self.script = Grid(system), Script(system)
        test = PoleSlips(self.grid) if self.angle_limit is None else WideSpread(self.grid, self.angle_limit)
        self.watch = Watch(self.grid, self.script, test)
        self.reset()

    def warm_up(self) -> None:
        """Traces the case and loads the kernels. Raises if no run of this case can even start."""
        self.reset()
        failure = self.run(_WARM_UP)
        if failure is not None:
            raise Refused(
                f"{self.case.name} cannot be simulated even without a disturbance. {failure.message}"
            )

    def reset(
        self, checkpoint: Capture | None = None, *, fade: float = 0.0, near: Sequence[Device] = ()
    ) -> None:
        """Goes back to t = 0, or to the checkpoint, with no events ahead. The island of `near` is judged."""
        system, series = self.system, self.system.dae.ts
        system.TDS.config.raptor_fade = fade
        system.TDS.config.save_every = system.TDS.config.raptor_dense = int(self.keeps_rows)
        # At every `reinit`, ANDES would build empty DataFrames, which takes half as long as a whole run.
        series.unpack_df = lambda attr: None
        try:
            with quiet():
                system.TDS.reinit()
        finally:
            del series.unpack_df
        system.TimeSeries.u.v[:] = 0  # their values at t = 0 stay
        self.elsewhere = self.grid.settle_at(near)
        if checkpoint is not None:
            restore(system, checkpoint)
        self.disturb()
        self.watch.restart()

    def checkpoint(self) -> Capture:
        return capture(self.system)

    def disturb(self, shorts: Sequence[Short] = (), switchings: Sequence[Switching] = ()) -> None:
        """All events of this episode, those that have happened too."""
        self.script.set(shorts, switchings)

    @property
    def t(self) -> float:
        return float(self.system.dae.t)

    def run(self, until: float) -> Stop | None:
        """Why it stopped early, if it did. The loss of synchronism is one such reason."""
        tds = self.system.TDS
        tds.config.tf, tds._raptor_watch = until, self.watch
        try:
            return run(self.system)
        finally:
            del tds._raptor_watch

    def fading(self) -> str:
        """What it has done to this episode."""
        system = self.system
        return f"Run with TDS.raptor_fade={system.TDS.config.raptor_fade:g}: {describe_fading(stats(system))}"

    def faded_until(self) -> float:
        return max((fade.end for fade in stats(self.system).fades), default=0.0)
