"""Which buses act on which, through branches and also through DC links and remote signals."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array

from raptor_andes.adapter.system.terminals import BRANCHES
from raptor_andes.simd.arrays import Indices, Mask


class Reliance:
    """A graph of variables and devices. A device relies on what it reads, and what it writes on it."""

    def __init__(self, system: Any) -> None:
        dae, arcs = system.dae, []
        self._buses, self._size = dae.n + system.Bus.a.a, dae.n + dae.m
        for model in system.exist.pflow_tds.values():
            if model.group in BRANCHES or model._all_replaced:  # the addresses of the latter are stale
                continue
            devices, self._size = self._size + np.arange(model.n), self._size + model.n
            for name, variable in model.cache.all_vars.items():
                pairs = _uses(devices, variable, dae.n if variable.v_code == "y" else 0)
                is_read = name in model.cache.vars_ext and variable.e_str is None and not model.flags.g_num
                arcs += [pairs] if is_read else [pairs, pairs[:, ::-1]]
        self._arcs = np.vstack(arcs)
        if (sink := getattr(system, "_y_sink_idx", None)) is not None:  # all replaced devices share it
            self._arcs = self._arcs[(self._arcs != dae.n + sink).all(axis=1)]

    def of(self, buses: Mask, ends: Indices) -> Mask:
        """These buses, and all on which they rely. `ends` has the two buses of each closed branch."""
        from scipy.sparse.csgraph import breadth_first_order

        root, branches = self._size, self._buses[ends]
        starts = np.column_stack([np.full(buses.sum(), root), self._buses[buses]])
        arcs = np.vstack([self._arcs, branches, branches[:, ::-1], starts])
        graph = coo_array((np.ones(len(arcs)), tuple(arcs.T)), shape=(root + 1, root + 1))
        return np.isin(self._buses, breadth_first_order(graph.tocsr(), root, return_predecessors=False))


def _uses(devices: Indices, variable: Any, first: int) -> Indices:
    """Pairs of a device and an address in `dae.xy`."""
    addresses = first + np.asarray(variable.a, dtype=int)
    if len(addresses) != len(devices):  # each has a list, as a centre of inertia has of machines
        return np.column_stack([np.repeat(devices, len(addresses)), np.tile(addresses, len(devices))])
    pairs = np.column_stack([devices, addresses])
    if getattr(variable, "allow_none", False):  # a link that is left out has the address 0
        return pairs[[idx is not None and idx == idx for idx in variable.indexer.v]]
    return pairs
