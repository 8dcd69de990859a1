"""The chord iteration on one interval.

It is written once, and runs in two ways: as one kernel if the equations and the factors are themselves
compiled, and otherwise as Python. So it keeps to what Numba understands.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from raptor_andes.integrator.basis.cardinal import Basis
from raptor_andes.integrator.step import chord_kernels, derived
from raptor_andes.simd.arrays import Floats, Indices
from raptor_andes.simd.compilation import kernel, portable, with_fixed_types

MOST_CORRECTIONS = 10
DRIFT_PROBE = 1e-6  # of the interval
DONE, NOT_A_NUMBER, MISLED, STALLED = range(4)  # how it ends

_MOTION_SHARE = 5e-3
_ITERATION_SHARE = 0.03  # of the tolerance: what an iteration leaves behind adds up over the run
_LEAST_SHARE_LEFT = 1 / 30  # of the last correction, however well the iteration contracts
_DOUBT, _NONLINEARITY = 0.7, 10.0
_HOPELESS_RESIDUAL = 4.0  # an audit this far out will not pass after further corrections
_TRUSTED_DAMPING = 4.0  # tolerances that a residual may be worth, undamped, before the damping is measured
_STALLED = 0.5  # a contraction that further corrections will not make up for


class Tables(NamedTuple):
    """Of a basis. The modes are the unknowns of the linear solve."""

    slopes: Floats
    to_modes: Floats
    from_modes: Floats
    level: Floats
    to_start: Floats
    constant_modes: Floats
    ramp_modes: Floats
    probing: Floats


class Work(NamedTuple):
    """The problem's scales, and batches to work in."""

    mass: Floats
    atol: Floats
    derived: Indices
    batches: Floats  # (6, n, width), by the names below
    residual_weights: Floats
    probe: Floats  # (n, 8), for the derived values


POINTS, FORCES, RIGHT, MODES, _FURTHER_POINTS, _FURTHER_INCREMENTS = range(6)


class Limits(NamedTuple):
    """See `Settings`. `stops_early` gives up on an interval that the audit is going to reject."""

    rtol: float
    derived_atol: float
    size_cap: float
    slight_residual: float
    finest: float
    blur: float
    stops_early: bool


@functools.cache
def tables_of(basis: Basis, by_node: bool = False) -> Tables:
    to_modes, from_modes = basis.to_modes, basis.from_modes
    if by_node:
        to_modes, from_modes = np.array([np.eye(basis.width)] * 2), np.zeros_like(from_modes)
        from_modes[: basis.functions] = basis.at_points
    return Tables(
        basis.slopes_at_points, to_modes, from_modes, basis.level, basis.to_start, basis.constant_modes,
        basis.ramp_modes, derived.probe_matrices(basis, from_modes),
    )  # fmt: skip


@portable
def strictness(motion: float, finest: float) -> float:
    """By how much to tighten the tolerance, so that a small swing is followed and not just damped away."""
    return 1 / min(1.0, max(_MOTION_SHARE * motion, finest))


@portable
def correct(
    factors: Any, tables: Tables, work: Work, limits: Limits, origin: Floats, increments: Floats,
    length: float, absorb: float, algebraic_share: float,
) -> tuple[float, float, float, float]:  # fmt: skip
    """Solves for the right-hand side in the batch RIGHT, and applies that: see `apply_correction`."""
    batches = work.batches
    factors.solve(batches[RIGHT], batches[MODES])
    return chord_kernels.apply_correction(
        batches[MODES], tables.from_modes, tables.level, tables.to_start, absorb,
        work.mass, work.atol, limits.rtol, limits.size_cap, algebraic_share, origin, increments,
        batches[POINTS], batches[FORCES], length, limits.slight_residual, work.residual_weights,
    )  # fmt: skip


def first_step(
    equations: Any, factors: Any, tables: Tables, work: Work, limits: Limits, origin: Floats,
    increments: Floats, length: float, times: Floats, t: float, absorb: float,
) -> tuple[float, float, float, float]:  # fmt: skip
    """Solves the linearised problem, with the force and its drift from one batch. `times` is spare."""
    points, forces, right = work.batches[POINTS], work.batches[FORCES], work.batches[RIGHT]
    later = t + DRIFT_PROBE * length
    times[:], times[1] = t, later
    for i in range(len(origin)):
        points[i, :] = origin[i]
    equations.forces(times, points, forces)
    column = work.residual_weights  # `correct` fills it anew
    for i in range(len(origin)):
        column[i] = forces[i, 0]
    chord_kernels.linear_modes(column, work.mass, tables.constant_modes, right)
    if later != t:
        for i in range(len(origin)):
            column[i] = (forces[i, 1] - forces[i, 0]) * (length / (later - t))
        chord_kernels.add_ramp_modes(column, work.mass, tables.ramp_modes, right)
    return correct(factors, tables, work, limits, origin, increments, length, absorb, 1.0)


