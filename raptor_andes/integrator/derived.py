"""Holds the values that a problem works out from its unknowns to the same tolerance as those."""

import functools

import numpy as np

from raptor_andes.integrator.basis.cardinal import Basis
from raptor_andes.integrator.chord_kernels import weight_of
from raptor_andes.integrator.method import Context, Trial
from raptor_andes.integrator.settings import worst_row
from raptor_andes.simd.arrays import LANES, Floats, Indices, aligned_zeros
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


class DerivedValues:
    def __init__(self, context: Context) -> None:
        self._context, self._probe = context, aligned_zeros(len(context.atol), LANES)

    def measure(
        self, trial: Trial, times: Floats, points: Floats, modes: Floats
    ) -> tuple[float, float, float]:
        """Their last correction, their error at the audit point, and their motion, in tolerances."""
        context, basis, settings = self._context, trial.basis, self._context.settings
        sources, picking, spoiling = _probe_matrices(basis)
        _fill(points, modes, picking, spoiling, context.atol, self._probe)
        self._values = context.problem.derive(times[sources], self._probe)
        return _sizes(
            self._values, context.problem.derived, float(settings.atol), settings.rtol, settings.size_cap
        )

    def worst(self) -> int:
        """The value with the largest error in the last measurement."""
        values = self._values[rows := self._context.problem.derived]
        return int(rows[worst_row(values[:, _AUDIT_OFF] - values[:, _AUDIT] + 0 * values.sum(axis=1))])


@functools.cache
def _probe_matrices(basis: Basis) -> tuple[Indices, Floats, Floats]:
    """The point of the batch behind each lane, and the matrices that give the lanes from points and modes."""
    end, middle, audit = basis.functions - 1, basis.functions // 2, basis.width - 1
    sources = np.array([audit, audit, end, end, middle, middle, audit - 1, audit - 1])
    spoiling = np.zeros((basis.width, LANES))
    spoiling[:-2, [_END_OFF, _MIDDLE_OFF]] = -basis.from_modes[:-2, [end, middle]]
    spoiling[audit, _AUDIT_OFF] = 1.0
    return sources, np.eye(basis.width)[:, sources].copy(), spoiling


@kernel
def _fill(
    points: Floats, modes: Floats, picking: Floats, spoiling: Floats, atol: Floats, probe: Floats
) -> None:
    width = points.shape[1]
    for i in range(len(atol)):
        lanes = mix(points, i * width, width, picking, 0)
        if atol[i] < np.inf:  # one of higher index has no error of its own
            lanes = lanes + mix(modes, i * width, width, spoiling, 0)
        store(probe, i * LANES, lanes)


@kernel
def _sizes(
    values: Floats, controlled: Indices, atol: float, rtol: float, size_cap: float
) -> tuple[float, float, float]:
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
