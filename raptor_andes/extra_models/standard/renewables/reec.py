"""REECA1 and REECB1 as PSS/E has them, after WECC's specification, GridKit and GridPACK."""

from itertools import pairwise
from typing import Any, ClassVar

from andes.core import ExtAlgeb, ExtParam, ExtService, IdxParam, Model
from andes.core.service import VarService

from raptor_andes.extra_models.base import NonNegative, Number, Positive
from raptor_andes.extra_models.standard.blocks.diagram import Diagram
from raptor_andes.extra_models.standard.blocks.limited import (
    QUIET,
    beyond_band,
    clipped_start,
    limited_pi,
    pi_within_moving_limits,
    polyline,
    rate_limiter,
)
from raptor_andes.extra_models.standard.blocks.links import RemoteOrOwn
from raptor_andes.extra_models.standard.blocks.parameters import Choice, per_unit, seconds
from raptor_andes.extra_models.standard.renewables.regca1 import rated
from raptor_andes.extra_models.step_memory import Hold, LatchingBand, Timer

_LOWEST_DIVISOR = 0.01  # p.u. of voltage
_ROUNDING = 0.01  # of Imax: below about this, the current left over falls to zero with a finite slope
_POINTS = range(1, 5)
_STAND_IN = 0.001  # seconds, for a lag of zero that has a freeze or a ramp limit to keep; GridKit's floor
_UNREACHED = 2.0  # p.u. of voltage: a Vup from here on never freezes anything


