"""EXAC1, ESAC1A, EXAC2 and AC8B as PSS/E has them, after OpenIPSL and IEEE 421.5."""

from raptor_andes.extra_models.base import NonNegative, Positive
from raptor_andes.extra_models.standard.blocks.diagram import larger
from raptor_andes.extra_models.standard.blocks.limited import reciprocal
from raptor_andes.extra_models.standard.blocks.parameters import per_unit, seconds
from raptor_andes.extra_models.standard.exciters.base import SATURATION, Exciter

_PID = ("KPR", "KIR", "KDR", "TDR")
_FOLLOWING = 0.005  # seconds in which AC8B's exciter follows the limit of its field current


class _AC1(Exciter):
    def declare_data(self) -> None:
        self.TR = seconds(0.0, "transducer")
        self.TB = seconds(0.0, "regulator lag")
        self.TC = seconds(0.0, "regulator lead")
        self.KA = per_unit(400.0, "regulator gain", Positive)
        self.TA = seconds(0.02, "regulator")
        self.VRMAX = per_unit(7.3, "upper limit of the exciter's field voltage")
        self.VRMIN = per_unit(-6.6, "lower limit of the exciter's field voltage")
        self.KF = per_unit(0.03, "rate feedback gain")
        self.TF = seconds(1.0, "rate feedback")
        self.declare_alternator()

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


class AC8B_PSSE(Exciter):
    """
    IEEE type AC8B exciter: an alternator with a PID regulator.

    ANDES's AC8B does not apply its limits `VFEMAX` and `VEMIN`.
    """

    record = "AC8B"
    dyr_fields = (
        *("TR", *_PID, "VPIDMAX", "VPIDMIN", "KA", "TA", "VRMAX", "VRMIN"),
        *("KC", "KD", "KE", "TE", "VFEMAX", "VEMIN", *SATURATION),
    )

    def declare_data(self) -> None:
        self.TR = seconds(0.0, "transducer")
        self.declare_pid(*_PID)
        self.VPIDMAX = per_unit(99.0, "upper limit of the PID regulator")
        self.VPIDMIN = per_unit(-99.0, "lower limit of the PID regulator")
        self.KA = per_unit(40.0, "amplifier gain", Positive)
        self.TA = seconds(0.0, "amplifier")
        self.VRMAX = per_unit(35.0, "upper limit of the exciter's field voltage")
        self.VRMIN = per_unit(0.0, "lower limit of the exciter's field voltage")
        self.VFEMAX = per_unit(99.0, "limit of the exciter's field current")
        self.VEMIN = per_unit(0.0, "lowest exciter voltage, which is never below zero")
        self.declare_alternator()

    def check_device(self, uid: int) -> None:
        super().check_device(uid)
        self.require_regulator(uid, "KPR", "KIR")

    def draw(self) -> str:
        # IEEE 421.5 bounds `ve` by the value at which `vfe` is VFEMAX. ANDES's anti-windup limit would pass
        # by a state that falls more slowly than that bound does.
        soon = self.derive("soon", f"{_FOLLOWING} / TE")
        field = self.alternator(f"vr - vfe + (allowed - allowed_in) / {soon}", larger("VEMIN"))
        self.constant("va0", "vfe0 / KA")
        pid = self.pid(_PID, "1", "VPIDMIN", "VPIDMAX")
        regulator = self.limited_lag("vr", f"KA * {pid}", "TA", "VRMIN", "VRMAX", "exciter field voltage")
        asked = f"vfe + {soon} * ({regulator} - vfe)"
        self.clip("allowed", asked, self.constant("no_floor", "-1e9"), "VFEMAX", "field current ahead")
        return field
