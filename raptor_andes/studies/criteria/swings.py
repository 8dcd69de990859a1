"""Finds the swings in all sources' angles at once, by the matrix pencil of Hua and Sarkar (1990)."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from raptor_andes.adapter.episodes.watch import RATE
from raptor_andes.simd.arrays import Complexes, Floats

_STRIDE = RATE // 12  # samples
_STEP = _STRIDE / RATE  # seconds
# Three running means, or a shaft's torsion would pass for a slow swing once samples are left out.
_SMOOTHING = functools.reduce(np.convolve, [np.ones(_STRIDE) / _STRIDE] * 3)
_NOISE = 1e-4  # of the largest singular value
_LEAST_PERIODS = 1.5
_CALM = 10.0  # percent; a swing with more has died out in the later half of a window


@dataclass(frozen=True, eq=False)
class Swing:
    rate: complex  # 1/s, as an eigenvalue
    shape: Complexes  # each source's part, and 1 for the one that swings most
    degrees: float  # that one's largest amplitude in the window
    late_degrees: float  # and its mean amplitude in the later half
    is_whole: bool  # whether the window shows enough of it

    @property
    def hertz(self) -> float:
        return self.rate.imag / (2 * np.pi)

    @property
    def percent(self) -> float:
        return -100 * self.rate.real / abs(self.rate)


class Fit:
    """Of `angles`, which has `RATE` rows a second and a column for each source. `rates` are its modes'."""

    def __init__(self, angles: Floats) -> None:
        smooth = sliding_window_view(angles, len(_SMOOTHING), axis=0)[::_STRIDE] @ _SMOOTHING
        # Differences take out the shift to a new operating point.
        self._moves = np.rad2deg(np.diff(smooth - smooth.mean(axis=1, keepdims=True), axis=0))
        self._factors = _factors(self._moves)
        self.rates: Complexes = np.log(self._factors) / _STEP

    def swings(self, smallest: float) -> list[Swing]:
        """Those that reach `smallest` degrees, apart from mere drifts."""
        moves, factors = self._moves, self._factors
        powers = _powers(factors, len(moves))
        weights = np.linalg.lstsq(powers, moves, rcond=None)[0]
        found = []
        for mode in np.flatnonzero((self.rates.imag > 0) & (factors.imag > 0)):
            rate, source = complex(self.rates[mode]), np.abs(weights[mode]).argmax()
            fitted, hertz = 2 * weights[mode, source] * powers[:, mode], rate.imag / (2 * np.pi)
            gain = (factors[mode] - 1) * (_SMOOTHING @ np.exp(rate * np.arange(len(_SMOOTHING)) / RATE))
            degrees = np.abs(fitted / gain)
            if degrees.max() < smallest:
                continue
            seen_for = min(len(moves) * _STEP, np.log(10) / max(rate.real, 1e-9))  # shorter if it grows
            is_calm, is_whole = -100 * rate.real / abs(rate) >= _CALM, hertz * seen_for >= _LEAST_PERIODS
            if is_whole or not is_calm:
                is_whole = is_calm or (is_whole and _is_there(fitted.real, moves[:, source], hertz * _STEP))
                late = float(np.sqrt(np.mean(degrees[len(degrees) // 2 :] ** 2)))
                shape = weights[mode] / weights[mode, source]
                found.append(Swing(rate, shape, float(degrees.max()), late, is_whole))
        return found


def _powers(factors: np.ndarray, count: int) -> np.ndarray:
    """Shape (count, modes). A mode that grows is counted back from the end, so that none overflows."""
    grows = np.abs(factors) > 1
    powers = np.vander(np.where(grows, 1 / factors, factors), count + 1, increasing=True).T
    return np.where(grows, powers[:0:-1], powers[:-1])


def _is_there(fitted: Floats, moves: Floats, cycles: float) -> bool:
    """In both halves. A kink, as where a governor reaches its limit, is fitted by modes that cancel."""
    half = len(moves) // 2
    wave = np.hanning(half) * np.exp(2j * np.pi * cycles * np.arange(half))
    return all(
        abs(moves[part] @ wave) > abs(fitted[part] @ wave) / 3 for part in (slice(half), slice(-half, None))
    )


def _factors(moves: Floats) -> np.ndarray:
    """By which each mode is multiplied in a step."""
    # Many sources tell close swings apart by their shapes. Fewer lags then leave room for more modes.
    lags = int(len(moves) * min(max(4 / moves.shape[1], 1 / 7), 1 / 3))
    size = len(moves) - lags + 1
    values, vectors = np.linalg.eigh(_diagonal_sums(moves @ moves.T, lags))
    order = min(int(np.count_nonzero(values > _NOISE**2 * values[-1])), size // 2)
    basis = vectors[:, size - order :]
    factors = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0]).astype(complex)
    return factors[np.abs(factors) > 1e-6]


def _diagonal_sums(matrix: Floats, count: int) -> Floats:
    """Of so many entries down the diagonal from each, by doubling. That is the Hankel matrix's square."""
    if count == 1:
        return matrix
    half, sums = count // 2, _diagonal_sums(matrix, count // 2)
    sums = sums[:-half, :-half] + sums[half:, half:]
    return sums[:-1, :-1] + matrix[count - 1 :, count - 1 :] if count % 2 else sums