class _ElectricalControl(Diagram):
    """Powers and currents are on the system's base, as ANDES's converters and turbines expect them."""

    _setpoints: ClassVar = {"pref": "Pref0", "qref": "qref0"}
    _bias = "0"
    _by_speed = "0"

    def __init__(self, system: Any = None, config: Any = None) -> None:
        Diagram.__init__(self)
        self.declare_data()
        Model.__init__(self, system, config)
        self.group = "RenExciter"
        self.flags.tds = True
        self._read_converter()
        self.lag("vm", "v", "Trv", "measured voltage")
        floor = self.constant("lowest_divisor", str(_LOWEST_DIVISOR))
        polyline(self, "divisor", "vm", floor, {floor: "1"}, "voltage that the powers are divided by")
        self.normal = LatchingBand(self.v, self.Vdip, self.Vup, equal=False, **QUIET)
        self.derive("freezes", f"Indicator(Indicator(Vdip > 0) + Indicator(Vup < {_UNREACHED}) > 0)")

        self.signal("Iqmax", self.current_limit("q", "PQFLAG", "Ip"), "reactive current limit")
        self.signal("Ipmax", self.current_limit("p", "(1 - PQFLAG)", "Iq"), "active current limit")
        self.signal("Iqmin", "-Iqmax", "lower reactive current limit")
        injection = self._inject()
        self.clip("Iq", f"{self._reactive_current()} + {injection}", "Iqmin", "Iqmax", "reactive current")
        self.clip("Ip", f"{self._power_order()} / divisor", "Ipmin", "Ipmax", "active current")

    def declare_data(self) -> None:
        self.reg = IdxParam(model="RenGen", info="idx of the converter", mandatory=True, status_parent=True)
        self.busr = IdxParam(model="Bus", info="idx of the voltage regulator's bus, if not the converter's")
        self.PFFLAG = Choice(0, "reactive order", {0: "Qref", 1: "the power factor of the start"})
        self.VFLAG = Choice(1, "voltage order", {0: "the reactive order itself", 1: "from a Q regulator"})
        self.QFLAG = Choice(0, "reactive current", {0: "the order over the voltage", 1: "from a V regulator"})
        self.PQFLAG = Choice(0, "priority at the current limit", {0: "reactive", 1: "active"})
        self.Vdip = per_unit(0.85, "voltage below which the states freeze")
        self.Vup = per_unit(1.2, "voltage above which the states freeze")
        self.Trv = seconds(0.02, "voltage filter")
        self.dbd1 = per_unit(-0.05, "lower edge of the injection's dead band")
        self.dbd2 = per_unit(0.05, "upper edge of the injection's dead band")
        self.Kqv = rated(2.0, "gain of the injection")
        self.Iqh1 = rated(1.1, "upper limit of the injection")
        self.Iql1 = rated(-1.1, "lower limit of the injection")
        self.Vref0 = per_unit(0.0, "voltage reference of the injection; 0 for that of the start")
        self.Tp = seconds(0.05, "power filter")
        self.QMax = rated(0.44, "upper limit of the Q regulator's order")
        self.QMin = rated(-0.44, "lower limit of the Q regulator's order")
        self.VMAX = per_unit(1.1, "upper limit of the voltage order")
        self.VMIN = per_unit(0.9, "lower limit of the voltage order")
        self.Kqp = NonNegative(default=0.0, info="Q regulator's proportional gain", unit="p.u.", ipower=True)
        self.Kqi = NonNegative(default=0.1, info="Q regulator's integral gain", unit="p.u./s", ipower=True)
        self.Kvp = rated(0.0, "V regulator's proportional gain", NonNegative)
        self.Kvi = rated(40.0, "V regulator's integral gain", NonNegative, "p.u./s")
        self.Tiq = seconds(0.02, "reactive current")
        self.dPmax = rated(99.0, "fastest rise of the power order", NonNegative, "p.u./s")
        self.dPmin = rated(-99.0, "fastest fall of the power order, negative", unit="p.u./s")
        self.PMAX = rated(1.0, "upper limit of the power order")
        self.PMIN = rated(0.0, "lower limit of the power order")
        self.Imax = rated(1.3, "limit of the total current", Positive)
        self.Tpord = seconds(0.02, "power order")
        self.Ipmin = rated(0.0, "lower limit of the active current, which PSS/E fixes at 0")

    def check_model(self) -> None:
        self.refuse_rivals("reg")
        torque = self.system.WTTQA1  # it subtracts a reference that only ANDES's own controls have
        for idx, control in zip(torque.idx.v, torque.ree.v, strict=False):
            if control in self.uid:
                raise ValueError(f"WTTQA1 device {idx} cannot drive a {self.class_name}. Use WTTQA1_PSSE.")

    def check_device(self, uid: int) -> None:
        super().check_device(uid)
        if self.datum("Vup", uid) <= self.datum("Vdip", uid):
            self.refuse(uid, "Vup", "must exceed Vdip")
        if self.datum("dPmin", uid) > 0:
            self.refuse(uid, "dPmin", "must not be positive")

    def _read_converter(self) -> None:
        converter = {"model": "RenGen", "indexer": self.reg}
        self.bus = ExtParam(
            src="bus", export=False, vtype=str, info="idx of the converter's bus", **converter
        )
        self.Sn = ExtParam(src="Sn", export=False, info="converter's rating", unit="MVA", **converter)
        self.v = ExtAlgeb(src="vd", info="terminal voltage", **converter)
        self.Pe = ExtAlgeb(src="Pe", info="active power", **converter)
        self.Qe = ExtAlgeb(src="Qe", info="reactive power", **converter)
        self.p0 = ExtService(src="Pe", info="active power at the start", **converter)
        self.Ipcmd = ExtAlgeb(
            src="Ipcmd", info="active current command", e_str="ue * (Ip - Ip0)", **converter
        )
        self.Iqcmd = ExtAlgeb(
            src="Iqcmd", info="reactive current command", e_str="ue * (Iq0 - Iq)", **converter
        )
        self.regulated = RemoteOrOwn(self.busr, self.bus)
        self.vreg = ExtAlgeb(model="Bus", src="v", indexer=self.regulated, info="regulated voltage")
        self.derive("base", "Sn / sys_mva")
        self.constant("Ip0", "Ipcmd")
        self.constant("Iq0", "-Iqcmd")
        self.constant("v0", "v")

    def current_limit(self, axis: str, yields: str, other: str) -> str:
        """What `Imax` leaves for one axis, on the devices where it `yields` to the other."""

        def left_by(current: str) -> str:
            squared = f"(1 - {yields} * ({current} / Imax) ** 2)"
            return f"Imax * {squared} * (({squared} ** 2 + {_ROUNDING**4}) / {1 + _ROUNDING**4}) ** -0.25"

        return self.signal(f"I{axis}_left", left_by(other), "current left over", start=left_by(f"{other}0"))

    def _inject(self) -> str:
        self.derive("Vinj", "Vref0 + Indicator(Abs(Vref0) <= 0) * v0")
        error = beyond_band(self, "sag", "Vinj - vm", "dbd1", "dbd2", "voltage error")
        injection = self.clip("Iqv", f"Kqv * {error}", "Iql1", "Iqh1", "injection", **QUIET)
        sag0 = f"Kqv * (Vinj - v - {clipped_start('Vinj - v', 'dbd1', 'dbd2')})"
        self.constant("Iqv0", clipped_start(self.constant("Iqv_in0", sag0), "Iql1", "Iqh1"))
        value, start = self.injected(injection, "Iqv0")
        self.constant("Iqc0", f"Iq0 - {start}")
        return self.signal("Iqinj", value, "injected reactive current", start)

    def injected(self, injection: str, start: str) -> tuple[str, str]:
        return injection, start

    def _freezing_lag(self, name: str, value: str, time: str, start: str, info: str, needed: str) -> str:
        """A lag of no time has no state to freeze or to ramp, so a short one stands in where `needed`."""
        lag = self.derive(f"{time}_used", f"{time} + {_STAND_IN} * {self.is_zero(time)} * {needed}")
        running = f"(normal_zi + (1 - normal_zi) * {self.is_zero(lag)})"
        return self.state(name, f"{running} * ({value} - {name})", start, info, lag)

    def _reactive_current(self) -> str:
        """A regulator that the flags leave out has no input, and rests midway between its limits."""
        on_q = self.derive("regulates_q", "QFLAG * VFLAG")
        on_v = self.derive("regulates_v", "QFLAG * (1 - VFLAG)")
        voltage_order = f"PFFLAG * Qe + (1 - PFFLAG) * base * (vreg - {self._bias})"
        self.constant("order0", f"(1 - QFLAG) * v * Iqc0 + {on_q} * Qe + {on_v} * ({voltage_order})")
        self.constant("qref0", "order0")
        self.constant("q_per_p", "safe_div(order0, p0)")
        self.constant("vreg0", "vreg")
        self.signal("Qref", "qref0", "reactive order from outside")
        power = self.lag("pm", "Pe", "Tp", "measured power")
        order = f"(1 - PFFLAG) * Qref + PFFLAG * (order0 + q_per_p * ({power} - p0))"
        self.signal("order", order, "reactive order")

        asked = f"{on_q} * order + (1 - {on_q}) * (QMin + QMax) / 2"
        error = f"{on_q} * ({self.clip('q_order', asked, 'QMin', 'QMax', 'limited reactive order')} - Qe)"
        midway, limits = "(VMIN + VMAX) / 2", ("VMIN", "VMAX")
        start = f"{on_q} * vreg + (1 - {on_q}) * {midway}"
        from_q = limited_pi(self, "v_from_q", error, ("Kqp", "Kqi"), limits, start, running="normal_zi")
        asked = f"{on_v} * (vreg0 + (order - order0) / base) + (1 - {on_v}) * {midway}"
        direct = self.clip("v_direct", asked, *limits, "voltage order")
        measured = self.lag("vreg_m", "QFLAG * vreg", "Trv", "measured regulated voltage")

        self.signal("Iqv_max", "QFLAG * Iqmax + 1 - QFLAG", "upper limit of the V regulator")
        self.signal("Iqv_min", "-Iqv_max", "lower limit of the V regulator")
        regulated = pi_within_moving_limits(
            self, "Iq_regulated", f"{on_q} * {from_q} + {on_v} * {direct} - {measured}", ("Kvp", "Kvi"),
            ("Iqv_min", "Iqv_max"), "QFLAG * Iqc0", running="normal_zi",
        )  # fmt: skip
        ordered = self._freezing_lag(
            "Iq_ordered", "(1 - QFLAG) * order / divisor", "Tiq", "(1 - QFLAG) * Iqc0",
            "ordered reactive current", needed="(1 - QFLAG) * freezes",
        )  # fmt: skip
        return f"QFLAG * {regulated} + {ordered}"

    def _power_order(self) -> str:
        self.constant("Pref0", "v * Ip0")
        self.signal("wg", "1", "generator speed, to which a drive train adds")
        self.signal("Pref", "Pref0", "power reference")
        self.signal("Pturbine", "0", "what a torque control adds to that reference")
        order = f"(Pref + Pturbine) * (1 + {self.derive('by_speed', self._by_speed)} * (wg - 1))"
        # A ramp that crosses the whole range sooner than the stand-in would follow is no limit.
        slow = (f"Indicator({_STAND_IN} * Abs({ramp}) < PMAX - PMIN)" for ramp in ("dPmax", "dPmin"))
        needed = f"Indicator(freezes + {' + '.join(slow)} > 0)"
        order = self.clip("Pasked", order, "PMIN", "PMAX", "power asked for", self.is_zero("Tpord"))
        self._freezing_lag("Pord", order, "Tpord", "Pref0", "power order", needed)
        self.derive("Pord_fall", "Tpord_used * dPmin")  # ANDES limits a lag's rate times its time constant
        self.derive("Pord_rise", "Tpord_used * dPmax")
        self.derive("has_rate", "Indicator(Tpord_used > 0)")
        self.Pord_rate = rate_limiter(
            self.Pord, self.Pord_fall, self.Pord_rise, lower_cond=self.has_rate, upper_cond=self.has_rate
        )
        # As in `hide_held_force`, a force that the ramp replaces must stay out of ANDES's Jacobian.
        self.Pord_force, ramping = VarService(self.Pord.e_str), "(Pord_rate_zur + Pord_rate_zlr)"
        self.Pord.e_str = f"(1 - {ramping}) * {self.Pord.e_str} + {ramping} * Pord_force"
        self.hold_within("Pord", "PMIN", "PMAX")
        return "Pord"


