"""GFL8, the grid-following inverter."""

import math
from typing import Any, ClassVar

from andes.core import Algeb, ConstService, LessThan, Limiter, Model, ModelData, State
from andes.core.observable import Observable

from raptor_andes.extra_models.base import NonNegative, Positive
from raptor_andes.extra_models.source import Source

# Pieces of the equations. Written out in place, they add no unknowns.
_VQ = "(v * sin(a - theta))"
_P = f"(ue * (vd * Id + {_VQ} * Iq))"
_Q = f"(ue * ({_VQ} * Id - vd * Iq))"
_PLL_ERROR = f"({_VQ} / (vlow_z0 * v + vlow_z1 * Vmin))"
_VD_FLOORED = "((vdlow_zu - vdlow_zl) * vd + vdlow_zi * Vmin)"  # max(|vd|, Vmin)
_ID_ORDER = f"(pref0 / {_VD_FLOORED} + Kp * (pref0 - Pf) + Ki * xP)"
_IQ_ORDER = f"(-(qref0 / {_VD_FLOORED} + Kp * (qref0 - Qf) + Ki * xQ))"
_CURTAILMENT = "sqrt(Ilim_zi + Ilim_zu * demand)"  # the flags are inside, so a zero order is harmless


class GFL8(Source):
    """
    Eight-state grid-following inverter of the RAPTOR paper.

    A PLL, filtered P and Q measurements, PI power loops with feed-forward and no anti-windup, a
    circular current limit and a current lag. Imax is on the inverter's rating; currents and powers are
    on the system base.
    """

    _setpoints: ClassVar = {"pref": "pref0", "qref": "qref0"}

    def __init__(self, system: Any = None, config: Any = None) -> None:
        ModelData.__init__(self)
        self._declare_parameters()
        Model.__init__(self, system, config)
        self.group = "RenGen"
        self.group_var_exception.extend(["Pe", "Qe"])  # observables here
        self.flags.tds = True
        self.connect_bus(p_drawn=f"-{_P}", q_drawn=f"-{_Q}")
        self.read_power_flow()
        self.pref0 = ConstService("p0", info="active power set-point, system base", tex_name="P_{ref0}")
        self.qref0 = ConstService("q0", info="reactive power set-point, system base", tex_name="Q_{ref0}")
        self._declare_states()
        self._declare_limits()
        self.Pe = Observable(_P, info="active power output", unit="p.u.", tex_name="P_e")
        self.Qe = Observable(_Q, info="reactive power output", unit="p.u.", tex_name="Q_e")

    def _declare_parameters(self) -> None:
        self.declare_source()
        self.Imax = Positive(default=1.3, info="current limit", unit="p.u.", current=True, tex_name="I_{max}")
        self.Kppll = NonNegative(default=35.0, info="PLL proportional gain", unit="1/s", tex_name="K_{p,pll}")
        self.Kipll = NonNegative(default=600.0, info="PLL integral gain", unit="1/s^2", tex_name="K_{i,pll}")
        self.Kp = NonNegative(default=0.4, info="power loop proportional gain", unit="p.u.", tex_name="K_p")
        self.Ki = NonNegative(default=15.0, info="power loop integral gain", unit="1/s", tex_name="K_i")
        self.Tpq = Positive(default=0.02, info="power filter time constant", unit="s", tex_name="T_{pq}")
        self.Ti = Positive(default=0.004, info="current loop time constant", unit="s", tex_name="T_i")
        self.Vmin = Positive(
            default=0.2, info="floor of the voltages that controls divide by", unit="p.u.", tex_name="V_{min}"
        )

    def _declare_states(self) -> None:
        def integral(info: str, tex_name: str, rate: str) -> State:
            return State(info=info, unit="p.u. s", tex_name=tex_name, v_str="0", e_str=f"ue * {rate}")

        def lag(info: str, tex_name: str, start: str, time: Positive, rate: str) -> State:
            return State(info=info, unit="p.u.", tex_name=tex_name, v_str=start, t_const=time, e_str=rate)

        self.theta = State(
            info="PLL angle",
            unit="rad",
            tex_name=r"\theta_{pll}",
            v_str="a",
            e_str=f"ue * (Kppll * {_PLL_ERROR} + Kipll * xpll)",
        )
        self.xpll = integral("integral of the PLL error", "x_{pll}", _PLL_ERROR)
        self.Pf = lag("filtered active power", "P_f", "p0", self.Tpq, f"{_P} - Pf")
        self.Qf = lag("filtered reactive power", "Q_f", "q0", self.Tpq, f"{_Q} - Qf")
        self.xP = integral("integral of the active power error", "x_P", "(pref0 - Pf)")
        self.xQ = integral("integral of the reactive power error", "x_Q", "(qref0 - Qf)")
        self.Id = lag("d-axis current", "I_d", "p0 / v", self.Ti, f"ue * {_ID_ORDER} / {_CURTAILMENT} - Id")
        self.Iq = lag("q-axis current", "I_q", "-q0 / v", self.Ti, f"ue * {_IQ_ORDER} / {_CURTAILMENT} - Iq")

    def _declare_limits(self) -> None:
        self.vd = Algeb(
            info="d-axis voltage", unit="p.u.", tex_name="V_d", v_str="v", e_str="v * cos(a - theta) - vd"
        )
        self.demand = Algeb(
            info="square of the ordered current over Imax",
            unit="p.u.",
            tex_name="c_2",
            v_str="(p0**2 + q0**2) / (v * Imax)**2",
            e_str=f"ue * ({_ID_ORDER}**2 + {_IQ_ORDER}**2) / Imax**2 - demand",
        )
        self.full = ConstService("1", info="demand at the current limit", tex_name="c_{2,max}")
        self.Ilim = Limiter(
            self.demand,
            self.full,
            self.full,
            no_lower=True,
            allow_adjust=False,
            info="circular current limit",
        )
        self.vlow = LessThan(self.v, self.Vmin, z0=1, z1=0, info="voltage floor of the PLL")
        self.vdlow = Limiter(
            self.vd,
            self.Vmin,
            self.Vmin,
            sign_lower=-1,
            allow_adjust=False,
            no_warn=True,
            zu=1.0,
            zi=0.0,
            info="voltage floor of the feed-forward, active between its bounds",
        )

    def check_device(self, uid: int) -> None:
        super().check_device(uid)
        self.refuse_attached(uid, "RenExciter", "reg")

    def init(self, routine: str) -> None:
        super().init(routine)
        for uid in self.online():
            if self.demand.v[uid] > 1:
                needed = math.sqrt(self.demand.v[uid]) * self.Imax.v[uid] / self.Imax.pu_coeff[uid]
                self.refuse(uid, "Imax", f"is below the power flow's current, {needed:.4g}; raise Imax or Sn")
            if self.v.v[uid] < self.Vmin.v[uid]:
                self.refuse(uid, "Vmin", f"is above the power flow's voltage, {self.v.v[uid]:.4g}")
