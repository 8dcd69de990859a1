"""What the governors share: the link to the machine, and the turbine's own per-unit base."""

from typing import Any, ClassVar

from andes.core import ExtAlgeb, ExtParam, ExtService, ExtState, IdxParam, Model

from raptor_andes.extra_models.standard.blocks.diagram import Diagram


class Governor(Diagram):
    """As in ANDES, `pref0`, `paux0` and `pout` are on the system base. The rest is on the turbine's."""

    _setpoints: ClassVar = {"pref": "pref0", "paux": "paux0"}
    _rating = "Sn"

    def __init__(self, system: Any = None, config: Any = None) -> None:
        Diagram.__init__(self)
        self.syn = IdxParam(model="SynGen", info="idx of the machine", mandatory=True, status_parent=True)
        self.declare_data()
        Model.__init__(self, system, config)
        self.group = "TurbineGov"
        self.flags.tds = True
        machine = {"model": "SynGen", "indexer": self.syn}
        self.Sn = ExtParam(src="Sn", export=False, info="machine's rating", unit="MVA", **machine)
        self.omega = ExtState(src="omega", info="rotor speed", unit="p.u.", **machine)
        self.tm0 = ExtService(src="tm", info="mechanical power at the start", **machine)
        self.tm = ExtAlgeb(
            src="tm", info="mechanical power", unit="p.u.", e_str="ue * (pout - tm0)", **machine
        )
        self.constant("pref0", "tm0")
        self.constant("paux0", "0")
        self.derive("base", f"({self._rating}) / sys_mva")
        self.constant("pm0", "tm0 / base")
        self.signal("slip", "ue * (omega - 1)", "speed deviation")
        power = self.draw("(pref0 + paux0 - tm0) / base")
        self.signal("pout", f"ue * base * ({power})", "turbine power")

    def declare_data(self) -> None:
        raise NotImplementedError

    def draw(self, extra_order: str) -> str:
        """Declares the blocks, and returns the power. `extra_order` is how far the set-points have moved."""
        raise NotImplementedError

    def check_model(self) -> None:
        self.refuse_rivals("syn")
