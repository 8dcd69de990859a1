"""Watches what a user's numeric code writes, so that no parameter that it moves is taken for a constant."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from andes.core.param import TimerParam
from andes.core.service import VarService

from raptor_andes.adapter.errors import Refused
from raptor_andes.adapter.system.parts import Part
from raptor_andes.integrator.failure import worst_row
from raptor_andes.simd.arrays import Floats

_PATH_SHARE = 1e-5


class SetPoints:
    """A parameter or service that the code has written is `moving`, and becomes a variable of its model.

    The code is called at trial points in any order. Each call starts from the values at the last point
    that stands, so a write that is never undone, such as a relay's, cannot reach back in time.
    """

    def __init__(self, system: Any, writers: list[Any], parts: list[Part]) -> None:
        self._dae, self._writers = system.dae, " or ".join(model.class_name for model in writers)
        self._kept = {
            member: member.v.copy()
            for part in parts
            for member in (getattr(part.model, name) for name in part.driven)
        }
        self._shown = {member: value.copy() for member, value in self._kept.items()}
        self._still = [
            member
            for model in system.exist.pflow_tds.values()
            for member in (model.num_params | model.services | model.services_ext).values()
            if isinstance(member.v, np.ndarray) and not isinstance(member, VarService)
            if member not in self._kept
        ]
        self.found = False  # whether one is moving that the tapes still take for a constant

    @property
    def moving(self) -> list[Any]:
        return list(self._kept)

    def around(self, evaluate: Callable[[], None], z: Floats) -> None:
        before, masses = [member.v.tobytes() for member in self._still], self._dae.Tf.copy()
        self.go_back()
        evaluate()
        self._check_variables(z, masses)
        if (after := [member.v.tobytes() for member in self._still]) != before:
            for member, old, new in zip(self._still, before, after, strict=True):
                if old != new:
                    self._add(member, np.frombuffer(old, member.v.dtype).copy())
            self._still = [member for member in self._still if member not in self._kept]
        self._shown = {member: member.v.copy() for member in self._kept}
        if self._differing(self._kept):
            self.go_back()
            for _ in range(2):  # from the same values, and then from those that it wrote
                evaluate()
                for member in self._differing(self._shown):
                    self.go_back()
                    raise self._refusal(
                        _name(member), "and the value depends on how often the code is called"
                    )

    def keep(self) -> None:
        self._kept = {member: member.v.copy() for member in self._kept}

    def check_path(self, calls: Sequence[Callable[[], Any]]) -> None:
        """Refuses a running maximum or the like, whose value would depend on where intervals end."""
        kept = self._kept
        calls[-1]()
        direct = self._shown
        for call in calls:
            call()
            self.keep()
        self._kept = kept | {member: old for member, old in self._kept.items() if member not in kept}
        for member, value in direct.items():
            if not np.allclose(member.v, value, rtol=_PATH_SHARE, atol=_PATH_SHARE):
                raise self._refusal(_name(member), "and the value depends on how often the code is called")

    def read(self) -> bool:
        """Takes over changes from outside, and says if there were any."""
        changed = self._differing(self._shown)
        for member in changed:
            np.copyto(self._kept[member], member.v, where=member.v != self._shown[member])
            self._shown[member] = member.v.copy()
        return bool(changed)

    def go_back(self) -> None:
        for member, value in self._kept.items():
            member.v[:] = value

    def _differing(self, values: dict[Any, Floats]) -> list[Any]:
        return [member for member, old in values.items() if not np.array_equal(member.v, old, equal_nan=True)]

    def _add(self, member: Any, old: Floats) -> None:
        if member.name in ("u", "ue") or isinstance(member, TimerParam) or member.v.dtype != float:
            member.v[:] = old
            raise self._refusal(_name(member), "which cannot change within an interval")
        self._kept[member], self.found = old, True

    def _check_variables(self, z: Floats, masses: Floats) -> None:
        dae = self._dae
        if not np.array_equal(dae.Tf, masses, equal_nan=True):
            name, dae.Tf[:] = dae.x_name[worst_row(dae.Tf - masses)], masses
            raise self._refusal(f"the time constant of <{name}>", "which cannot change within an interval")
        if not np.array_equal(dae.xy, given := z[: dae.n + dae.m], equal_nan=True):
            raise self._refusal(f"<{dae.xy_name[worst_row(dae.xy - given)]}>", "which is being solved for")

    def _refusal(self, target: str, reason: str) -> Refused:
        return Refused(
            f"RAPTOR cannot run the numeric code of {self._writers}: it writes {target}, {reason}. "
            "Do that in a pert file."
        )


def _name(member: Any) -> str:
    return f"{member.owner.class_name}.{member.name}"
