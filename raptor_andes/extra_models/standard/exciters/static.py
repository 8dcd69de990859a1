"""EXST1, ESST1A and ESST4B as PSS/E has them, after OpenIPSL, GridKit and IEEE 421.5."""

from raptor_andes.extra_models.base import NonNegative, Number, Positive
from raptor_andes.extra_models.standard.blocks.limited import clipped_start, limited_pi, polyline, reciprocal
from raptor_andes.extra_models.standard.blocks.parameters import Choice, per_second, per_unit, seconds
from raptor_andes.extra_models.standard.exciters.base import Exciter


class _ST1(Exciter):
    def declare_data(self) -> None:
        self.TR = seconds(0.0, "transducer")
        self.VIMAX = per_unit(1.0, "upper limit of the voltage error")
        self.VIMIN = per_unit(-1.0, "lower limit of the voltage error")
        self.TC = seconds(1.0, "regulator lead")
        self.TB = seconds(10.0, "regulator lag")
        self.KA = per_unit(200.0, "regulator gain", Positive)
        self.TA = seconds(0.02, "regulator")
        self.VRMAX = per_unit(7.0, "upper limit of the bridge, at rated voltage")
        self.VRMIN = per_unit(-6.0, "lower limit of the bridge, at rated voltage")
        self.KC = per_unit(0.0, "rectifier loading factor")
        self.KF = per_unit(0.0, "rate feedback gain")
        self.TF = seconds(1.0, "rate feedback")

    def shape(self, error: str) -> str:
        limited = self.clip("error", error, "VIMIN", "VIMAX", "limited voltage error")
        return self.lead_lag("shaped", limited, "TC", "TB", "lead-lag")

    def bridge(self, order: str, floor: str) -> str:
        """Where the bus is too low for the field's current, the limits meet at the lower one."""
        self._ranges.append(("VRMIN", "VRMAX"))
        self.signal("efd_min", floor, "lowest field voltage")
        self.signal("span", "vbus * VRMAX - KC * XadIfd - efd_min", "distance between the bridge's limits")
        polyline(self, "efd_max", "span", "efd_min", {self.zero(): "1"}, "highest field voltage")
        return self.clip("efd", order, "efd_min", "efd_max", "bridge output")


class EXST1_PSSE(_ST1):
    """
    IEEE type ST1 exciter of 1981.

    ANDES's EXST1 tests its output limits on the rate feedback, not on the output, and does not scale them
    with the terminal voltage.
    """

    record = "EXST1"
    dyr_fields = ("TR", "VIMAX", "VIMIN", "TC", "TB", "KA", "TA", "VRMAX", "VRMIN", "KC", "KF", "TF")

    def draw(self) -> str:
        error = self.voltage_error("vf0 / KA", self.rate("feedback", "vr", "KF", "TF", "rate feedback"))
        regulator = self.lag("vr", f"KA * {self.shape(error)}", "TA", "regulator output")
        return self.bridge(regulator, "vbus * VRMIN - KC * XadIfd")


class ESST1A_PSSE(_ST1):
    """
    IEEE type ST1A exciter.

    ANDES's ESST1A adds a stabiliser's signal to the voltage error even with `VOSc = 2`, and with `UELc = 1`
    its voltage reference is 999 too high.
    """

    record = "ESST1A"
    dyr_fields = (
        *("UELc", "VOSc", "TR", "VIMAX", "VIMIN", "TC", "TB", "TC1", "TB1", "KA", "TA"),
        *("VAMAX", "VAMIN", "VRMAX", "VRMIN", "KC", "KF", "TF", "KLR", "ILR"),
    )

    def declare_data(self) -> None:
        super().declare_data()
        gates = {0: "nowhere", 1: "at the summing point", 2: "at the first gate", 3: "at the second gate"}
        self.UELc = Choice(1, "where an under-excitation limiter would act", gates)
        places = {0: "as 1", 1: "at the summing point", 2: "after the regulator"}
        self.VOSc = Choice(1, "where a stabiliser acts", places)
        self.TC1 = seconds(0.0, "second regulator lead")
        self.TB1 = seconds(0.0, "second regulator lag")
        self.VAMAX = per_unit(15.0, "upper regulator limit")
        self.VAMIN = per_unit(-15.0, "lower regulator limit")
        self.KLR = per_unit(0.0, "gain of the field current limiter", NonNegative)
        self.ILR = per_unit(4.4, "field current at which its limiter starts")

    def draw(self) -> str:
        feedback = self.rate("feedback", "vr", "KF", "TF", "rate feedback", start="vf0")
        error = self.voltage_error("(vf0 + KLR * Indicator(XadIfd > ILR) * (XadIfd - ILR)) / KA", feedback)
        # A stabiliser adds its signal to the error, from where it can be taken back.
        late = f"{self.is_set_to('VOSc', 2)} * ({error} - vref + vm + {feedback})"
        self.signal("vs", late, "stabilising signal after the regulator", start="0")
        shaped = self.lead_lag("shaped1", self.shape(f"{error} - vs"), "TC1", "TB1", "second lead-lag")
        regulator = self.limited_lag("va", f"KA * {shaped}", "TA", "VAMIN", "VAMAX", "regulator output")
        held_back = polyline(self, "held_back", "XadIfd", "0", {"ILR": "KLR"}, "field current limiter")
        return self.bridge(self.signal("vr", f"{regulator} + vs - {held_back}", "order"), "vbus * VRMIN")


