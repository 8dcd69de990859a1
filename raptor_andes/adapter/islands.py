"""Which buses hang together."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array

from raptor_andes.simd.arrays import Indices


def island_numbers(buses: int, ends: Indices | Sequence[tuple[int, int]]) -> Indices:
    """Each bus's island, counted from 0. `ends` has the places of the two buses of each branch."""
    from scipy.sparse.csgraph import connected_components  # a small run starts sooner without it

    pairs = np.asarray(ends, dtype=int).reshape(-1, 2)
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(buses, buses))
    return connected_components(graph, directed=False)[1]
