"""What the criteria and the plots read from the stages of a run."""

from typing import NamedTuple

import numpy as np

from raptor_andes.adapter.episodes.grid import Grid
from raptor_andes.adapter.episodes.watch import RATE, Stage
from raptor_andes.simd.arrays import Floats

_ANGLE_WINDOW = RATE // 10  # samples
_SAME = 1e-9  # seconds


class Extreme(NamedTuple):
    value: float
    t: float
    column: int


def lowest(times: Floats, values: Floats) -> Extreme:
    """Of all columns, and between the samples too: a parabola goes through the lowest and its neighbours."""
    row, column = divmod(int(values.argmin()), values.shape[1])
    # Where two intervals meet, the time stands twice, and the solution may have a kink or a jump.
    first, last = times.searchsorted(times[row] - _SAME), times.searchsorted(times[row] + _SAME) - 1
    starts = [start for start in ([row - 1] if first == last else [first - 2, last]) if start >= 0]
    vertices = [_vertex(times[start : start + 3], values[start : start + 3, column]) for start in starts]
    return Extreme(*min([(float(values[row, column]), float(times[row])), *filter(None, vertices)]), column)


def _vertex(times: Floats, values: Floats) -> tuple[float, float] | None:
    """The lowest value of a parabola through three samples, and its time, if that lies between them."""
    spans = np.diff(times)
    if len(spans) < 2 or spans.min() < max(_SAME, spans.max() / 1e3) or spans.max() > 1.5 / RATE:
        return None
    slopes = np.diff(values) / spans
    if (curvature := (slopes[1] - slopes[0]) / spans.sum()) <= 0:
        return None
    shift = -(spans[0] + slopes[0] / curvature) / 2
    inside = -spans[0] < shift < spans[1]
    return (float(values[1] - curvature * shift**2), float(times[1] + shift)) if inside else None


def highest(times: Floats, values: Floats) -> Extreme:
    value, t, column = lowest(times, -values)
    return Extreme(-value, t, column)


def angle_spread(grid: Grid, stage: Stage) -> Floats:
    """In degrees, of the machines and infinite buses."""
    counted = np.flatnonzero(stage.island.sources[: grid.rotors])
    angles = stage.source_angles[:, counted] - grid.source_offsets[counted]
    return np.rad2deg(np.ptp(angles, axis=1)) if angles.shape[1] else np.zeros(len(angles))


def frequency(grid: Grid, stages: list[Stage]) -> tuple[Floats, Floats]:
    """The times, and the main island's frequency in Hz at each."""
    parts = [_frequency(grid, stage) for stage in stages]
    return np.concatenate([times for times, _ in parts]), np.concatenate([hertz for _, hertz in parts])


def _frequency(grid: Grid, stage: Stage) -> tuple[Floats, Floats]:
    """That of the centre of inertia, or else the rate of the buses' mean angle."""
    weights = grid.inertias * stage.island.sources
    if weights.any():
        machines = weights[: len(grid.speeds)]
        total = stage.speeds @ (machines * grid.nominal_hertz) + weights[len(machines) :].sum() * grid.hertz
        return stage.times, total / weights.sum()
    even = stage.is_even & (not stage.faulted)
    times, angle, window = stage.times[even], stage.mean_angle[even], _ANGLE_WINDOW
    return times[window:], grid.hertz + (angle[window:] - angle[:-window]) * RATE / (2 * np.pi * window)
