"""Reads many points off a piece."""

import numpy as np

from raptor_andes.simd.arrays import LANES, Floats
from raptor_andes.simd.compilation import allocating_kernel
from raptor_andes.simd.lanes import item, lane, less, load, mix, multiply_add, splat, store


@allocating_kernel
def values_at(
    times: Floats, start: float, length: float, origin: Floats, increments: Floats, table: Floats, out: Floats
) -> None:
    """`out` has shape (times, n). The lanes are eight times."""
    terms, functions = table.shape
    n, width = increments.shape
    weights = np.empty((functions, LANES))
    for first in range(0, len(times), LANES):
        count = min(LANES, len(times) - first)
        for k in range(LANES):
            weights[0, k] = 2 * min(max((times[first + min(k, count - 1)] - start) / length, 0.0), 1.0) - 1
        x = load(weights, 0)
        for function in range(functions):
            later, latest = splat(0.0), splat(0.0)
            for term in range(terms - 1, 0, -1):
                later, latest = multiply_add(x + x, later, table[term, function] - latest), later
            weight = multiply_add(x, later, table[0, function] - latest)
            store(weights, function * LANES, weight * less(-1.0, x))  # the start is exactly the origin
        for i in range(n):
            values = mix(increments, i * width, functions, weights, 0) + item(origin, i)
            for k in range(LANES):
                if k < count:
                    store(out, (first + k) * n + i, lane(values, k))
