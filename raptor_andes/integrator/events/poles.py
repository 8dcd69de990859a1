"""Carries a run across a simple pole of an algebraic variable.

An AC exciter's loading, Kc Ifd / Ve, goes through infinity when Ve changes sign, while every state stays
smooth. No interval can span that, and intervals that approach it shrink without end. The last stretch is
bridged by a straight line, if that keeps every state within a tenth of its tolerance.
"""

import numpy as np

from raptor_andes.integrator.method import Context
from raptor_andes.integrator.trajectory import Piece

_NEAR = 1e-4  # how close the pole must be, in time
_LARGE = 100.0
_STRAIGHT = 1e-3  # how nearly the reciprocal must fall along a line
_STATE_ERROR = 0.1
_LINE = np.full((2, 1), 0.5)  # the table of l(s) = s


def bridge(context: Context, last: Piece, stop: float) -> tuple[Piece, int] | None:
    """The piece that follows `last` across a pole that lies just ahead, and the variable that has it."""
    step = (last.end - last.start) / 2
    if not 0 < step < _NEAR:
        return None
    first, middle, end = last(last.start + step * np.arange(3.0))
    states = context.problem.mass != 0
    growing = np.flatnonzero(~states & np.isfinite(context.atol) & (np.abs(end) > _LARGE) & (first * end > 0))
    fall = 1 / first[growing] - 1 / end[growing]
    bend = np.abs(1 / first[growing] - 2 / middle[growing] + 1 / end[growing])
    ahead = np.divide(2 * step, end[growing] * fall, out=np.full(len(fall), np.inf), where=fall != 0)
    found = (ahead > 0) & (ahead < _NEAR) & (bend < _STRAIGHT * np.abs(fall))
    if not found.any():
        return None
    length = min(2 * ahead[found].min(), stop - last.end)
    curvature = (first - 2 * middle + end) / step**2
    error = np.abs(curvature) * length**2 / 2 / context.settings.scale(end)
    if length < 1.5 * ahead[found].min() or error[states].max(initial=0) > _STATE_ERROR:
        return None
    change = np.where(states, ((end - middle) / step + curvature * step / 2) * length, 0.0)
    change[growing[found]] = -2 * end[growing[found]]
    return Piece(last.end, last.end + length, length, end, change[:, None], _LINE), int(growing[found][0])
