"""Generators that a conversion has turned into loads, which a study still trips under their own names."""

from dataclasses import dataclass, field

from raptor_andes.adapter.episodes.grid import Device, Grid
from raptor_andes.psse.findings.finding import generator_label


@dataclass(frozen=True)
class Netted(Device):
    load: Device = field(kw_only=True)


def netted_generators(grid: Grid) -> list[Netted]:
    """Such a load is named after its generator, which is out of service."""
    loads = {load.name: load for load in grid.loads if load.in_service}
    return [
        Netted(
            device.model,
            device.idx,
            device.name,
            True,
            device.buses,
            device.unit,
            load=load,
            has_id=device.has_id,
        )
        for device in grid.idle_generators
        if (load := loads.get(generator_label(device.unit, device.buses[0])))
    ]
