"""GGOV1, after OpenIPSL."""

from collections.abc import Iterator

from andes.core import Limiter

from raptor_andes.extra_models.base import NonNegative, Positive
from raptor_andes.extra_models.standard.blocks.diagram import larger
from raptor_andes.extra_models.standard.blocks.parameters import (
    Choice,
    per_second,
    per_unit,
    positive_seconds,
    seconds,
)
from raptor_andes.extra_models.standard.governors.base import Governor

_FASTEST_RESET = 0.01  # seconds in which an integral without a proportional part follows the chosen signal


class GGOV1(Governor):
    """
    General governor and turbine.

    The fuel order is the least of three: a PID speed governor's, a load limiter's and an acceleration
    limiter's. Those that are not in control follow it, so that none winds up.
    """

    record = "GGOV1"
    dyr_fields = (
        *("Rselect", "Flag", "R", "Tpelec", "maxerr", "minerr", "Kpgov", "Kigov", "Kdgov", "Tdgov"),
        *("Vmax", "Vmin", "Tact", "Kturb", "Wfnl", "Tb", "Tc", "Teng", "Tfload", "Kpload", "Kiload", "Ldref"),
        *("Dm", "Ropen", "Rclose", "Kimw", "Aset", "Ka", "Ta", "Trate", "db", "Tsa", "Tsb", "Rup", "Rdown"),
    )
    _rating = "Trate + Indicator(Trate <= 0) * Sn"

    def declare_data(self) -> None:
        droops = {1: "electrical power", 0: "none", -1: "valve stroke", -2: "fuel order"}
        self.Rselect = Choice(1, "signal of the droop", droops)
        self.Flag = Choice(1, "fuel flow", {0: "independent of speed", 1: "proportional to speed"})
        self.R = per_unit(0.04, "droop", NonNegative)
        self.Tpelec = seconds(1.0, "power transducer")
        self.maxerr = per_unit(0.05, "upper limit of the speed error")
        self.minerr = per_unit(-0.05, "lower limit of the speed error")
        self.Kpgov = per_unit(10.0, "proportional gain", NonNegative)
        self.Kigov = per_second(2.0, "integral gain", NonNegative)
        self.Kdgov = NonNegative(default=0.0, info="derivative gain", unit="p.u. s")
        self.Tdgov = seconds(1.0, "derivative filter")
        self.Vmax = per_unit(1.0, "upper limit of the fuel order")
        self.Vmin = per_unit(0.15, "lower limit of the fuel order")
        self.Tact = positive_seconds(0.5, "actuator")
        self.Kturb = per_unit(1.5, "turbine gain", Positive)
        self.Wfnl = per_unit(0.2, "fuel flow at no load")
        self.Tb = seconds(0.1, "turbine lag")
        self.Tc = seconds(0.0, "turbine lead")
        self.Teng = NonNegative(default=0.0, info="transport delay of a diesel engine", unit="s")
        self.Tfload = seconds(3.0, "load limiter")
        self.Kpload = per_unit(2.0, "load limiter's proportional gain", NonNegative)
        self.Kiload = per_second(0.67, "load limiter's integral gain", NonNegative)
        self.Ldref = per_unit(1.0, "load limit")
        self.Dm = per_unit(0.0, "damping; if negative, the exponent of speed in the exhaust temperature")
        self.Ropen = per_second(0.1, "fastest opening of the valve", NonNegative)
        self.Rclose = per_second(-0.1, "fastest closing of the valve, negative")
        self.Kimw = per_second(0.0, "gain of the power controller", NonNegative)
        self.Aset = per_second(0.01, "acceleration limit", NonNegative)
        self.Ka = per_unit(10.0, "acceleration limiter's gain; 0 for none", NonNegative)
        self.Ta = seconds(0.1, "acceleration filter")
        self.Trate = NonNegative(default=0.0, info="turbine rating; 0 for the machine's", unit="MW")
        self.db = per_unit(0.0, "dead band of the speed error, either way", NonNegative)
        self.Tsa = seconds(4.0, "temperature lead")
        self.Tsb = seconds(5.0, "temperature lag")
        self.Rup = per_second(99.0, "fastest rise of the load limit; not modelled")
        self.Rdown = per_second(-99.0, "fastest fall of the load limit; not modelled")
        self.Tstep = positive_seconds(0.005, "acceleration limiter's sampling (PSS/E's step)")

    def check_device(self, uid: int) -> None:
        super().check_device(uid)
        if self.datum("Rclose", uid) > 0:
            self.refuse(uid, "Rclose", "must not be positive")

    def approximations(self, uid: int) -> Iterator[str]:
        yield from super().approximations(uid)
        if self.datum("Teng", uid):
            yield "the delay Teng is taken as two all-pass filters"
        for limit, valve in ("Rup", "Ropen"), ("Rdown", "Rclose"):
            if 0 < abs(self.datum(limit, uid)) < abs(self.datum(valve, uid)):
                yield f"the rate limit {limit} is left out"

    def draw(self, extra_order: str) -> str:
        self.constant("fsr0", "ue * (pm0 / Kturb + Wfnl) + (1 - ue) * Vmin")
        fuel = self.signal("fuel", "valve * (1 + Flag * slip)", "fuel flow")
        limit = self.lesser("limit", self._limit_load(fuel), self._limit_acceleration(), "limiters' order")
        least = self.lesser("least", self._govern(extra_order), limit, "least order")
        self.clip("fsr", least, "Vmin", "Vmax", "fuel order")
        self.least.v_str = "fsr0"  # every order is at least that, and this is what the limits must admit

        moving = self.clip(
            "stroke_rate", "(fsr - valve) / Tact", "Rclose", "Ropen", "valve speed", allow_adjust=False
        )
        self.state("valve", moving, "fsr0", "valve stroke")
        torque = f"Kturb * ({fuel} - Wfnl)"
        quarter = self.derive("Teng_4", "Teng / 4")
        for number in (1, 2):
            torque = self.lead_lag(
                f"delayed{number}", torque, f"-{quarter}", quarter, f"delay's half {number}"
            )
        damping = self.derive("damping", larger("Dm"))
        return f"{self.lead_lag('turbine', torque, 'Tc', 'Tb', 'turbine')} - {damping} * slip"

    def _govern(self, extra_order: str) -> str:
        self.read_stator()
        self.constant("pe0", "(vd * Id + vq * Iq) / base")
        power = self.lag("pelec", "(vd * Id + vq * Iq) / base", "Tpelec", "measured power")
        shortfall = f"pe0 + {extra_order} - {power}"
        reset = self.state("reset", f"Kimw * ({shortfall})", "0", "power controller")
        span = self.derive("reset_max", "1.1 * R + Indicator(Kimw <= 0)")
        self.hold_within(reset, self.derive("reset_min", f"-{span}"), span)

        on_power, on_valve, on_order = (self.is_set_to("Rselect", code) for code in (1, -1, -2))
        stroke = f"fsr0 + {extra_order} / Kturb"
        droop = f"{on_power} * ({shortfall}) + {on_valve} * ({stroke} - valve)"
        droop += f" + {on_order} * ({stroke} - fsr)"
        self.signal("deviation", f"R * ({droop}) + {reset} - slip", "speed error", start="0")
        beyond = self.dead_band("beyond", "deviation", "db", "speed error beyond the dead band")
        error = self.clip("error", beyond, "minerr", "maxerr", "limited speed error")
        direct = f"Kpgov * {error} + {self.rate('derivative', error, 'Kdgov', 'Tdgov', 'derivative')}"
        self._follow("governor_x", "fsrn", error, "Kpgov", "Kigov", "fsr0")
        return self.signal("fsrn", f"{direct} + governor_x", "speed governor's order")

    def _limit_load(self, fuel: str) -> str:
        exponent = self.derive("heat_exponent", f"-{larger('-Dm')}")
        heat = f"{fuel} * (1 + slip) ** {exponent}"
        sensed = self.lead_lag("sensed", heat, "Tsa", "Tsb", "temperature sensor")
        temperature = self.lag("temperature", sensed, "Tfload", "exhaust temperature")
        # This lets ANDES, and whoever looks for a start beyond a limit, see Ldref as the limit that it is.
        self.signal("load", f"Kturb * ({temperature} - Wfnl)", "load that the temperature stands for")
        self.load_lim = Limiter(self.load, self.Ldref, self.Ldref, no_lower=True, equal=False)
        margin = self.signal("margin", "(Ldref - load) / Kturb", "temperature margin", switch=self.load_lim)
        ahead = self.constant("ahead0", larger(f"{_FASTEST_RESET} * Kiload - Kpload"))
        self._follow("load_x", "fsrt", margin, "Kpload", "Kiload", f"fsr0 + {ahead} * {margin}")
        off = self.derive("no_load_limiter", "Indicator(Kpload + Kiload <= 0)")
        return self.signal("fsrt", f"Kpload * {margin} + load_x + 100 * {off}", "load limiter's order")

    def _limit_acceleration(self) -> str:
        """The order may rise at `Ka (Aset - acceleration)` at most, from what it was a step ago."""
        braking = self.rate("acceleration", "slip", "Ka", "Ta", "acceleration filter")
        earlier = self.lag("earlier", "fsr", "Tstep", "fuel order a step ago", start="fsr0")
        order = f"{earlier} + Tstep * (Ka * Aset - {braking}) + 100 * {self.is_zero('Ka')}"
        return self.signal("fsra", order, "acceleration limiter's order")

    def _follow(
        self, name: str, order: str, error: str, proportional: str, integral: str, start: str
    ) -> None:
        """The integral of a PI controller, drawn towards the fuel order while `order` is not that."""
        gain = larger(proportional, f"{_FASTEST_RESET} * {integral}")
        pull = self.derive(f"{name}_pull", f"safe_div({integral}, {gain})")
        self.state(name, f"{integral} * {error} + {pull} * (fsr - {order})", start, f"integral in {order}")
