"""Exciters with a rectifier: SCRX, EXPIC1, ESAC6A and IEEET3, after OpenIPSL, GridKit and IEEE 421.5."""

from collections.abc import Iterator

from andes.core import LessThan

from raptor_andes.extra_models.base import NonNegative, Number, Positive
from raptor_andes.extra_models.standard.blocks.diagram import larger
from raptor_andes.extra_models.standard.blocks.parameters import Choice, per_unit, positive_seconds, seconds
from raptor_andes.extra_models.standard.exciters.base import SATURATION, Exciter

# A bridge that cannot reverse its current stops it through this many field resistances, not at a stroke.
_BLOCKING = 1000
_ROUNDING = 0.01  # p.u.: below about this, IEEET3's supply falls to zero with a finite slope


class SCRX(Exciter):
    """Static exciter, fed from the machine's bus or from a solid source."""

    record = "SCRX"
    dyr_fields = ("TATB", "TB", "K", "TE", "EMIN", "EMAX", "CSWITCH", "RCRFD")

    def declare_data(self) -> None:
        self.TATB = per_unit(0.1, "lead over lag time constant", NonNegative)
        self.TB = seconds(10.0, "regulator lag")
        self.K = per_unit(100.0, "regulator gain", Positive)
        self.TE = seconds(0.05, "exciter")
        self.EMIN = per_unit(-4.0, "lower limit")
        self.EMAX = per_unit(5.0, "upper limit")
        self.CSWITCH = Choice(0, "source", {0: "the bus", 1: "solid"})
        self.RCRFD = per_unit(0.0, "crowbar over field resistance; 0 if the current can reverse", NonNegative)

    def draw(self) -> str:
        source = "(CSWITCH + (1 - CSWITCH) * vbus)"
        error = self.voltage_error(f"vf0 / (K * {source})")
        shaped = self.lead_lag("shaped", error, "TATB * TB", "TB", "lead-lag")
        regulator = self.limited_lag("vr", f"K * {shaped}", "TE", "EMIN", "EMAX", "regulator output")
        bridge = self.signal("bridge", f"{source} * {regulator}", "bridge voltage")
        self.signal("blocking", f"-{_BLOCKING} * XadIfd", "lowest voltage that the bridge can impose")
        self.blocked = LessThan(self.bridge, self.blocking, z0=1, z1=0)
        self.reversed = LessThan(self.XadIfd, getattr(self, self.zero()), z0=1, z1=0)
        one_way = (
            f"reversed_z0 * (blocked_z0 * {bridge} + blocked_z1 * blocking) - reversed_z1 * RCRFD * XadIfd"
        )
        two_way = self.is_zero("RCRFD")
        return f"{two_way} * {bridge} + (1 - {two_way}) * ({one_way})"


