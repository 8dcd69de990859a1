"""Finds where guards turn negative, on polynomials through their samples."""

import numpy as np

from raptor_andes.simd.arrays import LANES, Floats, Indices
from raptor_andes.simd.compilation import allocating_kernel, helper, kernel
from raptor_andes.simd.lanes import mix, store

NEVER = 2.0
_SCAN = 32
# A guard that has just been crossed may start this many slacks below zero, by the trajectory's own
# error. That is no new crossing if it is back above zero within the first steps of the scan.
_FORGIVEN_SLACKS, _FORGIVEN_STEPS = 300, 4


@kernel
def sample(
    origin: Floats, increments: Floats, length: float, watched: Indices, values: Floats, slopes: Floats,
    points: Floats, rates: Floats,
) -> None:  # fmt: skip
    functions, width = values.shape
    for i in watched:
        row = i * width
        for column in range(0, width, LANES):
            store(points, row + column, mix(increments, row, functions, values, column) + origin[i])
            store(rates, row + column, mix(increments, row, functions, slopes, column) * (1.0 / length))


@helper
def _clenshaw(series: Floats, row: int, s: float) -> float:
    x, later, latest = 2 * s - 1, 0.0, 0.0
    for k in range(series.shape[1] - 1, 0, -1):
        later, latest = series[row, k] + 2 * x * later - latest, later
    return series[row, 0] + x * later - latest


@kernel
def _height(series: Floats, s: float) -> float:
    """Negative where both the guard in row 0 and its veto in row 1 are."""
    return max(_clenshaw(series, 0, s), _clenshaw(series, 1, s))


@helper
def _expand(values: Floats, row: int, to_series: Floats, series: Floats, target: int) -> bool:
    """Fills a row of `series`, and says if that polynomial can be negative."""
    width = values.shape[1]
    for column in range(0, width, LANES):
        store(series, target * width + column, mix(values, row * width, width, to_series, column))
    bound = series[target, 0]
    for k in range(1, width):
        bound -= abs(series[target, k])
    return bound < 0


@helper
def _expand_pair(values: Floats, row: int, veto: int, to_series: Floats, series: Floats) -> bool:
    return _expand(values, row, to_series, series, 0) & _expand(
        values, row if veto < 0 else veto, to_series, series, 1
    )


@kernel
def _first_negative(series: Floats, slack: float) -> float:
    first, before, here = 1, np.inf, _height(series, 0.0)
    if here < 0:
        if here < -_FORGIVEN_SLACKS * slack:
            return 0.0
        while here < 0:
            before, here = here, _height(series, first / _SCAN)
            if here < before or first > _FORGIVEN_STEPS:
                return 0.0
            first += 1
    for step in range(first, _SCAN + 2):
        left, right = (step - 1) / _SCAN, step / _SCAN
        after = _height(series, right) if step <= _SCAN else np.inf
        if after >= 0 and here < before and here <= after and here < max(before, after) - here:
            # A dip between the samples can graze zero.
            left = low = max(step - 2, 0) / _SCAN
            high = min(right, 1.0)
            for _ in range(30):
                third = (high - low) / 3
                if _height(series, low + third) < _height(series, high - third):
                    high -= third
                else:
                    low += third
            right = low
        if right <= 1 and _height(series, right) < 0:
            for _ in range(48):
                middle = (left + right) / 2
                if _height(series, middle) < 0:
                    right = middle
                else:
                    left = middle
            return right
        before, here = here, after
    return NEVER


@allocating_kernel
def first_crossing(
    values: Floats, active: Indices, vetoes: Indices, to_series: Floats, slack: float, crossings: Floats,
) -> float:  # fmt: skip
    """The first s in [0, 1] at which a guard is crossed, or NEVER.

    `crossings` gets that s for every guard that crosses there, to within the slack.
    """
    series = np.empty((2, values.shape[1]))
    cut = NEVER
    for k in range(len(active)):
        crossings[k] = NEVER
        if _expand(values, active[k], to_series, series, 0) and _expand_pair(
            values, active[k], vetoes[k], to_series, series
        ):
            crossings[k] = _first_negative(series, slack)
            cut = min(cut, crossings[k])
    for k in range(len(active)):
        if cut < crossings[k] < min(cut + 0.01, NEVER):
            _expand_pair(values, active[k], vetoes[k], to_series, series)
            if abs(_height(series, cut)) <= slack / 4:
                crossings[k] = cut
    return cut
