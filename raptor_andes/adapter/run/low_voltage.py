"""Gets a run through where followers leave the network without a solution nearby, or says who they are."""

import contextlib

import numpy as np

from raptor_andes.adapter.plugin.options import USUAL_FADE
from raptor_andes.adapter.system.parts import joined
from raptor_andes.adapter.system.problem import SystemProblem
from raptor_andes.adapter.system.relaxation import SAME_BRANCH, Relaxation
from raptor_andes.adapter.system.terminals import Follower
from raptor_andes.integrator.failure import Cause, IntegrationFailure, Kind
from raptor_andes.integrator.loop import Integrator
from raptor_andes.simd.arrays import Floats

# A run stops just short of a fold. The states are taken on for so many seconds to see what lies beyond it.
_LEADS = (1e-6, 1e-5, 1e-4, 1e-3)
_LEAST_JUMP = 1e-3  # pu
_MOST_JUMPS = 20  # within the longest lead

Jump = tuple[float, str, float, float]  # time, the bus that moves most, and its voltage before and after


class LowVoltage:
    def __init__(self, problem: SystemProblem, integrator: Integrator, level: float) -> None:
        self._problem, self._integrator, self._moved = problem, integrator, problem.network.moved
        self._relaxation = Relaxation(problem, integrator.settings, level)
        self._times: list[float] = []

    def restart(self, t: float, z: Floats) -> None:
        """After an event. With nothing faded it is the usual restart, if that finds the stable root."""
        problem = self._problem
        bits, was_fading = problem.equations.bits.copy(), bool(problem.mode.fades())
        guess = self._stable_root(t, z)

        def again() -> Floats | None:
            problem.restore(t, bits)
            return self._stable_root(t, z)

        def amend(root: Floats) -> Floats | None:
            return None if guess is None or self._moved(guess, root).max() < SAME_BRANCH else again()

        if not (was_fading or problem.mode.fades()):
            problem.restore(t, bits)
            with contextlib.suppress(IntegrationFailure):
                return self._integrator.restart(t, z, amend=amend)
            guess = again()
        try:
            self._integrator.restart(t, z, guess)
        except IntegrationFailure:  # a controller that acts at once has switched on the way
            self._integrator.restart(t, z, self._stable_root(t, z))

    def jump(self) -> Jump | None:
        """From the point at which the integrator has failed to another branch, if that was a fold."""
        problem, integrator = self._problem, self._integrator
        t, z, network = integrator.t, integrator.z, problem.network
        self._times = [time for time in self._times if time > t - _LEADS[-1]] + [t]
        problem.prepare_jump(t, z)
        for lead in _LEADS if len(self._times) <= _MOST_JUMPS else ():
            guess = self._relaxation.settle(*_ahead(problem, t, z, lead))
            if guess is not None and self._moved(z, guess).max() > _LEAST_JUMP:
                with contextlib.suppress(IntegrationFailure):
                    problem.follow(t, guess)
                    integrator.jump(t, z, guess)
                    moved = self._moved(z, integrator.z)
                    if moved.max() > _LEAST_JUMP:
                        bus = int(moved.argmax())
                        before, after = (float(point[network.voltages[bus]]) for point in (z, integrator.z))
                        return float(t), str(problem.system.Bus.idx.v[bus]), before, after
        integrator.z = z
        problem.follow(t, z)
        self._refuse_slipping(t)
        return None

    def _stable_root(self, t: float, z: Floats) -> Floats | None:
        """Far from `z`, Newton's method alone may find an unstable root."""
        guess = self._relaxation.newton(t, z)
        if guess is None or self._moved(z, guess).max() > SAME_BRANCH:
            guess = self._relaxation.settle(t, z)
            if guess is None:
                self._refuse_slipping(t)
        self._problem.follow(t, z if guess is None else guess)
        return guess

    def _refuse_slipping(self, t: float) -> None:
        network = self._problem.network
        if len(buses := np.flatnonzero(self._relaxation.slipping & network.fades)):
            failure = IntegrationFailure(
                t,
                Cause(Kind.NO_SOLUTION, "grid-following devices slip against the grid"),
                self._problem.name_of(network.angles[buses[0]]),
            )
            failure.advice = "It cannot take their current. A higher TDS.raptor_fade lowers that sooner."
            raise failure


def advice(problem: SystemProblem, integrator: Integrator, followers: list[Follower], culprit: str) -> str:
    """Blames a follower at the bus that failed, or else the one whose voltage a Newton step changes most."""
    t, z, network = integrator.t, integrator.z, problem.network
    drift = Relaxation(problem, integrator.settings, 0.0).drift(*_ahead(problem, t, z, _LEADS[0]))
    strain = np.abs(drift / (1 + drift)) if np.isfinite(drift).all() else 1 / z[network.voltages]
    strain[network.without_source(followers)] = np.inf
    for bus in joined(follower.buses for follower in followers).tolist():
        if culprit == problem.name_of(network.voltages[bus]):
            strain[bus] = np.inf
    suspects = [
        (strain[follower.buses[device]], follower.power[device], number, device)
        for number, follower in enumerate(followers)
        for device in np.flatnonzero(follower.chosen & (follower.model.ue.v != 0)).tolist()
    ]
    if not suspects:
        return ""
    *_, number, device = max(suspects)
    part = next(part for part in problem.parts if part.model is followers[number].model)
    return (
        f"The likely cause is {part.device_name(device)}, at bus "
        f"{problem.system.Bus.idx.v[followers[number].buses[device]]}, which takes its phase from its own "
        f"terminal. In a new run, TDS.raptor_fade={USUAL_FADE:g} fades such devices out below that voltage."
    )


def _ahead(problem: SystemProblem, t: float, z: Floats, lead: float) -> tuple[float, Floats]:
    problem.follow(t, z)
    # A state that is faster than the lead would overshoot.
    return t + lead, z + lead * (problem.mass != 0) * problem.force(t, z) / np.maximum(problem.mass, lead)
