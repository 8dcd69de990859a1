"""The paper's PI law for the length of an interval."""

import numpy as np

from raptor_andes.integrator.method import Context, Start, Trial
from raptor_andes.integrator.paper.reduced import Reduced, Unsolved

_PROPORTIONAL, _INTEGRAL = 0.7, 0.3
_SAFETY = 0.9
_LEAST_GROWTH, _MOST_GROWTH = 0.2, 2.0
_REJECTION_SHRINK = 0.5


class PrintedPI:
    """G = (err^kP err_prev^kI)^(-1/r). The paper leaves r open; it is N here, the order of the residual."""

    def __init__(self, context: Context, reduced: Reduced) -> None:
        self._settings, self._reduced = context.settings, reduced
        self._previous_error: float | None = None

    def first(self, start: Start, span: float) -> float:
        """The starting step of Hairer, Nørsett and Wanner, which the paper cites."""
        settings, reduced = self._settings, self._reduced
        self._previous_error = None
        if settings.first is not None:
            return settings.first
        reduced.at(start)
        x, point = reduced.states, start.z[:, None].copy()
        scale, slope = settings.scale(start.z)[x, None], start.force[x, None] / reduced.mass

        def norm(values: np.ndarray) -> float:
            return float(np.linalg.norm(values / scale) / np.sqrt(max(len(x), 1)))

        size, speed = norm(point[x]), norm(slope)
        probe = 1e-6 if min(size, speed) < 1e-5 else 0.01 * size / speed
        point[x] += probe * slope
        try:
            bend = norm(reduced.rates(start, np.array([start.t + probe]), point) - slope) / probe
        except Unsolved:
            return min(span, probe)
        return min(span, 100 * probe, (0.01 / max(speed, bend, 1e-15)) ** (1 / (settings.functions + 1)))

    def accepted(self, trial: Trial, error: float, kept: float) -> float:
        error = max(error, 1e-100)
        previous, self._previous_error = self._previous_error or error, error
        growth = (error**_PROPORTIONAL * previous**_INTEGRAL) ** (-1 / trial.basis.functions)
        return trial.length * _SAFETY * max(_LEAST_GROWTH, min(growth, _MOST_GROWTH))

    def rejected(self, trial: Trial, error: float) -> float:
        return _REJECTION_SHRINK * trial.length
