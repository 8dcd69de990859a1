"""Gathers what is found about single generators into one finding for each cause."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from raptor_andes.psse.findings.finding import Finding, generator_label


@dataclass(frozen=True)
class Generator:
    """A static generator."""

    idx: Any
    bus: Any
    id: str
    on: bool
    megawatts: float
    mva: float
    impedance: complex
    is_swing: bool

    @property
    def label(self) -> str:
        return generator_label(self.id, self.bus)


def generators(system: Any) -> list[Generator]:
    found = []
    for model in (system.PV, system.Slack):
        status = model.u.vin if system.is_setup else model.u.v  # TDS.init switches off those with dynamics
        for k, idx in enumerate(model.idx.v):
            on, unit = bool(status[k]), model.subidx.v[k]
            found.append(
                Generator(
                    idx,
                    model.bus.v[k],
                    str(idx if unit is None else unit),
                    on,
                    on * float(model.p0.v[k] * system.config.mva),
                    float(model.Sn.v[k]),
                    complex(model.ra.v[k], model.xs.v[k]),
                    model is system.Slack,
                )
            )
    return found


class Notes:
    def __init__(self) -> None:
        self._devices: dict[tuple[str, str], list[str]] = defaultdict(list)
        self._outputs: dict[tuple[str, str], dict[Any, float]] = defaultdict(dict)

    def add(self, kind: str, message: str, device: str, generator: Generator | None = None) -> None:
        """A generator's output counts once in a finding, however many of its devices are named."""
        self._devices[kind, message].append(device)
        if generator is not None:
            self._outputs[kind, message][generator.idx] = abs(generator.megawatts)

    def findings(self) -> list[Finding]:
        return [
            Finding(*cause, tuple(devices), sum(self._outputs[cause].values()))
            for cause, devices in self._devices.items()
        ]
