"""What the problems of `solve_dae` and `Raptor` share."""

from raptor_andes.integrator.problem import Problem
from raptor_andes.integrator.step.chord_iteration import DRIFT_PROBE
from raptor_andes.simd.arrays import Floats, Indices


class TimedProblem(Problem):
    """Its force may depend on the time. It has no modes: the driver ends an interval at an event."""

    def drift(self, t: float, z: Floats, force: Floats, length: float) -> Floats | None:
        later = t + DRIFT_PROBE * length
        if later == t:
            return None
        change = self.force(later, z)
        change -= force
        change *= length / (later - t)
        return change

    def guard_values(self, times: Floats, points: Floats, rates: Floats) -> Floats:
        return points[:0]

    def switch(self, t: float, z: Floats, crossed: Indices) -> bool:
        return False
