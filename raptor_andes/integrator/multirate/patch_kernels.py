"""Reads and shifts packed patches, and measures the response of the whole to them."""

import numpy as np

from raptor_andes.integrator.step.chord_kernels import weight_of
from raptor_andes.integrator.trajectory_kernels import cardinal_weights
from raptor_andes.simd.arrays import LANES, Floats, Indices
from raptor_andes.simd.compilation import allocating_kernel, kernel
from raptor_andes.simd.lanes import absolute, item, lane, load, maximum, mix, multiply_add, store


@allocating_kernel
def overlay(
    spans: Floats, bounds: Indices, variables: Indices, origin: Floats, increments: Floats, table: Floats,
    first: int, last: int, compact: bool, times: Floats, rows: Floats,
) -> None:  # fmt: skip
    """Writes patches `first` to `last` over `rows`, which has all variables or, if `compact`, theirs."""
    functions, width = table.shape[1], increments.shape[1]
    weights, inside = np.empty((functions, LANES)), np.empty(len(times), np.int64)
    for patch in range(first, last):
        count = 0
        for row in range(len(times)):
            if spans[patch, 0] < times[row] <= spans[patch, 1]:
                inside[count] = row
                count += 1
        for done in range(0, count, LANES):
            used = min(LANES, count - done)
            for k in range(LANES):
                weights[0, k] = times[inside[done + min(k, used - 1)]]
            cardinal_weights(load(weights, 0), spans[patch, 0], spans[patch, 2], table, weights)
            for i in range(bounds[patch], bounds[patch + 1]):
                values = mix(increments, i * width, functions, weights, 0) + item(origin, i)
                column = i - bounds[patch] if compact else variables[i]
                for k in range(used):
                    rows[inside[done + k], column] = lane(values, k)


@allocating_kernel
def add_to_patches(
    spans: Floats, bounds: Indices, variables: Indices, origin: Floats, increments: Floats, nodes: Floats,
    start: float, length: float, added: Floats, table: Floats,
) -> None:  # fmt: skip
    functions = table.shape[1]
    weights, before = np.empty((functions, LANES)), np.empty(len(origin))
    for patch in range(len(spans)):
        for done in range(-1, len(nodes), LANES):  # -1 is the patch's start
            for k in range(LANES):
                node = min(done + k, len(nodes) - 1)
                weights[0, k] = spans[patch, 0] + (spans[patch, 2] * nodes[node] if node >= 0 else 0.0)
            cardinal_weights(load(weights, 0), start, length, table, weights)
            for i in range(bounds[patch], bounds[patch + 1]):
                values = mix(added, variables[i] * added.shape[1], functions, weights, 0)
                if done < 0:
                    before[i] = lane(values, 0)
                    origin[i] += before[i]
                for k in range(1 if done < 0 else 0, min(LANES, len(nodes) - done)):
                    increments[i, done + k] += lane(values, k) - before[i]


@kernel
def response(
    modes: Floats, from_modes: Floats, origin: Floats, atol: Floats, rtol: float, size_cap: float,
    mass: Floats, algebraic_share: float, out: Floats, sizes: Floats,
) -> None:  # fmt: skip
    """Turns solved modes into increments, and gives their largest size at each point, in tolerances."""
    width = modes.shape[1]
    for column in range(0, width, LANES):
        largest = load(sizes, column)
        poison = largest
        for i in range(len(origin)):
            step = mix(modes, i * width, width - 2, from_modes, column)
            store(out, i * width + column, step)
            weight = weight_of(abs(origin[i]), atol[i], rtol, size_cap)
            largest = maximum(largest, absolute(step) * (weight if mass[i] else weight * algebraic_share))
            poison = multiply_add(step, 0.0, poison)
        store(sizes, column, largest + poison)
