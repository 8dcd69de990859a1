"""Holds the values that a problem works out from its unknowns to the same tolerance as those."""

import functools

import numpy as np

from raptor_andes.integrator.basis.cardinal import Basis
from raptor_andes.integrator.failure import worst_row
from raptor_andes.integrator.step.chord_kernels import weight_of
from raptor_andes.simd.arrays import LANES, Floats, Indices
from raptor_andes.simd.compilation import kernel
from raptor_andes.simd.lanes import (
    absolute,
    is_clean,
    item,
    lane,
    largest,
    load,
    maximum,
    mix,
    multiply_add,
    splat,
    store,
    swap_pairs,
)

# The lanes of a probe. A gain can magnify an error, so each point comes with one that is off by its error.
_AUDIT, _AUDIT_OFF, _END, _END_OFF, _MIDDLE, _MIDDLE_OFF, _START = range(7)


@functools.cache
def probed_lanes(basis: Basis) -> Indices:
    """The point of the batch behind each lane of a probe."""
    end, middle, audit = basis.functions - 1, basis.functions // 2, basis.width - 1
    return np.array([audit, audit, end, end, middle, middle, audit - 1, audit - 1])


def probe_matrices(basis: Basis, from_modes: Floats) -> Floats:
    """The two that give the lanes: from the points, and from the modes."""
    lanes, spoiling = probed_lanes(basis), np.zeros((basis.width, LANES))
    spoiling[:-2, [_END_OFF, _MIDDLE_OFF]] = -from_modes[:-2, lanes[[_END, _MIDDLE]]]
    spoiling[-1, _AUDIT_OFF] = 1.0
    return np.array([np.eye(basis.width)[:, lanes], spoiling], order="C")


def worst(values: Floats, controlled: Indices) -> int:
    """The row with the largest error, among the values at a probe."""
    values = values[controlled]
    return int(controlled[worst_row(values[:, _AUDIT_OFF] - values[:, _AUDIT] + 0 * values.sum(axis=1))])


@kernel
def fill_probe(points: Floats, modes: Floats, matrices: Floats, atol: Floats, probe: Floats) -> None:
    width, picking, spoiling = points.shape[1], matrices[0], matrices[1]
    for i in range(len(atol)):
        lanes = mix(points, i * width, width, picking, 0)
        if atol[i] < np.inf:  # one of higher index has no error of its own
            lanes = lanes + mix(modes, i * width, width, spoiling, 0)
        store(probe, i * LANES, lanes)


@kernel
def sizes(
    values: Floats, controlled: Indices, atol: float, rtol: float, size_cap: float
) -> tuple[float, float, float]:
    """Their last correction, their error at the audit point, and their motion, in tolerances."""
    off, motion, poison = splat(0.0), splat(0.0), splat(0.0)
    for i in controlled:
        lanes, start = load(values, i * LANES), item(values, i * LANES + _START)
        weight = weight_of(max(abs(start), abs(item(values, i * LANES + _END))), atol, rtol, size_cap)
        off = maximum(off, absolute(lanes - swap_pairs(lanes)) * weight)
        motion = maximum(motion, absolute(lanes - start) * weight)
        poison = multiply_add(lanes, 0.0, poison)
    if not is_clean(poison):
        return np.nan, np.nan, np.nan
    return max(lane(off, _END), lane(off, _MIDDLE)), lane(off, _AUDIT), largest(motion)