class EXPIC1(Exciter):
    """Exciter with a PI regulator and a compound source."""

    record = "EXPIC1"
    dyr_fields = (
        *("TR", "KA", "TA1", "VR1", "VR2", "TA2", "TA3", "TA4", "VRMAX", "VRMIN", "KF", "TF1", "TF2"),
        *("EFDMAX", "EFDMIN", "KE", "TE", *SATURATION, "KP", "KI", "KC"),
    )

    def declare_data(self) -> None:
        self.TR = seconds(0.0, "transducer")
        self.KA = Positive(default=3.5, info="integral gain", unit="p.u./s")
        self.TA1 = seconds(1.0, "PI regulator's lead")
        self.VR1 = per_unit(1.0, "upper limit of the PI regulator")
        self.VR2 = per_unit(-0.87, "lower limit of the PI regulator")
        self.TA2 = seconds(0.0, "filter's first lag")
        self.TA3 = seconds(0.0, "filter's lead")
        self.TA4 = seconds(0.0, "filter's second lag")
        self.VRMAX = per_unit(1.0, "upper limit after the filter")
        self.VRMIN = per_unit(-0.87, "lower limit after the filter")
        self.KF = per_unit(0.0, "rate feedback gain")
        self.TF1 = seconds(1.0, "first rate feedback")
        self.TF2 = seconds(0.0, "second rate feedback")
        self.EFDMAX = per_unit(8.0, "upper limit of the exciter's input")
        self.EFDMIN = per_unit(0.0, "lower limit of the exciter's input")
        self.KE = per_unit(0.0, "exciter field constant")
        self.TE = seconds(0.0, "exciter (0 if there is none)")
        self.declare_saturation()
        self.KP = per_unit(6.0, "gain of the voltage source; with KI = 0 too, the source is 1")
        self.KI = Number(default=0.0, info="gain of the current source", unit="p.u.", ipower=True)
        self.KC = per_unit(0.0, "rectifier loading factor", NonNegative)

    def draw(self) -> str:
        solid = self.derive("solid", "Indicator(Abs(KP) + Abs(KI) <= 0)")
        # The last terms keep the root away from zero, where it has no derivative.
        squared = f"{self.compound_source()} + {solid} + 1 - ue + 1e-12"
        rectified = self.rectifier(self.signal("source", f"sqrt({squared})", "source voltage"))
        supply = f"({solid} + (1 - {solid}) * {rectified})"

        saturation = self.saturation()
        static = self.is_zero("TE")
        self.constant(
            "drive0", f"{static} * vf0 + (1 - {static}) * (KE * vf0 + {saturation.at_start('vf0')})"
        )
        start = f"safe_div(drive0, {supply})"

        error = self.voltage_error("0", self.rate_feedback("vr", "vr"))
        has_direct = self.derive("has_direct", "Indicator(TA1 > 0)")
        pi = self.limited_integral(
            "va", f"KA * TA1 * {error}", f"KA * {error}", has_direct, "VR2", "VR1", start
        )
        self._leads.append(("TA3", ("TA2", "TA4")))
        filtered, slope = self.two_lags("filter", pi, ("TA2", "TA4"), "filter", pi)
        # Limits that the PI regulator's own already keep to would only double its switches.
        needed = self.derive(
            "clips", f"Indicator(TA3 + {larger('VR1 - VRMAX')} + {larger('VRMIN - VR2')} > 0)"
        )
        regulator = self.clip("vr", f"{filtered} + TA3 * {slope}", "VRMIN", "VRMAX", "filter output", needed)
        drive = self.clip("drive", f"{supply} * {regulator}", "EFDMIN", "EFDMAX", "exciter's input")
        self.state("ve", f"{drive} - ({static} + (1 - {static}) * KE) * ve", "vf0", "exciter voltage", "TE")
        self.ve.e_str += f" - ue * {self.derive('rotating', f'1 - {static}')} * {saturation.of('ve')}"
        return "ve"


class ESAC6A(Exciter):
    """IEEE type AC6A exciter: an alternator with a limiter of its field current, and a rectifier."""

    record = "ESAC6A"
    dyr_fields = (
        *("TR", "KA", "TA", "TK", "TB", "TC", "VAMAX", "VAMIN", "VRMAX", "VRMIN"),
        *("TE", "VFELIM", "KH", "VHMAX", "TH", "TJ", "KC", "KD", "KE", *SATURATION),
    )

    def declare_data(self) -> None:
        self.TR = seconds(0.02, "transducer")
        self.KA = per_unit(536.0, "regulator gain", Positive)
        self.TA = seconds(0.086, "first lag")
        self.TK = seconds(0.18, "first lead")
        self.TB = seconds(9.0, "second lag")
        self.TC = seconds(3.0, "second lead")
        self.VAMAX = per_unit(75.0, "upper regulator limit")
        self.VAMIN = per_unit(-75.0, "lower regulator limit")
        self.VRMAX = per_unit(44.0, "upper limit of the bridge, at rated voltage")
        self.VRMIN = per_unit(-36.0, "lower limit of the bridge, at rated voltage")
        self.TE = positive_seconds(1.0, "exciter")
        self.VFELIM = per_unit(19.0, "field current at which its limiter starts")
        self.KH = per_unit(92.0, "gain of the field current limiter", NonNegative)
        self.VHMAX = per_unit(75.0, "upper limit of the field current limiter", NonNegative)
        self.TH = seconds(0.08, "field current limiter's lag")
        self.TJ = seconds(0.02, "field current limiter's lead")
        self.KC = per_unit(0.173, "rectifier loading factor", NonNegative)
        self.KD = per_unit(1.91, "demagnetising factor")
        self.KE = per_unit(1.6, "exciter field constant")
        self.declare_saturation()

    def draw(self) -> str:
        rectified = self.alternator()
        self.constant("vh0", f"{larger('KH * (vfe0 - VFELIM)')} - {larger('KH * (vfe0 - VFELIM) - VHMAX')}")
        # This one rests at a limit by design.
        excess = self.clip(
            "vh", "KH * (vfe - VFELIM)", self.zero(), "VHMAX", "field current limiter",
            self.derive("has_limiter", "Indicator(KH > 0)"), allow_adjust=False, no_warn=True,
        )  # fmt: skip
        held_back = self.lead_lag("held_back", excess, "TJ", "TH", "field current limiter's lead-lag")

        error = self.voltage_error("(vfe0 + vh0) / KA")
        shaped = self.lead_lag("shaped", f"KA * {error}", "TK", "TA", "lead-lag")
        regulator = self.limited_lag("va", shaped, "TB", "VAMIN", "VAMAX", "regulator output", lead="TC")
        self.clip("vr", f"{regulator} - {held_back}", *self.bridge_limits(), "bridge output")
        return rectified


