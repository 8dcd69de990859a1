"""Turns the fields of one record into the parameters of its device."""

from collections import defaultdict
from typing import Any

from andes.core import IdxParam
from andes.core.discrete import Switcher

from raptor_andes.extra_models.base import Number
from raptor_andes.psse.dyr.conventions import to_system_base
from raptor_andes.psse.dyr.file import HEAD, Record
from raptor_andes.psse.dyr.layouts import LAYOUTS
from raptor_andes.psse.findings.finding import branch_label
from raptor_andes.psse.findings.notes import Generator, Notes
from raptor_andes.psse.text import to_number

_INFINITE = 1e10  # seconds of starting time
_SAME_REACTANCE = 0.01  # as a share
# Where the fields lie, after the id, that name a device and are no parameter
SECOND_MACHINE = {"IEEEG1": range(2), "WSIEG1": range(2)}
_BRANCH = {"REPCA1": range(1, 4)}


def check_fields(record: Record) -> None:
    names = LAYOUTS[record.model].fields
    given = len(record.fields) - HEAD
    if given != len(names):
        problem = f"{record.model} takes {len(names)} values after its id, and this has {max(given, 0)}"
        if given > len(names):
            raise record.broken(HEAD + len(names), "one too many", f"{problem}. Is a slash missing?")
        raise record.broken(len(record.fields), ("id", *names)[given + 1], problem)
    for k, name in enumerate(names):
        if k not in SECOND_MACHINE.get(record.model, ())[1:] and k not in _BRANCH.get(record.model, ())[2:]:
            record.number(HEAD + k, name)


class Values:
    def __init__(self, system: Any, notes: Notes) -> None:
        self._system, self._notes = system, notes
        self._branches: dict[frozenset[Any], list[Any]] = defaultdict(list)
        for idx, *ends in zip(system.Line.idx.v, system.Line.bus1.v, system.Line.bus2.v, strict=True):
            self._branches[frozenset(ends)].append(idx)

    def of(self, record: Record, model: Any, generator: Generator, label: str) -> dict[str, Any]:
        def note(kind: str, message: str, detail: str = "") -> None:
            self._notes.add(kind, message, f"{label} ({detail})" if detail else label, generator)

        row: dict[str, Any] = {}
        links = (*SECOND_MACHINE.get(record.model, ()), *_BRANCH.get(record.model, ()))
        for k, name in enumerate(LAYOUTS[record.model].fields):
            if k in links:
                continue
            if isinstance(model.params.get(name), IdxParam):
                row[name] = self._remote_bus(record.whole(HEAD + k, name), note)
            else:
                row[name] = _admitted(record, HEAD + k, name, model, note)
        to_system_base(record.model, row, generator.mva, self._system.config.mva)
        if record.model in _BRANCH:
            row |= self._branch(record, note)
        if model.group == "SynGen":
            self._complete_machine(record, row, model, generator, note)
        if model.group in ("SynGen", "RenGen"):
            row |= {"u": int(generator.on), "bus": generator.bus, "Sn": generator.mva}
        return row

    def _remote_bus(self, number: int, note: Any) -> int | None:
        bus = self._system.Bus
        if number in bus.uid and bus.u.v[bus.uid[number]]:
            return number
        if number:
            note(
                "approximated",
                "A remote bus is missing or out of service, so the own bus is measured.",
                f"bus {number}",
            )
        return None

    def _branch(self, record: Record, note: Any) -> dict[str, Any]:
        first = HEAD + _BRANCH[record.model].start
        ends, circuit = (record.whole(first, "FROM"), record.whole(first + 1, "TO")), record.fields[first + 2]
        lines, detail = self._branches.get(frozenset(ends), []), f"from bus {ends[0]} to bus {ends[1]}"
        if not any(ends):
            return {}
        named = self._of_circuit(lines, circuit or "1")
        if len(named) == 1:
            return self._monitored(named[0], ends[0], note)
        detail += f", circuit {circuit}"
        if not lines or (not named and len(lines) > 1):
            note("approximated", "A monitored branch is not in the case, and is taken as not given.", detail)
            return {}
        line = (named or lines)[0]
        message = "A monitored branch's circuit id fits none, or several. The likeliest branch is taken."
        note("assumed", message, f"{detail}: {line}")
        return self._monitored(line, ends[0], note)

    def _monitored(self, line: Any, bus: int, note: Any) -> dict[str, Any]:
        lines, shunts = self._system.Line, self._system.models.get("EndShunt")
        if not lines.u.v[lines.uid[line]]:
            note("approximated", "A monitored branch is out of service, and is taken as not given.", line)
            return {}
        if shunts is not None and (line, bus) in zip(shunts.line.v, shunts.bus.v, strict=True):
            note(
                "approximated", "A monitored branch's flow leaves out the shunt that only this end has.", line
            )
        return {"line": line, "busm": bus}

    def _of_circuit(self, lines: list[Any], circuit: str) -> list[Any]:
        """Some programs write the id 1 as 01 or 1.0."""
        model, number = self._system.Line, to_number(circuit)
        for spelling in (circuit,) if number is None else (circuit, f"{number:g}"):
            if found := [
                model.idx.v[k]
                for k in map(model.uid.get, lines)
                if str(model.name.v[k]).upper()
                == branch_label((model.bus1.v[k], model.bus2.v[k]), spelling).upper()
            ]:
                return found
        return []

    def _complete_machine(
        self, record: Record, row: dict[str, Any], model: Any, generator: Generator, note: Any
    ) -> None:
        system, inertia = self._system, row.pop("H")
        if inertia == 0 and record.model == "GENCLS":
            note("assumed", "GENCLS with H = 0 is an infinite bus behind its source impedance.")
        elif inertia <= 0:
            position = HEAD + LAYOUTS[record.model].fields.index("H")
            raise record.broken(position, "H", f"{inertia:g} must be a positive number")
        row["M"] = 2 * inertia or _INFINITE
        row["Vn"] = system.Bus.Vn.v[system.Bus.uid[generator.bus]]
        row["fn"], row["ra"] = system.config.freq, generator.impedance.real
        source = generator.impedance.imag
        if record.model == "GENCLS":
            row["xd1"] = source
        elif generator.on and abs(source - row["xd2"]) > _SAME_REACTANCE * row["xd2"]:
            message = (
                "The raw file's source reactance differs from X''d, which is used. PSS/E needs them equal."
            )
            note("assumed", message, f"{source:g} and {row['xd2']:g}")
        if "xq2" in model.params:
            row["xq2"] = row["xd2"]


def _admitted(record: Record, position: int, name: str, model: Any, note: Any) -> float:
    value, param = record.number(position, name), model.params.get(name)
    if param is None:
        return value
    if isinstance(param, Number) and not param.accepts(value):
        raise record.broken(position, name, f"{value:g} must be {param.requirement}")
    for block in model.discrete.values():
        if isinstance(block, Switcher) and block.u is param and value not in block.options:
            options = ", ".join(str(option) for option in block.options if option == option)
            raise record.broken(position, name, f"{value:g} must be one of {options}")
    if value < 0 and param.get_property("non_negative"):
        raise record.broken(position, name, f"{value:g} must not be negative")
    if value == 0 and param.get_property("non_zero"):
        note(
            "approximated",
            f"ANDES's {record.model} cannot take {name} = 0, and has {param.default:g} instead.",
        )
        return param.default
    return value
