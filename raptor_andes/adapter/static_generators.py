"""What ANDES has no call for: which dynamic devices a static generator has, and moving the swing."""

from typing import Any

# The parameter by which a device names its parent, and the parent's group
_PARENTS = {
    "gen": "StaticGen",
    "syn": "SynGen",
    "avr": "Exciter",
    "reg": "RenGen",
    "ree": "RenExciter",
    "rego": "RenGovernor",
    "rea": "RenAerodynamics",
    "rep": "RenPitch",
}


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


def generator_behind(model: Any, uid: int) -> Any:
    """The idx of the static generator that a machine or one of its controls belongs to, or None."""
    for link, group in _PARENTS.items():
        if link in model.idx_params and (idx := model.params[link].v[uid]) in model.system.groups[group].uid:
            parent = model.system.groups[group].idx2model(idx)
            return idx if group == "StaticGen" else generator_behind(parent, parent.uid[idx])
    return None
