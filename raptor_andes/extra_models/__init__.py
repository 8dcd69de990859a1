"""Private. The machine, inverter and motor of the RAPTOR paper, as ordinary ANDES models.

Use them by name in a case. Their parameters and variables are public; these classes are not.
"""

from raptor_andes.extra_models.controls import AVR2, GOV2
from raptor_andes.extra_models.inverter import GFL8
from raptor_andes.extra_models.machine import GEN6
from raptor_andes.extra_models.motor import IM5

__all__ = ["AVR2", "GEN6", "GFL8", "GOV2", "IM5"]
