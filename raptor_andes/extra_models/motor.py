"""IM5, the fifth-order induction motor."""

import math
from typing import Any

import numpy as np
from andes.core import ConstService, Limiter, Model, ModelData, State
from andes.core.observable import Observable

from raptor_andes.extra_models.base import ExtraModel, NonNegative, Positive

_MIN_SPEED = 0.05  # the torque is air-gap power over speed, so the speed needs a floor

# Pieces of the equations, on the motor's rating. Written out in place, they add no unknowns.
_VR, _VI = "(v * cos(a))", "(v * sin(a))"
_IR = f"(ue * (rs * ({_VR} + e2r) + x2 * ({_VI} + e2i)) / (rs**2 + x2**2))"  # I = (V + E2) / (rs + j x2)
_II = f"(ue * (rs * ({_VI} + e2i) - x2 * ({_VR} + e2r)) / (rs**2 + x2**2))"
_P = f"(size * ({_VR} * {_IR} + {_VI} * {_II}))"
_Q = f"(size * ({_VI} * {_IR} - {_VR} * {_II}))"
_AIR_GAP_POWER = f"(-(e2r * {_IR} + e2i * {_II}))"  # equals Re(V conj(I)) - rs |I|^2
_SPEED = f"(stall_zi * (1 - slip) + stall_zu * {_MIN_SPEED})"
_SPEED_SQUARED = f"(stall_zi * (1 - slip)**2 + ue * stall_zu * {_MIN_SPEED}**2)"  # tripped, it comes to rest
_SLIP_RATE = "(2 * pi * fn * slip)"
_COUPLING = "((xs - x1) / T10 + (x1 - x2) / T20)"


