"""Exciters with a commutator: IEEET2, ESDC1A, EXDC1 and DC4B, after OpenIPSL and, for EXDC1, GridKit."""

from raptor_andes.extra_models.base import Positive
from raptor_andes.extra_models.standard.blocks.parameters import (
    Choice,
    per_unit,
    positive_seconds,
    seconds,
)
from raptor_andes.extra_models.standard.exciters.base import SATURATION, Exciter

_PID = ("KP", "KI", "KD", "TD")


class _DCExciter(Exciter):
    """As in PSS/E, `KE = 0` asks for the value that starts the regulator at a tenth of its ceiling, and
    `VRMAX = 0` for limits that just let the exciter reach `E2`.
    """

    def declare_data(self) -> None:
        self.TR = seconds(0.0, "transducer")
        self.KA = per_unit(40.0, "regulator gain", Positive)
        self.TA = seconds(0.05, "regulator")
        self.VRMAX = per_unit(10.0, "upper regulator limit; 0 to work out both from E2")
        self.VRMIN = per_unit(-10.0, "lower regulator limit")
        self.KE = per_unit(1.0, "exciter field constant; 0 to work it out from the start")
        self.TE = positive_seconds(0.5, "exciter")
        self.KF = per_unit(0.05, "rate feedback gain")
        self.declare_saturation()

    def check_device(self, uid: int) -> None:
        if self.datum("VRMAX", uid) == 0:
            ceiling = (self.datum("SE2", uid) + max(self.datum("KE", uid), 0)) * self.datum("E2", uid)
            if ceiling <= 0:
                self.refuse(uid, "VRMAX", "asks for a limit from E2 and SE2, which give none")
            self.VRMAX.v[uid], self.VRMIN.v[uid] = ceiling, -ceiling
        super().check_device(uid)

    def rotate(self, regulator: str) -> str:
        """The exciter itself. It sets `vr0`, the start of the regulator's output."""
        saturation = self.saturation()
        self.constant("extra0", saturation.at_start("vf0"))
        self.constant("KE0", "safe_div(VRMAX / 10 - extra0, vf0)")
        field = f"(KE + {self.is_zero('KE')} * KE0)"
        self.constant("vr0", f"{field} * vf0 + extra0")
        self.state("ve", f"{regulator} - {field} * ve", "vf0", "exciter voltage", "TE")
        self.ve.e_str += f" - ue * {saturation.of('ve')}"
        return "ve"

    def keep_above(self, lower: str) -> None:
        self.hold_within("ve", lower, lower, no_upper=True)


class IEEET2(_DCExciter):
    """IEEE type 2 exciter of 1968, with rate feedback from the regulator's output."""

    record = "IEEET2"
    dyr_fields = ("TR", "KA", "TA", "VRMAX", "VRMIN", "KE", "TE", "KF", "TF1", "TF2", *SATURATION)

    def declare_data(self) -> None:
        super().declare_data()
        self.TF1 = seconds(1.0, "first rate feedback")
        self.TF2 = seconds(0.5, "second rate feedback")

    def draw(self) -> str:
        exciter = self.rotate("vr")
        error = self.voltage_error("vr0 / KA", self.rate_feedback("vr", "vr0"))
        self.limited_lag("vr", f"KA * {error}", "TA", "VRMIN", "VRMAX", "regulator output")
        return exciter


class _DC1(_DCExciter):
    dyr_fields = (
        *("TR", "KA", "TA", "TB", "TC", "VRMAX", "VRMIN"),
        *("KE", "TE", "KF", "TF1", "Switch", *SATURATION),
    )

    def declare_data(self) -> None:
        super().declare_data()
        self.TB = seconds(0.0, "regulator lag")
        self.TC = seconds(0.0, "regulator lead")
        self.TF1 = seconds(1.0, "rate feedback")
        self.Switch = Choice(0, "a field that PSS/E reserves", {0: "always"})

    def draw(self) -> str:
        exciter = self.rotate("vr")
        error = self.voltage_error("vr0 / KA", self.rate("feedback", exciter, "KF", "TF1", "rate feedback"))
        shaped = self.lead_lag("shaped", error, "TC", "TB", "lead-lag")
        self.limited_lag("vr", f"KA * {shaped}", "TA", *self.regulator_limits(), "regulator output")
        return exciter

    def regulator_limits(self) -> tuple[str, str]:
        return "VRMIN", "VRMAX"


class ESDC1A_PSSE(_DC1):
    """IEEE type DC1A exciter. Its voltage does not go below zero."""

    record = "ESDC1A"

    def draw(self) -> str:
        exciter = super().draw()
        self.keep_above(self.zero())
        return exciter


class EXDC1(_DC1):
    """IEEE type DC1 exciter of 1981 on the machine's shaft, so that its voltage goes with the speed."""

    record = "EXDC1"

    def draw(self) -> str:
        return f"omega * {super().draw()}"


class DC4B(_DCExciter):
    """IEEE type DC4B exciter: a PID regulator that is fed from the machine's terminals."""

    record = "DC4B"
    dyr_fields = (
        *("OEL", "UEL", "TR", "KP", "KI", "KD", "TD", "VRMAX", "VRMIN"),
        *("KA", "TA", "KE", "TE", "KF", "TF", "VEMIN", *SATURATION),
    )

    def declare_data(self) -> None:
        super().declare_data()
        places = {0: "nowhere", 1: "at the summing point", 2: "at a gate"}
        self.OEL = Choice(1, "where an over-excitation limiter would act", places)
        self.UEL = Choice(1, "where an under-excitation limiter would act", places)
        self.declare_pid(*_PID)
        self.TF = seconds(1.0, "rate feedback")
        self.VEMIN = per_unit(0.0, "lowest exciter voltage")

    def check_device(self, uid: int) -> None:
        super().check_device(uid)
        self.require_regulator(uid, "KP", "KI")

    def draw(self) -> str:
        exciter = self.rotate("vr")
        self.keep_above("VEMIN")
        self.constant("va0", "vr0 / vbus")
        feedback = self.rate("feedback", exciter, "KF", "TF", "rate feedback")
        pid = self.pid(_PID, "KA", "VRMIN", "VRMAX", feedback)
        self.limited_lag("vr", f"vbus * {pid}", "TA", *self.bridge_limits(), "bridge output")
        return exciter
