"""What the 50 Hz models share."""

import math

import numpy as np

OMEGA = 100 * math.pi
PHASE_OFFSETS = np.array([0.0, -2 * math.pi / 3, 2 * math.pi / 3])


def per_phase(*names: str) -> tuple[str, ...]:
    return tuple(f"{name}_{phase}" for name in names for phase in "abc")


def phase_values(phasor: complex, t: float) -> np.ndarray:
    """The three instantaneous values of a balanced set whose peak phasor is given."""
    return np.real(phasor * np.exp(1j * (OMEGA * t + PHASE_OFFSETS)))
