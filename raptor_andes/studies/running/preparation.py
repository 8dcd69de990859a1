"""Loads the case of a study, and tells the user what the study does to it."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np

from raptor_andes.adapter.episodes.case_files import Case, load
from raptor_andes.adapter.episodes.disturbances import OPTIONS, Episodes
from raptor_andes.adapter.episodes.script import add_events
from raptor_andes.adapter.errors import Refused
from raptor_andes.psse.flow.collapse import require_sound_flow
from raptor_andes.studies.naming import label, listed

_logger = logging.getLogger("raptor_andes.studies")
OFF_REST = "The case fails its initialization check."
SETTLING = 10.0  # seconds
_STATIC = ("PV", "Slack")


@dataclass(frozen=True)
class Ending:
    """An end time that the user has not set is the case's, or later if a disturbance needs that."""

    tf: float
    is_set: bool

    @staticmethod
    def of(episodes: Episodes) -> "Ending":
        case = episodes.case
        return Ending(float(episodes.tf), case.tf is not None or case.option("TDS.tf") is not None)

    @property
    def limit(self) -> float | None:
        return self.tf if self.is_set else None

    def after(self, last_event: float) -> float:
        return self.tf if self.is_set else max(self.tf, round(last_event + SETTLING, 12))


def prepare(case: Case, system: Any) -> Episodes:
    if system is None:
        system = load(case, OPTIONS, add_events, lambda solved: require_sound_flow(solved, case.name))
    episodes = Episodes(case, system)
    grid = episodes.grid
    static = [device for device in grid.generators if device.model in _STATIC]
    if len(static) == sum(device.in_service for device in grid.generators):
        raise Refused(
            f"No generator of {case.name} has a dynamic model. If that data is in another file, add it with "
            "-a (addfile in Python)."
        )
    rotors = np.flatnonzero(grid.whole.sources[: grid.rotors])
    angles = grid.initial[grid.source_angles[rotors]] - grid.source_offsets[rotors]
    at_rest = np.rad2deg(np.ptp(angles)) if len(angles) else 0.0
    if episodes.angle_limit is not None and at_rest >= episodes.angle_limit:
        raise Refused(
            f"The rotor angles of {case.name} span {at_rest:.0f} degrees at rest, which already counts as "
            f"unstable. Raise TDS.ddelta_limit from {episodes.angle_limit:g}."
        )
    for remark in remarks(episodes):
        _logger.warning(remark)
    return episodes


def remarks(episodes: Episodes) -> list[str]:
    """What a reader of the results must know about the case."""
    found = []
    if static := [label(device) for device in episodes.grid.generators if device.model in _STATIC]:
        found.append(
            "These generators have no dynamic model, so they hold their voltage whatever it takes: "
            f"{listed(static, 20)}."
        )
    if episodes.own_events:
        found.append(f"The case's own events are switched off: {', '.join(episodes.own_events)}.")
    return [*found, episodes.imbalance] if episodes.imbalance else found
