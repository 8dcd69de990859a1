"""What keeps a case from starting at rest, and the widening of limits that a conversion makes."""

from typing import Any

import numpy as np

from raptor_andes.adapter.episodes.case_files import quiet
from raptor_andes.adapter.start.limits import excesses
from raptor_andes.adapter.start.residuals import Imbalance, dynamic_models, imbalances
from raptor_andes.adapter.static_generators import generator_behind, modelled
from raptor_andes.psse.findings.finding import Finding
from raptor_andes.psse.findings.notes import Notes, generators
from raptor_andes.psse.tables import Tables

_ROUNDS = 4  # a limit can hide the next one behind it


class Widening:
    """Moves each limit that a device would start beyond to that start, in the tables of a case."""

    def __init__(self, tables: Tables) -> None:
        self._tables, self._rounds = tables, 0
        self._given: dict[tuple[str, int, str], float] = {}

    def widen(self, system: Any) -> bool:
        """`system` was loaded from the tables, and initialised. Says if they have changed."""
        if self._rounds == _ROUNDS:
            return False
        self._rounds += 1
        found = [each for each in excesses(system) if each.needed is not None]
        for excess in found:
            name = excess.model.class_name
            self._given.setdefault((name, excess.uid, excess.parameter), excess.given)
            self._tables[name][excess.uid][excess.parameter] = excess.needed
        return bool(found)

    def findings(self, system: Any) -> list[Finding]:
        report = _Report(system)
        for (name, uid, parameter), given in self._given.items():
            model, needed = system.models[name], self._tables[name][uid][parameter]
            message = f"{_title(model)} would start beyond {parameter}, which is widened to the start."
            report.add("widened", message, model, uid, f"from {given:g} to {needed:g}")
        return report.notes.findings()


def start_findings(system: Any, failure: Finding | None = None) -> list[Finding]:
    """Of any System whose power flow is solved and that has not run. It is initialised, if it is not yet.

    `failure` is that of an earlier attempt at that.
    """
    report = _Report(system)
    have_models = modelled(system)
    for generator in generators(system):
        if generator.on and generator.idx not in have_models:
            message = "Generators without dynamics hold their voltage and power, and the swing its angle too."
            report.notes.add("infinite", message, generator.label, generator)
    if (failure := failure or initialise(system)) is not None:
        return [*report.notes.findings(), failure]
    found = excesses(system)
    for excess in found:
        outcome = "ANDES widens it at each start" if excess.widened_by_andes else "it is not at rest"
        message = f"{_title(excess.model)} starts beyond {excess.parameter}, and {outcome}."
        needed = "no value of it would do" if excess.needed is None else f"the start needs {excess.needed:g}"
        kind = "widened" if excess.widened_by_andes else "start"
        report.add(kind, message, excess.model, excess.uid, f"it is {excess.given:g}, and {needed}")
    explained = {(each.model.class_name, each.uid) for each in found if not each.widened_by_andes}
    for each in imbalances(system, explained):
        report.add("start", _describe(each), each.model, each.uid, _details(each))
    for model in dynamic_models(system):
        for uid in model.online() if hasattr(model, "approximations") else ():
            for approximation in model.approximations(uid):
                report.add("approximated", f"In {_title(model)}, {approximation}.", model, uid)
    return report.notes.findings()


class _Report:
    def __init__(self, system: Any) -> None:
        self.notes = Notes()
        self._generators = {each.idx: each for each in generators(system)}

    def add(self, kind: str, message: str, model: Any, uid: int, detail: str = "") -> None:
        generator = self._generators.get(generator_behind(model, uid))
        idx = model.idx.v[uid]
        label = idx if isinstance(idx, str) else f"{model.class_name} {idx}"
        label += f" of {generator.label}" if generator else ""
        if kind == "widened" and generator is not None and not generator.on:
            kind = "idle"  # ANDES checks the start of a device that is switched off, too
        self.notes.add(kind, message, f"{label} ({detail})" if detail else label, generator)


def initialise(system: Any) -> Finding | None:
    """Why it cannot be done, if so."""
    try:
        with quiet(), np.errstate(all="ignore"):
            system.TDS.init()
    except Exception as error:  # a model's own code raises whatever its data lead to
        culprit = next((model for model in dynamic_models(system) if not model.flags.initialized), None)
        if culprit is None:
            raise
        message = f"ANDES cannot initialise {culprit.class_name}: {type(error).__name__}: {error}"
        return Finding("start", message, tuple(map(str, culprit.idx.v)))
    return None


def _title(model: Any) -> str:
    return getattr(model, "record", model.class_name)


def _describe(imbalance: Imbalance) -> str:
    if imbalance.model.class_name == "Bus":
        return "The devices at a bus start with another power than they have in the power flow."
    if not np.isfinite(imbalance.residual):
        return f"{_title(imbalance.model)} cannot start: its {imbalance.variable} is not a finite number."
    return f"{_title(imbalance.model)} is not at rest: the equation of {imbalance.variable} does not hold."


def _details(imbalance: Imbalance) -> str:
    parts = [f"off by {imbalance.residual:.2g}"] if np.isfinite(imbalance.residual) else []
    if imbalance.parameters:
        parts.append(
            "with " + ", ".join(f"{name} = {value:g}" for name, value in imbalance.parameters.items())
        )
    return ", ".join(parts)
