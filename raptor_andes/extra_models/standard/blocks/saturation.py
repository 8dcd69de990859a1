"""Quadratic saturation through two given points."""

from andes.core import LessThan

from raptor_andes.extra_models.standard.base import StandardModel


class QuadraticSaturation:
    """The extra excitation `E S(E) = B (E - A)²` above `A`. A curve with `E1 E2 = 0` or no `S` is off."""

    def __init__(self, model: StandardModel, e1: str, s1: str, e2: str, s2: str) -> None:
        self._model = model
        first, second = f"sqrt({e1} * {s1})", f"sqrt({e2} * {s2})"
        model.derive("sat_slope", f"Indicator({e1} * {e2} > 0) * safe_div({second} - {first}, {e2} - {e1})")
        model.derive("sat_start", f"{e1} - safe_div({first}, sat_slope) + 1e6 * Indicator(sat_slope <= 0)")

    def at_start(self, level: str) -> str:
        return f"Indicator({level} > sat_start) * (sat_slope * ({level} - sat_start)) ** 2"

    def of(self, variable: str) -> str:
        model = self._model
        model.unsaturated = LessThan(getattr(model, variable), model.sat_start)
        return f"unsaturated_z0 * (sat_slope * ({variable} - sat_start)) ** 2"