class ESST4B_PSSE(Exciter):
    """
    IEEE type ST4B exciter.

    ANDES's ESST4B takes the stator current on the system's base, and lets its integrals wind up beyond their
    limits. With an integral gain of zero it hides the start in that integral, which shifts the limits before
    it.
    """

    record = "ESST4B"
    dyr_fields = (
        *("TR", "KPR", "KIR", "VRMAX", "VRMIN", "TA", "KPM", "KIM", "VMMAX", "VMMIN"),
        *("KG", "KP", "KI", "VBMAX", "KC", "XL", "THETAP"),
    )

    def declare_data(self) -> None:
        self.TR = seconds(0.0, "transducer")
        self.KPR = per_unit(4.0, "voltage regulator's proportional gain", NonNegative)
        self.KIR = per_second(4.0, "voltage regulator's integral gain", NonNegative)
        self.VRMAX = per_unit(1.0, "upper limit of the voltage regulator")
        self.VRMIN = per_unit(-0.87, "lower limit of the voltage regulator")
        self.TA = seconds(0.01, "voltage regulator")
        self.KPM = per_unit(1.0, "field regulator's proportional gain", NonNegative)
        self.KIM = per_second(0.0, "field regulator's integral gain", NonNegative)
        self.VMMAX = per_unit(1.0, "upper limit of the field regulator")
        self.VMMIN = per_unit(-0.87, "lower limit of the field regulator")
        self.KG = per_unit(0.0, "feedback gain of the field voltage", NonNegative)
        self.KP = per_unit(6.0, "gain of the voltage source")
        self.KI = Number(default=0.0, info="gain of the current source", unit="p.u.", ipower=True)
        self.VBMAX = per_unit(8.0, "highest supply voltage", Positive)
        self.KC = per_unit(0.1, "rectifier loading factor", NonNegative)
        self.XL = Number(default=0.0, info="reactance of the voltage source", unit="p.u.", ipower=True)
        self.THETAP = Number(default=0.0, info="angle of the voltage source", unit="degree")

    def check_device(self, uid: int) -> None:
        super().check_device(uid)
        if not (self.datum("KP", uid) or self.datum("KI", uid)):
            self.refuse(uid, "KP", "and KI = 0 leave the exciter without a source")

    def draw(self) -> str:
        supply = self._supply()
        firing0 = f"safe_div(vf0, {supply})"
        inner_x0 = self._integral_start(firing0, "KPM", "KIM", "VMMIN", "VMMAX")
        vr0 = f"(KG * vf0 + {reciprocal(self, 'KPM')} * ({firing0} - firing_x))"
        outer_x0 = self._integral_start(vr0, "KPR", "KIR", "VRMIN", "VRMAX")
        error = self.voltage_error("0")
        self.vi.v_str = f"{reciprocal(self, 'KPR')} * ({vr0} - vr_x)"
        self.vref.v_str = "v + vi"

        regulator = limited_pi(self, "vr", error, ("KPR", "KIR"), ("VRMIN", "VRMAX"), outer_x0)
        order = self.lag("va", regulator, "TA", "field voltage order")
        # Limits that the voltage regulator's own already keep to would only double its switches.
        reach = "Indicator(KPM * VRMAX > VMMAX) + Indicator(KPM * VRMIN < VMMIN) + Indicator(VMMIN > 0)"
        needed = self.derive("clips", f"Indicator(KIM + KG + {reach} > 0)")
        firing = limited_pi(
            self, "firing", order, ("KPM", "KIM"), ("VMMIN", "VMMAX"), inner_x0,
            feedback=f"KG * {supply}", used=needed,
        )  # fmt: skip
        return f"{supply} * {firing}"

    def _supply(self) -> str:
        self.read_stator()
        self.derive("KP_re", "KP * cos(THETAP * pi / 180)")
        self.derive("KP_im", "KP * sin(THETAP * pi / 180)")
        d, q = "(vd - XL * Iq)", "(vq + XL * Id)"
        real, imaginary = f"KP_re * {d} - KP_im * {q} - KI * Iq", f"KP_re * {q} + KP_im * {d} + KI * Id"
        # The last terms keep the root away from zero, where it has no derivative.
        source = self.signal("source", f"sqrt(({real}) ** 2 + ({imaginary}) ** 2 + 1 - ue + 1e-12)", "source")
        return self.lesser("vb", self.rectifier(source), "VBMAX", "supply voltage")

    def _integral_start(self, output: str, proportional: str, integral: str, lower: str, upper: str) -> str:
        """Without an integral gain, a standing error holds the output."""
        standing = self.derive(
            f"only_{proportional}", f"Indicator({integral} <= 0) * Indicator({proportional} > 0)"
        )
        return f"(1 - {standing}) * {output} + {standing} * {clipped_start('0', lower, upper)}"
