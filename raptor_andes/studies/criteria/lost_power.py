"""Only so much load, and so much generation, may be lost by the end of a run."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Self

from raptor_andes.adapter.episodes.grid import Device, Grid
from raptor_andes.studies.criteria import settings
from raptor_andes.studies.criteria.base import (
    Column,
    Criterion,
    Judged,
    Judgement,
    Panel,
    Run,
    limit_in_words,
)
from raptor_andes.studies.naming import label, listed

Losses = list[tuple[Device, float]]  # in MW

_LOAD, _GENERATION = "load lost", "generation lost"
_LOAD_SHARE = 0.01  # of all generation: the default limit
_LOSS_SCALE = 0.05  # of all generation: so much beyond a limit adds 1 to the severity


@dataclass(frozen=True)
class LostPower(Criterion):
    table = "lost"
    violations: ClassVar = {_LOAD: Panel.VOLTAGES, _GENERATION: Panel.FREQUENCY}
    columns: ClassVar = {
        "load_lost_mw": Column(title="Load lost (MW)", decimals=0),
        "generation_lost_mw": Column(title="Gen. lost (MW)", decimals=0),
    }

    load_mw: float | None = settings.limit(may_be_zero=True)
    generation_mw: float | None = settings.limit(may_be_zero=True)

    @classmethod
    def defaults(cls, grid: Grid) -> Self:
        return cls(
            load_mw=float(math.ceil(round(_LOAD_SHARE * grid.generation.sum(), 5))),
            generation_mw=float(math.ceil(grid.generation.max(initial=0))),
        )

    def judge(self, run: Run) -> Judged:
        load, generation = _losses(run)
        judgements = [
            _against_limit(run.grid, name, losses, limit)
            for name, losses, limit in (
                (_LOAD, load, self.load_mw),
                (_GENERATION, generation, self.generation_mw),
            )
            if losses and limit is not None
        ]
        return Judged(judgements, {"load_lost_mw": _total(load), "generation_lost_mw": _total(generation)})

    def in_words(self) -> Iterator[tuple[str, str]]:
        yield "Most load lost", limit_in_words(self.load_mw, " MW")
        yield "Most generation lost", limit_in_words(self.generation_mw, " MW")


def _losses(run: Run) -> tuple[Losses, Losses]:
    """Of load, apart from what the contingency trips by name, and of generation.

    The sign of the power at rest tells which it is: a pump is a load, and a negative load generates.
    """
    named = {(each.device.model, each.device.idx) for each in run.contingency.switchings()}
    load = [(each, -mw) for each, mw in run.outcome.losses if mw < 0 and (each.model, each.idx) not in named]
    return load, [(each, mw) for each, mw in run.outcome.losses if mw > 0]


def _total(losses: Losses) -> float:
    return round(float(sum(mw for _, mw in losses)), 3)


def _against_limit(grid: Grid, name: str, losses: Losses, limit: float) -> Judgement:
    total, names = _total(losses), [label(each) for each, _ in sorted(losses, key=lambda loss: -loss[1])]
    severity = (
        total / limit if total <= limit else 1 + (total - limit) / (_LOSS_SCALE * grid.generation.sum())
    )
    return Judgement(
        name, severity, f"{name} {total:.6g} MW at {listed(names)}, above {limit:g}", value=total
    )
