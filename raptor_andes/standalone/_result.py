"""What `solve_dae` returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from raptor_andes.integrator.trajectory import Piece
from raptor_andes.simd.arrays import Floats
from raptor_andes.simd.compilation import kernel


class DaeSolution:
    """`sol(t)` gives x and then y, with shape (variables,) or (variables, times).

    At an event it gives the values after it. `ts` holds the ends of the intervals, from the start on.
    """

    def __init__(self, pieces: Sequence[Piece], sign: float, end: float, last: Floats) -> None:
        self._pieces, self._sign, self._last = pieces, sign, last
        self._bounds = np.array([*(piece.start for piece in pieces), end])
        self.ts = sign * self._bounds

    def __call__(self, t: Any) -> Floats:
        times, bounds = self._sign * np.atleast_1d(np.asarray(t, dtype=float)), self._bounds
        if times.ndim != 1:
            raise ValueError(f"`t` must be a number or one-dimensional, not of shape {times.shape}.")
        if not ((bounds[0] <= times) & (times <= bounds[-1])).all():
            raise ValueError(f"The solution is known only from t={self.ts[0]:.17g} to t={self.ts[-1]:.17g}.")
        order = np.argsort(times, kind="stable")
        cuts, values = np.searchsorted(times[order], bounds), np.empty((len(self._last), len(times)))
        owners, limits = np.flatnonzero(np.diff(cuts)).tolist(), cuts.tolist()
        for k in owners:
            piece = self._pieces[k]
            _evaluate(
                piece.start, piece.length, piece.origin, piece.increments, piece.table,
                times, order[limits[k] : limits[k + 1]], values,
            )  # fmt: skip
        values[:, order[limits[-1] :]] = self._last[:, None]
        return values if np.ndim(t) else values[:, 0]


@kernel
def _evaluate(
    start: float, length: float, origin: Floats, increments: Floats, table: Floats,
    times: Floats, chosen: np.ndarray, out: Floats,
) -> None:  # fmt: skip
    """`Piece.__call__`, without NumPy's overhead on the few times that one piece holds."""
    (terms, functions), count = table.shape, len(chosen)
    series = np.ones((terms, count))
    for j in range(count):
        series[1, j] = 2 * (times[chosen[j]] - start) / length - 1
    for k in range(2, terms):
        for j in range(count):
            series[k, j] = 2 * series[1, j] * series[k - 1, j] - series[k - 2, j]
    moved = np.ascontiguousarray(increments[:, :functions]) @ (table.T @ series)
    for j in range(count):
        inside = times[chosen[j]] > start
        for i in range(len(origin)):
            out[i, chosen[j]] = origin[i] + moved[i, j] * inside


@dataclass(frozen=True, eq=False, kw_only=True)
class DaeResult:
    """`x` and `y` are variables by times. A failed run holds all that it reached.

    `status` is 0 at the end of the span, 1 at a terminal event, and -1 on failure. `t_events`, `x_events`
    and `y_events` have an array for each of `events`, with a row for each time that it fired and the
    values before its switch. `nfev` counts points, and `nlu` sets of factors for one interval length.
    """

    t: Floats
    x: Floats
    y: Floats
    sol: DaeSolution | None
    success: bool
    status: int
    message: str
    t_events: list[Floats]
    x_events: list[Floats]
    y_events: list[Floats]
    params: Any  # as the last event left them
    nfev: int
    njev: int
    nlu: int
    intervals: int
    rejected: int
    corrections: int
    evaluator: str  # "tape" or "xla"
