"""IEEET1, IEEEX1, EXDC2 and ESDC2A as PSS/E has them, after OpenIPSL and IEEE 421.5."""

from raptor_andes.extra_models.standard.blocks.parameters import Choice, seconds
from raptor_andes.extra_models.standard.exciters.base import SATURATION
from raptor_andes.extra_models.standard.exciters.dc import _DC1, _DCExciter


class IEEET1_PSSE(_DCExciter):
    """
    IEEE type 1 exciter of 1968.

    ANDES's IEEET1 takes `KE = 0` literally, and `VRMAX = 0` for no limit. PSS/E works both out.
    """

    record = "IEEET1"
    dyr_fields = ("TR", "KA", "TA", "VRMAX", "VRMIN", "KE", "TE", "KF", "TF", "Switch", *SATURATION)

    def declare_data(self) -> None:
        super().declare_data()
        self.TF = seconds(1.0, "rate feedback")
        self.Switch = Choice(0, "a field that PSS/E reserves", {0: "always"})

    def draw(self) -> str:
        exciter = self.rotate("vr")
        error = self.voltage_error("vr0 / KA", self.rate("feedback", exciter, "KF", "TF", "rate feedback"))
        self.limited_lag("vr", f"KA * {error}", "TA", "VRMIN", "VRMAX", "regulator output")
        return exciter


class IEEEX1_PSSE(_DC1):
    """
    IEEE type DC1 exciter of 1981.

    ANDES's IEEEX1 takes `KE = 0` and `VRMAX = 0` literally. PSS/E works both out.
    """

    record = "IEEEX1"


class EXDC2_PSSE(_DC1):
    """
    IEEE type DC2 exciter of 1981, whose regulator is fed from the machine's terminals.

    ANDES's EXDC2 takes `KE = 0` and `VRMAX = 0` literally, does not scale its limits with the terminal
    voltage, and multiplies its output by the speed.
    """

    record = "EXDC2"

    def regulator_limits(self) -> tuple[str, str]:
        return self.bridge_limits()


class ESDC2A_PSSE(EXDC2_PSSE):
    """
    IEEE type DC2A exciter.

    ANDES's ESDC2A has IEEET1's faults, passes over the transducer's lag `TR`, and lets the exciter's voltage
    go below zero.
    """

    record = "ESDC2A"

    def draw(self) -> str:
        exciter = super().draw()
        self.keep_above(self.zero())
        return exciter