def iterate(
    equations: Any, factors: Any, tables: Tables, work: Work, limits: Limits, origin: Floats,
    increments: Floats, length: float, times: Floats, probe_times: Floats, contraction: float,
    expected: float, unmeasured: int,
) -> tuple[int, int, float, float, float, float, bool, float, int]:  # fmt: skip
    """Corrects `increments` in place. Sizes are in tolerances.

    `expected` is the contraction to expect, and `unmeasured` counts the intervals since the damping was last
    confirmed, this one included. Both go on from one interval to the next.
    """
    points, forces, right = work.batches[POINTS], work.batches[FORCES], work.batches[RIGHT]
    algebraic_share = length / limits.blur if length < limits.blur else 1.0
    previous, corrections, derived_are_worst, outcome = 0.0, 0, False, DONE
    while True:
        equations.forces(times, points, forces)
        chord_kernels.residual_modes(
            forces, increments, work.mass, length, tables.slopes, tables.to_modes, right
        )
        step, residual, motion, undamped = correct(
            factors, tables, work, limits, origin, increments, length, 0.0, algebraic_share
        )
        corrections += 1
        rate, share_left, expected = _contraction(corrections, step, previous, motion, expected)
        contraction, previous, size = rate if corrections > 1 else contraction, step, step

        if len(work.derived) and size * share_left * strictness(motion, limits.finest) <= _ITERATION_SHARE:
            derived.fill_probe(points, work.batches[MODES], tables.probing, work.atol, work.probe)
            equations.derive(probe_times, work.probe)
            their_size, their_residual, their_motion = derived.sizes(
                equations.derived, work.derived, limits.derived_atol, limits.rtol, limits.size_cap
            )
            derived_are_worst = not their_residual * algebraic_share <= residual
            residual, motion = max(residual, their_residual * algebraic_share), max(motion, their_motion)
            size = size if their_size <= size else their_size
        if not math.isfinite(size):
            outcome, contraction = NOT_A_NUMBER, 1.0
            break

        factor = strictness(motion, limits.finest)
        goal, left, remaining = _ITERATION_SHARE / factor, size * share_left, MOST_CORRECTIONS - corrections
        if left <= goal:
            if limits.stops_early and residual * factor > 1:  # it is rejected anyway
                break
            # What is taken on trust adds up, so the allowance shrinks until the next measurement.
            allowed = _TRUSTED_DAMPING / (factor * unmeasured)
            if undamped <= allowed or step == 0:
                unmeasured += 1
                break
            if _is_damped(equations, tables, work, origin, increments, length, times, factor * step, allowed):
                unmeasured = 1
                break
            if remaining == 0 or (corrections > 2 and rate > _STALLED):
                outcome, contraction = MISLED, 1.0
                break
        elif corrections > 1:
            if limits.stops_early and residual * factor > _HOPELESS_RESIDUAL and size < 10 * residual:
                break
            if rate > 2 or remaining == 0 or (corrections > 2 and left * rate ** float(remaining) > goal):
                outcome = STALLED
                break
    return outcome, corrections, contraction, size, residual, motion, derived_are_worst, expected, unmeasured


def compiled(function: Callable[..., Any], equations: Any, factors: Any) -> Callable[..., Any]:
    """`first_step` or `iterate` as a kernel, for the types of those two."""
    return _compiled(function, equations.__class__, factors.__class__)


@functools.cache
def _compiled(function: Callable[..., Any], equations: type, factors: type) -> Callable[..., Any]:
    return with_fixed_types(kernel(function, also_from=(equations.__module__, factors.__module__)))


@portable
def _contraction(
    corrections: int, size: float, previous: float, motion: float, expected: float
) -> tuple[float, float, float]:
    """Its rate, the share of the last correction that is still to come, and the rate to expect next time."""
    if corrections == 1:  # until it is measured, it is taken to be far worse than it last was
        expected = expected**_DOUBT
        rate = max(expected, _NONLINEARITY * size / max(motion, size, 1e-100))
        share_left = min(rate, 1.0)
    else:
        rate = size / previous if previous else 1.0
        expected = min(max(rate, 1e-4), 1.0) if math.isfinite(rate) else 1.0
        share_left = rate / (1 - rate) if rate < 0.5 else 1.0
    return rate, max(share_left, _LEAST_SHARE_LEFT), expected


@portable
def _is_damped(
    equations: Any, tables: Tables, work: Work, origin: Floats, increments: Floats, length: float,
    times: Floats, size: float, allowed: float,
) -> bool:  # fmt: skip
    """Whether the residual really gives way to the last correction, in every equation at every node.

    A Jacobian from a stiff branch makes any correction small, and the audit too. So a residual that is
    harmless only if that Jacobian holds must change its sign a little further along the correction.
    """
    batches = work.batches
    points, further = batches[_FURTHER_POINTS], batches[_FURTHER_INCREMENTS]
    # A whole tolerance stands clear of rounding. One more correction suits variables far below theirs.
    for repeats in (1 / size, 1.0):
        chord_kernels.overshoot(
            batches[MODES], tables.from_modes, repeats, origin, increments, further, points
        )
        equations.forces(times, points, batches[RIGHT])
        unreversed = chord_kernels.unreversed_residual(
            batches[FORCES], batches[RIGHT], further, work.mass, length, tables.slopes, work.residual_weights
        )
        if unreversed <= allowed:
            return True
    return False
