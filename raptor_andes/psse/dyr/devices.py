"""Adds the devices of dyr files to a System that has its grid and is not set up."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from raptor_andes.adapter.errors import Refused
from raptor_andes.adapter.static_generators import modelled
from raptor_andes.extra_models.base import BadParameter, ExtraModel
from raptor_andes.extra_models.standard.firm_limits import FIRM
from raptor_andes.psse.dyr.events import EVENTS, add_event
from raptor_andes.psse.dyr.file import HEAD, Record, read_records
from raptor_andes.psse.dyr.layouts import LAYOUTS
from raptor_andes.psse.dyr.names import device_names
from raptor_andes.psse.dyr.netting import net_generators
from raptor_andes.psse.dyr.values import SECOND_MACHINE, Values, check_fields
from raptor_andes.psse.findings.finding import Finding
from raptor_andes.psse.findings.notes import Generator, Notes, generators
from raptor_andes.psse.text import to_number


@dataclass(frozen=True)
class _Role:
    title: str
    link: str  # the parameter that names the parent
    parent: str | None  # its group


# By ANDES's group, parents first
_ROLES = {
    "SynGen": _Role("synchronous machine", "gen", None),
    "RenGen": _Role("converter", "gen", None),
    "Exciter": _Role("exciter", "syn", "SynGen"),
    "TurbineGov": _Role("governor", "syn", "SynGen"),
    "PSS": _Role("stabiliser", "avr", "Exciter"),
    "VoltComp": _Role("compensator", "avr", "Exciter"),
    "RenExciter": _Role("electrical control", "reg", "RenGen"),
    "RenPlant": _Role("plant control", "ree", "RenExciter"),
    "RenGovernor": _Role("drive train", "ree", "RenExciter"),
    "RenAerodynamics": _Role("aerodynamic model", "rego", "RenGovernor"),
    "RenPitch": _Role("pitch control", "rea", "RenAerodynamics"),
    "RenTorque": _Role("torque control", "rep", "RenPitch"),
}
_NOT_OF_A_GENERATOR = re.compile(r"USR(?!MDL).*|.{4}(BL|OW|ZN|AR|AL)(U\d)?")  # models of loads and the like


def add_dynamics(system: Any, files: Sequence[tuple[str, bytes]]) -> list[Finding]:
    """`files` holds the name and the content of each. A broken record raises `Refused`."""
    by_file = [read_records(name, data) for name, data in files]
    for (name, _), each in zip(files, by_file, strict=True):
        if not each:
            raise Refused(f"{name} holds no records.")
    records = [record for each in by_file for record in each]
    names, notes = device_names(system, by_file), Notes()
    plants = _Plants(system, notes)
    for record in records:
        if record.fields[1] not in EVENTS:
            plants.take(record)
    plants.build(names)
    net_generators(system, notes, plants.mentioned)
    for record in records:
        if record.fields[1] in EVENTS:
            add_event(system, record, notes)
    return notes.findings()


class _Plants:
    """Each generator's records, one for each role."""

    def __init__(self, system: Any, notes: Notes) -> None:
        self._system, self._notes = system, notes
        self._generators = {(each.bus, each.id.upper()): each for each in generators(system)}
        self._modelled_before = modelled(system)
        self._records: dict[str, dict[Generator, Record]] = {group: {} for group in _ROLES}
        self._devices: dict[tuple[str | None, Generator], Any] = {}
        self.mentioned: set[Generator] = set()

    def take(self, record: Record) -> None:
        if record.model not in LAYOUTS:
            return self._leave_out_unknown(record)
        check_fields(record)
        generator = self._generator(record.whole(0, "bus"), record.fields[2])
        if generator is None:
            label = (
                f"{record.model} of generator {record.fields[2]} at bus {record.fields[0]} ({record.place})"
            )
            return self._notes.add(
                "orphaned", "Records of generators that the case lacks are left out.", label
            )
        self.mentioned.add(generator)
        group = self._model(record).group
        for rival in ("SynGen", "RenGen") if _ROLES[group].parent is None else (group,):
            if (earlier := self._records[rival].pop(generator, None)) is not None:
                message = (
                    f"A generator has two records for its {_ROLES[rival].title}. The earlier is left out."
                )
                self._note("dropped", message, earlier, generator)
        self._records[group][generator] = record

    def build(self, names: dict[int, str]) -> None:
        values = Values(self._system, self._notes)
        for group, role in _ROLES.items():
            records = sorted(self._records[group].items(), key=lambda item: item[1].lines[0])
            if group == "SynGen":  # ANDES takes all of a model's machine ids for numbers if the first is one
                records.sort(key=lambda item: item[0].id.isdecimal())
            for generator, record in records:
                if role.parent is None and generator.idx in self._modelled_before:
                    self._note("dropped", "Another file has modelled this generator.", record, generator)
                elif role.parent is not None and (role.parent, generator) not in self._devices:
                    lacking = _ROLES[role.parent].title
                    message = f"{record.model} is left out where its generator has no {lacking}."
                    self._note("orphaned", message, record, generator)
                else:
                    self._add(record, generator, names[id(record)], values)

    def _add(self, record: Record, generator: Generator, idx: str, values: Values) -> None:
        model, label = self._model(record), f"{idx} of {generator.label}"
        role = _ROLES[model.group]
        row = values.of(record, model, generator, label)
        row[role.link] = self._devices.get((role.parent, generator), generator.idx)
        if record.model in SECOND_MACHINE:
            row |= self._second_machine(record, generator)
        if role.parent is None and not generator.on:
            message = "These generators are out of service. Their models are kept, switched off."
            self._notes.add("idle", message, label, generator)
        if model.group == "Exciter" and self._records["SynGen"][generator].model == "GENCLS":
            row["u"] = 0
            message = "GENCLS has no field winding, so its exciter is switched off."
            self._notes.add("dropped", message, label, generator)
        self._devices[model.group, generator] = self._system.add(model.class_name, row, idx=idx)
        if isinstance(model, ExtraModel):
            _check_together(record, model)

    def _second_machine(self, record: Record, generator: Generator) -> dict[str, Any]:
        """The low-pressure unit of a cross-compound set."""
        if not (bus := record.whole(HEAD, "JBUS")):
            return {}
        second = self._generator(bus, record.fields[HEAD + 1])
        free = second not in self._records["TurbineGov"] and ("TurbineGov", second) not in self._devices
        if second is not None and second.on and free and ("SynGen", second) in self._devices:
            self._devices["TurbineGov", second] = None  # so that no other set takes it too
            return {"syn2": self._devices["SynGen", second]}
        message = (
            "A governor's second machine is missing, idle or governed already. It drives its first alone."
        )
        self._note("approximated", message, record, generator)
        return {}

    def _leave_out_unknown(self, record: Record) -> None:
        is_users = record.model.startswith("USR") and len(record.fields) > HEAD
        name = f"{record.model} {record.fields[HEAD]}" if is_users else record.model
        for position in range(HEAD + is_users, len(record.fields)):
            if (swallowed := record.fields[position].upper()) in LAYOUTS:
                problem = (
                    f"a {swallowed} record begins within that of line {record.lines[0]}. Is a slash missing?"
                )
                raise record.broken(position, "model", problem)
        generator = None
        if len(record.fields) >= HEAD and not _NOT_OF_A_GENERATOR.fullmatch(record.model):
            generator = self._generator(to_number(record.fields[0]), record.fields[2])
        message = f"There is no model for {name}, so its records are left out."
        if generator is None:
            self._notes.add("dropped", message, f"{name} at {record.fields[0]} ({record.place})")
        else:
            self.mentioned.add(generator)
            self._note("dropped", message, record, generator)

    def _generator(self, bus: float | None, unit: str) -> Generator | None:
        """Some programs write the id 1 as 01 or 1.0."""
        found, number = self._generators.get((bus, unit.upper() or "1")), to_number(unit)
        return found if found is not None or number is None else self._generators.get((bus, f"{number:g}"))

    def _model(self, record: Record) -> Any:
        layout, firm = LAYOUTS[record.model], FIRM.get(record.model)
        if firm and firm.is_needed(lambda name: record.number(HEAD + layout.fields.index(name), name)):
            return getattr(self._system, firm.__name__)
        return getattr(self._system, layout.model)

    def _note(self, kind: str, message: str, record: Record, generator: Generator) -> None:
        self._notes.add(kind, message, f"{record.model} of {generator.label} ({record.place})", generator)


def _check_together(record: Record, model: Any) -> None:
    """The model would refuse its newest device only at set-up, where the file and the line are forgotten."""
    try:
        model.check_device(model.n - 1)
    except ValueError as error:
        fields = LAYOUTS[record.model].fields
        if not isinstance(error, BadParameter) or error.parameter not in fields:
            raise record.broken(1, "model", str(error)) from error
        raise record.broken(HEAD + fields.index(error.parameter), error.parameter, error.problem) from error
