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
# A guard can be a faster function of the variables than they are of time. The last terms of its series tell.
_BEFORE_LAST, _TAIL_MARGIN, _SIZE_SHARE = 0.01, 3.0, 0.1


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
def _expand(values: Floats, row: int, to_series: Floats, series: Floats, target: int) -> float:
    """Fills a row of `series`, and gives a lower bound of that polynomial."""
    width = values.shape[1]
    for column in range(0, width, LANES):
        store(series, target * width + column, mix(values, row * width, width, to_series, column))
    bound = series[target, 0]
    for k in range(1, width):
        bound -= abs(series[target, k])
    return bound


@helper
def _expand_pair(values: Floats, row: int, veto: int, to_series: Floats, series: Floats) -> bool:
    """Says if both can be negative."""
    guard = _expand(values, row, to_series, series, 0)
    return max(guard, _expand(values, row if veto < 0 else veto, to_series, series, 1)) < 0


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
    clearances: Floats,
) -> tuple[float, float]:  # fmt: skip
    """The first s in [0, 1] at which a guard is crossed, or NEVER, and how unsure a guard near zero is.

    `crossings` gets each guard's own first s, and that of the first for those within the slack of it.
    `clearances` gets a lower bound of each.
    """
    series = np.empty((2, values.shape[1]))
    cut, doubt, last = NEVER, 0.0, values.shape[1] - 1
    for k in range(len(active)):
        crossings[k] = NEVER
        clearances[k] = bound = _expand(values, active[k], to_series, series, 0)
        tail = abs(series[0, last]) + _BEFORE_LAST * abs(series[0, last - 1])
        if bound < _TAIL_MARGIN * tail:
            doubt = max(doubt, tail / (1 + _SIZE_SHARE * (series[0, 0] - bound)))
        if bound < 0 and _expand_pair(values, active[k], vetoes[k], to_series, series):
            crossings[k] = _first_negative(series, slack)
            cut = min(cut, crossings[k])
    for k in range(len(active)):
        if cut < crossings[k] < min(cut + 0.01, NEVER):
            _expand_pair(values, active[k], vetoes[k], to_series, series)
            if abs(_height(series, cut)) <= slack / 4:
                crossings[k] = cut
    return cut, doubt
