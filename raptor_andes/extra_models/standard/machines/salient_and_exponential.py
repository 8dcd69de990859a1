"""GENROE, GENSAE and GENSAL. The equations are those that OpenIPSL gives for PSS/E."""

from typing import Any

from andes.core import Algeb, ConstService, IdxParam, ModelData, State
from andes.models.synchronous.genbase import Flux0, GENBase

from raptor_andes.extra_models.base import NonNegative, Number, Positive
from raptor_andes.extra_models.standard.base import Derived, StandardModel
from raptor_andes.extra_models.standard.blocks.saturation import QuadraticSaturation


def _reactance(default: float, info: str, tex_name: str) -> Positive:
    return Positive(default=default, info=f"{info} reactance", unit="p.u.", z=True, tex_name=tex_name)


def _open_circuit_time(default: float, info: str, tex_name: str) -> Positive:
    return Positive(default=default, info=f"{info} open-circuit time constant", unit="s", tex_name=tex_name)


class _Machine(StandardModel, GENBase):
    """A field and a damper winding on the d axis, and one subtransient reactance for both axes."""

    def __init__(self, system: Any = None, config: Any = None) -> None:
        ModelData.__init__(self)
        self._declare_data()
        GENBase.__init__(self, system, config)
        Flux0.__init__(self)
        self.omega.v_str = "1"
        self.omega.e_str = "ue * ((tm - D * (omega - 1)) / omega - te)"
        self.tm.info = "mechanical power"
        self.Id.e_str = "psid + xd2 * Id - ue * psi2d"
        self.Iq.e_str = "psiq + xd2 * Iq + ue * psi2q"

        self.xq2 = Derived("xd2", info="q-axis subtransient reactance", tex_name="{x''_q}")
        self.gd1 = Derived("(xd2 - xl) / (xd1 - xl)", tex_name=r"\gamma_{d1}")
        self.gd2 = Derived("(xd1 - xd2) / (xd1 - xl) ** 2", tex_name=r"\gamma_{d2}")
        self.gqd = Derived("(xq - xl) / (xd - xl)", tex_name=r"\gamma_{qd}")

        self.e1q = State(
            info="q-axis transient voltage",
            unit="p.u.",
            tex_name="{e'_q}",
            v_str="u * e1q0",
            e_str="ue * (vf - XadIfd)",
            t_const=self.Td10,
        )
        self.e2d = State(
            info="flux of the d-axis damper",
            unit="p.u.",
            tex_name=r"\psi_{kd}",
            v_str="u * (e1q0 - (xd1 - xl) * Id0)",
            e_str="ue * (e1q - e2d - (xd1 - xl) * Id)",
            t_const=self.Td20,
        )
        self.psi2d = Algeb(
            info="d-axis subtransient flux",
            unit="p.u.",
            tex_name=r"{\psi''_d}",
            v_str="u * psi2d0",
            e_str="gd1 * e1q + (1 - gd1) * e2d - psi2d",
        )

    def _declare_data(self) -> None:
        self.declare_bus()
        self.gen = IdxParam(
            model="StaticGen", info="idx of the static generator", mandatory=True, replaces=True
        )
        self.coi = IdxParam(model="COI", info="idx of the centre of inertia")
        self.Sn = Positive(default=100.0, info="power rating", unit="MVA", tex_name="S_n")
        self.Vn = Positive(default=110.0, info="voltage rating", unit="kV", tex_name="V_n")
        self.fn = Positive(default=60.0, info="rated frequency", unit="Hz", tex_name="f_n")
        self.M = Positive(default=6.0, info="starting time, 2H", unit="s", power=True, tex_name="M")
        self.D = Number(default=0.0, info="damping", unit="p.u.", power=True, tex_name="D")
        self.ra = NonNegative(default=0.0, info="armature resistance", unit="p.u.", z=True, tex_name="r_a")
        self.xl = NonNegative(default=0.15, info="leakage reactance", unit="p.u.", z=True, tex_name="x_l")
        self.xd = _reactance(1.8, "d-axis synchronous", "x_d")
        self.xq = _reactance(1.2, "q-axis synchronous", "x_q")
        self.xd1 = _reactance(0.3, "d-axis transient", "{x'_d}")
        self.xd2 = _reactance(0.25, "subtransient", "{x''_d}")
        self.Td10 = _open_circuit_time(8.0, "d-axis transient", "{T'_{d0}}")
        self.Td20 = _open_circuit_time(0.03, "d-axis subtransient", "{T''_{d0}}")
        self.Tq20 = _open_circuit_time(0.05, "q-axis subtransient", "{T''_{q0}}")
        self.S10 = NonNegative(default=0.0, info="saturation at 1.0 p.u.", unit="p.u.", tex_name="S_{1.0}")
        self.S12 = NonNegative(default=0.0, info="saturation at 1.2 p.u.", unit="p.u.", tex_name="S_{1.2}")
        self.gammap = Number(default=1.0, info="share of the static generator's P", unit="p.u.")
        self.gammaq = Number(default=1.0, info="share of the static generator's Q", unit="p.u.")

    def check_device(self, uid: int) -> None:
        for reactance in ("xd", "xd1"):
            if self.datum(reactance, uid) <= self.datum("xl", uid):
                self.refuse(uid, "xl", f"must be less than {reactance}")
        self.require_descending(uid, "S12", "S10")

    def _start_from_the_flow(self, saturated_xq: str) -> None:
        """At rest the q axis points along the voltage behind that reactance."""
        starts = {
            "xq0": saturated_xq,
            "load_angle0": "atan2(xq0 * p0 - ra * q0, v ** 2 + ra * p0 + xq0 * q0)",
            "delta0": "a + load_angle0",
            "vd0": "v * sin(load_angle0)",
            "vq0": "v * cos(load_angle0)",
            "Id0": "(p0 * vd0 + q0 * vq0) / v ** 2",
            "Iq0": "(p0 * vq0 - q0 * vd0) / v ** 2",
            "psid0": "vq0 + ra * Iq0",
            "psiq0": "-vd0 - ra * Id0",
            "psi2d0": "psid0 + xd2 * Id0",
            "psi2q0": "-psiq0 - xd2 * Iq0",
            "e1q0": "psid0 + xd1 * Id0",
            "tm0": "u * (psid0 * Iq0 - psiq0 * Id0)",
        }
        for name, value in starts.items():
            setattr(self, name, ConstService(value))

    def _excite(self, saturation: str, at_start: str) -> None:
        self.vf0 = ConstService(f"e1q0 + (xd - xd1) * Id0 + {at_start}", tex_name="v_{f0}")
        reaction = "(xd - xd1) * (gd1 * Id + gd2 * (e1q - e2d))"
        self.XadIfd.e_str = f"ue * (e1q + {reaction} + {saturation}) - XadIfd"

    def _saturate_exponentially(self) -> None:
        """`S = S10 ψ″ ^ n`, on both axes."""
        self.sat_power = Derived(
            "log(safe_div(S12, S10) + Indicator(S10 <= 0)) / log(1.2)", info="exponent of the saturation"
        )
        flux_squared = "(v + (ra * p0 + xd2 * q0) / v) ** 2 + ((xd2 * p0 - ra * q0) / v) ** 2"
        self.Se0 = ConstService(f"S10 * ({flux_squared}) ** (sat_power / 2)", tex_name="S_{e0}")
        self._start_from_the_flow("xd2 + (xq - xd2) / (1 + gqd * Se0)")
        self.Se = Algeb(
            info="saturation factor",
            unit="p.u.",
            tex_name="S_e",
            v_str="u * Se0",
            # A machine that is out of service has no flux, and there the power has no derivative.
            e_str="ue * S10 * (psi2d ** 2 + psi2q ** 2 + 1 - ue) ** (sat_power / 2) - Se",
        )
        self._excite("Se * psi2d", "Se0 * psi2d0")

    def _damp_q_axis(self, saturation: str) -> None:
        """The one winding of a salient-pole machine."""
        self.psi2q = State(
            info="q-axis subtransient flux",
            unit="p.u.",
            tex_name=r"{\psi''_q}",
            v_str="u * psi2q0",
            e_str=f"ue * ((xq - xd2) * Iq - (1 + {saturation}) * psi2q)",
            t_const=self.Tq20,
        )


