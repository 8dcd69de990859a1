"""EXAC1, ESAC1A and EXAC2 as PSS/E has them, after OpenIPSL and IEEE 421.5."""

from raptor_andes.extra_models.base import NonNegative, Positive
from raptor_andes.extra_models.standard.exciter import SATURATION, Exciter
from raptor_andes.extra_models.standard.limited_blocks import reciprocal
from raptor_andes.extra_models.standard.parameters import per_unit, positive_seconds, seconds


class _AC1(Exciter):
    def declare_data(self) -> None:
        self.TR = seconds(0.0, "transducer")
        self.TB = seconds(0.0, "regulator lag")
        self.TC = seconds(0.0, "regulator lead")
        self.KA = per_unit(400.0, "regulator gain", Positive)
        self.TA = seconds(0.02, "regulator")
        self.VRMAX = per_unit(7.3, "upper limit of the exciter's field voltage")
        self.VRMIN = per_unit(-6.6, "lower limit of the exciter's field voltage")
        self.TE = positive_seconds(0.8, "exciter")
        self.KF = per_unit(0.03, "rate feedback gain")
        self.TF = seconds(1.0, "rate feedback")
        self.KC = per_unit(0.2, "rectifier loading factor", NonNegative)
        self.KD = per_unit(0.38, "demagnetising factor")
        self.KE = per_unit(1.0, "exciter field constant")
        self.declare_saturation()

    def declare_amplifier_limits(self) -> None:
        self.VAMAX = per_unit(14.5, "upper regulator limit")
        self.VAMIN = per_unit(-14.5, "lower regulator limit")

    def amplify(self, name: str, start: str, lower: str, upper: str) -> str:
        error = self.voltage_error(
            f"({start}) / KA", self.rate("feedback", "vfe", "KF", "TF", "rate feedback")
        )
        shaped = self.lead_lag("shaped", error, "TC", "TB", "lead-lag")
        return self.limited_lag(name, f"KA * {shaped}", "TA", lower, upper, "regulator output")


class EXAC1_PSSE(_AC1):
    """
    IEEE type AC1 exciter of 1981.

    ANDES's EXAC1 passes over the transducer's lag `TR`, and lets the exciter's voltage go below zero.
    """

    record = "EXAC1"
    dyr_fields = (
        "TR",
        "TB",
        "TC",
        "KA",
        "TA",
        "VRMAX",
        "VRMIN",
        "TE",
        "KF",
        "TF",
        "KC",
        "KD",
        "KE",
        *SATURATION,
    )

    def draw(self) -> str:
        field = self.alternator()
        self.amplify("vr", "vfe0", "VRMIN", "VRMAX")
        return field


class ESAC1A_PSSE(_AC1):
    """
    IEEE type AC1A exciter.

    ANDES's ESAC1A has neither the rate feedback nor the limits `VRMAX` and `VRMIN`, and lets the exciter's
    voltage go below zero.
    """

    record = "ESAC1A"
    dyr_fields = (
        *("TR", "TB", "TC", "KA", "TA", "VAMAX", "VAMIN", "TE", "KF", "TF", "KC", "KD", "KE"),
        *(*SATURATION, "VRMAX", "VRMIN"),
    )

    def declare_data(self) -> None:
        super().declare_data()
        self.declare_amplifier_limits()

    def draw(self) -> str:
        field = self.alternator()
        self.clip(
            "vr", self.amplify("va", "vfe0", "VAMIN", "VAMAX"), "VRMIN", "VRMAX", "exciter field voltage"
        )
        return field


class EXAC2_PSSE(_AC1):
    """
    IEEE type AC2 exciter of 1981.

    ANDES's EXAC2 takes `KL` for `KH` in its start, and so is not at rest. It also has EXAC1's faults.
    """

    record = "EXAC2"
    dyr_fields = (
        *("TR", "TB", "TC", "KA", "TA", "VAMAX", "VAMIN", "KB", "VRMAX", "VRMIN"),
        *("TE", "KL", "KH", "KF", "TF", "KC", "KD", "KE", "VLR", *SATURATION),
    )

    def declare_data(self) -> None:
        super().declare_data()
        self.declare_amplifier_limits()
        self.KB = per_unit(1.0, "gain of the second stage", Positive)
        self.KL = per_unit(4.0, "gain of the field current limiter; 0 for none", NonNegative)
        self.KH = per_unit(0.0, "feedback gain of the exciter's field current")
        self.VLR = per_unit(10.0, "limit of the exciter's field current")

    def draw(self) -> str:
        field = self.alternator()
        order = f"{self.amplify('va', 'vfe0 / KB + KH * vfe0', 'VAMIN', 'VAMAX')} - KH * vfe"
        # The lesser of the order and KL (VLR - vfe), drawn so that VLR is a limit that can be named.
        asked = f"(1 - no_KL) * (vfe + {reciprocal(self, 'KL')} * ({order}))"
        allowed = self.clip("allowed", asked, self.constant("no_floor", "-1e9"), "VLR", "field current")
        gated = f"{order} + KL * ({allowed} - allowed_in)"
        self.clip("vr", f"KB * ({gated})", "VRMIN", "VRMAX", "exciter field voltage")
        return field
