"""What every criterion provides, and what it is given to judge."""

import enum
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from raptor_andes.adapter.episodes.grid import Grid
from raptor_andes.adapter.episodes.watch import Stage
from raptor_andes.studies.contingencies import Contingency
from raptor_andes.studies.running.outcome import Outcome


class Panel(enum.Enum):
    """Of the picture of a run, from the top."""

    VOLTAGES = enum.auto()
    FREQUENCY = enum.auto()
    ANGLES = enum.auto()


@dataclass(frozen=True)
class Column:
    """Of the results. One that holds a float and has a `title` is in the report's table too."""

    kind: type = float
    title: str = ""
    decimals: int = 2


@dataclass(frozen=True)
class Run:
    grid: Grid
    contingency: Contingency
    outcome: Outcome

    @property
    def stages(self) -> list[Stage]:
        """From the first event on. `outcome.stages` has the time before it too."""
        stages = self.outcome.stages
        return [stage for stage in stages if stage.times[0] >= self.contingency.start] or stages


@dataclass(frozen=True)
class Judgement:
    """`severity` is 0 at rest and 1 at the limit. It is None if the run is too short for the criterion."""

    name: str  # one of its criterion's `violations`
    severity: float | None
    text: str  # begins with the name, since a stored row keeps only this
    t: float = math.nan  # this and the value locate the worst point, if there is one
    value: float = math.nan
    place: int = -1  # the number of the bus, or of the source, whose curve its panel is to show

    @property
    def is_violated(self) -> bool:
        return self.severity is not None and self.severity > 1


@dataclass(frozen=True)
class Judged:
    judgements: list[Judgement]
    cells: dict[str, Any] = field(default_factory=dict)  # the columns that have a value


@dataclass(frozen=True)
class Criterion(ABC):
    """Its fields are the keys of its table in a file of criteria. Each is declared with `settings`."""

    table: ClassVar[str]
    violations: ClassVar[Mapping[str, Panel]]  # the name that each begins with, and the panel that it heads
    columns: ClassVar[Mapping[str, Column]] = {}

    @classmethod
    def defaults(cls, grid: Grid) -> Self:
        return cls()

    def check(self, grid: Grid) -> None:  # noqa: B027  optional
        """Raises `Refused` for settings that are well formed, but make no sense."""

    @abstractmethod
    def judge(self, run: Run) -> Judged:
        """The run has kept synchronism."""

    @abstractmethod
    def in_words(self) -> Iterable[tuple[str, str]]:
        """For the report: the name of each limit, and its value."""

    def draw(self, panels: Mapping[Panel, Any], run: Run, judgements: list[Judgement]) -> None:  # noqa: B027
        """Adds to Matplotlib's axes. `judgements` are its own, and none if the run is not stable."""


def limit_in_words(limit: float | None, unit: str) -> str:
    return "not judged" if limit is None else f"{limit:g}{unit}"
