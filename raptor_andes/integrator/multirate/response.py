"""How the whole answers the change that plants' own courses make to their injections."""

import math
from collections.abc import Sequence

import numpy as np

from raptor_andes.integrator.method import Context, Trial
from raptor_andes.integrator.multirate import patch_kernels
from raptor_andes.integrator.multirate.partition import Partition, Plant
from raptor_andes.integrator.multirate.patches import Course, Patched, Patches
from raptor_andes.integrator.step.chord_iteration import strictness
from raptor_andes.integrator.trajectory import Piece
from raptor_andes.simd.arrays import LANES, Floats, Indices, aligned_zeros

# What is allowed, in tolerances. The response is that of the frozen mode, so in the states of a plant that
# has switched much of it can be error. In an algebraic variable it is right but for a kink, which the
# functions follow to about a tenth; and the terminals are what users look at.
_IN_STATES, _IN_ALGEBRAIC, _AT_TERMINALS = 1.0, 3.0, 0.3
_AIM, _ORDER, _LEAST_REACH = 2.0, 3, 0.6  # it grows about as the cube of the length, and most come out less
_HIDDEN_RATIO, _NEGLIGIBLE = 3.0, 0.05  # of a change between two nodes: to theirs, and to the tolerance


class Response:
    def __init__(self, context: Context) -> None:
        self._context, self._buffers = context, np.zeros((3, 0, 0))

    def join(
        self, partition: Partition, trial: Trial, courses: Sequence[Course], end: float
    ) -> tuple[Patched | None, float]:
        """The trial with the courses and the response, up to the last node at which that is small enough.

        Also gives the length over which it would have been.
        """
        piece, basis, patches = trial.piece(), trial.basis, Patches.of(courses)
        times = np.minimum(piece.start + piece.length * basis.points, end)
        nodes, allowed = (
            times[: basis.functions],
            _IN_STATES / strictness(trial.motion, self._context.settings.finest),
        )
        floor = _NEGLIGIBLE * allowed * self._context.settings.rtol
        terminals, defects, limited, first, seen = [], [], [], 0, end
        for course in courses:
            plant = partition.enter(course.plant, piece)
            defect, between = _defect(plant, course, piece, patches, first, times)
            first += len(course.pieces)
            seen = min(
                seen, _seen_until(piece.start, nodes, np.abs(defect).max(axis=0, initial=0.0), between, floor)
            )
            terminals.append(plant.terminals)
            defects.append(defect[:, : basis.width])
            limited.append(plant.limited)

        rows, defect = np.concatenate(terminals), np.concatenate(defects)
        sizes = self._solve(trial, rows, defect)[: basis.functions] / allowed
        shrink = (_AIM / size) ** (1 / _ORDER) if (size := float(sizes.max())) > 0 else math.inf
        reach = (end - piece.start) * max(shrink, _LEAST_REACH)
        last = int(np.logical_and.accumulate((sizes <= 1) & (nodes <= seen)).sum()) - 1
        if last < basis.functions - 1:
            if last < 0 or (end := float(nodes[last])) <= courses[0].pieces[0].start:
                return None, reach
            defect[:, times > end] = defect[:, last, None]  # what comes later would ripple back
            if not self._solve(trial, rows, defect)[: last + 1].max() <= allowed:
                return None, reach

        response = self._buffers[2]
        response[np.concatenate(limited)] = 0.0
        patches.add(piece.start, piece.length, response, piece.table)
        increments = piece.increments + response
        return Patched(piece.start, end, piece.length, piece.origin, increments, piece.table, patches), reach

    def _solve(self, trial: Trial, rows: Indices, defect: Floats) -> Floats:
        """With the factors at hand, into the last buffer. Gives the size at each point, in tolerances."""
        context, basis, settings = self._context, trial.basis, self._context.settings
        if self._buffers.shape[2] != basis.width:
            self._buffers = aligned_zeros(3, len(trial.origin), basis.width)
        right, modes, response = self._buffers
        np.add.at(right, rows, defect @ basis.to_modes[1])
        context.linearization.solver.solve(right, modes)
        right[rows], sizes = 0.0, np.zeros(basis.width)
        patch_kernels.response(
            modes, basis.from_modes, trial.origin, context.atol, settings.rtol, settings.size_cap,
            context.problem.mass, _IN_STATES / _IN_ALGEBRAIC, response, sizes,
        )  # fmt: skip
        at_terminals = np.abs(response[rows]) / settings.scale(trial.origin[rows])[:, None]
        return np.maximum(sizes, at_terminals.max(axis=0, initial=0.0) * _IN_STATES / _AT_TERMINALS)


def _defect(
    plant: Plant, course: Course, piece: Piece, patches: Patches, first: int, times: Floats
) -> tuple[Floats, list[float]]:
    """The change in its injections, at `times` and then at some times of its own, which it also gives."""
    end = float(times.max())
    between = [min(t, end) for own in course.pieces for t in ((own.start + own.end) / 2, own.end)]
    between += [end] * (-len(between) % LANES)
    every = np.array([*times.tolist(), *between])
    rows = piece(every, course.variables)
    before = plant.injections(every, rows)
    patch_kernels.overlay(*patches, first, first + len(course.pieces), True, every, rows)
    return plant.injections(every, rows) - before, between


def _seen_until(start: float, nodes: Floats, sizes: Floats, between: list[float], floor: float) -> float:
    """The last node before a pulse that the nodes miss. `sizes` are those of `_defect`."""
    times, at_nodes, k = [start, *nodes.tolist()], [0.0, *sizes.tolist()], 1
    for t, size in zip(between, at_nodes[-len(between) :], strict=True):
        while times[k] < t:
            k += 1
        if not size <= _HIDDEN_RATIO * max(at_nodes[k - 1], at_nodes[k]) + floor:
            return times[k - 1]
    return math.inf
