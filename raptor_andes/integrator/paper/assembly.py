"""Puts the chosen parts of the paper's method in the place of the tuned ones."""

from dataclasses import replace

from raptor_andes.integrator.basis.shapes import FixedBasis
from raptor_andes.integrator.method import Context, Method
from raptor_andes.integrator.paper.bases import SpectralRadius, polynomials
from raptor_andes.integrator.paper.controller import PrintedPI
from raptor_andes.integrator.paper.first_guess import TwoSlopes
from raptor_andes.integrator.paper.interval import Corrector, ReducedChord
from raptor_andes.integrator.paper.jacobian import FEW_STATES
from raptor_andes.integrator.paper.krylov import Krylov
from raptor_andes.integrator.paper.least_squares import LeastSquares
from raptor_andes.integrator.paper.recipes import Recipe
from raptor_andes.integrator.paper.reduced import Reduced
from raptor_andes.integrator.paper.residual import EndPointResidual
from raptor_andes.integrator.settings import Unsuitable
from raptor_andes.integrator.step.chord import Chord

_MOST_ROWS = 1200  # of the least-squares matrix, whose QR then takes about a second


def assemble(
    context: Context, method: Method, printed: frozenset[str], basis: str, points: int | None, recipe: Recipe
) -> Method:
    settings, reduced = context.settings, Reduced(context, recipe)
    points = points or settings.functions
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
        solver = ReducedChord(
            context, reduced, _corrector(context, len(reduced.states), points), points,
            recipe.most_corrections, estimates_error="acceptance" not in printed,
        )  # fmt: skip
        method = replace(method, solver=solver)
    if "controller" in printed:
        method = replace(method, controller=PrintedPI(context, reduced, recipe))
    return method


def _corrector(context: Context, states: int, points: int) -> Corrector:
    if points == context.settings.functions and states > FEW_STATES:
        return Krylov(context.counts)
    if states * points > _MOST_ROWS:
        raise Unsuitable(
            f"With more points than functions, the paper's solver factors a dense matrix of {states} states "
            f"× {points} points = {states * points} rows, and takes at most {_MOST_ROWS}. Leave out `points`."
        )
    return LeastSquares(context.counts, points)