class IM5(ExtraModel):
    """
    Fifth-order induction motor of the RAPTOR paper.

    It takes over part of the PQ load at its bus, at the slip slip0, so the power flow is unchanged.
    Give its size either as share or as Sn. Parameters are on the motor's rating. The load torque is mu
    times a constant times the speed squared. A motor that starts out of service is at standstill.
    """

    def __init__(self, system: Any = None, config: Any = None) -> None:
        ModelData.__init__(self)
        self._declare_parameters()
        Model.__init__(self, system, config)
        self.group = "Motor"
        self.flags.tds = True
        self.connect_bus(p_drawn=_P, q_drawn=_Q)
        self._declare_start()
        self._declare_states()
        self.Pe = Observable(_P, info="active power drawn, system base", unit="p.u.", tex_name="P_e")
        self.Qe = Observable(_Q, info="reactive power drawn, system base", unit="p.u.", tex_name="Q_e")

    def _declare_parameters(self) -> None:
        self.declare_bus()
        self.share = Positive(info="share of the bus's active load; or give Sn", unit="p.u.", tex_name="k_P")
        self.Sn = Positive(info="power rating; or give share", unit="MVA", tex_name="S_n")
        self.slip0 = Positive(default=0.04, info="slip in the power flow", unit="p.u.", tex_name="s_0")
        self.fn = Positive(default=60.0, info="rated frequency", unit="Hz", tex_name="f_n")
        self.M = Positive(default=1.0, info="start-up time, 2H", unit="s", tex_name="M")
        self.rs = NonNegative(default=0.02, info="stator resistance", unit="p.u.", tex_name="r_s")
        self.xs = Positive(default=2.5, info="synchronous reactance", unit="p.u.", tex_name="x_s")
        self.x1 = Positive(default=0.18, info="transient reactance", unit="p.u.", tex_name="x'")
        self.x2 = Positive(default=0.12, info="subtransient reactance", unit="p.u.", tex_name="x''")
        self.T10 = Positive(default=0.15, info="transient time constant", unit="s", tex_name="T'_0")
        self.T20 = Positive(default=0.025, info="subtransient time constant", unit="s", tex_name="T''_0")

    def _declare_start(self) -> None:
        """In steady state E1 = k1 I and E2 = k2 I."""

        def phasor(expression: str, tex_name: str) -> ConstService:
            return ConstService(expression, vtype=complex, tex_name=tex_name)

        rotation = "2j * pi * fn * slip0"
        self.k1 = phasor(f"-1j * (xs - x1) / (1 + {rotation} * T10)", "k_1")
        self.k2 = phasor(f"((1 / T20 - 1 / T10) * k1 - 1j * {_COUPLING}) / (1 / T20 + {rotation})", "k_2")
        self.y0 = phasor("1 / (rs + 1j * x2 - k2)", "Y_0")
        self.I0 = phasor("y0 * v * exp(1j * a)", "I_0")
        self.E10 = phasor("ue * k1 * I0", "E'_0")
        self.E20 = phasor("ue * k2 * I0", "E''_0")
        self.tm0 = ConstService(
            "-re(k2) * v**2 * (re(y0)**2 + im(y0)**2) / (1 - slip0)**3",
            info="load torque at synchronous speed",
            tex_name=r"\tau_{m0}",
        )
        self.mu = ConstService("1", info="set-point: factor on the load torque", tex_name=r"\mu")
        self.size = ConstService(
            "0", info="rating over system base, set at initialisation", tex_name=r"\kappa"
        )
        self.slip_max = ConstService(f"1 - {_MIN_SPEED}", info="slip at the speed floor", tex_name="s_{max}")

    def _declare_states(self) -> None:
        def voltage(info: str, tex_name: str, start: str, rate: str) -> State:
            return State(info=info, unit="p.u.", tex_name=tex_name, v_str=start, e_str=rate)

        self.e1r = voltage(
            "transient voltage, real part",
            "e'_r",
            "re(E10)",
            f"(-e1r + (xs - x1) * {_II}) / T10 + {_SLIP_RATE} * e1i",
        )
        self.e1i = voltage(
            "transient voltage, imaginary part",
            "e'_i",
            "im(E10)",
            f"(-e1i - (xs - x1) * {_IR}) / T10 - {_SLIP_RATE} * e1r",
        )
        self.e2r = voltage(
            "subtransient voltage, real part",
            "e''_r",
            "re(E20)",
            f"(e1r - e2r) / T20 - e1r / T10 + {_COUPLING} * {_II} + {_SLIP_RATE} * e2i",
        )
        self.e2i = voltage(
            "subtransient voltage, imaginary part",
            "e''_i",
            "im(E20)",
            f"(e1i - e2i) / T20 - e1i / T10 - {_COUPLING} * {_IR} - {_SLIP_RATE} * e2r",
        )
        self.slip = State(
            info="slip",
            unit="p.u.",
            tex_name="s",
            v_str="slip0**ue",  # 1 if out of service
            t_const=self.M,
            e_str=f"mu * tm0 * {_SPEED_SQUARED} - {_AIR_GAP_POWER} / {_SPEED}",
        )
        self.stall = Limiter(
            self.slip,
            self.slip_max,
            self.slip_max,
            no_lower=True,
            allow_adjust=False,
            no_warn=True,
            info="speed floor",
        )

    def _is_given(self, uid: int, name: str) -> bool:
        value = self.params[name].v[uid]
        return value is not None and not math.isnan(float(value))

    def check_device(self, uid: int) -> None:
        if self._is_given(uid, "share") == self._is_given(uid, "Sn"):
            self.refuse(uid, "share", f"and Sn = {self.Sn.v[uid]}: give one of the two")
        if self._is_given(uid, "share") and float(self.share.v[uid]) > 1:
            self.refuse(uid, "share", "makes the motor larger than its load; it is a fraction, at most 1")
        if float(self.slip0.v[uid]) >= 1 - _MIN_SPEED:
            self.refuse(uid, "slip0", f"must be below {1 - _MIN_SPEED}")
        self.require_descending(uid, "xs", "x1", "x2")
        self.require_descending(uid, "T10", "T20")

    def init(self, routine: str) -> None:
        super().init(routine)
        loads = self.system.PQ
        whole = loads.Ppf.v * loads.ue.v
        for uid in range(self.n):
            at_bus = np.where([bus == self.bus.v[uid] for bus in loads.bus.v], whole, 0.0)
            self._take_load(uid, at_bus)

    def _take_load(self, uid: int, at_bus: np.ndarray) -> None:
        """Size one motor, and take its power off the PQ loads, whose P before any motor is `at_bus`.

        The loads themselves shrink, so what is left of them keeps its own voltage dependence and status.
        """
        loads, base = self.system.PQ, self.system.config.mva
        voltage = self.v.v[uid]
        unit_power = voltage**2 * np.conj(self.y0.v[uid])
        sized_by = "share" if self._is_given(uid, "share") else "Sn"
        total = at_bus.sum()
        if total <= 0 and (sized_by == "share" or self.ue.v[uid]):
            self.refuse(uid, "bus", "has no active load in service for the motor to take a share of")
        if unit_power.real <= 0:
            self.refuse(uid, "x1", "leaves the motor without torque; it must be below xs")
        size = self.share.v[uid] * total / unit_power.real if sized_by == "share" else self.Sn.v[uid] / base
        self.size.v[uid] = size
        if not self.ue.v[uid]:
            return

        power = size * unit_power
        left = loads.Ppf.v[at_bus != 0].sum()
        if power.real > left + 1e-12 * total:
            self.refuse(
                uid,
                sized_by,
                f"makes the motor larger than its load: it draws {power.real * base:.4g} MW, "
                f"and bus {self.bus.v[uid]} has {left * base:.4g} MW left",
            )
        taken = power * at_bus / total
        # ANDES holds each load three times: as a power, a current and an admittance.
        for exponent, (active, reactive) in enumerate([("Ppf", "Qpf"), ("Ipeq", "Iqeq"), ("Req", "Xeq")]):
            loads.services[active].v -= taken.real / voltage**exponent
            loads.services[reactive].v -= taken.imag / voltage**exponent
