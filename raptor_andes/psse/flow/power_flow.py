"""Newton's power flow with remote voltage control and reactive limits. ANDES's has no remote control."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from raptor_andes.psse.flow.network import Network

Complexes = NDArray[np.complex128]

_ANDES_OFFSET = 1e-8 + 1e-8j  # what ANDES adds to every impedance
_TOLERANCE = 1e-8  # pu
_LONGEST_STEP = 0.5  # in pu or radians
_SWITCHING_ROUNDS = 40
_RELEASES = 3  # after which a plant stays at its limit, so that the switching ends


@dataclass(frozen=True)
class Plant:
    """The machines of one bus. Buses are given by their place in `Grid.place`."""

    bus: int
    regulated: int
    set_point: float
    share: float = 1.0
    limits: tuple[float, float] = (-np.inf, np.inf)


class Grid:
    """The buses in service, as arrays."""

    def __init__(self, network: Network) -> None:
        self.buses = [bus for bus in network.buses.values() if bus.on]
        self.place = {bus.number: k for k, bus in enumerate(self.buses)}
        self.branches = [branch for branch in network.branches if branch.on]
        self.ends = np.array([(self.place[each.bus1], self.place[each.bus2]) for each in self.branches]).T
        self.admittance = self._admittance(network)
        self._demand = np.zeros((3, len(self.buses)), dtype=complex)
        for load in network.loads:
            if load.on:
                self._demand[:, self.place[load.bus]] += load.power, load.current, load.admittance

    def drawn(self, voltages: Complexes) -> Complexes:
        """What the branches, shunts and loads take from each bus."""
        volts, (power, current, admittance) = np.abs(voltages), self._demand
        return voltages * np.conj(self.admittance @ voltages) + power + volts * (current + volts * admittance)

    def slopes(self, voltages: Complexes) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Of `drawn`, by the angles and by the magnitudes."""
        volts, diagonal = np.abs(voltages), sparse.diags_array
        own = voltages * np.conj(self.admittance @ voltages)
        mutual = diagonal(voltages) @ (self.admittance @ diagonal(voltages)).conj()
        loads = self._demand[1] + 2 * volts * self._demand[2]
        by_volts = mutual @ diagonal(1 / volts) + diagonal(own / volts + loads)
        return sparse.csr_array(1j * (diagonal(own) - mutual)), sparse.csr_array(by_volts)

    def _admittance(self, network: Network) -> sparse.csr_array:
        entries: list[tuple[int, int, complex]] = []
        for branch, (i, j) in zip(self.branches, self.ends.T.tolist(), strict=True):
            series, ratio = 1 / (branch.impedance + _ANDES_OFFSET), branch.tap * np.exp(1j * branch.shift)
            own = series + branch.charging / 2
            entries += [(i, i, own / branch.tap**2), (j, j, own)]
            entries += [(i, j, -series / ratio.conjugate()), (j, i, -series / ratio)]
        entries += [(self.place[s.bus], self.place[s.bus], s.admittance) for s in network.shunts if s.on]
        rows, columns, values = zip(*entries, strict=True)
        return sparse.csr_array((values, (rows, columns)), shape=(len(self.buses),) * 2)


def solve(
    grid: Grid,
    start: Complexes,
    fed: Complexes,
    swings: Sequence[int],
    plants: Sequence[Plant],
    iterations: int,
) -> Complexes | None:
    """The voltages, if they are found. The plants' reactive power adds to `fed`. Swing buses stay put."""
    held = {plant: plant.limits[0] for plant in plants if plant.limits[0] >= plant.limits[1]}
    releases = dict.fromkeys(plants, 0)
    voltages: Complexes | None = start
    for _ in range(_SWITCHING_ROUNDS):
        free, fixed = [plant for plant in plants if plant not in held], fed.copy()
        for plant, output in held.items():
            fixed[plant.bus] += 1j * output
        if voltages is None or (voltages := _newton(grid, voltages, fixed, swings, free, iterations)) is None:
            return None
        outputs = (grid.drawn(voltages) - fed).imag
        levels = {plant.regulated: outputs[plant.bus] / plant.share for plant in free}
        released = [
            plant
            for plant in held
            if releases[plant] < _RELEASES and _would_leave_limit(plant, held[plant], voltages, levels)
        ]
        beyond = {
            plant: limit
            for plant in free
            if abs((limit := float(np.clip(outputs[plant.bus], *plant.limits))) - outputs[plant.bus]) > 1e-6
        }
        if not released and not beyond:
            return voltages
        for plant in released:
            releases[plant] += 1
            del held[plant]
        held |= beyond
    return None


def _would_leave_limit(plant: Plant, output: float, voltages: Complexes, levels: dict[int, float]) -> bool:
    low, high = plant.limits
    if plant.regulated in levels:  # other plants still hold that bus
        wish = levels[plant.regulated] * plant.share - output
    else:
        wish = plant.set_point - abs(voltages[plant.regulated])
    return low < high and (wish < -1e-6 if output == high else wish > 1e-6)


def _newton(
    grid: Grid,
    start: Complexes,
    fed: Complexes,
    swings: Sequence[int],
    plants: Sequence[Plant],
    iterations: int,
) -> Complexes | None:
    """In place of a regulated bus's voltage, the unknown is the reactive power that its plants share."""
    volts, angles, count = np.abs(start), np.angle(start), len(start)
    for plant in reversed(plants):  # where set points disagree, the first holds
        volts[plant.regulated] = plant.set_point
    regulated, groups = np.unique(
        np.array([plant.regulated for plant in plants], dtype=int), return_inverse=True
    )
    where = np.array([plant.bus for plant in plants], dtype=int), groups
    shares = sparse.csr_array(([plant.share for plant in plants], where), shape=(count, len(regulated)))
    rows = np.setdiff1d(np.arange(count), swings)
    floating, levels = np.setdiff1d(rows, regulated), np.zeros(len(regulated))
    for _ in range(iterations):
        voltages = volts * np.exp(1j * angles)
        mismatch = (grid.drawn(voltages) - fed - 1j * (shares @ levels))[rows]
        if np.abs(mismatch).max(initial=0) < _TOLERANCE:
            return voltages
        by_angles, by_volts = grid.slopes(voltages)
        slopes = sparse.hstack([by_angles[:, rows], by_volts[:, floating], -1j * shares], format="csr")[rows]
        try:
            factors = splu(sparse.vstack([slopes.real, slopes.imag], format="csc"))
        except RuntimeError:  # singular
            return None
        step = factors.solve(-np.concatenate([mismatch.real, mismatch.imag]))
        turn, rise, more = np.split(step, [len(rows), len(rows) + len(floating)])
        scale = _LONGEST_STEP / max(_LONGEST_STEP, np.abs(rise).max(initial=0), np.abs(turn).max() / 4)
        angles[rows] += scale * turn
        volts[floating] += scale * rise
        levels += scale * more
        if not (volts > 0).all():
            return None
    return None
