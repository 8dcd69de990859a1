"""RAPTOR as a method of `scipy.integrate.solve_ivp`. Nothing here needs JAX."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.integrate import DenseOutput, OdeSolver

from raptor_andes.integrator.failure import IntegrationFailure
from raptor_andes.integrator.trajectory import Piece
from raptor_andes.simd.arrays import Floats
from raptor_andes.standalone.options import build_integrator, cannot_step
from raptor_andes.standalone.problems.numpy_problem import NumpyProblem
from raptor_andes.standalone.stepping.chatter import ChatterWatch


class Raptor(OdeSolver):
    """Pass this class as `method` to `solve_ivp`. One step is one RAPTOR interval.

    `max_step`, `rtol`, `atol`, `jac`, `jac_sparsity`, `vectorized` and `first_step` are as for SciPy's
    `Radau`, except that `rtol` is one number and the error is held in every variable, not in their mean.
    `functions`, `seed`, `preset`, `basis`, `parts` and `points` are as for `raptor_andes.solve_dae`.
    """

    t: float
    y: Floats

    def __init__(
        self,
        fun: Callable[[float, Floats], Any],
        t0: float,
        y0: Any,
        t_bound: float,
        max_step: float = math.inf,
        rtol: float = 1e-3,
        atol: Any = 1e-6,
        jac: Any = None,
        jac_sparsity: Any = None,
        vectorized: bool = False,
        first_step: float | None = None,
        *,
        functions: int = 6,
        seed: int = 0,
        preset: str = "default",
        basis: str = "gaussian",
        parts: Mapping[str, str] | None = None,
        points: int | None = None,
        **extraneous: Any,
    ) -> None:
        if extraneous:
            warnings.warn(f"These arguments have no effect on Raptor: {', '.join(extraneous)}.", stacklevel=3)
        super().__init__(fun, t0, y0, t_bound, vectorized)
        if not math.isfinite(t0) or math.isnan(t_bound):
            raise ValueError(f"The span must start at a finite time and not end at NaN: ({t0}, {t_bound}).")
        self._sign = float(self.direction)
        if self.n == 0:
            return
        self._problem = NumpyProblem(
            self.fun, self.fun_vectorized, jac, jac_sparsity, self._sign, float(t0), self.y
        )
        self._integrator = build_integrator(
            self._problem, abs(t_bound - t0), rtol=rtol, atol=atol, max_step=max_step, first_step=first_step,
            functions=functions, seed=seed, preset=preset, basis=basis, parts=parts, points=points,
        )  # fmt: skip
        self._problem.typical = self._integrator.atol / rtol
        self._integrator.restart(self._sign * t0, self.y)
        self._chatter = ChatterWatch(self._integrator, self._sign * t_bound)

    def _step_impl(self) -> tuple[bool, str | None]:
        integrator, stop = self._integrator, self._sign * self.t_bound
        if cannot_step(integrator, stop):
            return False, self.TOO_SMALL_STEP
        try:
            interval = self._chatter.solve(stop)
            integrator.commit(interval)
        except IntegrationFailure as failure:
            failure.t *= self._sign
            return False, f"RAPTOR stopped {failure}."
        finally:
            self.njev, self.nlu = self._problem.jacobians, integrator.counts.factorizations
        self._piece = interval.piece
        self.t, self.y = self._sign * integrator.t, integrator.z.copy()
        return True, None

    def _dense_output_impl(self) -> DenseOutput:
        return _PieceOutput(self._piece, self._sign, self.y)


class _PieceOutput(DenseOutput):
    def __init__(self, piece: Piece, sign: float, end: Floats) -> None:
        super().__init__(sign * piece.start, sign * piece.end)
        self._piece, self._sign, self._end = piece, sign, end

    def _call_impl(self, t: Floats) -> Floats:
        piece, times = self._piece, self._sign * np.atleast_1d(t)
        # SciPy extrapolates a little way, which the piece's own evaluation does not.
        terms, functions = piece.table.shape
        series = np.polynomial.chebyshev.chebvander(2 * (times - piece.start) / piece.length - 1, terms - 1)
        values = piece.origin + series @ piece.table @ piece.increments[:, :functions].T
        # SciPy brackets an event by the values at the ends, so those must be the very same.
        values[times == piece.start], values[times == piece.end] = piece.origin, self._end
        return values.T if t.ndim else values[0]
