"""Gives each record's device the idx that ANDES's own reader gives it, since users' lists name it so."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from raptor_andes.adapter.misreadings import READ_BY_ANDES, SWAPPED
from raptor_andes.psse.dyr.file import Record
from raptor_andes.psse.dyr.layouts import LAYOUTS

_RANK = {name: rank for rank, name in enumerate(READ_BY_ANDES)}


def device_names(system: Any, files: Sequence[Sequence[Record]]) -> dict[int, str]:
    """By the `id` of the record. ANDES counts within a group; records that it drops are counted last."""
    read = [
        record
        for records in files
        for record in sorted((r for r in records if r.fields[1] in _RANK), key=lambda r: _RANK[r.model])
    ]
    others = [r for records in files for r in records if r.fields[1] not in _RANK and r.model in LAYOUTS]
    names, taken, counts = {}, set(), Counter[str]()
    for record in read + others:
        model = SWAPPED.get(record.fields[1], record.model)
        group = system.groups[
            getattr(system, model if model in system.models else LAYOUTS[model].model).group
        ]
        counts[group.class_name] += 1
        number = group.n + counts[group.class_name]
        while (name := f"{model}_{number}") in group.uid or name in taken:
            number += 1
        names[id(record)] = name
        taken.add(name)
    return names
