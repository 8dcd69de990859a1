"""Reads many points off a piece."""

from typing import Any

import numpy as np

from raptor_andes.simd.arrays import LANES, Floats, Indices
from raptor_andes.simd.compilation import allocating_kernel, helper
from raptor_andes.simd.lanes import item, lane, less, load, maximum, mix, multiply_add, negative, splat, store


@helper
def cardinal_weights(times: Any, start: float, length: float, table: Floats, weights: Floats) -> None:
    """Each function's values at a vector of eight times, into the rows of `weights`."""
    terms, functions = table.shape
    x = negative(maximum(negative(maximum((times - start) / length, 0.0)), -1.0)) * 2.0 - 1.0
    for function in range(functions):
        later, latest = splat(0.0), splat(0.0)
        for term in range(terms - 1, 0, -1):
            later, latest = multiply_add(x + x, later, table[term, function] - latest), later
        weight = multiply_add(x, later, table[0, function] - latest)
        store(weights, function * LANES, weight * less(-1.0, x))  # the start is exactly the origin


@allocating_kernel
def values_at(
    times: Floats, start: float, length: float, origin: Floats, increments: Floats, table: Floats, out: Floats
) -> None:
    """`out` has shape (times, n). The lanes are eight times."""
    functions = table.shape[1]
    n, width = increments.shape
    weights = np.empty((functions, LANES))
    for first in range(0, len(times), LANES):
        count = min(LANES, len(times) - first)
        for k in range(LANES):
            weights[0, k] = times[first + min(k, count - 1)]
        cardinal_weights(load(weights, 0), start, length, table, weights)
        for i in range(n):
            values = mix(increments, i * width, functions, weights, 0) + item(origin, i)
            for k in range(LANES):
                if k < count:
                    store(out, (first + k) * n + i, lane(values, k))


@allocating_kernel
def batch_at(
    times: Floats, start: float, length: float, origin: Floats, increments: Floats, table: Floats,
    variables: Indices, out: Floats,
) -> None:  # fmt: skip
    """`out` has shape (variables, times), and there is a multiple of eight times."""
    functions, width = table.shape[1], increments.shape[1]
    weights = np.empty((functions, LANES))
    for first in range(0, len(times), LANES):
        cardinal_weights(load(times, first), start, length, table, weights)
        for k, i in enumerate(variables):
            store(out, k * len(times) + first, mix(increments, i * width, functions, weights, 0) + origin[i])
