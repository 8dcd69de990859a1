"""REGCA1 as PSS/E has it, after WECC's specification and GridKit."""

from typing import Any

from andes.core import ExtService, IdxParam, Model
from andes.core.var import AliasAlgeb

from raptor_andes.extra_models.base import NonNegative, Number, Positive
from raptor_andes.extra_models.standard.blocks.diagram import Diagram
from raptor_andes.extra_models.standard.blocks.limited import polyline, rate_limiter
from raptor_andes.extra_models.standard.blocks.parameters import Choice, per_unit, positive_seconds, seconds

_RELEASE = 100  # rated currents by which the low-voltage limit rises for each p.u. above its breakpoint
_FOLLOWING = 0.005  # seconds in which the state follows that limit, which binds the output at once
_UNLIMITED = 1e4  # rated currents


def rated(default: float, info: str, kind: type[Number] = Number, unit: str = "p.u.") -> Number:
    """Given on the converter's rating, and used on the system's base."""
    return kind(default=default, info=info, unit=unit, power=True)


class REGCA1_PSSE(Diagram):
    """
    Converter of a wind or solar plant.

    ANDES's REGCA1 takes `Lvpl1`, `Rrpwr` and `Khv` on the system's base, divides every rate limit by `Tg`,
    and with `Iqrmax = 0` or `Iqrmin = 0` stops the reactive current, where zero means no limit.
    """

    record = "REGCA1"
    dyr_fields = (
        *("Lvplsw", "Tg", "Rrpwr", "Brkpt", "Zerox", "Lvpl1", "Volim", "Lvpnt1", "Lvpnt0"),
        *("Iolim", "Tfltr", "Khv", "Iqrmax", "Iqrmin", "Accel"),
    )

    def __init__(self, system: Any = None, config: Any = None) -> None:
        Diagram.__init__(self)
        self._declare_data()
        Model.__init__(self, system, config)
        self.group = "RenGen"
        self.flags.tds = True
        self.connect_bus("-Pe", "-Qe")
        self.vd = AliasAlgeb(self.v)
        self.p0s = ExtService(model="StaticGen", src="p", indexer=self.gen, info="static generator's P")
        self.q0s = ExtService(model="StaticGen", src="q", indexer=self.gen, info="static generator's Q")
        self.constant("p0", "u * gammap * p0s")
        self.constant("q0", "u * gammaq * q0s")
        self.derive("base", "Sn / sys_mva")
        self.derive("no_ceiling", f"{_UNLIMITED} * base")
        self.signal("Pe", f"ue * v * {self._active_current()}", "active power")
        self.signal("Qe", f"ue * v * {self._reactive_current()}", "reactive power")

    def _declare_data(self) -> None:
        self.declare_bus()
        self.gen = IdxParam(
            model="StaticGen", info="idx of the static generator", mandatory=True, replaces=True
        )
        self.Sn = Positive(default=100.0, info="power rating", unit="MVA")
        self.Lvplsw = Choice(1, "low-voltage limit of the active current", {0: "off", 1: "on"})
        self.Tg = positive_seconds(0.02, "converter")
        self.Rrpwr = rated(10.0, "fastest rise of the active current", Positive, "p.u./s")
        self.Brkpt = per_unit(0.9, "voltage above which the low-voltage limit is lifted")
        self.Zerox = per_unit(0.4, "voltage at which the low-voltage limit is zero")
        self.Lvpl1 = rated(1.22, "low-voltage limit at Brkpt", NonNegative)
        self.Volim = per_unit(1.2, "voltage above which reactive current is taken back")
        self.Lvpnt1 = per_unit(0.8, "voltage below which the active current fades")
        self.Lvpnt0 = per_unit(0.4, "voltage at which the active current has faded")
        self.Iolim = rated(-1.3, "lower limit of the reactive current")
        self.Tfltr = seconds(0.02, "voltage filter")
        self.Khv = rated(0.7, "reactive current taken back for each p.u. above Volim", NonNegative)
        self.Iqrmax = rated(0.0, "fastest rise of a positive reactive current; 0 for any", unit="p.u./s")
        self.Iqrmin = rated(0.0, "fastest fall of a negative reactive current; 0 for any", unit="p.u./s")
        self.Accel = per_unit(0.7, "acceleration of PSS/E's iteration, which does not change its solution")
        self.gammap = per_unit(1.0, "share of the static generator's P")
        self.gammaq = per_unit(1.0, "share of the static generator's Q")

    def check_device(self, uid: int) -> None:
        super().check_device(uid)
        self.require_descending(uid, "Iqrmax", "Iqrmin")
        if self.datum("Lvplsw", uid) and self.datum("Zerox", uid) > self.datum("Brkpt", uid):
            self.refuse(uid, "Zerox", "must not exceed Brkpt")
        if self.datum("Lvpnt0", uid) >= self.datum("Lvpnt1", uid) > 0:
            self.refuse(uid, "Lvpnt0", "must be less than Lvpnt1")

    def _active_current(self) -> str:
        self.derive("fading", "safe_div(1.0 * Indicator(Lvpnt1 > 0), Lvpnt1 - Lvpnt0)")
        bends = {"Lvpnt0": "fading", "Lvpnt1": "-fading"}
        share = polyline(self, "share", "v", "1 - fading * (Lvpnt1 - Lvpnt0)", bends, "share that flows")
        self.constant("Ipcmd0", f"safe_div(p0, v * ({self.share.v_str}))")
        self.signal("Ipcmd", "Ipcmd0", "active current command")

        self.lag("vm", "v", "Tfltr", "measured voltage")
        self.derive("rise", "Lvplsw * safe_div(Lvpl1, Brkpt - Zerox)")
        bends = {"Zerox": "rise", "Brkpt": f"Lvplsw * {_RELEASE} * base"}
        polyline(self, "LVPL", "vm", "(1 - Lvplsw) * no_ceiling", bends, "low-voltage limit")
        # ANDES's anti-windup limit would pass by a state that falls more slowly than the limit does.
        self.signal("to_command", "Ipcmd - Ip", "pull of the command")
        self.signal("to_limit", f"Tg / {_FOLLOWING} * (LVPL - Ip)", "pull of the low-voltage limit")
        pull = self.lesser("pull", "to_command", "to_limit", "lesser pull")
        self.state("Ip", pull, "Ipcmd", "active current", "Tg")
        self.derive("Ip_step", "Tg * Rrpwr")  # ANDES limits a lag's rate times its time constant
        self.Ip_rate = rate_limiter(self.Ip, self.Ip_step, self.Ip_step, no_lower=True)
        floor = self.derive("no_floor", "-no_ceiling")
        return f"{share} * {self.clip('Ipout', 'Ip', floor, 'LVPL', 'active current within its limit')}"

    def _reactive_current(self) -> str:
        """The command has WECC's sign: it is negative for a plant that gives reactive power."""
        excess = polyline(self, "taken_back", "v", "0", {"Volim": "Khv"}, "high-voltage current")
        self.constant("Iqcmd0", f"-safe_div(q0, v) - ({self.taken_back.v_str})")
        self.signal("Iqcmd", "Iqcmd0", "reactive current command")
        self.lag("Iq", "-Iqcmd", "Tg", "reactive current")
        self.derive("Iq_rise", "Tg * Iqrmax")
        self.derive("Iq_fall", "Tg * Iqrmin")
        self.derive("limits_rise", "Indicator(q0 > 0) * Indicator(Iqrmax > 0)")
        self.derive("limits_fall", "Indicator(q0 < 0) * Indicator(Iqrmin < 0)")
        self.Iq_rate = rate_limiter(
            self.Iq, self.Iq_fall, self.Iq_rise, lower_cond=self.limits_fall, upper_cond=self.limits_rise
        )
        return self.clip("Iqout", f"Iq - {excess}", "Iolim", "no_ceiling", "reactive current that flows")
