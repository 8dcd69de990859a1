"""One run of a case as it stands, by any of ANDES's methods, as plain arrays."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from andes.routines.daeint import method_map

from raptor_andes.adapter.episodes.case_files import Case, imbalance, load, run
from raptor_andes.adapter.plugin.options import METHOD
from raptor_andes.adapter.results import Trajectory, stats, trajectory
from raptor_andes.adapter.stops import Reason, Stop
from raptor_andes.simd.arrays import Floats, Indices


@dataclass(frozen=True)
class Layout:
    """The arrays pick columns of the rows. The machines are those that are in service at the end."""

    names: list[str]
    voltages: Indices
    bus_angles: Indices
    speeds: Indices
    rotor_angles: Indices


@dataclass(frozen=True)
class Solution:
    status: str  # "completed", "unstable" or "failed"
    message: str
    seconds: float
    steps: int
    times: Floats
    rows: Floats
    layout: Layout
    imbalance: str | None
    continuous: Trajectory | None = None
    limiter_times: tuple[float, ...] = ()

    @property
    def end(self) -> float:
        return float(self.times[-1]) if len(self.times) else 0.0

    def at(self, times: Floats) -> Floats:
        """Between two rows of a method that has no continuous solution, a straight line."""
        if self.continuous is not None:
            return self.continuous(times)
        upper = np.clip(np.searchsorted(self.times, times), 1, len(self.times) - 1)
        share = ((times - self.times[upper - 1]) / (self.times[upper] - self.times[upper - 1]))[:, None]
        return (1 - share) * self.rows[upper - 1] + share * self.rows[upper]


def other_methods() -> list[str]:
    return [name for name in method_map if name != METHOD]


def solve(case: Case, method: str, options: Sequence[str] = (), dense: bool = False) -> Solution:
    """`seconds` leaves out loading, the power flow and initialization, which all methods share."""
    system = load(case, [*options, f"TDS.method={method}", f"TDS.raptor_dense={int(dense)}"])
    series, off_rest = system.dae.ts, imbalance(system)
    began = time.perf_counter()
    try:
        stop = run(system)
    except Exception as error:  # the other methods are still to be reported
        stop = Stop(Reason.OTHER, float(system.dae.t), f"{type(error).__name__}: {error}")
        series.unpack(warn_empty=False)
    seconds = time.perf_counter() - began
    times, rows = series.t, series.xy
    status = "completed" if not stop else "unstable" if stop.reason is Reason.UNSTABLE else "failed"
    message = stop.message if stop else ""
    if not (finite := np.isfinite(rows).all(axis=1)).all():
        good = int(np.argmin(finite))
        status, message, times, rows = "failed", "Its values are not finite.", times[:good], rows[:good]
    common = (times, rows, _layout(system), off_rest)
    if method != METHOD or len(times) < 2:
        return Solution(status, message, seconds, int(np.count_nonzero(times)), *common)
    counts = stats(system)
    continuous, limiter_times = trajectory(system) if dense else None, tuple(e.time for e in counts.events)
    return Solution(status, message, seconds, counts.intervals, *common, continuous, limiter_times)


def _layout(system: Any) -> Layout:
    machines = [model for model in system.SynGen.models.values() if model.n]

    def columns(name: str) -> Indices:
        return np.array([a for model in machines for a in getattr(model, name).a[model.ue.v != 0]], dtype=int)

    states, bus = system.dae.n, system.Bus
    return Layout(
        list(system.dae.xy_name), states + bus.v.a, states + bus.a.a, columns("omega"), columns("delta")
    )
