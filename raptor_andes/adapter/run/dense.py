"""The continuous solution that `trajectory` reads: plain pieces of whole rows, which need no tape."""

import itertools
from collections.abc import Iterator

import numpy as np

from raptor_andes.adapter.system.problem import SystemProblem
from raptor_andes.integrator.settings import Settings
from raptor_andes.integrator.trajectory import Piece, chebyshev

_TERMS = 20
_POINTS = (1 - np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)) / 2  # none at an end, where it may jump
_TO_SERIES = np.linalg.inv(chebyshev(_POINTS, _TERMS))
_AT_START = (-1.0) ** np.arange(_TERMS)
# The table of the functions T_k(s) - T_k(0), for k from 1 up.
_TABLE = np.vstack([-_AT_START[1:], np.eye(_TERMS - 1)])
_RESOLVED, _DROPPED = 0.02, 1e-6  # of the tolerance: the last terms of a piece, and those not worth keeping
_SHORTEST = 1e-7  # seconds; only a jump of a variable that feeds nothing needs a piece this short


def dense_pieces(problem: SystemProblem, settings: Settings, piece: Piece) -> list[tuple]:
    """The fields of each. The variables that are not solved for may bend where the unknowns do not."""
    pieces: list[tuple] = []
    with problem.mode.rehearsing() as advance:
        for start, end in itertools.pairwise([piece.start, *piece.breaks().tolist(), piece.end]):
            advance(end)
            pieces += _fitted(problem, settings, piece, start, end) if end > start else ()
    return pieces


def _fitted(
    problem: SystemProblem, settings: Settings, piece: Piece, start: float, end: float
) -> Iterator[tuple]:
    times, rows = start + (end - start) * _POINTS, np.empty((_TERMS, problem.layout.width))
    problem.layout.fill(problem.equations.machine, times, piece(times), rows)
    rows = rows if problem.observes else rows[:, : problem.layout.stored]
    series = _TO_SERIES @ (rows - rows[0])
    sizes = np.fmax.reduce(np.abs(series) / (settings.scale(rows[0]) + 1e-10 * np.abs(rows[0])), axis=1)
    if end - start > _SHORTEST and sizes[-3:].max() > _RESOLVED:
        yield from _fitted(problem, settings, piece, start, (start + end) / 2)
        yield from _fitted(problem, settings, piece, (start + end) / 2, end)
        return
    terms = 1 + max(1, int(np.flatnonzero(sizes > _DROPPED).max(initial=0)))
    origin = rows[0] + _AT_START[:terms] @ series[:terms]
    yield start, end, end - start, origin, series[1:terms].T.copy(), _TABLE[:terms, : terms - 1].copy()
