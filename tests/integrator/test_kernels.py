"""Each compiled kernel against a plain NumPy twin."""

import numpy as np
import pytest
import scipy.sparse

from raptor_andes.adapter.system.row_kernels import copy_runs
from raptor_andes.integrator.basis.cardinal import gaussian_basis
from raptor_andes.integrator.events import event_kernels
from raptor_andes.integrator.linear.node_lu import NodeLU
from raptor_andes.integrator.linear.small_lu import SmallShifted
from raptor_andes.integrator.linear.sparse_lu import SingularMatrix, SparseShifted
from raptor_andes.integrator.multirate.patches import Course, Patched, Patches
from raptor_andes.integrator.problem import Pattern
from raptor_andes.integrator.step import chord_kernels
from raptor_andes.integrator.trajectory import Piece

RANDOM = np.random.default_rng(1)


def solve_all(solver, pattern, values, mass, shifts):
    n, live = len(mass), pattern.rows >= 0
    jacobian = scipy.sparse.coo_array(
        (values[live], (pattern.rows[live], pattern.columns[live])), (n, n)
    ).toarray()
    right, out = RANDOM.normal(size=(n, 2 * len(shifts))), np.empty((n, 2 * len(shifts)))
    solver.factor(pattern, values, mass, shifts)
    solver.solve(right, out)
    for k, shift in enumerate(shifts):
        expected = np.linalg.solve(shift * np.diag(mass) - jacobian, right.view(complex)[:, k])
        assert out.view(complex)[:, k] == pytest.approx(expected, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("shifts", [4, 8])
@pytest.mark.parametrize("n, entries", [(1, 2), (60, 70), (60, 400)])  # the middle one has many blocks
def test_sparse_lu(n, entries, shifts):
    rows, columns = np.hstack([RANDOM.integers(0, n, (2, entries)), [np.arange(n)] * 2, [[-1], [0]]])
    pattern, mass, solver = Pattern(rows, columns), RANDOM.integers(0, 3, n).astype(float), SparseShifted()
    values = RANDOM.normal(size=len(rows))
    for _ in range(3):
        values = values * RANDOM.uniform(0.9, 1.1, len(rows))
        solve_all(solver, pattern, values, mass, RANDOM.uniform(1, 9, 2 * shifts).view(complex))
    assert solver.analyses == 1


@pytest.mark.parametrize("shifts", [4, 12])
@pytest.mark.parametrize("n, entries", [(1, 2), (20, 30), (20, 400)])
def test_small_lu(n, entries, shifts):
    rows, columns = np.hstack(
        [RANDOM.integers(0, n, (2, entries)), [np.arange(n), np.arange(n)[::-1]], [[-1], [0]]]
    )
    pattern, mass, solver = Pattern(rows, columns), RANDOM.integers(0, 3, n).astype(float), SmallShifted(n)
    for _ in range(3):
        solve_all(
            solver,
            pattern,
            RANDOM.normal(size=len(rows)),
            mass,
            RANDOM.uniform(1, 9, 2 * shifts).view(complex),
        )


@pytest.mark.parametrize("functions", [5, 6, 9])
@pytest.mark.parametrize("mass", [[1.0], [0, 2.0, 0, -1.0, 0, 1.0, 1.0]])
@pytest.mark.parametrize("entries", [6, 60])
def test_factors_by_node_give_newtons_step_and_the_error_that_it_leaves(functions, mass, entries):
    basis, mass, n, length = gaussian_basis(functions, 0.02, 0), np.array(mass), len(mass), 0.3
    rows, columns = np.hstack([RANDOM.integers(0, n, (2, entries)), [np.arange(n)] * 2])
    values, jacobians = RANDOM.normal(size=(len(rows), basis.width)), np.zeros((n, n, basis.width))
    np.add.at(jacobians, (rows, columns), values)
    lu, (right, out) = (
        NodeLU(Pattern(rows, columns), mass, basis.width),
        RANDOM.normal(size=(2, n, basis.width)),
    )
    unevenness = lu.take(values, basis, length)
    assert lu.factor(basis, length)
    lu.compiled.solve(right, out)

    step = out[:, :functions]
    left = right - mass[:, None] * (step @ basis.slopes_at_points) / length
    left += np.einsum("ijm,jm->im", jacobians, step @ basis.at_points)
    assert left[:, :functions] == pytest.approx(0, abs=1e-8)
    for lane, weight in (-2, basis.start_weight), (-1, 1.0):
        damping = np.diag(basis.shifts[-1].real / length * mass) - jacobians[:, :, lane]
        assert out[:, lane] == pytest.approx(weight * np.linalg.solve(damping, left[:, lane]), rel=1e-6)

    order = np.argsort(mass != 0, kind="stable")
    damping = (np.diag(basis.shifts[-1].real / length * mass) - jacobians.transpose(2, 0, 1))[:, order][
        :, :, order
    ]
    minors = np.abs([np.linalg.det(damping[:, :k, :k]) for k in range(n - np.count_nonzero(mass), n + 1)])
    pivots = np.vstack([minors[0], minors[1:] / minors[:-1]])
    assert unevenness == pytest.approx((pivots.max(axis=1) / pivots.min(axis=1)).max())
    assert mass.all() or lu.take(0 * values, basis, length) == np.inf


@pytest.mark.parametrize("pivot", [0.0, 1e-14])
def test_bad_pivots_go_back_to_klu(pivot):
    pattern, solver = Pattern(*np.indices((2, 2)).reshape(2, -1)), SparseShifted()
    for values in [5.0, 1, 1, 5], [pivot, 1, 1, pivot]:
        solve_all(solver, pattern, np.array(values), np.zeros(2), np.ones(4, complex))
    assert solver.analyses == 2


@pytest.mark.parametrize("values", [[1.0, 2, 2, 4], [1, np.nan, 0, 1], [0.0, 0, 0, 0]])
@pytest.mark.parametrize("solver", [SparseShifted(), SmallShifted(2)])
def test_a_singular_matrix_is_reported(values, solver):
    pattern = Pattern(*np.indices((2, 2)).reshape(2, -1))
    with pytest.raises(SingularMatrix):
        solver.factor(pattern, np.array(values), np.zeros(2), np.ones(4, complex))


@pytest.mark.parametrize("functions", [5, 6, 9])
def test_a_chord_correction_solves_the_kronecker_system(functions):
    basis, n, length = gaussian_basis(functions, 0.02, 0), 4, 0.3
    jacobian, mass = RANDOM.normal(size=(n, n)), np.array([1.0, 0, 2, 0])
    origin, (forces, new_forces) = RANDOM.normal(size=n), RANDOM.normal(size=(2, n, basis.width))
    for batch in forces, new_forces:  # the spare lanes repeat the last node
        batch[:, functions:-2] = batch[:, functions - 1, None]
    increments = RANDOM.normal(size=(n, functions)) @ basis.at_points
    residual = (
        forces[:, :functions] - mass[:, None] * (increments[:, :functions] @ basis.differentiation.T) / length
    )
    chord = np.kron(np.diag(mass), basis.differentiation / length) - np.kron(jacobian, np.eye(functions))
    step = np.linalg.solve(chord, residual.ravel()).reshape(n, functions) @ basis.at_points
    expected = increments + step

    right, modes, points = np.empty((3, n, basis.width))
    solver = SparseShifted()
    solver.factor(Pattern(*np.indices((n, n)).reshape(2, -1)), jacobian.ravel(), mass, basis.shifts / length)
    chord_kernels.residual_modes(
        forces, increments, mass, length, basis.slopes_at_points, basis.to_modes, right
    )
    solver.solve(right, modes)
    weights = np.empty(n)
    sizes = chord_kernels.apply_correction(
        modes, basis.from_modes, basis.level, basis.to_start, 0.0, mass, np.full(n, 0.5), 0.0, np.inf, 1.0,
        origin, increments, points, forces, length, 0.0, weights,
    )  # fmt: skip
    assert increments == pytest.approx(expected, rel=1e-7)
    assert points == pytest.approx(origin[:, None] + expected, rel=1e-7)
    undamped = residual * np.array([length, 1, length / 2, 1])[:, None]
    assert sizes == pytest.approx([2 * np.abs(v).max() for v in (step, modes[:, -2:], expected, undamped)])

    further = np.empty_like(increments)
    chord_kernels.overshoot(modes, basis.from_modes, 3.0, origin, increments, further, points)
    assert further == pytest.approx(expected + 3 * step, rel=1e-7)
    assert points == pytest.approx(origin[:, None] + further)
    after = (
        new_forces[:, :functions]
        - mass[:, None] * (further[:, :functions] @ basis.differentiation.T) / length
    )
    shared = np.minimum(np.abs(after), np.abs(residual)) * (after * residual > 0) * weights[:, None]
    assert chord_kernels.unreversed_residual(
        forces, new_forces, further, mass, length, basis.slopes_at_points, weights
    ) == pytest.approx(shared.max())


def test_the_linear_guess_is_the_residual_of_standing_still():
    basis, force, mass = gaussian_basis(9, 0.1, 0), RANDOM.normal(size=3), np.array([1.0, 0, 2])
    drift, (quick, plain, still) = RANDOM.normal(size=3), np.zeros((3, 3, basis.width))
    forces = force[:, None] + np.outer(drift, basis.points)
    chord_kernels.linear_modes(force, mass, basis.constant_modes, quick)
    chord_kernels.add_ramp_modes(drift, mass, basis.ramp_modes, quick)
    chord_kernels.residual_modes(forces, still, mass, 1.0, basis.slopes_at_points, basis.to_modes, plain)
    assert quick == pytest.approx(plain, abs=1e-10)


def test_reading_a_piece():
    basis, origin, increments = gaussian_basis(6, 0.5, 0), RANDOM.normal(size=5), RANDOM.normal(size=(5, 8))
    s, piece = np.linspace(0, 1, 19), Piece(2.0, 2.5, 0.5, origin, increments, basis.table)
    expected = origin[:, None] + increments[:, :6] @ basis.values(s)
    assert piece(2 + s / 2) == pytest.approx(expected.T, abs=1e-12)

    points, rates = np.zeros((2, 5, 8))
    event_kernels.sample(
        origin, increments, 0.5, np.arange(5), basis.at_samples, basis.slopes_at_samples, points, rates
    )
    assert points == pytest.approx(piece(2 + basis.samples / 2).T, abs=1e-12)
    assert rates == pytest.approx(2 * increments[:, :6] @ basis.slopes(basis.samples))


def first_crossing(*guards, veto=-1):
    basis = gaussian_basis(6, 0.02, 0)
    values = np.array([guard(basis.samples) for guard in guards])
    count = len(guards) - (veto >= 0)
    crossings = np.empty(count)
    cut, _ = event_kernels.first_crossing(
        values, np.arange(count), np.full(count, veto), basis.samples_to_series, 1e-6, crossings,
        np.empty(count),
    )  # fmt: skip
    return cut, np.flatnonzero(crossings == cut).tolist()


def test_the_first_crossing_is_the_first_root():
    for _ in range(200):
        guard = np.polynomial.Chebyshev(RANDOM.normal(size=8), domain=[0, 1])
        guard = guard - guard(0) + 0.5
        roots = [root.real for root in guard.roots() if abs(root.imag) < 1e-9 and 0 < root.real <= 1]
        assert first_crossing(guard)[0] == pytest.approx(min(roots, default=event_kernels.NEVER), abs=1e-9)


@pytest.mark.parametrize("centre", [0.004, 0.3, 0.517, 0.995])
def test_a_graze_between_samples_is_found(centre):
    assert first_crossing(lambda s: (s - centre) ** 2 - 1e-8)[0] == pytest.approx(centre - 1e-4, abs=1e-8)
    assert first_crossing(lambda s: (s - centre) ** 2 + 1e-8)[0] == event_kernels.NEVER


def test_only_crossings_within_the_slack_are_taken_together():
    guards = (lambda s: 0.5 - s), (lambda s: 0.5 + 1e-8 - s), (lambda s: 0.5001 - s)
    assert first_crossing(*guards) == (pytest.approx(0.5), [0, 1])


def test_a_veto_delays_a_crossing():
    assert first_crossing(lambda s: 0.2 - s, lambda s: 0.7 - s, veto=1)[0] == pytest.approx(0.7)


def test_only_a_small_violation_at_the_start_is_forgiven():
    assert first_crossing(lambda s: s - 1e-5)[0] == event_kernels.NEVER
    assert first_crossing(lambda s: s - 1e-2)[0] == 0
    assert first_crossing(lambda s: -s - 1e-5)[0] == 0


@pytest.mark.parametrize(("stiffness", "precision"), [(1.0, np.float32), (1e7, np.float64)])
def test_single_precision_serves_only_where_it_is_good_enough(stiffness, precision, monkeypatch):
    """A chain of springs, which nothing but its mass holds in place."""
    monkeypatch.setattr("raptor_andes.integrator.linear.sparse_lu.LEAST_FOR_SINGLES", 0)
    n, solver, shifts = 30, SparseShifted(), np.full(4, 1 + 1j)
    links = np.diff(np.eye(n), axis=0)
    jacobian = -links.T @ (stiffness * RANDOM.uniform(1, 2, (n - 1, 1)) * links)
    pattern, right, out = Pattern(*np.nonzero(jacobian)), RANDOM.uniform(1, 2, (n, 8)), np.empty((n, 8))
    for _ in range(12):
        solver.factor(pattern, jacobian[jacobian != 0], np.ones(n), shifts, roughly=True)
    solver.solve(right, out)
    assert solver._store.factors.values.dtype == precision
    assert out.view(complex) == pytest.approx(
        np.linalg.solve(shifts[0] * np.eye(n) - jacobian, right.view(complex)), rel=1e-5
    )


@pytest.mark.parametrize("functions", [6, 9])
def test_patches_lie_over_a_piece_and_move_with_it(functions):
    basis, own = gaussian_basis(functions, 0.02, 0), np.array([1, 3])

    def piece(start, end, n, origin=1.0):
        increments = RANDOM.normal(size=(n, functions)) @ basis.at_points
        return Piece(start, end, 1.1 * (end - start), origin * RANDOM.normal(size=n), increments, basis.table)

    whole, first, second = piece(0.0, 1.0, 5), piece(0.2, 0.5, 2), piece(0.5, 0.9, 2)
    times, patches = np.linspace(0, 1, 21), Patches.of([Course(0, own, own, [first, second])])
    patched = Patched(0.0, 1.0, whole.length, whole.origin, whole.increments, whole.table, patches)
    expected, covered = whole(times), np.zeros((21, 5), dtype=bool)
    for patch in first, second:
        inside = (times > patch.start) & (times <= patch.end)
        expected[np.ix_(inside, own)], covered[np.ix_(inside, own)] = patch(times[inside]), True
    assert patched(times) == pytest.approx(expected) and patched.at(times[7]) == pytest.approx(expected[7])

    added = piece(0.0, 1.0, 5, origin=0.0)
    patches.add(0.0, added.length, added.increments, added.table)
    assert patched(times) == pytest.approx(expected + covered * added(times), abs=1e-3)


def test_runs_are_copied_and_checked():
    values, rows, runs = RANDOM.normal(size=(3, 22)), np.zeros((3, 30)), np.array([[0, 2, 19], [19, 25, 3]])
    assert copy_runs(values, runs, rows, 1, 25)
    assert np.array_equal(rows[:, np.r_[3:22, 26:29]], values) and np.count_nonzero(rows) == values.size
    for column, finite in (4, False), (18, False), (20, True):
        spoilt = values.copy()
        spoilt[2, column] = np.inf
        assert copy_runs(spoilt, runs, rows, 1, 25) == finite
