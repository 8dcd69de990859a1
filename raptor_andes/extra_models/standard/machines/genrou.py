"""GENROU as PSS/E has it."""

from typing import Any

from andes.models.synchronous.genrou import GENROU

from raptor_andes.extra_models.standard.base import StandardModel
from raptor_andes.extra_models.standard.machines.salient_and_exponential import GENROE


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
        self.omega.v_str = "1"
        self.omega.e_str = "ue * ((tm - D * (omega - 1)) / omega - te)"
