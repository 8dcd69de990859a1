"""What makes a model one of the standard ones."""

from typing import ClassVar

from raptor_andes.extra_models.base import ExtraModel


class StandardModel(ExtraModel):
    """To correct one of ANDES's models, list this class first: `class EXST1_PSSE(StandardModel, EXST1)`."""

    record: ClassVar[str]  # the name in a dyr file
    dyr_fields: ClassVar[tuple[str, ...]]  # what `System.add` calls the record's ICONs and CONs, in order
