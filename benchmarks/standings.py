"""What a reader gets from some races: one table, the losses, and RAPTOR's ratio to each rival."""

import textwrap
from collections.abc import Mapping, Sequence

from benchmarks import pages
from benchmarks.harness import Point, Race, rounded

PAGE = pages.DOCS / "how-it-works" / "benchmarks.md"
_OUR_OWN = ("RAPTOR", "Paper preset")  # how the names begin that are no rivals


def wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, 120, subsequent_indent=indent, break_on_hyphens=False)


def _rivals(race: Race) -> list[str]:
    return [name for name in race.compile_seconds if not name.startswith(_OUR_OWN)]


def _milliseconds(point: Point) -> str:
    return rounded(1e3 * point.seconds, 2 if point.seconds < 0.01 else 3)


def _error(race: Race, point: Point) -> str:
    """The error that is nearest to its limit, or furthest beyond it."""
    name = max(race.limits, key=lambda name: point.errors[name] / race.limits[name])
    return f"{name if name != next(iter(race.limits)) else 'error'} {point.errors[name]:.1e}".replace(
        "e-0", "e-"
    )


def _cell(race: Race, ours: str, names: Sequence[str]) -> str:
    entered = [name for name in names if name in race.compile_seconds]
    points = list(filter(None, map(race.nearest, entered)))
    if not points:
        return "stops" if entered else "–"
    point = min(points, key=lambda p: (max(p.excess(race.limits), 1), p.seconds))
    if not point.qualifies(race.limits):
        return _error(race, point)
    if point.contender.startswith(_OUR_OWN):
        return _milliseconds(point)
    ratio = race.speedup(ours, over=point.contender)
    cell = f"{_milliseconds(point)} ({_error(race, point) if ratio is None else rounded(ratio, 2) + '×'})"
    return f"**{cell}**" if point.contender in _ahead_of(race, ours) else cell


def table(races: Sequence[Race], ours: str, rows: Mapping[str, Sequence[str]]) -> str:
    """A column for each race. A row shows the best of its contenders, in ms and as a multiple of `ours`."""
    cells = [[label, *(_cell(race, ours, names) for race in races)] for label, names in rows.items()]
    return pages.table(["Solver (times in ms)", *(race.name for race in races)], cells)


def _ahead_of(race: Race, ours: str) -> list[str]:
    """The qualifying rivals that beat `ours`, the fastest first."""
    best, theirs = race.best(ours), filter(None, map(race.best, _rivals(race)))
    faster = [point for point in theirs if best is None or point.seconds < best.seconds]
    return [point.contender for point in sorted(faster, key=lambda point: point.seconds)]


def losses(races: Sequence[Race], ours: str) -> str:
    """An item of a list. It names the fastest rival of each race that `ours` does not win."""
    lost = []
    for race in races:
        if race.best(ours) is None:
            lost.append(f"{race.name} (outside the limit)")
        elif ahead := _ahead_of(race, ours):
            ratio = race.speedup(ahead[0], over=ours)
            lost.append(
                f"{race.name} ({ahead[0]}{', less accurate' if ratio is None else f', {rounded(ratio, 2)}×'})"
            )
    return wrapped(f"- {ours}: {'; '.join(lost) or 'nowhere'}.", indent="  ")


def ratios(race: Race, ours: str) -> str:
    """A line for each rival."""
    best = race.best(ours)
    lines = [f"{race.name}: {ours}, {f'{_milliseconds(best)} ms' if best else 'outside the limit'}"]
    for name in _rivals(race):
        point, ratio = race.nearest(name), race.speedup(ours, over=name)
        result = "stops" if point is None else f"{_milliseconds(point)} ms, {_error(race, point)}"
        lines.append(f"  {name:36}{'no ratio' if ratio is None else rounded(ratio) + '×':>9}  {result}")
    return "\n".join(lines)
