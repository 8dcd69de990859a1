"""What ANDES has no call for: which static generators have dynamics, and moving the swing to another."""

from typing import Any


def modelled(system: Any, group: str | None = None) -> set[Any]:
    """The idx of those that a device in service takes over in a simulation."""
    return {
        target
        for model in (system.models if group is None else system.groups[group].models).values()
        for param in model.idx_params.values()
        if param.replaces and param.model == "StaticGen"
        for target, on in zip(param.v, model.u.v, strict=True)
        if on
    }


def make_swing(system: Any, idx: Any) -> None:
    """Moves a PV device to Slack under the same idx. The System must not be set up."""
    source = system.PV
    place = source.uid[idx]
    row = {name: param.v.pop(place) for name, param in source.params.items() if len(param.v) == source.n}
    source.n -= 1
    source.uid = {each: k for k, each in enumerate(source.idx.v)}
    system.Slack.add(**row, a0=system.Bus.a0.v[system.Bus.uid[row["bus"]]])
    system.StaticGen._idx2model[idx] = system.Slack
