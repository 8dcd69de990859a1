"""The passes over the variables that a chord correction takes, either side of the linear solve."""

from typing import Any

import numpy as np

from raptor_andes.integrator.settings import LEAST_SIZE_SHARE
from raptor_andes.simd.arrays import LANES, Floats
from raptor_andes.simd.compilation import helper, kernel
from raptor_andes.simd.lanes import (
    absolute,
    item,
    lane,
    largest,
    less,
    load,
    maximum,
    mix,
    multiply_add,
    splat,
    store,
    where,
)

_ROUNDOFF = 1e-13  # of a variable's size: no tolerance is finer than this


@helper
def weight_of(size: float, atol: float, rtol: float, size_cap: float) -> float:
    """The reciprocal of the tolerance of a variable of this size."""
    return 1.0 / (atol + rtol * max(min(size, size_cap), LEAST_SIZE_SHARE * size) + _ROUNDOFF * size)


@kernel
def residual_modes(
    forces: Floats,
    increments: Floats,
    mass: Floats,
    length: float,
    slopes: Floats,
    to_modes: Floats,
    out: Floats,
) -> None:
    """Turns F in `forces` into the residual F - T z', and writes that to `out` in the eigenvectors of W."""
    functions, width = slopes.shape
    differential, algebraic = to_modes[0], to_modes[1]
    for i in range(len(mass)):
        row = i * width
        if mass[i] == 0.0:
            for column in range(0, width, LANES):
                store(out, row + column, mix(forces, row, width, algebraic, column))
            continue
        for column in range(0, width, LANES):
            slope = mix(increments, row, functions, slopes, column)
            store(forces, row + column, multiply_add(slope, -mass[i] / length, load(forces, row + column)))
        for column in range(0, width, LANES):
            store(out, row + column, mix(forces, row, width, differential, column))


@kernel
def linear_modes(force: Floats, mass: Floats, modes: Floats, out: Floats) -> None:
    """`residual_modes` for a trajectory that stands still under a constant force."""
    width = out.shape[1]
    for column in range(0, width, LANES):
        differential, algebraic = load(modes, column), load(modes, width + column)
        for i in range(len(mass)):
            store(out, i * width + column, (algebraic if mass[i] == 0.0 else differential) * force[i])


@kernel
def add_ramp_modes(drift: Floats, mass: Floats, modes: Floats, out: Floats) -> None:
    """Adds to `linear_modes` a force that grows by `drift` over the interval."""
    width = out.shape[1]
    for column in range(0, width, LANES):
        differential, algebraic = load(modes, column), load(modes, width + column)
        for i in range(len(mass)):
            ramp = algebraic if mass[i] == 0.0 else differential
            store(out, i * width + column, multiply_add(ramp, drift[i], load(out, i * width + column)))


@kernel
def apply_correction(
    modes: Floats, from_modes: Floats, level: Floats, to_start: Floats, absorb: float,
    mass: Floats, atol: Floats, rtol: float, size_cap: float, algebraic_share: float,
    origin: Floats, increments: Floats, points: Floats,
    residuals: Floats, length: float, slight_residual: float, residual_weights: Floats,
) -> tuple[float, float, float, float]:  # fmt: skip
    """Adds the solved modes to the trajectory, and moves its origin by `absorb` times the first audit lane.

    Returns the sizes of the correction, of the audit, of the motion, and of the error that the residual at
    the nodes would cause if nothing damped it, in units of the tolerance. `residual_weights` gets the factors
    that turn a residual into that error.
    """
    width, functions = len(level), len(to_start)
    correction, audit, motion, poison = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    undamped, last_undamped = splat(0.0), splat(0.0)
    for i in range(len(origin)):
        row = i * width
        size = max(abs(origin[i]), abs(origin[i] + item(increments, row + functions - 1)))
        weight = weight_of(size, atol[i], rtol, size_cap)
        for column in range(0, width, LANES):
            step = mix(modes, row, width - 2, from_modes, column)
            moved = load(increments, row + column) + step
            store(increments, row + column, moved)
            store(points, row + column, moved + origin[i])
            correction = maximum(correction, absolute(step) * weight)
            motion = maximum(motion, absolute(moved) * weight)
            poison = multiply_add(step, 0.0, poison)
        last = load(modes, row + width - LANES)
        poison = multiply_add(last, 0.0, poison)
        audit = maximum(audit, absolute(last) * (weight * algebraic_share if mass[i] == 0.0 else weight))

        if mass[i] != 0.0:
            weight_of_residual = weight * length / abs(mass[i])
        elif slight_residual > 0.0:
            weight_of_residual = 1.0 / (slight_residual * (1.0 + size))
        else:
            weight_of_residual = weight * algebraic_share
        residual_weights[i] = weight_of_residual
        for column in range(0, width - LANES, LANES):
            undamped = maximum(undamped, absolute(load(residuals, row + column)) * weight_of_residual)
        last = absolute(load(residuals, row + width - LANES))
        last_undamped = maximum(last_undamped, last * weight_of_residual)

        shift = absorb * item(modes, row + width - 2)
        if weight == 0.0:  # of higher index: it has no value of its own at the start
            shift = 0.0
            for k in range(functions):
                shift += to_start[k] * item(increments, row + k)
        if shift != 0.0:
            origin[i] += shift
            for column in range(0, width, LANES):
                moved = multiply_add(load(level, column), -shift, load(increments, row + column))
                store(increments, row + column, moved)
                store(points, row + column, moved + origin[i])
    if np.isnan(lane(poison, 0) + lane(poison, LANES - 2) + lane(poison, LANES - 1)):
        return np.nan, np.nan, np.nan, np.nan
    at_audits = max(lane(audit, LANES - 2), lane(audit, LANES - 1))
    return largest(correction), at_audits, largest(motion), _largest_at_nodes(undamped, last_undamped)


@kernel
def overshoot(
    modes: Floats, from_modes: Floats, times: float, origin: Floats, increments: Floats,
    new_increments: Floats, new_points: Floats,
) -> None:  # fmt: skip
    """The trajectory, with the correction in `modes` added so many more times."""
    width = modes.shape[1]
    for i in range(len(origin)):
        row = i * width
        for column in range(0, width, LANES):
            step = mix(modes, row, width - 2, from_modes, column)
            moved = multiply_add(step, times, load(increments, row + column))
            store(new_increments, row + column, moved)
            store(new_points, row + column, moved + origin[i])


@kernel
def unreversed_residual(
    residuals: Floats, forces: Floats, increments: Floats, mass: Floats, length: float, slopes: Floats,
    weights: Floats,
) -> float:  # fmt: skip
    """The largest weighted residual at a node that another trajectory, with these `forces`, shares."""
    functions, width = slopes.shape
    shared, last_shared = splat(0.0), splat(0.0)
    for i in range(len(mass)):
        row = i * width
        for column in range(0, width, LANES):
            before, after = load(residuals, row + column), load(forces, row + column)
            if mass[i] != 0.0:
                after = multiply_add(
                    mix(increments, row, functions, slopes, column), -mass[i] / length, after
                )
            smaller = where(less(absolute(after), absolute(before)), after, before)
            size = where(less(0.0, before * after), absolute(smaller) * weights[i], 0.0)
            if column + LANES < width:
                shared = maximum(shared, size)
            else:
                last_shared = maximum(last_shared, size)
    return _largest_at_nodes(shared, last_shared)


@helper
def _largest_at_nodes(others: Any, last: Any) -> float:
    """The last vector of a row ends with the two audit lanes."""
    result = largest(others)
    for position in range(LANES - 2):
        result = max(result, lane(last, position))
    return result
