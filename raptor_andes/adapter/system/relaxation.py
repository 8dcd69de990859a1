"""Finds the network's solution by letting the followers' currents lag, with all states held.

The lag is that of a real converter's current loop, made infinitely fast. Its implicit Euler step of length δ
is a Newton step in which the followers' Jacobian, and the residual, have the weight δ / (1 + δ).
"""

import numpy as np

from raptor_andes.adapter.system.problem import SystemProblem
from raptor_andes.integrator.linear.sparse_lu import SingularMatrix, SparseShifted
from raptor_andes.integrator.settings import Settings
from raptor_andes.simd.arrays import LANES, Complexes, Floats, aligned_zeros

_MOST_NEWTON_STEPS, _MOST_LAG_STEPS = 15, 200
_SOLVED = 1e-8  # pu
_LONGEST_MOVE = 0.3  # of a bus's voltage, or of the level if that is more
_FROZEN = 1e-9  # the weight at which the currents stand still


class Relaxation:
    """Its methods start from `z`, and leave the comparisons as they are at the point that they give."""

    def __init__(self, problem: SystemProblem, settings: Settings, level: float) -> None:
        self._problem, self._level, self._instant = problem, level, settings.instant
        self._shifts = np.full(LANES // 2, 1 / settings.instant, dtype=complex)
        self._solver = SparseShifted()
        self._right, self._solution = aligned_zeros(2, len(problem.mass), LANES)

    def newton(self, t: float, z: Floats, weight: float = 1.0) -> Floats | None:
        """The root that Newton's method finds, with the followers' injections at this weight."""
        before, z = z, z.copy()
        for _ in range(_MOST_NEWTON_STEPS):
            self._problem.follow(t, z)
            with self._problem.equations.weighing(weight):
                residual = self._residual(t, before, z)
            step, change = self._step(t, z, residual, weight)
            if not np.isfinite(change).all():
                return None
            if np.abs(change).max(initial=0) < _SOLVED:
                return z
            self._problem.restart_step(z, step, before)
        return None

    def settle(self, t: float, z: Floats) -> Floats | None:
        """Where the lagging currents come to rest.

        A follower can hold up its own voltage and slip against the grid for ever. It has then lost its lock,
        and the currents start again from zero.
        """
        if (rest := self._lag(t, z, z)) is not None:
            return rest
        unfed = self.newton(t, z, weight=0.0)
        return None if unfed is None else self._lag(t, z, unfed)

    def drift(self, t: float, z: Floats) -> Complexes:
        """Each free bus's change of voltage, over that voltage, in one Newton step."""
        self._problem.follow(t, z)
        return self._problem.network.factors(z, self._step(t, z, self._residual(t, z, z), 1.0)[0]) - 1

    def _lag(self, t: float, before: Floats, z: Floats) -> Floats | None:
        problem, z, length = self._problem, z.copy(), 1.0
        voltages, turned, moved = problem.network.voltages, np.zeros(len(problem.network.voltages)), True
        for _ in range(_MOST_LAG_STEPS):
            if moved:
                problem.follow(t, z)
                residual = self._residual(t, before, z)
                speed = self._step(t, z, residual, _FROZEN)[1]
                if not np.isfinite(speed).all():
                    return None
            weight = length / (1 + length)
            step, change = self._step(t, z, weight * residual, weight)
            if length > 1e3 and np.abs(change).max(initial=0) < _SOLVED:
                return z
            short = (np.abs(change) <= _LONGEST_MOVE * np.maximum(z[voltages], self._level)).all()
            # A long implicit step runs against an unstable motion, and would end at an unstable root.
            moved = short and (np.vdot(speed, change).real >= 0 or np.abs(speed).max() < 1e-3 * _SOLVED)
            length = min(3 * length, 1e9) if moved else length / 4
            if moved:
                turned += np.angle(problem.network.factors(z, step))
                problem.restart_step(z, step, before)
            if np.abs(turned).max() > 4 * np.pi:
                return None
        return None

    def _residual(self, t: float, before: Floats, z: Floats) -> Floats:
        return self._problem.force(t, z) - self._problem.mass * (z - before) / self._instant

    def _step(self, t: float, z: Floats, residual: Floats, weight: float) -> tuple[Floats, Complexes]:
        """Also the change of each bus's voltage, in the frame of that voltage."""
        problem = self._problem
        with problem.equations.weighing(weight):
            values = problem.restart_jacobian(t, z, problem.force(t, z))
        try:
            self._solver.factor(problem.pattern, values, problem.mass, self._shifts)
            self._right[:, 0] = residual
            self._solver.solve(self._right, self._solution)
            step = self._solution[:, 0].copy()
        except SingularMatrix:
            step = np.full(len(z), np.nan)
        return step, (problem.network.factors(z, step) - 1) * z[problem.network.voltages]
