"""IEEEST and ST2CUT as PSS/E has them, after OpenIPSL and, for ST2CUT, OPAL-RT's Modelica library."""

from collections.abc import Iterator

from andes.core import ExtAlgeb, IdxParam, Limiter

from raptor_andes.extra_models.base import NonNegative, Number
from raptor_andes.extra_models.standard.blocks.limited import QUIET, reciprocal
from raptor_andes.extra_models.standard.blocks.parameters import Choice, per_unit, positive_seconds, seconds
from raptor_andes.extra_models.standard.stabilisers.speed_and_power import _INPUTS, _Stabiliser


class _CutOff(_Stabiliser):
    """A stabiliser whose output is cut off while the terminal voltage is outside a band."""

    _band_origin = "0"

    def declare_limits(self, voltage: str) -> None:
        self.LSMAX = per_unit(0.1, "upper output limit")
        self.LSMIN = per_unit(-0.1, "lower output limit")
        self.VCU = per_unit(0.0, f"{voltage} above which the output is cut off; 0 for none")
        self.VCL = per_unit(0.0, f"{voltage} below which the output is cut off; 0 for none")
        self.TBUS = positive_seconds(0.04, "bus frequency and voltage derivative filter")

    def check_device(self, uid: int) -> None:
        super().check_device(uid)
        if self.datum("VCU", uid) and self.datum("VCL", uid):
            self.require_descending(uid, "VCU", "VCL")

    def shape(self, power: str) -> str:
        """Declares the blocks, and returns the signal before its limits."""
        raise NotImplementedError

    def draw(self, power: str) -> None:
        self.read_shaft_and_bus()
        self.vt = ExtAlgeb(model="Bus", src="v", indexer=self.bus, info="terminal voltage")
        self.constant("pe0", "to_rating * (vd * Id + vq * Iq)")
        self.constant("tm0", "tm")
        self.constant("vt0", "vt")
        limited = self.clip("vss", self.shape(power), "LSMIN", "LSMAX", "limited signal")

        self.derive("vt_low", f"{self._band_origin} + VCL")
        self.derive("vt_high", f"{self._band_origin} + VCU")
        self.cutoff = Limiter(self.vt, self.vt_low, self.vt_high, equal=False, **QUIET)
        high, low = f"(1 - {self.is_zero('VCU')}) * cutoff_zu", f"(1 - {self.is_zero('VCL')}) * cutoff_zl"
        passed = f"(1 - {high}) * (1 - {low})"
        self.signal("vsout", f"{passed} * {limited}", "stabilising signal", switch=self.cutoff)

    def measure(self, power: str, number: str) -> str:
        """An input's change since the start, so that the output starts at zero without a washout too."""
        chosen, rate = self.choose_input(f"MODE{number}", number)
        start = self.constant(f"v{number}_0", f"v{number}")
        value = (
            f"{chosen[1]} * (omega - 1) + ({chosen[3]} - {chosen[4]}) * ({power} - pe0)"
            f" + {chosen[5]} * (v{number} - {start}) + {chosen[4]} * to_rating * (tm - tm0) + {rate}"
        )
        return self.signal(f"sig{number}", f"ue * ({value})", "input", start="0")

    def washout_or_lag(self, value: str, gain: str, time: str) -> str:
        return f"({self.rate('washout', value, gain, time, 'washout')} + {self.is_zero(gain)} * washout_x)"


class ST2CUT_PSSE(_CutOff):
    """
    Stabiliser with two inputs.

    ANDES's ST2CUT takes the change of the mechanical power alone, on the system's base, for the accelerating
    power, and is cut off by its first input's bus where that is a remote one.
    """

    record = "ST2CUT"
    dyr_fields = (
        *("MODE", "busr", "MODE2", "busr2", "K1", "K2"),
        *(f"T{number}" for number in range(1, 11)),
        *("LSMAX", "LSMIN", "VCU", "VCL"),
    )
    _band_origin = "vt0"
    _lead_lags = (("T5", "T6"), ("T7", "T8"), ("T9", "T10"))

    def declare_data(self) -> None:
        self.MODE = Choice(1, "first input", _INPUTS)
        self.busr = IdxParam(model="Bus", info="idx of the first input's bus, if not the machine's")
        self.MODE2 = Choice(0, "second input", _INPUTS)
        self.busr2 = IdxParam(model="Bus", info="idx of the second input's bus, if not the machine's")
        self.K1 = per_unit(10.0, "gain of the first input")
        self.K2 = per_unit(0.0, "gain of the second input")
        self.T1 = seconds(0.0, "first input's lag")
        self.T2 = seconds(0.0, "second input's lag")
        self.T3 = seconds(10.0, "washout's gain (0 makes it a lag)")
        self.T4 = seconds(10.0, "washout")
        for number, (lead, lag) in enumerate(self._lead_lags, 1):
            setattr(self, lead, seconds(0.0, f"lead {number}", Number))
            setattr(self, lag, seconds(0.0, f"lag {number}"))
        self.declare_limits("change of the terminal voltage")

    def shape(self, power: str) -> str:
        first = self.lag("first", f"K1 * {self.measure(power, '')}", "T1", "first input, filtered")
        second = self.lag("second", f"K2 * {self.measure(power, '2')}", "T2", "second input, filtered")
        shaped = self.washout_or_lag(f"{first} + {second}", "T3", "T4")
        for number, (lead, lag) in enumerate(self._lead_lags, 1):
            shaped = self.lead_lag(f"shaped{number}", shaped, lead, lag, f"lead-lag {number}")
        return shaped


