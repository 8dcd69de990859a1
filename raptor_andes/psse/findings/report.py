"""The findings about one case, in plain words and for scripts."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from raptor_andes.psse.findings.finding import Finding

_OTHER_GRID = ("misread", "dropped", "netted", "orphaned")  # a run is then not of the grid in the files
_HARMLESS = ("renamed", "assumed", "idle")
_ORDER = (*_OTHER_GRID, "impossible", "start", "infinite", "flow", "widened", "approximated", *_HARMLESS)
_WIDTH = 110
_IN_A_NOTE = 3


@dataclass(frozen=True)
class Report:
    case: str
    generation_mw: float
    findings: tuple[Finding, ...]
    flow_gap_pu: float | None = None  # None if no flow is stored, or none is found
    flow_gap_bus: str | None = None

    @property
    def is_faithful(self) -> bool:
        return all(finding.kind in _HARMLESS for finding in self.findings)

    def to_dict(self) -> dict[str, Any]:
        """Built-in types only."""
        findings = [
            dataclasses.asdict(each) | {"devices": list(each.devices), "share": self._share(each)}
            for each in self._ranked()
        ]
        return dataclasses.asdict(self) | {"findings": findings}

    def text(self, most_devices: int | None = None) -> str:
        lines = [f"{self.case} generates {self.generation_mw:,.0f} MW."]
        if self.flow_gap_pu is not None:
            gap = f"{self.flow_gap_pu:.2g} pu"
            lines[0] += (
                f" Its power flow is at most {gap} from the stored voltages, at bus {self.flow_gap_bus}."
            )
        for finding in self._ranked():
            share = f" ({_percent(self._share(finding))} of generation)" if finding.megawatts else ""
            lines.append(f"{finding.kind}{share}: {finding.message}")
            shown = finding.devices[:most_devices]
            rest = len(finding.devices) - len(shown)
            lines += _packed([*shown, f"and {rest} more"] if rest else shown)
        if self.is_faithful:
            lines.append("Nothing was found that stands between it and a faithful run.")
        return "\n".join(lines)

    def note(self) -> str:
        """For each row of a study: the gravest findings that make it a study of another grid."""
        grave = [finding.message for finding in self._ranked() if finding.kind in _OTHER_GRID]
        if len(grave) > _IN_A_NOTE:
            grave[_IN_A_NOTE:] = [f"`raptor-andes check` names {len(grave) - _IN_A_NOTE} more."]
        return " ".join(grave)

    def _ranked(self) -> list[Finding]:
        place = {kind: k for k, kind in enumerate(_ORDER)}
        return sorted(
            self.findings, key=lambda each: (place.get(each.kind, len(_OTHER_GRID)), -each.megawatts)
        )

    def _share(self, finding: Finding) -> float:
        return abs(finding.megawatts) / self.generation_mw if self.generation_mw else 0.0


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 else "under 0.1%"


def _packed(devices: Sequence[str]) -> Iterator[str]:
    """Lines break between devices only."""
    line = ""
    for device in devices:
        if line and len(line) + len(device) + 2 > _WIDTH:
            yield line + ";"
            line = ""
        line += f"; {device}" if line else f"    {device}"
    if line:
        yield line
