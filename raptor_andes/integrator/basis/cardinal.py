"""A basis, with the small matrices that an interval solve needs."""

import functools

import numpy as np
from numpy.polynomial import chebyshev as series

from raptor_andes.integrator.basis.function_space import polynomial_table, radau_nodes, screened_table
from raptor_andes.integrator.trajectory import chebyshev
from raptor_andes.simd.arrays import LANES, Floats, aligned_zeros

_JUST_AFTER_START = 1e-14  # so that an input that jumps at t = 0 is read on the interval's side


def width_for(functions: int) -> int:
    """The lanes that a batch takes: one complex pair for every two nodes, and one for the audit."""
    return -(-(functions + functions % 2 + 2) // LANES) * LANES


class Basis:
    """N cardinal functions l_m, with l_m(0) = 0, that are 1 at one Radau node and 0 at the others.

    A batch has `width` points: the N nodes, then copies of the last one, then two audit points. Every
    matrix here multiplies a row of a batch from the right.
    """

    def __init__(self, table: Floats) -> None:
        self.table = table
        self.functions = count = table.shape[1]
        self.width = width = width_for(count)
        self.nodes = nodes = radau_nodes(count)

        # The first sees whatever happens before the first node, the second the widest gap.
        gaps = np.diff(nodes, prepend=0.0)
        widest = int(np.argmax(gaps))
        audits = np.array([_JUST_AFTER_START, nodes[widest] - gaps[widest] / 2])
        self.points = np.concatenate([nodes, np.ones(width - count - 2), audits])

        at_points = self.values(self.points)
        at_points[:, :count] = np.eye(count)
        self.at_points = _aligned(at_points)
        self.slopes_at_points = _aligned(self.slopes(self.points))
        self.differentiation = self.slopes(nodes).T
        self.level = self.at_points.sum(axis=0)  # the batch of a function that is 1 at every node
        self.to_start = _lagrange(nodes, np.zeros(1))[:, 0].copy()
        self._diagonalise(audits)

        self.samples = (1 - np.cos(np.pi * np.arange(width) / (width - 1))) / 2
        self.at_samples = _aligned(self.values(self.samples))
        self.slopes_at_samples = _aligned(self.slopes(self.samples))
        self.samples_to_series = _aligned(np.linalg.inv(chebyshev(self.samples, width)).T)

        fine = np.linspace(0, 1, 101)
        self.ramp_error = float(np.abs(nodes @ self.values(fine) - fine).max())

    def values(self, s: Floats) -> Floats:
        """Shape (functions, len(s))."""
        return (chebyshev(s, len(self.table)) @ self.table).T

    def slopes(self, s: Floats) -> Floats:
        """dl/ds, with shape (functions, len(s))."""
        return 2 * (chebyshev(s, len(self.table) - 1) @ series.chebder(self.table)).T

    def _diagonalise(self, audits: Floats) -> None:
        """W = V diag(λ) V⁻¹ splits the chord matrix into one system λ T / h - J for each conjugate pair."""
        count, width = self.functions, self.width
        poles, vectors = np.linalg.eig(self.differentiation)
        kept = np.flatnonzero(poles.imag >= 0)
        if 2 * len(kept) > width - 2:
            raise ValueError("the basis has too many real poles for the chord solver")
        forward = np.zeros((width, width // 2), dtype=complex)
        forward[:count, : len(kept)] = np.linalg.inv(vectors)[kept].T
        backward = np.zeros((count, width // 2), dtype=complex)
        backward[:, : len(kept)] = np.conj(vectors[:, kept] * np.where(poles[kept].imag > 0, 2, 1))
        self.from_modes = _aligned(backward.view(float).T @ self.at_points)

        # The last pair of lanes carries the two audit residuals, less the share that the correction in
        # the other lanes is about to remove. Index 0 is for differential rows, 1 for algebraic ones.
        self.to_modes = aligned_zeros(2, width, width)
        self.to_modes[:] = forward.view(float)
        self.to_modes[:, -2:, -2:] = np.eye(2)
        self.to_modes[0, :count, -2:] = -_lagrange(self.nodes, audits)
        self.to_modes[1, :count, -2:] = -self.values(audits)

        # A residual d π(s), with π zero at the nodes, leaves an error h d ∫π. This shift turns one into
        # the other for slow modes, and damps stiff ones.
        node_polynomial = series.Chebyshev.fromroots(self.nodes, domain=[0, 1])
        largest_integral = np.abs(node_polynomial.integ(lbnd=0)(self.nodes)).max()
        audit_shift = abs(node_polynomial(audits[1])) / largest_integral
        self.shifts = np.full(width // 2, audit_shift, dtype=complex)
        self.shifts[: len(kept)] = poles[kept]

        # π peaks at the start, where it acts only briefly. So it counts as it would a little way in.
        self.start_weight = float(node_polynomial(self.nodes[0] / 3) / node_polynomial(0.0))
        self.to_modes[:, :, -2] *= self.start_weight

        # The modes of a constant force and of a ramp. The nodes remove all of either from a differential
        # row, and rounding must not say otherwise: the first guess moves its origin by that lane.
        self.constant_modes = _aligned(self.to_modes.sum(axis=1))
        self.ramp_modes = _aligned(self.points @ self.to_modes)
        self.constant_modes[0, -2:] = self.ramp_modes[0, -2:] = 0.0


@functools.cache
def gaussian_basis(functions: int, shape_range: float, seed: int) -> Basis:
    return Basis(screened_table(functions, shape_range, seed))


@functools.cache
def polynomial_basis(functions: int) -> Basis:
    return Basis(polynomial_table(functions))


def _aligned(matrix: np.ndarray) -> Floats:
    copy = aligned_zeros(*matrix.shape)
    copy[:] = matrix
    return copy


def _lagrange(nodes: Floats, s: Floats) -> np.ndarray:
    """The polynomials through the nodes alone, with shape (nodes, len(s))."""
    return np.linalg.solve(chebyshev(nodes, len(nodes)).T, chebyshev(s, len(nodes)).T)
