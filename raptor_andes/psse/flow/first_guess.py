"""The voltages that the power flow of a raw file starts from."""

import cmath

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from raptor_andes.psse.flow.network import SWING_BUS
from raptor_andes.psse.flow.power_flow import Complexes, Grid


def stored_voltages(grid: Grid) -> Complexes:
    return _with_stars(grid, np.array([cmath.rect(bus.volts, bus.angle) for bus in grid.buses]))


def with_shifts(grid: Grid, stored: Complexes) -> Complexes:
    """Stored voltages whose angles leave out the phase shifts, turned by them. Any others stay as given."""
    if not any(branch.shift for branch in grid.branches):
        return stored
    turned = _with_stars(grid, stored * _directions(grid, np.ones_like(stored)))
    return turned if _strain(grid, turned) < _strain(grid, stored) / 2 else stored


def flat_start(grid: Grid, stored: Complexes) -> Complexes:
    """1 pu, at the angle that the swing buses and the phase shifts give each bus when nothing is loaded."""
    return _with_stars(grid, _directions(grid, stored / np.abs(stored)))


def _with_stars(grid: Grid, voltages: Complexes) -> Complexes:
    """Those of star points follow from their windings, since many programs do not store them."""
    own = grid.admittance.diagonal()
    stars = np.array([bus.is_star for bus in grid.buses]) & (own != 0)
    voltages[stars] -= (grid.admittance @ voltages)[stars] / own[stars]
    return voltages


def _differences(grid: Grid) -> sparse.csr_array:
    """Gives the voltage across each branch, over the root of its impedance. Taps are left out."""
    weights = np.array([abs(branch.impedance) ** -0.5 for branch in grid.branches])
    turns = np.exp([-1j * branch.shift for branch in grid.branches])
    where = np.tile(np.arange(len(weights)), 2), grid.ends.ravel()
    return sparse.csr_array((np.append(weights * turns, -weights), where), (len(weights), len(grid.buses)))


def _strain(grid: Grid, voltages: Complexes) -> float:
    """About the reactive power that the branches would take at these angles."""
    return float(np.linalg.norm(_differences(grid) @ np.exp(1j * np.angle(voltages))) ** 2)


def _directions(grid: Grid, at_swings: Complexes) -> Complexes:
    """The phasors of least strain. Unlike angles, they need no whole turns sorted out around a mesh."""
    differences = _differences(grid)
    stiffness = sparse.csr_array(differences.conj().T @ differences)
    is_swing = np.array([bus.kind == SWING_BUS for bus in grid.buses])
    phasors, free = at_swings * is_swing, np.flatnonzero(~is_swing)
    phasors[free] = splu(sparse.csc_array(stiffness[free][:, free])).solve(-(stiffness @ phasors)[free])
    return np.exp(1j * np.angle(phasors))
