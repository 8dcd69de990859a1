"""Puts the chosen parts of the paper's method in the place of the tuned ones."""

from dataclasses import replace

from raptor_andes.integrator.basis.shapes import FixedBasis
from raptor_andes.integrator.chord import Chord
from raptor_andes.integrator.method import Context, Method
from raptor_andes.integrator.paper.bases import SpectralRadius, polynomials
from raptor_andes.integrator.paper.controller import PrintedPI
from raptor_andes.integrator.paper.first_guess import TwoSlopes
from raptor_andes.integrator.paper.least_squares import LeastSquares
from raptor_andes.integrator.paper.reduced import Reduced
from raptor_andes.integrator.paper.residual import EndPointResidual
from raptor_andes.integrator.settings import Unsuitable

# At either limit, the dense algebra of one interval takes about a second.
MOST_COEFFICIENTS, MOST_STATES = 1200, 1000


def assemble(
    context: Context, method: Method, printed: frozenset[str], basis: str, points: int | None
) -> Method:
    settings, reduced = context.settings, Reduced(context)
    points = points or settings.functions
    _check_size(len(reduced.states), points, printed)
    if "acceptance" in printed:  # the tuned test's early verdict does not apply
        chord = Chord(context, stops_early=False)
        method = replace(method, first_guess=chord, solver=chord, acceptance=EndPointResidual(reduced))
    if basis != "gaussian":
        method = replace(method, shapes=FixedBasis(polynomials(basis, settings.functions)))
    elif "shapes" in printed:
        for_chord = not {"first_guess", "solver", "acceptance"} <= printed
        method = replace(method, shapes=SpectralRadius(settings, reduced, for_chord=for_chord))
    if "first_guess" in printed:
        method = replace(method, first_guess=TwoSlopes(context, reduced))
    if "solver" in printed:
        solver = LeastSquares(context, reduced, points, estimates_error="acceptance" not in printed)
        method = replace(method, solver=solver)
    if "controller" in printed:
        method = replace(method, controller=PrintedPI(context, reduced))
    return method


def _check_size(states: int, points: int, printed: frozenset[str]) -> None:
    if "solver" in printed and states * points > MOST_COEFFICIENTS:
        raise Unsuitable(
            f"The paper's interval solve factors a dense matrix of {states} states × {points} points = "
            f"{states * points} rows, and takes at most {MOST_COEFFICIENTS}. Use the default preset."
        )
    if printed and states > MOST_STATES:
        raise Unsuitable(
            f"The paper's method forms the dense Jacobian of the reduced system, and takes at most "
            f"{MOST_STATES} states, not {states}. Use the default preset."
        )
