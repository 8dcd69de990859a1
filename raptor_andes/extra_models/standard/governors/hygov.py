"""HYGOV as PSS/E has it, after OpenIPSL."""

from raptor_andes.extra_models.base import NonNegative, Positive
from raptor_andes.extra_models.standard.blocks.parameters import (
    per_second,
    per_unit,
    positive_seconds,
    seconds,
)
from raptor_andes.extra_models.standard.governors.base import Governor

_LEAK = 1e-4  # of a shut gate, whose head would otherwise be 0 / 0


class HYGOV_PSSE(Governor):
    """
    Hydro turbine and governor.

    ANDES's HYGOV leaves `r Tr` out of its integral, limits that integral and not the gate, and converts `Dt`
    to the system's base once too often.
    """

    record = "HYGOV"
    dyr_fields = ("R", "r", "Tr", "Tf", "Tg", "VELM", "GMAX", "GMIN", "Tw", "At", "Dt", "qNL")

    def declare_data(self) -> None:
        self.R = per_unit(0.05, "permanent droop", NonNegative)
        self.r = per_unit(0.3, "temporary droop", Positive)
        self.Tr = positive_seconds(5.0, "governor")
        self.Tf = positive_seconds(0.05, "filter")
        self.Tg = seconds(0.5, "servo")
        self.VELM = per_second(0.2, "fastest movement of the gate, either way", NonNegative)
        self.GMAX = per_unit(1.0, "upper gate limit")
        self.GMIN = per_unit(0.0, "lower gate limit")
        self.Tw = positive_seconds(1.0, "water")
        self.At = per_unit(1.2, "turbine gain", Positive)
        self.Dt = per_unit(0.0, "turbine damping")
        self.qNL = per_unit(0.08, "flow at no load")

    def draw(self, extra_order: str) -> str:
        self.constant("gate0", "pm0 / At + qNL")
        error = f"R * (gate0 + {extra_order} / At - wanted) + 1 - omega"
        filtered = self.lag("error", error, "Tf", "filtered speed error", start="0")
        asked = f"({filtered} / Tr + ({error} - {filtered}) / Tf) / r"
        closing = self.derive("minus_VELM", "-VELM")
        moving = self.clip("gate_rate", asked, closing, "VELM", "gate's speed", allow_adjust=False)
        self.hold_within(self.state("wanted", moving, "gate0", "desired gate"), "GMIN", "GMAX")
        gate = self.lag("gate", "wanted", "Tg", "gate")

        # A pump's gate is below zero. Its flow is kept positive, where the water column is stable.
        self.constant("direction", "1 - 2 * Indicator(gate0 < 0)")
        self.constant("flow0", f"sqrt(gate0 ** 2 + {_LEAK**2})")
        self.state("flow", "1 - head", "flow0", "water flow", "Tw")
        head = self.signal("head", f"flow ** 2 / ({gate} ** 2 + {_LEAK**2})", "head")
        return f"{head} * (pm0 + At * direction * (flow - flow0)) - Dt * {gate} * (omega - 1)"
