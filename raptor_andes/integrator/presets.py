"""Named choices of the method's parts."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

from raptor_andes.integrator.basis.shapes import ExcitedMotion, FixedBasis, ladder_basis
from raptor_andes.integrator.method import Context, Method
from raptor_andes.integrator.paper.recipes import RECIPES, Recipe
from raptor_andes.integrator.step.acceptance import OffNodeResidual
from raptor_andes.integrator.step.chord import Chord
from raptor_andes.integrator.step.controller import PIController

Preset = Callable[[Context], Method]
PARTS = tuple(field.name for field in fields(Method))
BASES = ("gaussian", "chebyshev", "legendre")


def tuned(context: Context) -> Method:
    if context.problem.is_small:
        from raptor_andes.integrator.step.stage_jacobians import (
            TurningChord,  # a grid does without its kernels
        )

        chord: Chord = TurningChord(context)
    else:
        chord = Chord(context)
    return Method(ExcitedMotion(context), chord, chord, OffNodeResidual(context), PIController(context))


def for_plants(context: Context) -> Method:
    """With one basis, so that the pieces of many plants can be read together."""
    settings = context.settings
    flattest = FixedBasis(ladder_basis(settings.functions, 0, settings.seed, settings.rtol))
    return replace(tuned(context), shapes=flattest)


@dataclass(frozen=True)
class Mixture:
    """The tuned method, with the paper's choice for each of the `PARTS` that is in `printed`."""

    printed: frozenset[str] = frozenset()
    basis: str = "gaussian"
    points: int | None = None  # of the paper's interval solve; as many as functions by default
    recipe: Recipe = RECIPES["paper"]

    def __call__(self, context: Context) -> Method:
        if not self.printed and self.basis == "gaussian":
            return tuned(context)
        from raptor_andes.integrator.paper.assembly import assemble

        return assemble(context, tuned(context), self.printed, self.basis, self.points, self.recipe)


PRESETS: dict[str, Preset] = {
    "default": tuned,
    **{name: Mixture(frozenset(PARTS), recipe=recipe) for name, recipe in RECIPES.items()},
}
