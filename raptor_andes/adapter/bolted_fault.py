"""The reactance that stands for a bolted fault. ANDES's equations are not defined for zero."""

from typing import Any

# That is 1e-7 pu on 100 MVA. At the strong buses of WECC 240, clearing times are then within 0.1 ms of
# their limit; 1e-6 pu is off by up to 0.6 ms, and ANDES's default of 1e-4 pu by 64 ms. Smaller values gain
# nothing, and more runs beside inverters then need fading.
_FAULT_LEVEL_MVA = 1e9


def bolted_reactance(system: Any) -> float:
    """In pu on the system base, so that it is the same fault on any base."""
    return float(f"{system.config.mva / _FAULT_LEVEL_MVA:.7g}")  # as a results file describes it
