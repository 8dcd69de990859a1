"""Turns generators that have no machine model into loads, since ANDES would make them infinite sources."""

from collections import defaultdict
from typing import Any

from raptor_andes.adapter.islands import island_numbers
from raptor_andes.adapter.static_generators import make_swing, modelled
from raptor_andes.psse.findings.notes import Generator, Notes, generators

_NETTED = "Generators without a machine model are netted: each is a negative load, and has no inertia."
_INFINITE = (
    "A swing generator has no machine model, and stays an infinite bus: its island has no other source, or "
    "it is what a single machine swings against."
)


def net_generators(system: Any, notes: Notes, mentioned: set[Generator]) -> None:
    """`mentioned` are those that some record names, and that therefore are not meant as an infinite bus."""
    have_models, machines = modelled(system), modelled(system, "SynGen")
    for island in _by_island(system):
        running = [each for each in island if each.idx in machines]
        bare = [each for each in island if each.idx not in have_models]
        swings = [each for each in island if each.is_swing]
        if swings and all(each.idx not in have_models for each in swings):
            if not running or (len(running) == 1 and not mentioned.intersection(swings)):
                bare.remove(swings[0])
                notes.add("infinite", _INFINITE, swings[0].label, swings[0])
            else:
                heir = max(running, key=lambda each: each.mva)
                make_swing(system, heir.idx)
                notes.add(
                    "netted", "The swing generator is netted, and this one takes its place.", heir.label
                )
        for generator in bare:
            _net(system, generator)
            notes.add("netted", _NETTED, generator.label, generator)


def _by_island(system: Any) -> list[list[Generator]]:
    """Those in service."""
    place, line = system.Bus.uid, system.Line
    ends = [(place[a], place[b]) for a, b, on in zip(line.bus1.v, line.bus2.v, line.u.v, strict=True) if on]
    island = island_numbers(len(place), ends)
    found = defaultdict(list)
    for generator in generators(system):
        if generator.on:
            found[island[place[generator.bus]]].append(generator)
    return list(found.values())


def _net(system: Any, generator: Generator) -> None:
    model = system.StaticGen.idx2model(generator.idx)
    k = model.uid[generator.idx]
    model.u.v[k] = 0
    system.add(
        "PQ",
        name=generator.label,
        bus=generator.bus,
        Vn=model.Vn.v[k],
        p0=-model.p0.v[k],
        q0=-model.q0.v[k],
        # Outside this band the power flow would take it for an impedance.
        vmin=min(system.PQ.vmin.default, 0.95 * model.v0.v[k]),
        vmax=max(system.PQ.vmax.default, 1.05 * model.v0.v[k]),
    )
