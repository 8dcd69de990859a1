import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from raptor_andes.integrator.basis import function_space
from raptor_andes.integrator.basis.cardinal import gaussian_basis, polynomial_basis
from raptor_andes.integrator.basis.shapes import LADDER, ladder_basis


def growth(basis, z):
    """What one interval does to the solution of x' = z x."""
    count = basis.functions
    return 1 + z * np.linalg.solve(basis.differentiation - z * np.eye(count), np.ones(count))[-1]


@pytest.fixture(autouse=True, scope="module")
def scratch_cache(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bases")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(function_space, "user_folder", lambda: folder)
        yield


@settings(max_examples=25, deadline=None, phases=[Phase.generate])
@given(st.integers(0, 2**32), st.integers(2, 9), st.integers(0, len(LADDER) - 1))
def test_every_seed_gives_an_a_stable_and_accurate_scheme(seed, functions, rung):
    basis = ladder_basis(functions, rung, seed, 0.1)
    polynomials = function_space.oscillation_error(function_space.polynomial_table(functions))
    assert function_space.oscillation_error(basis.table) <= 1.2 * polynomials
    left_half_plane = np.outer(np.geomspace(0.013, 2e5, 60), np.exp(1j * np.linspace(np.pi / 2, np.pi, 7)))
    assert (
        max(abs(growth(basis, z)) for z in left_half_plane.ravel())
        <= 1 + 1.01 * function_space.STABILITY_SLACK
    )
    assert abs(growth(basis, -1e9)) < 1e-6


def test_the_screen_does_turn_draws_away():
    stream = np.random.default_rng(0)
    tables = [function_space.gaussian_table(stream.uniform(0, 0.5, 6)) for _ in range(12)]
    verdicts = {function_space.is_a_stable(2 * _slopes(table)) for table in tables}
    assert verdicts == {True, False}


def _slopes(table):
    series = np.polynomial.chebyshev
    return series.chebval(2 * function_space.radau_nodes(table.shape[1]) - 1, series.chebder(table)).T


def test_the_basis_spans_its_gaussians():
    shapes, s = function_space.gaussian_shapes(6, 0.5, 3), np.linspace(0, 1, 17)
    basis = gaussian_basis(6, 0.5, 3)
    assert ((shapes > 0) & (shapes < 0.5)).all()
    for j, shape in enumerate(shapes):
        at_nodes, between = (x * np.exp(-shape * (x - (j + 0.5) / 6) ** 2) for x in (basis.nodes, s))
        assert at_nodes @ basis.values(s) == pytest.approx(between, abs=1e-13)


def test_an_odd_number_of_flat_gaussians_tends_to_polynomials_and_seeds_differ():
    assert gaussian_basis(5, 1e-9, 0).differentiation == pytest.approx(
        polynomial_basis(5).differentiation, abs=1e-6
    )
    assert (
        np.abs(gaussian_basis(6, 0.5, 0).differentiation - gaussian_basis(6, 0.5, 1).differentiation).max()
        > 1e-3
    )


def test_a_damaged_or_unwritable_cache_changes_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(function_space, "user_folder", lambda: tmp_path)
    table = function_space.screened_table(6, 0.1, 5)
    (kept,) = tmp_path.iterdir()
    assert np.array_equal(function_space.screened_table(6, 0.1, 5), table)
    kept.write_bytes(b"\x93NUMPY")
    assert np.array_equal(function_space.screened_table(6, 0.1, 5), table)
    monkeypatch.setattr(function_space, "user_folder", lambda: kept / "not a folder")
    assert np.array_equal(function_space.screened_table(6, 0.1, 5), table)
