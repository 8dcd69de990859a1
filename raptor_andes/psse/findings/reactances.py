"""Finds the machines whose reactances cannot be those of a machine."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

from raptor_andes.psse.findings.finding import Finding
from raptor_andes.psse.findings.notes import Notes, generators

_SYMBOLS = {"xd": "Xd", "xq": "Xq", "xd1": "X'd", "xq1": "X'q", "xd2": "X''d", "xq2": "X''q", "xl": "Xl"}
# Each winding of the rotor lowers the reactance of its axis, and none takes it below the stator's leakage.
_AXES = ("xd", "xd1", "xd2", "xl"), ("xq", "xq1", "xq2", "xl")


def impossible_reactances(system: Any) -> list[Finding]:
    """Of any System that is set up."""
    notes, by_idx = Notes(), {each.idx: each for each in generators(system)}
    for model in system.SynGen.models.values():
        title = getattr(model, "record", model.class_name)
        for uid, idx in enumerate(model.idx.v):
            if model.u.v[uid] and (faults := list(dict.fromkeys(_faults(_reactances(model, uid))))):
                generator = by_idx.get(model.gen.v[uid])
                label = idx if isinstance(idx, str) else f"{model.class_name} {idx}"
                label += f" of {generator.label}" if generator else ""
                message = f"{title} has reactances that no machine can have. They are used as they are."
                notes.add("impossible", message, f"{label} ({', '.join(faults)})", generator)
    return notes.findings()


def _reactances(model: Any, uid: int) -> dict[str, float]:
    """On the machine's rating."""
    given = {name: float(model.params[name].vin[uid]) for name in _SYMBOLS if name in model.params}
    if "xd2" not in given:  # a classical machine uses no other
        return {name: value for name, value in given.items() if name == "xd1"}
    if given.get("xq2") == given["xd2"]:  # PSS/E's models have one for both axes
        del given["xq2"]
    return given


def _faults(reactances: dict[str, float]) -> Iterator[str]:
    def shown(name: str) -> str:
        return f"{_SYMBOLS[name]} = {reactances[name]:g}"

    # Public cases have windings without leakage, Xl = 0 or Xl = X''d, which is an idealisation and no error.
    positive = {name: value for name, value in reactances.items() if value > 0 or (name, value) == ("xl", 0)}
    yield from (f"{shown(name)} is not positive" for name in reactances if name not in positive)
    for axis in _AXES:
        names = [name if name != "xq2" or name in reactances else "xd2" for name in axis]
        for larger, smaller in combinations([name for name in names if name in positive], 2):
            if positive[smaller] > positive[larger]:
                yield f"{shown(smaller)} is above {shown(larger)}"
            elif smaller == "xl" and larger not in ("xd2", "xq2") and positive["xl"] == positive[larger]:
                yield f"{shown(smaller)} is not below {shown(larger)}"
