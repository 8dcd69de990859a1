"""GEN6, the sixth-order synchronous machine."""

from typing import Any, ClassVar

from andes.core import Algeb, ConstService, ExtParam, IdxParam, Model, ModelData, State
from andes.core.observable import Observable

from raptor_andes.extra_models.base import Number, Positive
from raptor_andes.extra_models.source import Source


class GEN6(Source):
    """
    Sixth-order synchronous machine of the RAPTOR paper.

    It has a transient and a subtransient voltage on each axis, and neither saturation nor stator
    resistance. Parameters are on the machine's rating; currents and powers are on the system base.
    ANDES's exciters, governors and stabilisers attach to it, as do AVR2 and GOV2.
    """

    _setpoints: ClassVar = {"pref": "tm0", "vref": "vf0"}

    def __init__(self, system: Any = None, config: Any = None) -> None:
        ModelData.__init__(self)
        self._declare_parameters()
        Model.__init__(self, system, config)
        self.group = "SynGen"
        self.flags.tds = True
        self.subidx = ExtParam(
            model="StaticGen", src="subidx", indexer=self.gen, export=False, vtype=str, info="PSS/E unit id"
        )
        self.connect_bus(p_drawn="-(vd * Id + vq * Iq)", q_drawn="-(vq * Id - vd * Iq)")
        self._declare_start()
        self._declare_states()
        self._declare_interface()

    def _declare_parameters(self) -> None:
        def reactance(default: float, info: str, tex_name: str) -> Positive:
            return Positive(default=default, info=f"{info} reactance", unit="p.u.", z=True, tex_name=tex_name)

        def time(default: float, info: str, tex_name: str) -> Positive:
            info = f"{info} open-circuit time constant"
            return Positive(default=default, info=info, unit="s", tex_name=tex_name)

        self.declare_source()
        self.Vn = Positive(info="voltage rating; the bus's if blank", unit="kV", tex_name="V_n")
        self.fn = Positive(default=60.0, info="rated frequency", unit="Hz", tex_name="f_n")
        self.coi = IdxParam(model="COI", info="idx of the centre of inertia")
        self.M = Positive(default=7.8, info="start-up time, 2H", unit="s", power=True, tex_name="M")
        self.D = Number(default=1.0, info="damping", unit="p.u.", power=True, tex_name="D")
        self.xd = reactance(1.8, "d-axis synchronous", "x_d")
        self.xq = reactance(1.7, "q-axis synchronous", "x_q")
        self.xd1 = reactance(0.3, "d-axis transient", "x'_d")
        self.xq1 = reactance(0.55, "q-axis transient", "x'_q")
        self.xd2 = reactance(0.2, "d-axis subtransient", "x''_d")
        self.xq2 = reactance(0.2, "q-axis subtransient", "x''_q")
        self.Td10 = time(6.0, "d-axis transient", "T'_{d0}")
        self.Tq10 = time(0.4, "q-axis transient", "T'_{q0}")
        self.Td20 = time(0.03, "d-axis subtransient", "T''_{d0}")
        self.Tq20 = time(0.05, "q-axis subtransient", "T''_{q0}")

    def _declare_start(self) -> None:
        self.read_power_flow()
        # Measured from the bus's angle, so that the rotor's never wraps away from it.
        self.lead0 = ConstService("atan2(xq * p0, v**2 + xq * q0)", info="load angle", tex_name=r"\delta_L")
        self.vd0 = ConstService("v * sin(lead0)", tex_name="V_{d0}")
        self.vq0 = ConstService("v * cos(lead0)", tex_name="V_{q0}")
        self.Id0 = ConstService("(p0 * vd0 + q0 * vq0) / v**2", tex_name="I_{d0}")
        self.Iq0 = ConstService("(p0 * vq0 - q0 * vd0) / v**2", tex_name="I_{q0}")
        self.tm0 = ConstService("p0", info="mechanical power without a governor", tex_name=r"\tau_{m0}")
        self.vf0 = ConstService("vq0 + xd * Id0", info="field voltage without an exciter", tex_name="v_{f0}")

    def _declare_states(self) -> None:
        def state(info: str, tex_name: str, start: str, time: Positive, rate: str) -> State:
            return State(
                info=info, unit="p.u.", tex_name=tex_name, v_str=start, t_const=time, e_str=f"ue * ({rate})"
            )

        self.delta = State(
            info="rotor angle",
            unit="rad",
            tex_name=r"\delta",
            v_str="a + lead0",
            e_str="ue * 2 * pi * fn * (omega - 1)",
        )
        self.omega = state("rotor speed", r"\omega", "1", self.M, "tm - te - D * (omega - 1)")
        self.e1q = state(
            "q-axis transient voltage", "e'_q", "vq0 + xd1 * Id0", self.Td10, "vf - e1q - (xd - xd1) * Id"
        )
        self.e1d = state(
            "d-axis transient voltage", "e'_d", "vd0 - xq1 * Iq0", self.Tq10, "-e1d + (xq - xq1) * Iq"
        )
        self.e2q = state(
            "q-axis subtransient voltage",
            "e''_q",
            "vq0 + xd2 * Id0",
            self.Td20,
            "e1q - e2q - (xd1 - xd2) * Id",
        )
        self.e2d = state(
            "d-axis subtransient voltage",
            "e''_d",
            "vd0 - xq2 * Iq0",
            self.Tq20,
            "e1d - e2d + (xq1 - xq2) * Iq",
        )

    def _declare_interface(self) -> None:
        """Each of these unknowns is one that some ANDES exciter, governor or stabiliser links to."""

        def algeb(info: str, tex_name: str, start: str, residual: str) -> Algeb:
            return Algeb(info=info, unit="p.u.", tex_name=tex_name, v_str=start, e_str=residual)

        self.vd = algeb("d-axis voltage", "V_d", "ue * vd0", "ue * v * sin(delta - a) - vd")
        self.vq = algeb("q-axis voltage", "V_q", "ue * vq0", "ue * v * cos(delta - a) - vq")
        self.Id = algeb("d-axis current", "I_d", "Id0", "ue * (e2q - vq) - xd2 * Id")
        self.Iq = algeb("q-axis current", "I_q", "Iq0", "ue * (vd - e2d) - xq2 * Iq")
        self.tm = algeb("mechanical power", r"\tau_m", "tm0", "tm0 - tm")
        self.te = algeb("electrical power", r"\tau_e", "p0", "vd * Id + vq * Iq - te")
        self.vf = algeb("field voltage", "v_f", "ue * vf0", "ue * vf0 - vf")
        self.XadIfd = algeb(
            "field current", "X_{ad}I_{fd}", "ue * vf0", "ue * (e1q + (xd - xd1) * Id) - XadIfd"
        )
        self.Pe = Observable("vd * Id + vq * Iq", info="active power output", unit="p.u.", tex_name="P_e")
        self.Qe = Observable("vq * Id - vd * Iq", info="reactive power output", unit="p.u.", tex_name="Q_e")

    def check_device(self, uid: int) -> None:
        super().check_device(uid)
        self.require_descending(uid, "xd", "xd1", "xd2")
        self.require_descending(uid, "xq", "xq1", "xq2")
        if self.Vn.v[uid] is None:
            self.Vn.v[uid] = self.system.Bus.get("Vn", self.bus.v[uid])