class GENSAL(_Machine):
    """Salient-pole machine with quadratic saturation of the d axis."""

    record = "GENSAL"
    dyr_fields = ("Td10", "Td20", "Tq20", "H", "D", "xd", "xq", "xd1", "xd2", "xl", "S10", "S12")

    def __init__(self, system: Any = None, config: Any = None) -> None:
        super().__init__(system, config)
        saturation = QuadraticSaturation(self, "1.0", "S10", "1.2", "S12")
        self._start_from_the_flow("xq")
        self._excite(saturation.of("e1q"), saturation.at_start("e1q0"))
        self._damp_q_axis("0")


class GENSAE(_Machine):
    """Salient-pole machine with exponential saturation of both axes."""

    record = "GENSAE"
    dyr_fields = GENSAL.dyr_fields

    def __init__(self, system: Any = None, config: Any = None) -> None:
        super().__init__(system, config)
        self._saturate_exponentially()
        self._damp_q_axis("gqd * Se")


class GENROE(_Machine):
    """Round-rotor machine with exponential saturation of both axes."""

    record = "GENROE"
    dyr_fields = (
        *("Td10", "Td20", "Tq10", "Tq20", "H", "D"),
        *("xd", "xq", "xd1", "xq1", "xd2", "xl", "S10", "S12"),
    )

    def __init__(self, system: Any = None, config: Any = None) -> None:
        super().__init__(system, config)
        self._saturate_exponentially()
        self.gq1 = Derived("(xd2 - xl) / (xq1 - xl)", tex_name=r"\gamma_{q1}")
        self.gq2 = Derived("(xq1 - xd2) / (xq1 - xl) ** 2", tex_name=r"\gamma_{q2}")
        self.e1d = State(
            info="d-axis transient voltage",
            unit="p.u.",
            tex_name="{e'_d}",
            v_str="u * (psi2q0 - (xq1 - xd2) * Iq0)",
            e_str="ue * ((xq - xq1) * (gq1 * Iq - gq2 * (e1d - e2q)) - e1d - gqd * Se * psi2q)",
            t_const=self.Tq10,
        )
        self.e2q = State(
            info="flux of the q-axis damper",
            unit="p.u.",
            tex_name=r"\psi_{kq}",
            v_str="u * (psi2q0 + (xd2 - xl) * Iq0)",
            e_str="ue * (e1d - e2q + (xq1 - xl) * Iq)",
            t_const=self.Tq20,
        )
        self.psi2q = Algeb(
            info="q-axis subtransient flux",
            unit="p.u.",
            tex_name=r"{\psi''_q}",
            v_str="u * psi2q0",
            e_str="gq1 * e1d + (1 - gq1) * e2q - psi2q",
        )

    def _declare_data(self) -> None:
        super()._declare_data()
        self.xq1 = _reactance(0.55, "q-axis transient", "{x'_q}")
        self.Tq10 = _open_circuit_time(0.4, "q-axis transient", "{T'_{q0}}")

    def check_device(self, uid: int) -> None:
        super().check_device(uid)
        if self.datum("xq1", uid) <= self.datum("xl", uid):
            self.refuse(uid, "xl", "must be less than xq1")
