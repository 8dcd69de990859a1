"""Private. PSS/E's standard models that ANDES lacks, or has in another form.

Nothing here is imported or built until a case or a user names one of them: see `adapter.plugin.models`.
"""

from raptor_andes.extra_models.standard.ac_exciters import AC8B_PSSE, ESAC1A_PSSE, EXAC1_PSSE, EXAC2_PSSE
from raptor_andes.extra_models.standard.base import StandardModel
from raptor_andes.extra_models.standard.commutator_exciters import (
    ESDC2A_PSSE,
    EXDC2_PSSE,
    IEEET1_PSSE,
    IEEEX1_PSSE,
)
from raptor_andes.extra_models.standard.compensator import IEEEVC_PSSE
from raptor_andes.extra_models.standard.cut_off_stabilisers import IEEEST_PSSE, ST2CUT_PSSE
from raptor_andes.extra_models.standard.dc_exciters import DC4B, ESDC1A_PSSE, EXDC1, IEEET2
from raptor_andes.extra_models.standard.end_shunt import EndShunt
from raptor_andes.extra_models.standard.firm_limits import FIRM
from raptor_andes.extra_models.standard.genrou import GENROU_PSSE
from raptor_andes.extra_models.standard.ggov1 import GGOV1
from raptor_andes.extra_models.standard.hygov import HYGOV_PSSE
from raptor_andes.extra_models.standard.machines import GENROE, GENSAE, GENSAL
from raptor_andes.extra_models.standard.rectifier_exciters import ESAC6A, EXPIC1, IEEET3_PSSE, SCRX
from raptor_andes.extra_models.standard.reec import REECA1_PSSE, REECB1_PSSE
from raptor_andes.extra_models.standard.regca1 import REGCA1_PSSE
from raptor_andes.extra_models.standard.repca1 import REPCA1_PSSE
from raptor_andes.extra_models.standard.stabilisers import PSS2A, PSS2B, STAB2A
from raptor_andes.extra_models.standard.static_exciters import ESST1A_PSSE, ESST4B_PSSE, EXST1_PSSE
from raptor_andes.extra_models.standard.steam_governors import IEEEG1_PSSE, WSIEG1
from raptor_andes.extra_models.standard.wind_turbine import WTARA1_PSSE, WTDTA1_PSSE, WTPTA1_PSSE, WTTQA1_PSSE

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
