"""ANDES's two additions to the dyr format, as in `Line 'Toggle' Line_8 2` and `7 'Fault' 1 1.1 0.01 0`."""

from typing import Any

from raptor_andes.psse.dyr.file import Record
from raptor_andes.psse.findings.notes import Notes

EVENTS = {"Toggle": ("dev", "t"), "Fault": ("tf", "tc", "xf", "rf")}


def add_event(system: Any, record: Record, notes: Notes) -> None:
    kind = record.fields[1]
    names, given = EVENTS[kind], len(record.fields) - 2
    if given != len(names):
        problem = f"{kind} takes {len(names)} values after its name, and this has {given}"
        raise record.broken(
            2 + min(given, len(names)), (*names, "one too many")[min(given, len(names))], problem
        )
    if kind == "Fault":
        if (bus := record.whole(0, "bus")) not in system.Bus.uid:
            raise record.broken(0, "bus", f"there is no bus {bus}")
        system.add(kind, {name: record.number(k, name) for k, name in enumerate(names, 2)}, bus=bus)
        return
    owner, device = record.fields[0], record.fields[2]
    group = system.groups.get(system.models[owner].group if owner in system.models else owner)
    if group is None:
        raise record.broken(0, "model", f"{owner!r} is no model or group of ANDES")
    idx, time = int(device) if device.isdecimal() and len(device) < 10 else device, record.number(3, "t")
    if idx in group.uid:  # under the name of its model in this reading
        system.add(kind, model=group.idx2model(idx).class_name, dev=idx, t=time)
    else:
        notes.add(
            "orphaned", "Events of devices that the case lacks are left out.", f"{device} ({record.place})"
        )
