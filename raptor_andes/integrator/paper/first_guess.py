"""The regularised two-slope first guess, with continuation."""

import contextlib

import numpy as np

from raptor_andes.integrator.basis.cardinal import Basis
from raptor_andes.integrator.method import Context, Start, Trial
from raptor_andes.integrator.paper.bases import raw_matrix
from raptor_andes.integrator.paper.jacobian import Unsolved
from raptor_andes.integrator.paper.reduced import Reduced
from raptor_andes.integrator.paper.residual import sampled
from raptor_andes.simd.arrays import Floats, aligned_zeros

_CONTINUATION = 1e-3  # θ
_ENDS = np.array([0.0, 1.0])


class TwoSlopes:
    """Minimises ‖Φ₀ w - x'‖² + ‖Φ₁ w - F(x + h x')‖² + θ ‖w - w_prev‖². After an event, w_prev is zero."""

    def __init__(self, context: Context, reduced: Reduced) -> None:
        self._context, self._reduced = context, reduced
        self._latest: Trial | None = None
        self._accepted: np.ndarray | None = None

    def guess(self, start: Start, length: float, basis: Basis) -> Trial:
        reduced = self._reduced
        reduced.at(start)
        x = reduced.states
        previous = self._previous_coefficients(start, basis)
        trial = Trial(start, length, basis, start.z.copy(), aligned_zeros(len(start.z), basis.width))
        self._latest = trial
        try:
            slope = reduced.rates(start, np.array([start.t]), trial.origin[:, None])
        except Unsolved as error:
            trial.failure, trial.jump = error.cause, np.inf
            return trial
        trial.jump = float(np.abs((trial.origin - start.z) / self._context.settings.scale(start.z)).max())
        predicted, end_slope = trial.origin[:, None].copy(), slope
        predicted[x] += length * slope
        with contextlib.suppress(Unsolved):  # Euler's step can leave the model's domain
            end_slope = reduced.rates(start, np.array([start.t + length]), predicted)

        raw = raw_matrix(basis)
        phi = sampled(basis, _ENDS)[1].T @ raw / length
        # The paper's N × N system, in its 2 × 2 dual form, where θ is not lost to rounding beside 1 / h².
        miss = np.hstack([slope, end_slope]) - previous @ phi.T
        w = previous + np.linalg.lstsq(phi @ phi.T + _CONTINUATION * np.eye(2), miss.T)[0].T @ phi
        trial.increments[x] = w @ raw.T @ basis.at_points
        return trial

    def _previous_coefficients(self, start: Start, basis: Basis) -> Floats:
        latest, x = self._latest, self._reduced.states
        # w_prev does not shrink with the interval, so after a failed solve it would spoil every retry.
        if start.previous is None or (latest is not None and latest.failure):
            self._accepted = None
        elif latest is not None and latest.increments is start.previous.increments:
            nodal = latest.increments[x, : latest.basis.functions]
            self._accepted = np.linalg.lstsq(raw_matrix(latest.basis), nodal.T)[0].T
        shape = (len(x), basis.functions)
        return (
            self._accepted
            if self._accepted is not None and self._accepted.shape == shape
            else np.zeros(shape)
        )
