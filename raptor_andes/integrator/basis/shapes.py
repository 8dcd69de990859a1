"""Chooses the range of the Gaussians' shapes from the motion that is excited."""

import contextlib
import functools

import numpy as np

from raptor_andes.integrator.basis.cardinal import Basis, gaussian_basis
from raptor_andes.integrator.basis.function_space import NoStableDraw
from raptor_andes.integrator.method import Context, Start
from raptor_andes.simd.arrays import Floats
from raptor_andes.simd.compilation import kernel

LADDER = (0.02, 0.1, 0.5)
_RANGE_PER_RADIAN_SQUARED = 1 / 14  # exp(iωt) with ωh = 8/3 is followed best at a range near 0.5
_RAMP_SHARE = 1e-3  # of rtol: Gaussians do not follow a straight line exactly, and angles are ramps


class ExcitedMotion:
    """The range grows with (ωh)², as in the paper, but ω is that of the last interval's motion.

    The spectral radius would count stiff modes that are at rest, and give bells too narrow for a ramp.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._rung = 0

    def choose(self, start: Start, length: float) -> Basis:
        settings, piece = self._context.settings, start.previous
        if piece is not None and settings.functions >= 4:
            turn = _turn(piece.increments, piece.table, self._context.problem.mass, self._context.atol)
            wanted = _RANGE_PER_RADIAN_SQUARED * (turn * length / piece.length) ** 2
            # A rung is left only well past the midpoint, since a change costs new factors.
            if self._rung + 1 < len(LADDER) and wanted > 0.7 * LADDER[self._rung + 1]:
                self._rung += 1
            elif self._rung > 0 and wanted < 1.4 * LADDER[self._rung - 1]:
                self._rung -= 1
        return ladder_basis(settings.functions, self._rung, settings.seed, settings.rtol)


class FixedBasis:
    def __init__(self, basis: Basis) -> None:
        self._basis = basis

    def choose(self, start: Start, length: float) -> Basis:
        return self._basis


@functools.lru_cache(maxsize=256)
def ladder_basis(functions: int, rung: int, seed: int, rtol: float) -> Basis:
    """Steps down the ladder, and on below it, to a range that has a sound draw and follows a ramp."""
    *ranges, flattest = *LADDER[rung::-1], 1e-3, 1e-4, 1e-6, 1e-9, 1e-13
    for shape_range in ranges:
        with contextlib.suppress(NoStableDraw):
            basis = gaussian_basis(functions, shape_range, seed)
            if basis.ramp_error <= max(_RAMP_SHARE * rtol, 1e-13):
                return basis
    return gaussian_basis(functions, flattest, seed)


@kernel
def _turn(increments: Floats, table: Floats, mass: Floats, atol: Floats) -> float:
    """ωh, from the states' Chebyshev coefficients: for exp(iωt), c4 / c2 is about (ωh)² / 192."""
    second = fourth = 0.0
    for i in range(len(mass)):
        if mass[i] != 0.0:
            c2 = c4 = 0.0
            for k in range(table.shape[1]):
                c2 += table[2, k] * increments[i, k]
                c4 += table[4, k] * increments[i, k]
            second += abs(c2) / (atol[i] + 1e-100)
            fourth += abs(c4) / (atol[i] + 1e-100)
    return np.sqrt(192 * fourth / second) if second > 0 else 0.0
