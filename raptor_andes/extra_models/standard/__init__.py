"""Private. PSS/E's standard models that ANDES lacks, or has in another form.

Nothing here is imported or built until a case or a user names one of them: see `adapter.plugin.models`.
"""

from raptor_andes.extra_models.standard.base import StandardModel
from raptor_andes.extra_models.standard.end_shunt import EndShunt
from raptor_andes.extra_models.standard.exciters.ac import AC8B_PSSE, ESAC1A_PSSE, EXAC1_PSSE, EXAC2_PSSE
from raptor_andes.extra_models.standard.exciters.commutator import (
    ESDC2A_PSSE,
    EXDC2_PSSE,
    IEEET1_PSSE,
    IEEEX1_PSSE,
)
from raptor_andes.extra_models.standard.exciters.compensator import IEEEVC_PSSE
from raptor_andes.extra_models.standard.exciters.dc import DC4B, ESDC1A_PSSE, EXDC1, IEEET2
from raptor_andes.extra_models.standard.exciters.rectifier import ESAC6A, EXPIC1, IEEET3_PSSE, SCRX
from raptor_andes.extra_models.standard.exciters.static import ESST1A_PSSE, ESST4B_PSSE, EXST1_PSSE
from raptor_andes.extra_models.standard.firm_limits import FIRM
from raptor_andes.extra_models.standard.former_names import keep_former_names
from raptor_andes.extra_models.standard.governors.ggov1 import GGOV1
from raptor_andes.extra_models.standard.governors.hygov import HYGOV_PSSE
from raptor_andes.extra_models.standard.governors.steam import IEEEG1_PSSE, WSIEG1
from raptor_andes.extra_models.standard.machines.genrou import GENROU_PSSE
from raptor_andes.extra_models.standard.machines.salient_and_exponential import GENROE, GENSAE, GENSAL
from raptor_andes.extra_models.standard.renewables.reec import REECA1_PSSE, REECB1_PSSE
from raptor_andes.extra_models.standard.renewables.regca1 import REGCA1_PSSE
from raptor_andes.extra_models.standard.renewables.repca1 import REPCA1_PSSE
from raptor_andes.extra_models.standard.renewables.wind_turbine import (
    WTARA1_PSSE,
    WTDTA1_PSSE,
    WTPTA1_PSSE,
    WTTQA1_PSSE,
)
from raptor_andes.extra_models.standard.stabilisers.cut_off import IEEEST_PSSE, ST2CUT_PSSE
from raptor_andes.extra_models.standard.stabilisers.speed_and_power import PSS2A, PSS2B, STAB2A

# Each is initialised just before ANDES's own models of its group, and in this order within the group.
MODELS: tuple[type[StandardModel], ...] = (
    GENROE,
    GENSAE,
    GENSAL,
    GGOV1,
    WSIEG1,
    DC4B,
    ESAC6A,
    ESDC1A_PSSE,
    EXDC1,
    EXPIC1,
    IEEET2,
    SCRX,
    PSS2A,
    PSS2B,
    STAB2A,
    GENROU_PSSE,
    HYGOV_PSSE,
    IEEEG1_PSSE,
    AC8B_PSSE,
    ESAC1A_PSSE,
    ESDC2A_PSSE,
    ESST1A_PSSE,
    ESST4B_PSSE,
    EXAC1_PSSE,
    EXAC2_PSSE,
    EXDC2_PSSE,
    EXST1_PSSE,
    IEEET1_PSSE,
    IEEET3_PSSE,
    IEEEX1_PSSE,
    IEEEST_PSSE,
    ST2CUT_PSSE,
    IEEEVC_PSSE,
    REGCA1_PSSE,
    REECA1_PSSE,
    REECB1_PSSE,
    REPCA1_PSSE,
    WTDTA1_PSSE,
    WTARA1_PSSE,
    WTPTA1_PSSE,
    WTTQA1_PSSE,
)
BY_NAME = {model.__name__: model for model in (*MODELS, *FIRM.values(), EndShunt)}
BY_RECORD = {model.record: model for model in MODELS}

keep_former_names(__name__)
