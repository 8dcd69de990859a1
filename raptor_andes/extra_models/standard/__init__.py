"""Private. PSS/E's standard models that ANDES lacks, or has in another form.

Nothing here is imported or built until a case or a user names one of them: see `adapter.plugin.models`.
"""

from raptor_andes.extra_models.standard.base import StandardModel
from raptor_andes.extra_models.standard.machines import GENROE, GENSAE, GENSAL

# Each is initialised just before ANDES's own models of its group, and in this order within the group.
MODELS: tuple[type[StandardModel], ...] = (
    GENROE,
    GENSAE,
    GENSAL,
)
BY_NAME = {model.__name__: model for model in MODELS}
BY_RECORD = {model.record: model for model in MODELS}
