"""Keeps a restart off the network's unstable roots, which Newton's method finds as readily."""

import logging
from collections.abc import Callable

import numpy as np

from raptor_andes.adapter.plugin.options import USUAL_FADE
from raptor_andes.adapter.system.aside import problem_aside
from raptor_andes.adapter.system.problem import SystemProblem
from raptor_andes.adapter.system.relaxation import SAME_BRANCH, Relaxation, seems_stable
from raptor_andes.adapter.system.terminals import Follower
from raptor_andes.integrator.events.restart import Amend
from raptor_andes.integrator.failure import IntegrationFailure
from raptor_andes.integrator.loop import Integrator
from raptor_andes.simd.arrays import Floats

_logger = logging.getLogger("andes.raptor")


class StableRoot:
    """An integrator's `second_look`."""

    def __init__(
        self,
        problem: SystemProblem,
        integrator: Integrator,
        followers: Callable[[], list[Follower]],
        level: float,
    ) -> None:
        self._problem, self._followers, self._level = problem, followers, level
        self._integrator, self._solver, self._settings = integrator, integrator.solver, integrator.settings

    def __call__(self, t: float, z: Floats) -> Amend:
        problem, network, bits = self._problem, self._problem.network, self._problem.equations.bits.copy()

        def amend(root: Floats) -> Floats | None:
            if network.moved(z, root).max() < SAME_BRANCH or seems_stable(network, self._solver, root):
                return None  # which spares most events the search for followers
            stable = self._rest(t, z)
            if stable is None or (moved := network.moved(root, stable)).max() < SAME_BRANCH:
                return None
            _logger.warning(
                "At t=%.6g s the network has several solutions, most apart at bus %s. RAPTOR takes the one "
                "that a lag in the devices' currents would reach. Another method may take another.",
                t,
                problem.system.Bus.idx.v[moved.argmax()],
            )
            problem.restore(t, bits)
            problem.follow(t, stable)
            return stable

        return amend

    def restart(self, t: float, z: Floats) -> None:
        """After an event. Among many limiters, Newton's method alone can miss a root that is there."""
        problem, bits = self._problem, self._problem.equations.bits.copy()
        try:
            self._integrator.restart(t, z)
        except IntegrationFailure as failure:
            if failure.is_numerical:
                raise
            problem.restore(t, bits)
            if (stable := self._rest(t, z)) is None:
                raise
            problem.follow(t, stable)
            self._integrator.restart(t, z, stable)

    def _rest(self, t: float, z: Floats) -> Floats | None:
        """Where the followers' lagging currents take the network from `z`."""
        if not (followers := self._followers()):
            return None
        system, row = self._problem.system, self._problem.row(t, z)
        with problem_aside(system, followers, self._level) as aside:
            dae = system.dae
            dae.t[...], dae.x[:], dae.y[:] = t, row[: dae.n], row[dae.n : dae.n + dae.m]
            rest = Relaxation(aside, self._settings, self._level or USUAL_FADE).rest(t, aside.start(None))
            if rest is None:
                return None
            kept = self._problem.layout.kept
            return np.append(aside.row(t, rest)[kept], z[len(kept) :])
