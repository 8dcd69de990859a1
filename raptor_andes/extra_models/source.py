"""What the machine and the inverter share: they take over from a generator of the power flow."""

from collections import defaultdict
from typing import Any

from andes.core import ConstService, ExtService, IdxParam

from raptor_andes.extra_models.base import ExtraModel, Number, Positive

_SHARE_TOLERANCE = 1e-6


class Source(ExtraModel):
    def declare_source(self) -> None:
        self.declare_bus()
        self.gen = IdxParam(
            model="StaticGen", info="idx of the PV or Slack to replace", mandatory=True, replaces=True
        )
        self.Sn = Positive(default=100.0, info="power rating", unit="MVA", tex_name="S_n")
        self.gammap = Number(default=1.0, info="share of the P of gen", unit="p.u.", tex_name=r"\gamma_P")
        self.gammaq = Number(default=1.0, info="share of the Q of gen", unit="p.u.", tex_name=r"\gamma_Q")

    def read_power_flow(self) -> None:
        """Declare `p0` and `q0`, the device's output in the power flow."""
        self.p0s = ExtService(model="StaticGen", src="p", indexer=self.gen, tex_name="P_{0s}")
        self.q0s = ExtService(model="StaticGen", src="q", indexer=self.gen, tex_name="Q_{0s}")
        self.p0 = ConstService("ue * gammap * p0s", info="initial active power", tex_name="P_0")
        self.q0 = ConstService("ue * gammaq * q0s", info="initial reactive power", tex_name="Q_0")

    def check_device(self, uid: int) -> None:
        static = self.system.StaticGen.idx2model(self.gen.v[uid])
        bus = static.get("bus", self.gen.v[uid])
        if bus != self.bus.v[uid]:
            self.refuse(uid, "bus", f"differs from the bus of gen {self.gen.v[uid]}, which is {bus}")

    def init(self, routine: str) -> None:
        super().init(routine)
        totals = {share: self._total_by_generator(share) for share in ("gammap", "gammaq")}
        for uid in self.online():
            gen = self.gen.v[uid]
            static = self.system.StaticGen.idx2model(gen)
            already_replaced = static._replaced is not None and static._replaced[static.idx2uid(gen)]
            if not static.get_status(gen) and not already_replaced:
                self.refuse(uid, "gen", "is out of service; set u = 0 on this device too")
            for share, total in totals.items():
                if abs(total[gen] - 1) > _SHARE_TOLERANCE:
                    self.refuse(uid, share, f"makes the shares of gen {gen} add up to {total[gen]:g}, not 1")

    def _total_by_generator(self, share: str) -> dict[Any, float]:
        total: dict[Any, float] = defaultdict(float)
        for model in self.system.exist.tds.values():
            link = model.idx_params.get("gen")
            if link is not None and link.replaces:
                for uid, gen in enumerate(link.v):
                    total[gen] += model.u.v[uid] * (
                        model.params[share].v[uid] if share in model.params else 1
                    )
        return total
