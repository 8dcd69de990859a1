"""Named choices of the method's parts."""

from collections.abc import Callable

from raptor_andes.integrator.acceptance import OffNodeResidual
from raptor_andes.integrator.chord import Chord
from raptor_andes.integrator.controller import PIController
from raptor_andes.integrator.method import Context, Method
from raptor_andes.integrator.shapes import ExcitedMotion

Preset = Callable[[Context], Method]


def tuned(context: Context) -> Method:
    chord = Chord(context)
    return Method(
        ExcitedMotion(context), chord, chord, OffNodeResidual(context.settings), PIController(context)
    )


PRESETS: dict[str, Preset] = {"default": tuned}
