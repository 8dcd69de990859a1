"""Keeps every point of a race in the output folder, and reads it back."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from benchmarks.harness import Point, Race, pairs, rounded
from benchmarks.machine import hardware
from benchmarks.work_precision import leaders, plot
from raptor_andes.files.drafts import write_file


def _why_not(race: Race, contender: str) -> str:
    points = [point for point in race.points if point.contender == contender]
    reasons = list(dict.fromkeys(point.failure for point in points if point.failure is not None))[-1:]
    if closest := race.nearest(contender):
        reasons.insert(0, f"closest {pairs(closest.errors)} in {closest.seconds:.3g} s")
    return " ".join("; ".join(reasons).replace("|", "/").split())


def markdown_table(race: Race) -> str:
    """Each contender's fastest qualifying setting. Times are relative to the first contender's."""
    first = next(iter(race.compile_seconds))
    lines = [
        f"| Solver | Setting | Error | Steps | Time (ms) | Runs | Time / {first} | Compile (s) |",
        "|---|---|---|--:|--:|--:|--:|--:|",
    ]
    for contender, compile_seconds in race.compile_seconds.items():
        point, ratio = race.best(contender), race.speedup(first, over=contender)
        if point is None:
            cells = ["none qualifies", _why_not(race, contender), "", "", ""]
        else:
            milliseconds = f"{point.seconds * 1e3:.{0 if point.seconds >= 0.1 else 2}f}"
            cells = [
                pairs(point.setting),
                pairs(point.errors),
                str(point.steps),
                milliseconds,
                str(point.runs),
            ]
        cells.append("" if ratio is None else rounded(ratio))
        cells.append("" if compile_seconds is None else f"{compile_seconds:.2f}")
        lines.append(f"| {' | '.join([contender, *cells])} |")
    return "\n".join(lines)


def write_report(races: Sequence[Race], directory: Path, stem: str) -> str:
    """Write `stem`.json (every point), .md (the tables) and .png (the leaders), and return the Markdown."""
    directory.mkdir(parents=True, exist_ok=True)
    machine = hardware()
    record = {"format": 1, "hardware": machine, "races": [asdict(race) for race in races]}
    write_file(directory / f"{stem}.json", json.dumps(record, indent=1, default=_plain).encode() + b"\n")
    sections = [
        f"## {race.name}\n\nAt most: {pairs(race.limits)}.\n\n{markdown_table(race)}" for race in races
    ]
    method = (
        f"Each solver's fastest setting within the limits; best of the runs shown. Measured on {machine}."
    )
    text = "\n\n".join([*sections, method]) + "\n"
    write_file(directory / f"{stem}.md", text.encode())
    plot(races, directory / f"{stem}.png", leaders(races))
    return text


def read_report(path: Path) -> tuple[list[Race], str]:
    """The races of a JSON file from `write_report`, and the hardware."""
    record = json.loads(path.read_text())
    races = [Race(**race | {"points": tuple(Point(**p) for p in race["points"])}) for race in record["races"]]
    return races, record["hardware"]


def _plain(value: Any) -> Any:
    """A setting that JSON does not know must not cost the measurements."""
    return value.tolist() if hasattr(value, "tolist") else repr(value)