class REECB1_PSSE(_ElectricalControl):
    """
    Electrical control of a solar plant.

    ANDES's REECB1 starts its voltage order at zero, below any usual `VMIN`, and does not subtract the voltage
    from it. It takes the gains and the injection's limits on the system's base.
    """

    record = "REECB1"
    dyr_fields = (
        *("busr", "PFFLAG", "VFLAG", "QFLAG", "PQFLAG", "Vdip", "Vup", "Trv", "dbd1", "dbd2", "Kqv"),
        *("Iqh1", "Iql1", "Vref0", "Tp", "QMax", "QMin", "VMAX", "VMIN", "Kqp", "Kqi", "Kvp", "Kvi"),
        *("Tiq", "dPmax", "dPmin", "PMAX", "PMIN", "Imax", "Tpord"),
    )


class REECA1_PSSE(_ElectricalControl):
    """
    Electrical control of a wind plant.

    ANDES's REECA1 has REECB1's faults. It also leaves the injection unlimited, applies a `VDL` table only to
    the axis with priority, and divides the power reference by the generator's speed.
    """

    record = "REECA1"
    dyr_fields = (
        *("busr", "PFFLAG", "VFLAG", "QFLAG", "PFLAG", "PQFLAG", "Vdip", "Vup", "Trv", "dbd1", "dbd2", "Kqv"),
        *("Iqh1", "Iql1", "Vref0", "Iqfrz", "Thld", "Thld2", "Tp", "QMax", "QMin", "VMAX", "VMIN"),
        *("Kqp", "Kqi", "Kvp", "Kvi", "Vref1", "Tiq", "dPmax", "dPmin", "PMAX", "PMIN", "Imax", "Tpord"),
        *(f"{kind}{axis}{point}" for axis in "qp" for point in _POINTS for kind in "VI"),
    )
    _bias = "Vref1"
    _by_speed = "PFLAG"

    def declare_data(self) -> None:
        super().declare_data()
        self.PFLAG = Choice(0, "power order", {0: "the reference", 1: "that times the generator's speed"})
        self.Iqfrz = rated(0.0, "injection that a positive Thld holds")
        self.Thld = Number(default=0.0, info="time after a dip for Iqfrz; if negative, for Kqv's", unit="s")
        self.Thld2 = NonNegative(default=0.0, info="time after a dip that Ipmax is held", unit="s")
        self.Vref1 = per_unit(0.0, "bias of a voltage order")
        for axis in "qp":
            for point in _POINTS:
                place = f"point {point} of the table that limits I{axis}; zeros end it"
                setattr(self, f"V{axis}{point}", per_unit(0.0, f"voltage at {place}"))
                setattr(self, f"I{axis}{point}", rated(0.0, f"current at {place}", NonNegative))

    def check_device(self, uid: int) -> None:
        super().check_device(uid)
        for axis in "qp":
            points = [(self.datum(f"V{axis}{k}", uid), self.datum(f"I{axis}{k}", uid)) for k in _POINTS]
            while points and points[-1] == (0, 0):
                points.pop()
            for point, (left, right) in enumerate(pairwise(points), 2):
                if left != right and left[0] >= right[0]:
                    self.refuse(uid, f"V{axis}{point}", f"must exceed V{axis}{point - 1}")

    def current_limit(self, axis: str, yields: str, other: str) -> str:
        left = super().current_limit(axis, yields, other)
        limit = self.lesser(f"I{axis}_allowed", left, self._table(axis), "lesser current limit")
        if axis == "q":
            return limit
        self.calm = VarService("normal_zi", info="whether the voltage is within Vdip and Vup")
        self.dip = VarService("1 - normal_zi", info="whether it is not")
        self.Ip_held = Hold(self.Ip_allowed, hold=self.calm, info="active current limit of the last dip")
        holds = self.derive("has_Thld2", "Indicator(Thld2 > 0)")
        self.holding = Timer(self.dip, self.Thld2, info="a dip, and Thld2 after it")
        return f"{limit} + {holds} * normal_zi * holding * (Ip_held - {limit})"

    def _table(self, axis: str) -> str:
        """Flat beyond its ends. One of nothing but zeros limits nothing."""
        voltages, currents = ([f"{kind}{axis}{point}" for point in _POINTS] for kind in "VI")
        slopes = ["0"]
        for (v1, i1), (v2, i2) in pairwise(zip(voltages, currents, strict=True)):
            given = f"Indicator({v2} > {v1}) * Indicator(Abs({v2}) + {i2} > 0)"
            slopes.append(self.derive(f"slope_{v1}", f"{given} * safe_div({i2} - {i1}, {v2} - {v1})"))
        bends = {
            corner: self.derive(f"bend_{corner}", f"{after} - {before}")
            for corner, (before, after) in zip(voltages, pairwise([*slopes, "0"]), strict=True)
        }
        empty = f"Indicator({' + '.join(currents)} <= 0)"
        level = self.derive(f"I{axis}_level", f"{currents[0]} + 2 * Imax * {empty}")
        return polyline(self, f"I{axis}_table", "vm", level, bends, f"limit of I{axis} at this voltage")

    def injected(self, injection: str, start: str) -> tuple[str, str]:
        self.derive("Thld_length", "Abs(Thld)")
        self.lingering = Timer(self.dip, self.Thld_length, info="a dip, and Thld after it")
        frozen = self.derive("Iq_frozen", "Indicator(Thld > 0) * Iqfrz")
        goes_on = self.derive("goes_on", "Indicator(Thld < 0)")
        after = f"normal_zi * lingering * ({frozen} + {goes_on} * {injection})"
        return (
            f"(1 - normal_zi) * {injection} + {after}",
            f"(Indicator(v < Vdip) + Indicator(v > Vup)) * {start}",
        )
