import numpy as np
import pytest
from numpy.testing import assert_allclose

from raptor_andes.integrator.linear.dense_lu import DenseShifted
from raptor_andes.integrator.linear.sparse_lu import SingularMatrix
from raptor_andes.integrator.problem import Pattern

PATTERN = Pattern(np.array([0, 0, 1, 1, 1, -1]), np.array([0, 1, 0, 1, 1, 0]))
SHIFTS = np.array([2 + 1j, 3, 2 + 1j, 3])


def test_real_complex_and_repeated_shifts():
    solver, mass = DenseShifted(), np.array([2.0, 0.0])
    solver.factor(PATTERN, np.array([1.0, 2, 3, 4, 5, 99]), mass, SHIFTS)
    right, out = np.random.default_rng(0).normal(size=(2, 2, 8))
    solver.solve(right, out)
    for shift, x, b in zip(SHIFTS, out.view(complex).T, right.view(complex).T, strict=True):
        assert_allclose((shift * np.diag(mass) - [[1, 2], [3, 9]]) @ x, b)


@pytest.mark.parametrize("entry", [0.0, np.nan])
def test_a_singular_matrix(entry):
    with pytest.raises(SingularMatrix):
        DenseShifted().factor(PATTERN, np.array([1.0, 2, 0, entry, 0, 0]), np.array([1.0, 0.0]), SHIFTS)
