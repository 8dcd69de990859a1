"""IEEEVC as PSS/E has it."""

from typing import Any

from andes.core import ExtAlgeb, ExtParam, IdxParam, Model

from raptor_andes.extra_models.standard.blocks.diagram import Diagram
from raptor_andes.extra_models.standard.blocks.parameters import per_unit


class IEEEVC_PSSE(Diagram):
    """
    Load compensator: its exciter regulates the voltage behind `rc + j xc`, on the machine's rating.

    ANDES's IEEEVC takes the impedance on the system's base, and its exciter does not start at rest. This one
    adds the change of the compensation since the start, so the exciter's set-point stays a terminal voltage.
    """

    record = "IEEEVC"
    dyr_fields = ("rc", "xc")

    def __init__(self, system: Any = None, config: Any = None) -> None:
        Diagram.__init__(self)
        self.avr = IdxParam(model="Exciter", info="idx of the exciter", mandatory=True, status_parent=True)
        self.rc = per_unit(0.0, "compensating resistance")
        self.xc = per_unit(0.0, "compensating reactance")
        Model.__init__(self, system, config)
        self.group = "VoltComp"
        self.flags.tds = True
        self.syn = ExtParam(
            model="Exciter", src="syn", indexer=self.avr, export=False, vtype=str, info="idx of the machine"
        )
        machine = {"model": "SynGen", "indexer": self.syn}
        self.Sn = ExtParam(src="Sn", export=False, info="machine's rating", unit="MVA", **machine)
        self.v = ExtAlgeb(src="v", info="terminal voltage", **machine)
        self.read_stator()
        r, x = self.derive("r", "rc * sys_mva / Sn"), self.derive("x", "xc * sys_mva / Sn")
        direct, quadrature = f"vd + {r} * Id - {x} * Iq", f"vq + {r} * Iq + {x} * Id"
        # The root has no derivative at zero, where a machine out of service is.
        rise = f"sqrt(({direct}) ** 2 + ({quadrature}) ** 2 + 1e-12) - v"
        self.signal("vcomp", f"ue * ({rise} - {self.constant('rise0', rise)})", "change of the compensation")
        self.Eterm = ExtAlgeb(
            model="Exciter", src="v", indexer=self.avr, e_str="vcomp", info="voltage that the exciter sees"
        )

    def check_model(self) -> None:
        self.refuse_rivals("avr")
