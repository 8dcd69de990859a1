"""A shunt at one end of a branch. ANDES's `Line` applies `g1` and `b1` at both, and `g2` and `b2` at none."""

from typing import Any

from andes.core import IdxParam, Model, ModelData
from andes.shared import spmatrix

from raptor_andes.extra_models.base import Number
from raptor_andes.extra_models.standard.base import StandardModel


class EndShunt(StandardModel):
    """Shunt at one end of a branch, which is in service only while that branch is."""

    def __init__(self, system: Any = None, config: Any = None) -> None:
        ModelData.__init__(self)
        self.declare_bus()
        self.line = IdxParam(model="ACLine", info="idx of the branch", mandatory=True, status_parent=True)
        self.g = Number(default=0.0, info="conductance, on the system's base", unit="p.u.")
        self.b = Number(default=0.0, info="susceptance, on the system's base", unit="p.u.")
        Model.__init__(self, system, config)
        self.group = "StaticShunt"
        self.flags.pflow = self.flags.tds = self.flags.ybus = True
        self.connect_bus("ue * v**2 * g", "-ue * v**2 * b")

    def check_device(self, uid: int) -> None:
        if self.bus.v[uid] not in [self.system.ACLine.get(end, self.line.v[uid]) for end in ("bus1", "bus2")]:
            self.refuse(uid, "bus", "is not an end of the branch")

    def build_ybus(self) -> Any:
        admittances, count = self.ue.v * (self.g.v + 1j * self.b.v), self.system.Bus.n
        return spmatrix(admittances, self.a.a, self.a.a, (count, count), "z")
