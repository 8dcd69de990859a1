"""Generators that a conversion has turned into loads, which a study still trips under their own names."""

import json
from dataclasses import dataclass

from raptor_andes.adapter.episodes.case_files import Case
from raptor_andes.adapter.episodes.disturbances import Device
from raptor_andes.psse.findings import generator_label


@dataclass(frozen=True)
class Netted(Device):
    load: Device


def netted_generators(case: Case) -> list[Netted]:
    """Such a load is named after its generator, which is out of service."""
    tables = json.loads(case.converted or b"{}")
    loads = {row["name"]: Device("PQ", row["idx"], row["name"], True) for row in tables.get("PQ", ())}
    return [
        Netted(model, row["idx"], str(row["name"]), True, load)
        for model in ("PV", "Slack")
        for row in tables.get(model, ())
        if not row["u"] and (load := loads.get(generator_label(row["subidx"], row["bus"])))
    ]
