"""Accepts an interval by its residual off the nodes. On the nodes it is zero by construction."""

from raptor_andes.integrator.method import Trial
from raptor_andes.integrator.settings import Settings

_MOTION_SHARE = 5e-3


def strictness(trial: Trial, settings: Settings) -> float:
    """By how much to tighten the tolerance, so that a small swing is followed and not just damped away."""
    return 1 / min(1.0, max(_MOTION_SHARE * trial.motion, settings.finest))


class OffNodeResidual:
    """The chord solver has already passed the residual at the audit points through `γ T / h - J`."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def error(self, trial: Trial) -> float:
        return trial.residual * strictness(trial, self._settings)
