"""Turns a set of functions into cardinal form, in extended precision.

The matrix of Gaussians at the nodes has a condition of 1e10 to 1e17, so the solver never sees their
coefficients. It works with the values at the nodes, which describe the same functions.
"""

import contextlib
import functools
import io
from collections.abc import Callable
from typing import Any

import numpy as np

from raptor_andes.files.drafts import write_file
from raptor_andes.simd.arrays import Floats
from raptor_andes.simd.cache import user_folder

_MOST_DRAWS = 60
# Gaussians follow no solution exactly, so |R(iy)| strays from 1 near y = 0 by their own small error.
STABILITY_SLACK = 1e-7
# A draw may follow a typical oscillation this much worse than polynomials. With an even number of
# functions, an unlucky one is ten times worse.
_WORST_ERROR_RATIO = 1.2
_RADIANS_PER_FUNCTION = 4 / 9
_CACHE_FORMAT = 2

Function = Callable[[Any], tuple[Any, Any]]  # s -> (value, slope), as mpmath numbers


@functools.cache
def radau_nodes(count: int) -> Floats:
    """The right Radau points in (0, 1]."""
    roots = np.polynomial.legendre.legroots([0] * (count - 1) + [-1, 1])
    return np.append((np.sort(roots.real)[:-1] + 1) / 2, 1.0)


class NoStableDraw(ValueError):
    """Few functions cannot take a wide range of shapes."""


def gaussian_shapes(count: int, shape_range: float, seed: int) -> Floats:
    """The first draw of α ~ U(0, shape_range) from the seeded stream that is A-stable and accurate."""
    stream = np.random.default_rng(seed)
    allowed = _WORST_ERROR_RATIO * oscillation_error(polynomial_table(count))
    for _ in range(_MOST_DRAWS):
        shapes = stream.uniform(0, shape_range, count)
        stable = is_a_stable(_Cardinal(_gaussians(shapes), _digits(count, shape_range)).differentiation())
        if stable and oscillation_error(gaussian_table(shapes)) <= allowed:
            return shapes
    raise NoStableDraw(f"{_MOST_DRAWS} draws gave no sound basis of {count} Gaussians up to {shape_range:g}")


def oscillation_error(table: Floats) -> float:
    """In following exp(iωs), for an ω that so many functions usually span."""
    count, s = table.shape[1], np.linspace(0, 1, 101)
    rate = 1j * _RADIANS_PER_FUNCTION * count
    followed = np.polynomial.chebyshev.chebval(2 * s - 1, table @ np.expm1(rate * radau_nodes(count)))
    return max(float(np.abs(followed - np.expm1(rate * s)).max()), 1e-13)


def gaussian_table(shapes: Floats) -> Floats:
    """The table of a `Piece` for the functions s exp(-α_j (s - β_j)²), with uniform centres β."""
    count, widest = len(shapes), float(np.max(shapes))
    terms = count + 12 + int(6 * np.sqrt(widest))
    return _Cardinal(_gaussians(shapes), _digits(count, widest)).table(terms)


def polynomial_table(count: int) -> Floats:
    """The table of a `Piece` for s p(s), with p of a degree below `count`."""
    points = np.append(0.0, radau_nodes(count))
    return np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * points - 1, count))[:, 1:].copy()


def screened_table(count: int, shape_range: float, seed: int) -> Floats:
    """`gaussian_table` of a screened draw. Finding one takes a while, so the outcome is kept on disk."""
    path = user_folder() / f"basis{_CACHE_FORMAT}-{count}-{shape_range!r}-{seed}.npy"
    try:
        table = np.load(path)
    except (OSError, ValueError, EOFError):
        table = np.zeros(0)
        with contextlib.suppress(NoStableDraw):
            table = gaussian_table(gaussian_shapes(count, shape_range, seed))
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            np.save(content := io.BytesIO(), table)  # to a file, NumPy may not notice a full disk
            write_file(path, content.getvalue())
    if not table.size:
        raise NoStableDraw(f"there is no sound basis of {count} Gaussians up to {shape_range:g}")
    return table


def is_a_stable(differentiation: Floats) -> bool:
    """No pole in the left half-plane, and |R(iy)| <= 1, where R(z) = 1 + z e_N' (W - z)⁻¹ 1."""
    count = len(differentiation)
    poles = np.linalg.eigvals(differentiation)
    # More than one real pole would take more than ⌈N/2⌉ factorisations.
    if poles.real.min() <= 0 or np.count_nonzero(poles.imag == 0) > 1:
        return False
    z = 1j * np.geomspace(1e-3, 1e4, 1000)
    matrices = differentiation - z[:, None, None] * np.eye(count)
    growth = 1 + z * np.linalg.solve(matrices, np.ones((len(z), count, 1)))[:, -1, 0]
    return bool(np.abs(growth).max() <= 1 + STABILITY_SLACK)


def _digits(count: int, shape_range: float) -> int:
    """Flat Gaussians are nearly dependent: each function costs digits."""
    return 40 + int(count * (2 + max(0.0, -np.log10(shape_range))))


def _gaussians(shapes: Floats) -> list[Function]:
    import mpmath

    def gaussian(shape: float, centre: float) -> Function:
        def value_and_slope(s: Any) -> tuple[Any, Any]:
            bell = mpmath.exp(-shape * (s - centre) ** 2)
            return s * bell, bell * (1 - 2 * shape * s * (s - centre))

        return value_and_slope

    return [gaussian(float(shape), (j + 0.5) / len(shapes)) for j, shape in enumerate(shapes)]


class _Cardinal:
    """The combinations of `functions` that are 1 at one node and 0 at the others."""

    def __init__(self, functions: list[Function], digits: int) -> None:
        import mpmath

        self._mp, self._functions, self._digits = mpmath, functions, digits
        with mpmath.workdps(digits):
            self._nodes = [mpmath.mpf(float(s)) for s in radau_nodes(len(functions))]
            self._inverse = self._sample(self._nodes, 0) ** -1

    def differentiation(self) -> Floats:
        with self._mp.workdps(self._digits):
            return np.array((self._sample(self._nodes, 1) * self._inverse).tolist(), dtype=float)

    def table(self, terms: int) -> Floats:
        mp = self._mp
        with mp.workdps(self._digits):
            angles = [mp.pi * (k + mp.mpf(0.5)) / terms for k in range(terms)]
            values = self._sample([(1 + mp.cos(angle)) / 2 for angle in angles], 0) * self._inverse
            transform = mp.matrix(
                [[mp.cos(k * angle) * (2 if k else 1) / terms for angle in angles] for k in range(terms)]
            )
            return np.array((transform * values).tolist(), dtype=float)

    def _sample(self, points: list[Any], derivative: int) -> Any:
        return self._mp.matrix([[function(s)[derivative] for function in self._functions] for s in points])