class IEEET3_PSSE(Exciter):
    """
    IEEE type 3 exciter of 1968, with a compound source.

    ANDES's IEEET3 takes the stator current on the system's base. Where 0.78 of the field current exceeds the
    source, it cannot start, and in a run it does not cut the exciter's input off.
    """

    record = "IEEET3"
    dyr_fields = ("TR", "KA", "TA", "VRMAX", "VRMIN", "TE", "KF", "TF", "KP", "KI", "VBMAX", "KE")

    def declare_data(self) -> None:
        self.TR = seconds(0.0, "transducer")
        self.KA = per_unit(120.0, "regulator gain", Positive)
        self.TA = seconds(0.15, "regulator")
        self.VRMAX = per_unit(1.2, "upper regulator limit")
        self.VRMIN = per_unit(-1.2, "lower regulator limit")
        self.TE = positive_seconds(0.5, "exciter")
        self.KF = per_unit(0.02, "rate feedback gain")
        self.TF = seconds(0.5, "rate feedback")
        self.KP = per_unit(1.2, "gain of the voltage source")
        self.KI = Number(default=1.9, info="gain of the current source", unit="p.u.", ipower=True)
        self.VBMAX = per_unit(2.8, "upper limit of the exciter's input", Positive)
        self.KE = per_unit(1.0, "exciter field constant")

    def approximations(self, uid: int) -> Iterator[str]:
        yield from super().approximations(uid)
        if not self.datum("KI", uid):
            yield "KI = 0 is taken for no current source, and is not worked out from the machine"
        if self.flags.initialized and self.overloaded.v[uid]:
            yield "the source is too weak for the field current at the start, so its cut-off is left out"

    def draw(self) -> str:
        def root(square: str) -> str:
            return f"{square} * ({square} ** 2 + {_ROUNDING**4}) ** -0.25"

        spare = f"{self.compound_source()} - (0.78 * XadIfd) ** 2"
        self.constant("spare0", spare)
        self.constant("overloaded", "Indicator(spare0 < 0)")
        self.constant("vr0", f"KE * vf0 - (1 - overloaded) * {root('spare0')}")
        self.signal("spare", spare, "square of what the field current leaves of the source")
        self.spent = LessThan(self.spare, getattr(self, self.zero()))
        supply = self.signal("supply", f"spent_z0 * {root('spare')}", "loaded source", switch=self.spent)

        error = self.voltage_error("vr0 / KA", self.rate("feedback", "ve", "KF", "TF", "rate feedback"))
        regulator = self.limited_lag("vr", f"KA * {error}", "TA", "VRMIN", "VRMAX", "regulator output")
        drive = self.clip("vb", f"{regulator} + {supply}", self.zero(), "VBMAX", "exciter's input")
        passed = "(spent_z0 + overloaded * spent_z1)"
        return self.state("ve", f"{passed} * {drive} - KE * ve", "vf0", "exciter voltage", "TE")