class IEEEST_PSSE(_CutOff):
    """
    IEEE stabiliser of 1981.

    With `A4 = 0`, ANDES's IEEEST drops `A3` and the filter's whole numerator, `A5` and `A6`. Its accelerating
    power is the change of the mechanical power alone, on the system's base.
    """

    record = "IEEEST"
    dyr_fields = (
        *("MODE", "busr", "A1", "A2", "A3", "A4", "A5", "A6"),
        *("T1", "T2", "T3", "T4", "T5", "T6", "KS", "LSMAX", "LSMIN", "VCU", "VCL"),
    )

    def declare_data(self) -> None:
        self.MODE = Choice(1, "input", _INPUTS)
        self.busr = IdxParam(model="Bus", info="idx of the input's bus, if not the machine's")
        for number, place in enumerate(("first denominator", "second denominator", "numerator")):
            kind = Number if place == "numerator" else NonNegative
            for order, unit in (1, "s"), (2, "s^2"):
                info = f"coefficient of order {order} in the filter's {place}"
                setattr(self, f"A{2 * number + order}", kind(default=0.0, info=info, unit=unit))
        self.T1 = seconds(0.0, "first lead", Number)
        self.T2 = seconds(0.0, "first lag")
        self.T3 = seconds(0.0, "second lead", Number)
        self.T4 = seconds(0.0, "second lag")
        self.T5 = seconds(10.0, "washout's gain (0 makes it a lag)")
        self.T6 = seconds(10.0, "washout")
        self.KS = per_unit(10.0, "stabiliser gain")
        self.declare_limits("terminal voltage")

    def approximations(self, uid: int) -> Iterator[str]:
        yield from super().approximations(uid)
        pairs = ("A1", "A2"), ("A3", "A4")
        poles = sum(2 if self.datum(second, uid) else bool(self.datum(first, uid)) for first, second in pairs)
        for order, name in (1, "A5"), (2, "A6"):
            if self.datum(name, uid) and order > poles:
                yield f"{name} is left out, since the filter's denominator is of lower order"

    def shape(self, power: str) -> str:
        filtered = self._filter(self.measure(power, ""))
        shaped = self.lead_lag("shaped1", filtered, "T1", "T2", "first lead-lag")
        shaped = self.lead_lag("shaped2", shaped, "T3", "T4", "second lead-lag")
        return f"KS * {self.washout_or_lag(shaped, 'T5', 'T6')}"

    def _filter(self, value: str) -> str:
        """The numerator takes the derivatives from the last denominators that are there."""
        slope1, curvature1 = self._denominator("first", value, "A1", "A2")
        slope2, curvature2 = self._denominator("second", "first", "A3", "A4")
        absent = "no_A3 * no_A4"
        of_two_lags = self.derive("two_lags_gain", "safe_div(no_A4 * Indicator(A1 + A2 > 0), A3)")
        slope = f"{slope2} + {absent} * {slope1}"
        curvature = f"{curvature2} + {of_two_lags} * ({slope1} - {slope2}) + {absent} * {curvature1}"
        return self.signal("filtered", f"second + A5 * ({slope}) + A6 * ({curvature})", "filter output")

    def _denominator(self, name: str, value: str, linear: str, square: str) -> tuple[str, str]:
        """`1 / (1 + s linear + s² square)`. Returns its output's two derivatives, where it has them."""
        lower_order, slope = self.is_zero(square), f"{name}_slope"
        time = self.derive(f"{name}_time", f"1 + {lower_order} * ({linear} - 1)")
        force = f"(1 - {lower_order}) * {slope} + {lower_order} * ({value} - {name})"
        self.state(name, force, "0", f"output of the filter's {name} denominator", time)
        pull = f"{value} - {name} - ({linear} + {lower_order} * {self.is_zero(linear)}) * {slope}"
        self.state(slope, pull, "0", f"slope of the filter's {name} denominator", square)
        return slope, f"{reciprocal(self, square)} * ({pull})"
