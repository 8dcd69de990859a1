"""All the criteria of a study with their settings, and the TOML file that sets them."""

import dataclasses
import difflib
import hashlib
import os
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, cast

from raptor_andes.adapter.episodes.grid import Grid
from raptor_andes.adapter.errors import Refused
from raptor_andes.studies.criteria import registered
from raptor_andes.studies.criteria.base import Criterion, Judged, Judgement, Run
from raptor_andes.studies.criteria.settings import readers, written

Source = str | os.PathLike[str] | Mapping[str, Any] | None
_One = TypeVar("_One", bound=Criterion)

_LARGEST_FILE = 1_000_000  # bytes
# The settings that results files had from the start. Part of the stored format: add nothing here.
_FIRST_SETTINGS = {
    "voltage": ("lowest", "highest", "relative"),
    "frequency": ("lowest_hz", "highest_hz", "fastest_hz_per_s", "window_s"),
    "damping": ("least_percent", "smallest_swing_deg"),
    "lost": ("load_mw", "generation_mw"),
}


@dataclass(frozen=True)
class Criteria:
    """One of each registered criterion, by its table."""

    chosen: Mapping[str, Criterion]
    defaults: Mapping[str, Criterion]

    def __iter__(self) -> Iterator[Criterion]:
        return iter(self.chosen.values())

    def of(self, kind: type[_One]) -> _One:
        return cast(_One, self.chosen[kind.table])

    def judge(self, run: Run) -> Judged:
        """The worst judgement comes first."""
        judgements: list[Judgement] = []
        cells: dict[str, Any] = {}
        for criterion in self:
            judged = criterion.judge(run)
            _check_declared(criterion, judged)
            judgements += judged.judgements
            cells |= judged.cells
        return Judged(sorted(judgements, key=lambda judgement: -(judgement.severity or 0.0)), cells)

    def as_toml(self) -> str:
        """A file that sets them all."""
        return _toml({table: dataclasses.asdict(each) for table, each in self.chosen.items()})

    def digest(self) -> str:
        """Part of the stored format: the same criteria must give the same text in every release.

        So a setting that came later counts only where it differs from its default.
        """
        counted = {
            table: {
                key: value
                for key, value in dataclasses.asdict(each).items()
                if key in _FIRST_SETTINGS.get(table, ()) or value != getattr(self.defaults[table], key)
            }
            for table, each in self.chosen.items()
        }
        return hashlib.sha256(_toml(counted).encode()).hexdigest()[:12]

    def later_tables(self) -> list[str]:
        """Those of the criteria that a results file may be older than."""
        return [table for table in self.chosen if table not in _FIRST_SETTINGS]


def _check_declared(criterion: Criterion, judged: Judged) -> None:
    """Otherwise a column would silently be missing from the results, or a violation from the pictures."""
    owner = type(criterion).__name__
    if unknown := judged.cells.keys() - criterion.columns.keys():
        raise TypeError(f"{owner}.columns lacks {sorted(unknown)}.")
    for each in judged.judgements:
        if each.name not in criterion.violations or not each.text.startswith(each.name):
            raise TypeError(f"{each.text!r} must begin with its name, which {owner}.violations must hold.")


def _toml(tables: Mapping[str, Mapping[str, Any]]) -> str:
    return "\n".join(
        f"[{table}]\n" + "".join(f"{key} = {written(value)}\n" for key, value in keys.items())
        for table, keys in tables.items()
        if keys
    )


def criteria_for(grid: Grid, source: Source = None) -> Criteria:
    """`source` is a TOML file, or its tables. What it leaves out keeps its default."""
    defaults = {kind.table: kind.defaults(grid) for kind in registered()}
    if source is None:
        return Criteria(defaults, defaults)
    where = "The criteria" if isinstance(source, Mapping) else Path(source).name
    try:
        given = {table: _with_settings(defaults, table, keys) for table, keys in _tables(source).items()}
        criteria = Criteria(defaults | given, defaults)
        for criterion in criteria:
            criterion.check(grid)
    except Refused as refusal:
        raise Refused(f"{where}: {refusal}") from None
    return criteria


def _tables(source: str | os.PathLike[str] | Mapping[str, Any]) -> Mapping[str, Any]:
    if isinstance(source, Mapping):
        return source
    if not (path := Path(source)).is_file():
        raise Refused(f"There is no file {str(path)!r}.")
    if path.stat().st_size > _LARGEST_FILE:
        raise Refused("It is over 1 MB, which no file of criteria is.")
    content = path.read_bytes()
    encoding = "utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    try:  # only a comment can hold a letter that is not ASCII
        tables = tomllib.loads("\n".join(content.decode(encoding, "replace").splitlines()))
    except tomllib.TOMLDecodeError as error:
        raise Refused(f"It is not valid TOML. {error}") from None
    if not tables:
        raise Refused("It sets nothing.")
    return tables


def _with_settings(defaults: Mapping[str, Criterion], table: str, keys: Any) -> Criterion:
    if table not in defaults or not isinstance(keys, Mapping):
        raise Refused(f"{table!r} is not one of the tables {', '.join(f'[{each}]' for each in defaults)}.")
    known, values = readers(defaults[table]), {}
    for key, value in keys.items():
        if key not in known:
            choices = difflib.get_close_matches(str(key), known, n=1) or list(known)
            raise Refused(f"[{table}] has no key {key!r}. Is it {' or '.join(choices)}?")
        values[key] = known[key](f"{key} in [{table}]", value)
    return dataclasses.replace(defaults[table], **values)
