"""Array types and aligned storage. Importing this does not load Numba."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

LANES = 8
_WORTH_ALIGNING = 1024
NO_INDICES: Indices = np.zeros(0, dtype=np.int64)


def aligned_zeros(*shape: int, dtype: type = np.float64) -> Floats:
    """Zeros that, if they are many, start on a cache line, so that no vector of eight straddles two."""
    size = math.prod(shape)
    if size < _WORTH_ALIGNING:
        return np.zeros(shape, dtype)
    block: Floats = np.zeros(size + LANES, dtype)
    skip = -(block.__array_interface__["data"][0] // block.itemsize) % LANES
    return block[skip : skip + size].reshape(shape)
