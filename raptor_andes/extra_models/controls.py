"""AVR2 and GOV2, the voltage regulator and the governor of the paper's machine."""

from typing import Any, ClassVar

from andes.core import (
    Algeb,
    ConstService,
    ExtAlgeb,
    ExtParam,
    ExtService,
    ExtState,
    IdxParam,
    Limiter,
    Model,
    ModelData,
    State,
)

from raptor_andes.extra_models.base import ExtraModel, Number, Positive


class _MachineControl(ExtraModel):
    def declare_machine(self) -> None:
        self.syn = IdxParam(model="SynGen", info="idx of the machine", mandatory=True, status_parent=True)

    def check_device(self, uid: int) -> None:
        for model in self.system.groups[self.group].models.values():
            for other, (idx, syn) in enumerate(zip(model.idx.v, model.syn.v, strict=True)):
                is_rival = syn == self.syn.v[uid] and (model is not self or other != uid)
                if is_rival and model.u.v[other] and self.u.v[uid]:
                    self.refuse(uid, "syn", f"is already controlled by {model.class_name} device {idx}")


class AVR2(_MachineControl):
    """
    Two-state voltage regulator of the RAPTOR paper.

    A transducer lag, a gain, a clip and an exciter lag. It attaches to any synchronous machine, and
    takes a stabiliser's signal.
    """

    _setpoints: ClassVar = {"vref": "vref0"}

    def __init__(self, system: Any = None, config: Any = None) -> None:
        ModelData.__init__(self)
        self.declare_machine()
        self.TR = Positive(default=0.02, info="transducer time constant", unit="s", tex_name="T_R")
        self.KA = Positive(default=20.0, info="regulator gain", unit="p.u.", tex_name="K_A")
        self.TA = Positive(default=0.05, info="exciter time constant", unit="s", tex_name="T_A")
        self.VRMAX = Number(default=100.0, info="upper regulator limit", unit="p.u.", tex_name="V_{RMAX}")
        self.VRMIN = Number(default=-100.0, info="lower regulator limit", unit="p.u.", tex_name="V_{RMIN}")

        Model.__init__(self, system, config)
        self.group = "Exciter"
        self.flags.tds = True
        self.vbus = ExtAlgeb(
            model="SynGen", src="v", indexer=self.syn, info="terminal voltage", unit="p.u.", tex_name="V"
        )
        self.vf = ExtAlgeb(
            model="SynGen",
            src="vf",
            indexer=self.syn,
            info="field voltage of the machine",
            unit="p.u.",
            tex_name="v_f",
            e_str="ue * (vout - vf0)",
            ename="vf",
            tex_ename="v_f",
        )
        self.vf0 = ExtService(model="SynGen", src="vf0", indexer=self.syn, tex_name="v_{f0}")
        self.vref0 = ConstService("vbus + vf0 / KA", info="voltage set-point", tex_name="V_{ref0}")

        self.vi = Algeb(
            info="voltage error", unit="p.u.", tex_name="V_i", v_str="vf0 / KA", e_str="vref0 - vm - vi"
        )
        self.vr = Algeb(
            info="regulator output before its limits",
            unit="p.u.",
            tex_name="V_R",
            v_str="vf0",
            e_str="KA * vi - vr",
        )
        self.vrlim = Limiter(self.vr, self.VRMIN, self.VRMAX, allow_adjust=False, info="regulator limits")
        self.vout = State(
            info="field voltage, Efd",
            unit="p.u.",
            tex_name="E_{fd}",
            v_str="vf0",
            t_const=self.TA,
            e_str="ue * (vrlim_zi * vr + vrlim_zl * VRMIN + vrlim_zu * VRMAX - vout)",
        )
        self.vm = State(
            info="measured voltage",
            unit="p.u.",
            tex_name="V_m",
            v_str="vbus",
            t_const=self.TR,
            e_str="ue * (vbus - vm)",
        )

    def check_device(self, uid: int) -> None:
        super().check_device(uid)
        self.require_descending(uid, "VRMAX", "VRMIN")
        self.refuse_attached(uid, "VoltComp", "avr")

    def init(self, routine: str) -> None:
        super().init(routine)
        for uid in self.online():
            needed = self.vf0.v[uid]
            if not self.VRMIN.v[uid] <= needed <= self.VRMAX.v[uid]:
                limit = "VRMAX" if needed > self.VRMAX.v[uid] else "VRMIN"
                self.refuse(uid, limit, f"excludes the field voltage that the power flow needs, {needed:.4g}")


class GOV2(_MachineControl):
    """
    Two-state governor of the RAPTOR paper.

    A droop, a valve lag and a turbine lag, without limits. It attaches to any synchronous machine.
    """

    _setpoints: ClassVar = {"pref": "pref0"}

    def __init__(self, system: Any = None, config: Any = None) -> None:
        ModelData.__init__(self)
        self.declare_machine()
        self.R = Positive(
            default=0.05, info="droop on the machine's rating", unit="p.u.", ipower=True, tex_name="R"
        )
        self.Tg = Positive(default=0.2, info="valve time constant", unit="s", tex_name="T_g")
        self.Tt = Positive(default=0.5, info="turbine time constant", unit="s", tex_name="T_t")

        Model.__init__(self, system, config)
        self.group = "TurbineGov"
        self.flags.tds = True
        self.Sn = ExtParam(
            model="SynGen", src="Sn", indexer=self.syn, export=False, info="machine's rating", unit="MVA"
        )
        self.omega = ExtState(
            model="SynGen", src="omega", indexer=self.syn, info="rotor speed", unit="p.u.", tex_name=r"\omega"
        )
        self.tm = ExtAlgeb(
            model="SynGen",
            src="tm",
            indexer=self.syn,
            info="mechanical power of the machine",
            unit="p.u.",
            tex_name=r"\tau_m",
            e_str="ue * (pout - tm0)",
            ename="tm",
            tex_ename=r"\tau_m",
        )
        self.tm0 = ExtService(model="SynGen", src="tm", indexer=self.syn, tex_name=r"\tau_{m0}")
        self.pref0 = ConstService("tm0", info="power set-point, on the system base", tex_name="P_{ref0}")

        self.pout = State(
            info="turbine power, Pm",
            unit="p.u.",
            tex_name="P_m",
            v_str="tm0",
            t_const=self.Tt,
            e_str="ue * (pv - pout)",
        )
        self.pv = State(
            info="valve position",
            unit="p.u.",
            tex_name="P_v",
            v_str="tm0",
            t_const=self.Tg,
            e_str="ue * (pref0 - (omega - 1) / R - pv)",
        )
