"""What the exciters share: the summing point, the rotating exciter and the rectifier."""

from typing import Any

from andes.core import Algeb, IdxParam, LessThan
from andes.core.service import PostInitService
from andes.models.exciter.excbase import ExcBase

from raptor_andes.extra_models.base import NonNegative
from raptor_andes.extra_models.standard.blocks.diagram import Diagram
from raptor_andes.extra_models.standard.blocks.parameters import (
    per_second,
    per_unit,
    positive_seconds,
    seconds,
)
from raptor_andes.extra_models.standard.blocks.saturation import QuadraticSaturation

SATURATION = ("E1", "SE1", "E2", "SE2")


class Exciter(Diagram, ExcBase):
    def __init__(self, system: Any = None, config: Any = None) -> None:
        Diagram.__init__(self)
        self.syn = IdxParam(model="SynGen", info="idx of the machine", mandatory=True, status_parent=True)
        self.declare_data()
        ExcBase.__init__(self, system, config)
        self.vout.e_str = f"ue * ({self.draw()}) - vout"

    def declare_data(self) -> None:
        raise NotImplementedError

    def draw(self) -> str:
        """Declares the blocks, and returns the field voltage."""
        raise NotImplementedError

    def check_model(self) -> None:
        self.refuse_rivals("syn")

    def check_device(self, uid: int) -> None:
        super().check_device(uid)
        if "E1" in self.params:
            e1, s1, e2, s2 = (self.datum(name, uid) for name in SATURATION)
            if e1 * e2 and (s1 or s2) and (e2 * s2 - e1 * s1) * (e2 - e1) <= 0:
                self.refuse(uid, "SE2", "must make E * SE rise with E, between E1 and E2")

    def voltage_error(self, start: str, feedback: str = "0") -> str:
        """The summing point, to which a stabiliser adds its signal."""
        self.constant("vi0", start)
        # Out of service, the paths without a lag would follow the bus in and out of their limits.
        seen = f"(ue * v + (1 - ue) * {self.constant('v_start', 'vbus')})"
        measured = self.lag("vm", seen, "TR", "measured voltage") if "TR" in self.params else seen
        self.vref = Algeb(info="voltage reference", unit="p.u.", v_str="v + vi0", e_str="vref0 - vref")
        self.vref0 = PostInitService(v_str="vref", info="voltage set-point")
        return self.signal("vi", f"vref - {measured} - {feedback}", "voltage error", start="vi0")

    def declare_saturation(self) -> None:
        self.E1 = per_unit(0.0, "first exciter voltage of the saturation curve", NonNegative)
        self.SE1 = per_unit(0.0, "saturation factor at E1", NonNegative)
        self.E2 = per_unit(0.0, "second exciter voltage of the saturation curve", NonNegative)
        self.SE2 = per_unit(0.0, "saturation factor at E2", NonNegative)

    def saturation(self) -> QuadraticSaturation:
        return QuadraticSaturation(self, *SATURATION)

    def declare_pid(self, proportional: str, integral: str, derivative: str, time: str) -> None:
        setattr(self, proportional, per_unit(1.0, "proportional gain", NonNegative))
        setattr(self, integral, per_second(0.5, "integral gain", NonNegative))
        setattr(self, derivative, NonNegative(default=0.0, info="derivative gain", unit="p.u. s"))
        setattr(self, time, seconds(0.01, "derivative filter"))

    def require_regulator(self, uid: int, proportional: str, integral: str) -> None:
        if not self.datum(proportional, uid) and not self.datum(integral, uid):
            self.refuse(uid, proportional, f"leaves no regulator, since {integral} is zero too")

    def pid(self, names: tuple[str, ...], gain: str, lower: str, upper: str, feedback: str = "0") -> str:
        """The summing point and a PID regulator `va`, which starts at `va0`."""
        kp, ki, kd, time = names
        # Without an integral, a standing error holds the output.
        self.constant("standing", f"{self.is_zero(ki)} * safe_div(va0, {gain} * {kp})")
        error = self.voltage_error("standing", feedback)
        direct = f"{gain} * ({kp} * {error} + {self.rate('derivative', error, kd, time, 'derivative')})"
        has_direct = self.derive("has_direct", f"Indicator({kp} + {kd} > 0)")
        rate, start = f"{gain} * {ki} * {error}", f"va0 - {gain} * {kp} * standing"
        return self.limited_integral("va", direct, rate, has_direct, lower, upper, start)

    def compound_source(self) -> str:
        """The square of `|KP V + j KI I|` at the machine's terminals."""
        self.read_stator()
        return "(KP * vd - KI * Iq) ** 2 + (KP * vq + KI * Id) ** 2"

    def bridge_limits(self) -> tuple[str, str]:
        """Of a bridge that is fed from the machine's terminals."""
        self._ranges.append(("VRMIN", "VRMAX"))
        lower = self.signal("vr_min", "vbus * VRMIN", "lower limit of the bridge")
        return lower, self.signal("vr_max", "vbus * VRMAX", "upper limit of the bridge")

    def rate_feedback(self, value: str, start: str) -> str:
        """`s KF / ((1 + s TF1) (1 + s TF2))`."""
        self._rates.append(("KF", ("TF1", "TF2")))
        return "KF * " + self.two_lags("feedback", value, ("TF1", "TF2"), "rate feedback", start)[1]

    def declare_alternator(self) -> None:
        self.TE = positive_seconds(0.8, "exciter")
        self.KC = per_unit(0.2, "rectifier loading factor", NonNegative)
        self.KD = per_unit(0.38, "demagnetising factor")
        self.KE = per_unit(1.0, "exciter field constant")
        self.declare_saturation()

    def alternator(self, force: str = "vr - vfe", lowest: str = "0") -> str:
        """An AC exciter `ve`, with the field voltage `vr` and current `vfe`. Gives its rectified output."""
        self.constant("drop0", "KC * XadIfd")
        modes = (
            "(vf0 + drop0 / sqrt(3), sqrt(3) * drop0 <= vf0)",
            "(sqrt((vf0 ** 2 + drop0 ** 2) / 0.75), drop0 <= sqrt(3) * vf0)",
            "(vf0 / sqrt(3) + drop0, True)",
        )
        self.constant("ve0", f"Piecewise({', '.join(modes)})")
        saturation = self.saturation()
        self.constant("vfe0", f"KE * ve0 + KD * XadIfd + {saturation.at_start('ve0')}")
        self.state("ve", force, "ve0", "exciter voltage", "TE")
        rectified = self.rectifier("ve")
        # At zero, rounding would pick the rectifier's mode.
        floor = self.derive("ve_min", f"{lowest} + 1e-12")
        self.hold_within("ve", floor, floor, no_upper=True)
        self.signal("vfe", f"KE * ve + KD * XadIfd + {saturation.of('ve')}", "exciter field current", "vfe0")
        return rectified

    def rectifier(self, source: str) -> str:
        """The variable `source` times `FEX` of IEEE 421.5, written so that nothing is divided by it."""
        zero = getattr(self, self.zero())
        self.derive("loaded", "Indicator(KC > 0)")
        drop = self.signal("drop", "KC * XadIfd", "commutation drop")
        self.unloaded = LessThan(self.drop, zero)
        modes = [self.unloaded]
        for number, share in enumerate(("sqrt(3) / 4", "0.75", "1"), 1):
            end = self.signal(f"mode{number}_end", f"{share} * {source}", f"drop at the end of mode {number}")
            modes.append(LessThan(self.drop, getattr(self, end), equal=True))
            setattr(self, f"mode{number}", modes[-1])
        second = "mode1_z0 * mode2_z1"
        rectified = (
            f"mode1_z1 * ({source} - unloaded_z0 * {drop} / sqrt(3))"
            f" + {second} * sqrt({second} * (0.75 * {source} ** 2 - {drop} ** 2) + 1 - {second})"
            f" + mode2_z0 * mode3_z1 * sqrt(3) * ({source} - {drop})"
        )
        value = f"(1 - loaded) * {source} + loaded * ({rectified})"
        return self.signal("rectified", value, "rectifier output", switch=tuple(modes))
