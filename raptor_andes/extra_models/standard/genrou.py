"""GENROU as PSS/E has it."""

from typing import Any

from andes.core import ExtParam
from andes.models.synchronous.genrou import GENROU

from raptor_andes.extra_models.standard.base import StandardModel
from raptor_andes.extra_models.standard.machines import GENROE


class _MachineId(ExtParam):
    """ANDES's own takes all ids for numbers if the first is one."""

    def link_external(self, ext_model: Any) -> None:
        self.parent_model = ext_model
        self.v = [ext_model.get(self.src, idx) for idx in self.indexer.v]


class GENROU_PSSE(StandardModel, GENROU):
    """
    Round-rotor machine with quadratic saturation.

    ANDES's GENROU takes the turbine's power for its torque. PSS/E divides it by the speed, which damps a
    change of frequency.
    """

    record = "GENROU"
    dyr_fields = GENROE.dyr_fields

    def __init__(self, system: Any = None, config: Any = None) -> None:
        GENROU.__init__(self, system, config)
        delattr(self, "subidx")
        self.subidx = _MachineId(
            model="StaticGen", src="subidx", indexer=self.gen, export=False, vtype=str, info="PSS/E unit id"
        )
        self.omega.v_str = "1"
        self.omega.e_str = "ue * ((tm - D * (omega - 1)) / omega - te)"
