"""Makes y consistent with x at the start and after an event, or says why it cannot be."""

import numpy as np
from scipy import optimize

from raptor_andes.integrator.failure import NOT_FINITE, Cause, IntegrationFailure, Kind, worst_row
from raptor_andes.integrator.loop import Integrator
from raptor_andes.simd.arrays import Floats
from raptor_andes.standalone.problems.jax_problem import JaxProblem

_LARGEST_SEARCH = 2000  # algebraic variables; the search works with a dense matrix
_SINGULAR = "dg/dy is singular, so g does not determine y (the system must be of index 1)"
_SINGULAR_WITH_MASS = "`mass @ x` and the algebraic equations do not determine x and y (the index must be 1)"


def restart(integrator: Integrator, problem: JaxProblem, t: float, z: Floats) -> None:
    """Raises `IntegrationFailure` if there is no such y, or if the equations are not finite there."""
    try:
        _newton(integrator, problem, t, z)
    except IntegrationFailure:
        better = _search(problem, t, z)
        if better is None:
            raise
        _newton(integrator, problem, t, better)
    force = problem.force(t, integrator.z)
    if not np.isfinite(force).all():
        raise IntegrationFailure(t, NOT_FINITE, problem.name_of(worst_row(force)))


def _newton(integrator: Integrator, problem: JaxProblem, t: float, z: Floats) -> None:
    states = problem.equations.differential
    singular = Cause(Kind.SINGULAR, _SINGULAR_WITH_MASS if problem.equations.mass else _SINGULAR)
    try:
        with np.errstate(all="ignore"):
            integrator.restart(t, z)
    except IntegrationFailure as failure:
        cause = singular if failure.cause.kind is Kind.SINGULAR else failure.cause
        raise IntegrationFailure(t, cause, failure.culprit) from None
    if states == len(z):
        return
    # The restart would let an impulse move the states, as a system of higher index needs.
    moved = np.abs(integrator.z - z)[:states] > 1e-3 * integrator.settings.scale(z)[:states] + 1e-25
    if moved.any() or np.isinf(integrator.atol).any():
        residual = problem.force(t, z)[states:]
        raise IntegrationFailure(t, singular, problem.name_of(states + worst_row(residual)))
    integrator.z[:states] = z[:states]


def _search(problem: JaxProblem, t: float, z: Floats) -> Floats | None:
    """A better start for Newton's method, from a trust-region search."""
    states, n = problem.equations.differential, len(z)

    def residual(y: Floats) -> Floats:
        return problem.force(t, np.append(z[:states], y))[states:]

    def slope(y: Floats) -> Floats:
        values, matrix = problem.jacobian(t, np.append(z[:states], y)), np.zeros((n - states, n - states))
        rows, columns = problem.pattern.rows - states, problem.pattern.columns - states
        kept = (rows >= 0) & (columns >= 0)
        matrix[rows[kept], columns[kept]] = values[kept]
        return matrix

    if not 0 < n - states <= _LARGEST_SEARCH or not np.isfinite(residual(z[states:])).all():
        return None
    found = optimize.root(residual, z[states:], jac=slope)
    if not np.abs(found.fun).max() <= 1e-3 * np.abs(residual(z[states:])).max():
        return None
    return np.append(z[:states], found.x)
