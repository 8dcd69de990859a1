"""The RAPTOR paper's standalone models: `msection`, `emt_machine`, `emt_inverter` and `rms_inverter`.

Each module has `Parameters`, the equations `f(t, x, y, p)` and `g(t, x, y, p)` (None for an ODE), their
reduction `rhs(t, x, p)`, and `scenarios()`. Quantities are in per unit, seconds and radians.
"""

from raptor_andes.standalone.scenario import Event, Scenario

__all__ = ["Event", "Scenario"]
