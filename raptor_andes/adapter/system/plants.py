"""Divides a grid into plants: a machine with its controls, or an inverter with its own."""

import functools

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from raptor_andes.adapter.system.equations import Liveness
from raptor_andes.adapter.system.parts import joined
from raptor_andes.adapter.system.plant_problem import Make, Members, PlantProblem, Switches
from raptor_andes.adapter.system.problem import SystemProblem
from raptor_andes.adapter.tracing.model import TracedModel
from raptor_andes.integrator.events.locator import Events
from raptor_andes.integrator.method import Context
from raptor_andes.integrator.multirate.crossings import LocalCrossings
from raptor_andes.integrator.multirate.partition import Partition
from raptor_andes.integrator.trajectory import Piece
from raptor_andes.simd.arrays import Indices, Mask
from raptor_andes.tape import sparsity
from raptor_andes.tape.graph import Op
from raptor_andes.tape.rewriting import leaves

_LARGEST_SHARE = 0.1  # of the unknowns. A shared signal, such as a centre of inertia, can join many plants.


def multirate_for(grid: SystemProblem, context: Context, events: Events) -> LocalCrossings:
    plants: Plants | None = None

    def partition() -> Plants:
        nonlocal plants
        if plants is None or plants.guards is not grid.guards:  # other terms have come alive
            plants = Plants(grid)
        return plants

    return LocalCrossings(partition, context, events)


class Plants(Partition):
    """A plant is the devices that are joined by live terms, once the buses are taken out."""

    def __init__(self, grid: SystemProblem) -> None:
        self._grid, self.guards, equations = grid, grid.guards, grid.equations
        self._is_bus = grid.network.is_bus
        self._firsts = np.cumsum(
            [0, *(part.devices for part in grid.parts)]
        )  # of each part, among all devices
        count = self._firsts[-1]
        devices, variables = self._links()
        size = count + len(grid.mass)
        graph = coo_array((np.ones(len(devices)), (devices, count + variables)), shape=(size, size))
        total, labels = connected_components(graph, directed=False)
        self._devices, self._variables = _Groups(labels[:count], total), _Groups(labels[count:], total)

        sizes = np.diff(self._variables.starts)
        suitable = (sizes > 0) & (sizes <= _LARGEST_SHARE * len(grid.mass))
        owners, is_local = [], ~equations.is_sensed
        for number, part in enumerate(grid.parts):
            plants = labels[self._firsts[number] : self._firsts[number + 1]]
            owners.append(np.tile(plants, len(part.symbolic.switches)))
            if part.symbolic.hosted or part.has_history:
                suitable[plants] = False
            injections = [
                node for name, node in part.traced.forces.items() if self._is_bus[part.address(name)].any()
            ]
            equations.view_bits(is_local, number)[np.array(leaves(injections, Op.BIT), dtype=int)] = False
        if grid.host:
            suitable[labels[count + np.append(grid.host.rows, grid.host.columns)]] = False
        owner = joined(owners)
        self._plant_of_guard = np.where(suitable[owner] & is_local, owner, -1)[equations.live_bits]
        self._switches = Switches(np.cumsum(equations.live_bits) - 1, is_local, [])
        self._makes: dict[tuple, Make] = {}
        self._problems: dict[tuple, PlantProblem] = {}
        self._known: dict[int, tuple[PlantProblem, Members]] = {}

    def plants_of(self, guards: Indices) -> Indices:
        return self._plant_of_guard[guards]

    def enter(self, plant: int, around: Piece) -> PlantProblem:
        if plant not in self._known:
            self._known[plant] = self._build(plant)
        problem, members = self._known[plant]
        problem.load(members, around)
        return problem

    def keep(self, until: float) -> None:
        self._grid.mode.expect([change for change in self._switches.changes if change.t < until])
        self._switches.changes.clear()

    def _build(self, plant: int) -> tuple[PlantProblem, Members]:
        """Plants of the same models, wired alike, share one problem, and so its pivot order."""
        devices, variables = self._devices[plant], self._variables[plant]
        parts = self._firsts.searchsorted(devices, side="right") - 1
        models = tuple(parts.tolist())
        if models not in self._makes:
            self._makes[models] = Make(self._grid.equations, parts)
        make, devices = self._makes[models], devices - self._firsts[parts]
        wiring, prescribed = make.wiring(devices, variables)
        at_buses = self._is_bus[prescribed]
        key = (models, len(variables), wiring.tobytes(), at_buses.tobytes())
        if key not in self._problems:
            self._problems[key] = PlantProblem(
                self._grid, self._switches, make, devices, variables, wiring, at_buses
            )
        problem = self._problems[key]
        return problem, problem.members(devices, variables, prescribed)

    def _links(self) -> tuple[Indices, Indices]:
        """Each device, with the variables that it has or really uses: an unset link points at address 0."""
        equations, devices, variables = self._grid.equations, [], []
        for number, part in enumerate(self._grid.parts):
            addresses = part.addresses_of(list(part.traced.tape.addresses))
            live = tuple(sparsity.to_sets(equations.view_bits(equations.live_bits, number)))
            own = frozenset({*part.model.cache.vars_int, *part.extras})
            mask = _used(part.traced, equations.liveness[number], live, own, part.devices)
            mask = mask & ~self._is_bus[addresses]
            devices.append(self._firsts[number] + np.nonzero(mask)[1])
            variables.append(addresses[mask])
        return joined(devices), joined(variables)


@functools.lru_cache(maxsize=256)  # a study starts the same case thousands of times
def _used(
    traced: TracedModel, liveness: Liveness, live_bits: tuple[int, ...], own: frozenset[str], devices: int
) -> Mask:
    """Shape (addresses, devices)."""
    everywhere, sets = (1 << devices) - 1, liveness.sets
    roots = [(node, everywhere) for node in traced.results] + list(zip(traced.guards, live_bits, strict=True))
    read = sparsity.variables_that_matter(traced.nodes, roots, sets)
    fed = {name: sets.get(force, 0) for name, force in traced.forces.items()}
    linked = [
        everywhere if name in own else read.get(name, 0) | fed.get(str(name), 0)
        for name in traced.tape.addresses
    ]
    return sparsity.to_mask(linked, devices)


class _Groups:
    """The members of each label, in rising order."""

    def __init__(self, labels: Indices, total: int) -> None:
        self._order = np.argsort(labels, kind="stable")
        self.starts = np.append(0, np.cumsum(np.bincount(labels, minlength=total)))

    def __getitem__(self, label: int) -> Indices:
        return self._order[self.starts[label] : self.starts[label + 1]]
