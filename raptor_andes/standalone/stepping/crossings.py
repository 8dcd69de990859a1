"""Finds where the guards of state events pass through zero.

A guard can be far faster than the trajectory, so each piece is halved into panels until a Chebyshev
series resolves it. The true guard is then read at the samples and at the series' extrema, and a change of
sign is narrowed down to neighbouring floating-point times.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.polynomial import chebyshev

from raptor_andes.integrator.failure import Cause, IntegrationFailure, Kind
from raptor_andes.integrator.settings import Settings
from raptor_andes.integrator.trajectory import Piece
from raptor_andes.simd.arrays import LANES, Floats, Indices
from raptor_andes.standalone.problems.jax_problem import JaxProblem

_SAMPLES = 32
_GRID = -np.cos(np.pi * np.arange(_SAMPLES) / (_SAMPLES - 1))
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_GRID, _SAMPLES - 1)).T
_TAIL = 6  # the last terms of a series, which tell what it misses
_RESOLVED = 1e-9  # of the guard's size
_NEAR = 1e-3  # of the guard's size: this close, it is still at its zero
_SHORTEST_PANEL = 1e-10  # of the piece; only a kink or a jump needs one so short
_MOST_PANELS = 100_000
_HAIR = 1e-300
CROWDED_UNITS = 1e6  # of roundoff in the time: events this close cannot be told apart
_ROUNDING = 8 * np.finfo(float).eps


class Crossings:
    """`_side` is the sign that each guard had last. It is 0 for one that sits at zero, until it leaves."""

    def __init__(self, problem: JaxProblem, settings: Settings, directions: Sequence[float]) -> None:
        self._problem, self._settings, self._directions = problem, settings, np.sign(directions)
        self._side, self._offset, self._size = np.zeros((3, len(directions)))
        # For a guard that rebounds after its switch: the side that it came from, when, and how far it gets.
        self._origin, self._since, self._peak = np.zeros((3, len(directions)))
        self._signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(problem.mass), LANES))
        self._signs[:, 0] = 0.0

    def start(self, t: float, z: Floats) -> None:
        self._side = np.sign(self.values(t, z))

    def values(self, t: float, z: Floats) -> Floats:
        return self._at(np.full(LANES, t), np.repeat(z[:, None], LANES, axis=1))[:, 0]

    def first(self, piece: Piece, after: float) -> tuple[float, Indices] | None:
        """The first time beyond `after` at which guards fire, and which. It lies just past the zero."""
        for times, values in self._panels(piece, after):
            signs = np.sign(values)
            np.maximum(self._peak, (self._origin[:, None] * values).max(axis=1), out=self._peak)
            if (signs == self._side[:, None]).all():
                continue
            for k in range(1, len(times)):
                if self._fires(signs[:, k]).any():
                    t, values = self._narrow(piece, times[k - 1], times[k])
                    return t, self._cross(values)
                self._pass(signs[:, k])
        return None

    def jumped(self, t: float, z: Floats, before: Floats, switched: Sequence[int]) -> Indices:
        """The guards that a switch has thrown across zero. `before` holds their `values` from before it.

        Those that have just `switched` do not fire again, whichever way they now leave zero.
        """
        after, own = self.values(t, z), np.isin(np.arange(len(before)), switched)
        continuous = np.abs(after - before) <= self._spread(t, z, self._settings.scale(z))
        # Solving y anew shifts a guard within the tolerance, which must not count as a crossing.
        at_zero = continuous & (np.abs(before) <= _NEAR * self._size)
        self._offset = np.where(at_zero, self._offset + after - np.where(own, 0.0, before), 0.0)
        signs = np.sign(self.values(t, z))
        fired = np.flatnonzero(self._fires(signs) & ~own & ~at_zero)
        self._origin = np.where(own, -self._side * at_zero, self._origin)
        self._since[own], self._peak[own] = t, 0.0
        self._side = np.where(at_zero, np.where(own, 0.0, self._side), signs)
        return fired

    def settling(self, t: float, z: Floats, fired: Indices) -> Indices:
        """Those of the guards whose rebound was too small to follow, as of a ball that comes to rest."""
        brief = t - self._since <= CROWDED_UNITS * np.spacing(abs(t))
        small = brief | (self._peak <= self._spread(t, z, self._settings.scale(z)))
        return fired[((self._origin != 0) & small)[fired]]

    def _cross(self, values: Floats) -> Indices:
        firing = self._fires(np.sign(values))
        # A guard that is exactly zero here has crossed too, whether or not in the direction that fires.
        touching = (values == 0) & (self._side != 0)
        self._offset[touching] += self._side[touching] * _HAIR
        self._side = np.where(touching, -self._side, np.where(values != 0, np.sign(values), self._side))
        return np.flatnonzero(firing)

    def _fires(self, signs: Floats) -> np.ndarray:
        return (self._side != 0) & (signs != self._side) & (self._directions != self._side)

    def _pass(self, signs: Floats) -> None:
        self._side = np.where(signs != 0, signs, self._side)
        self._origin[self._side == -self._origin] = 0.0

    def _narrow(self, piece: Piece, left: float, right: float) -> tuple[float, Floats]:
        while True:
            times = np.linspace(left, right, _SAMPLES)
            values = self._on(piece, times)
            firing = np.asarray(self._fires(np.sign(values.T)).any(axis=1))
            k = 1 + int(np.argmax(firing[1:])) if firing[1:].any() else _SAMPLES - 1
            if right - left <= max(_SAMPLES * np.spacing(abs(right)), 1e-20 * piece.length):
                return float(times[k]), values[:, k]
            left, right = times[k - 1], times[k]

    def _panels(self, piece: Piece, after: float) -> Iterator[tuple[Floats, Floats]]:
        """Times in order, between which no guard turns round near zero, and the guards there."""
        pending = [(after, piece.end)] if after < piece.end else []
        for count in range(_MOST_PANELS):
            if not pending:
                return
            left, right = pending.pop()
            times = left + (right - left) * (_GRID + 1) / 2
            times[-1] = right
            values = self._on(piece, times)
            series, size = values @ _TO_SERIES, np.abs(values).max(axis=1)
            if count == 0 and after == piece.start:
                self._size = size
            tail = np.abs(series[:, -_TAIL:]).sum(axis=1)
            clearance = np.abs(series[:, 0]) - np.abs(series[:, 1:]).sum(axis=1)
            near = clearance <= 1e3 * tail
            if not near.any():
                self._offset[clearance > 1e3 * np.abs(self._offset)] = 0.0
                yield times, values
                continue
            z = piece.at(right)
            reach = np.abs(piece.origin) + np.abs(piece.increments).max(axis=1)
            noise = self._spread(right, z, _ROUNDING * reach, _ROUNDING * max(abs(left), abs(right)))
            unresolved = near & (tail > _RESOLVED * size + _TAIL * noise)
            if unresolved.any() and right - left > max(
                _SHORTEST_PANEL * piece.length, 64 * np.spacing(abs(right))
            ):
                pending += [((left + right) / 2, right), (left, (left + right) / 2)]
                continue
            turns = left + (right - left) * (_turning_points(series[near & ~unresolved]) + 1) / 2
            if len(turns):
                padded = np.resize(turns, -(-len(turns) // _SAMPLES) * _SAMPLES)
                times, values = np.append(times, padded), np.hstack([values, self._on(piece, padded)])
                times, unique = np.unique(times, return_index=True)
                values = values[:, unique]
            # Rounding alone does not take a guard off its zero.
            values[
                (self._side == 0)[:, None] & (np.abs(values) <= np.minimum(noise, _NEAR * size)[:, None] / 8)
            ] = 0.0
            yield times, values
        raise IntegrationFailure(
            after,
            Cause(Kind.NO_PROGRESS, "a guard varies too fast to be followed; set `max_step`"),
            f"events[{np.argmax(unresolved)}]",
        )

    def _spread(self, t: float, z: Floats, moves: Floats, delay: float = 0.0) -> Floats:
        """How much each guard changes when the variables and the time move by this much."""
        times = t + delay * np.sign(np.arange(LANES)) * (-1) ** np.arange(LANES)
        values = self._problem.guards_at(times, z[:, None] + moves[:, None] * self._signs)
        return np.nan_to_num(np.abs(values - values[:, :1])).max(axis=1)

    def _on(self, piece: Piece, times: Floats) -> Floats:
        points = piece(times).T
        points[:, times == piece.start] = piece.origin[:, None]
        return self._at(times, points)

    def _at(self, times: Floats, points: Floats) -> Floats:
        values = self._problem.guards_at(times, points)
        if not np.isfinite(values).all():
            lane, guard = np.argwhere(~np.isfinite(values.T))[0]
            raise IntegrationFailure(
                float(times[lane]), Cause(Kind.NOT_FINITE, "a guard is NaN or infinite"), f"events[{guard}]"
            )
        return values - self._offset[:, None]


def _turning_points(series: Floats) -> Floats:
    points = [np.zeros(0)]
    for terms in series:
        slope = chebyshev.chebder(chebyshev.chebtrim(terms, 1e-13 * np.abs(terms).max()))
        if abs(slope[0]) < np.abs(slope[1:]).sum():
            roots = chebyshev.chebroots(slope)
            points.append(roots.real[(np.abs(roots.imag) < 1e-3) & (np.abs(roots.real) < 1)])
    return np.concatenate(points)
