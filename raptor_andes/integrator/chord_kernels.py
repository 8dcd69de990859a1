"""The two passes over the variables that a chord correction takes, either side of the linear solve."""

import numpy as np

from raptor_andes.integrator.settings import LEAST_SIZE_SHARE
from raptor_andes.simd.arrays import LANES, Floats
from raptor_andes.simd.compilation import kernel
from raptor_andes.simd.lanes import (
    absolute,
    item,
    lane,
    largest,
    load,
    maximum,
    mix,
    multiply_add,
    splat,
    store,
)

_ROUNDOFF = 1e-13  # of a variable's size: no tolerance is finer than this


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
def linear_modes(force: Floats, mass: Floats, to_modes: Floats, out: Floats) -> None:
    """`residual_modes` for a trajectory that stands still under a constant force."""
    width = out.shape[1]
    for column in range(0, width, LANES):
        differential, algebraic = splat(0.0), splat(0.0)
        for k in range(width):
            differential = differential + load(to_modes, k * width + column)
            algebraic = algebraic + load(to_modes, (width + k) * width + column)
        for i in range(len(mass)):
            store(out, i * width + column, (algebraic if mass[i] == 0.0 else differential) * force[i])


@kernel
def add_ramp_modes(drift: Floats, mass: Floats, points: Floats, to_modes: Floats, out: Floats) -> None:
    """Adds to `linear_modes` a force that grows by `drift` over the interval."""
    width = out.shape[1]
    for column in range(0, width, LANES):
        differential = mix(points, 0, width, to_modes[0], column)
        algebraic = mix(points, 0, width, to_modes[1], column)
        for i in range(len(mass)):
            ramp = algebraic if mass[i] == 0.0 else differential
            store(out, i * width + column, multiply_add(ramp, drift[i], load(out, i * width + column)))


@kernel
def apply_correction(
    modes: Floats, from_modes: Floats, level: Floats, to_start: Floats, absorb: float,
    mass: Floats, atol: Floats, rtol: float, size_cap: float, algebraic_share: float,
    origin: Floats, increments: Floats, points: Floats,
) -> tuple[float, float, float]:  # fmt: skip
    """Adds the solved modes to the trajectory, and moves its origin by `absorb` times the first audit lane.

    Returns the sizes of the correction, of the audit and of the motion, in units of the tolerance.
    """
    width, functions = len(level), len(to_start)
    correction, audit, motion, poison = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    for i in range(len(origin)):
        row = i * width
        size = max(abs(origin[i]), abs(origin[i] + item(increments, row + functions - 1)))
        weight = 1.0 / (atol[i] + rtol * max(min(size, size_cap), LEAST_SIZE_SHARE * size) + _ROUNDOFF * size)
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
        return np.nan, np.nan, np.nan
    return largest(correction), max(lane(audit, LANES - 2), lane(audit, LANES - 1)), largest(motion)
