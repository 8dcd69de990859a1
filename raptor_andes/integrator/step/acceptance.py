"""Accepts an interval by its residual off the nodes. On the nodes it is zero by construction."""

from raptor_andes.integrator.method import Context, Trial
from raptor_andes.integrator.step.chord_iteration import strictness


class OffNodeResidual:
    """The chord solver has already passed the residual at the audit points through `γ T / h - J`."""

    def __init__(self, context: Context) -> None:
        self._context = context

    def error(self, trial: Trial) -> float:
        return trial.residual * strictness(trial.motion, self._context.settings.finest)
