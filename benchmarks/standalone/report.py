"""Writes the standalone races into their docs page, between its marker comments."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from benchmarks import pages
from benchmarks.harness import Point, Race, markdown_table, plot

Races = Mapping[str, Race]
_OURS = "RAPTOR"
_FIGURES = {
    "standalone-ode.png": ("line", "rms", "sweep", "line-short"),
    "standalone-emt.png": ("machine", "inverter-one", "inverter"),
}


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def _duration(seconds: float) -> str:
    return f"{_rounded(seconds)} s" if seconds >= 1 else f"{_rounded(seconds * 1e3)} ms"


def _cell(point: Point | None) -> str:
    if point is None:
        return "misses the limit"
    return f"{_duration(point.seconds)}, {next(iter(point.errors.values())):.1e}, {point.steps} steps"


def _at_step(race: Race, name: str, step: float) -> Point | None:
    """A baseline at the step that a target names, whether or not it is within the error limit."""
    found = (p for p in race.points if p.contender == name and p.setting["step"] == step and not p.failure)
    return next(found, None)


def _fastest(race: Race, wanted: Callable[[str], bool]) -> Point | None:
    best = [race.best(name) for name in race.compile_seconds if wanted(name)]
    return min(filter(None, best), key=lambda point: point.seconds, default=None)


def _fewest_steps(race: Race, name: str) -> int | None:
    return min(
        (p.steps for p in race.points if p.contender == name and p.qualifies(race.limits)), default=None
    )


def _targets(races: Races) -> str:
    def row(key: str, rival: Point | None, against: str, target: float, copies: int = 1) -> list[str]:
        ours = races[key].best(_OURS)
        if ours is None or rival is None:
            return [races[key].name, against, f"{target:g}×", "not measured: one misses the limit", ""]
        ratio = copies * rival.seconds / ours.seconds
        return [
            races[key].name,
            against,
            f"{target:g}×",
            f"{_rounded(ratio)}×",
            "yes" if ratio >= target else "**no**",
        ]

    diffrax = _fastest(races["line"], lambda name: name.startswith("Diffrax"))
    rows = [
        row("line", races["line"].best("SciPy Radau"), "SciPy Radau", 20),
        row("line", diffrax, f"the best of Diffrax ({diffrax and diffrax.contender.split()[1]})", 1),
        row("rms", races["rms"].best("SciPy Radau"), "SciPy Radau", 3),
    ]
    ours, theirs = (_fewest_steps(races["sweep"], name) for name in (_OURS, "Diffrax Kvaerno5"))
    verdict = "" if None in (ours, theirs) else "yes" if ours <= theirs else "**no**"
    rows.append([races["sweep"].name, "Kvaerno5's steps", "no more", f"{ours} against {theirs}", verdict])
    for key, source, kind, step, target, copies in (
        ("machine", "machine", "Coupled", 1e-7, 100, 1),
        ("inverter", "inverter-one", "Coupled", 1e-6, 40, 10),
        ("inverter", "inverter-one", "Delayed", 1e-5, 4, 10),
    ):
        for name in (f"{kind} trapezoid", f"{kind} trapezoid, Jacobian reused"):
            rows.append(row(key, _at_step(races[source], name, step), f"{name}, {step:g} s", target, copies))
    return _table(("Race", "RAPTOR against", "Target", "Measured", "Met"), rows)


def _beside_the_paper(races: Races) -> str:
    def best(key: str, name: str) -> str:
        return _cell(races[key].best(name))

    def stepped(key: str, name: str, step: float) -> str:
        return _cell(_at_step(races[key], name, step))

    def per_ratio(name: str) -> str:
        steps = _fewest_steps(races["sweep"], name)
        return "misses the limit" if steps is None else f"{steps / 7:.0f} steps"

    rows = [
        ("Line", "RAPTOR", "249 ms, 5.6e-07", best("line", _OURS)),
        ("", "Radau", "2.03 s, 1.9e-05", best("line", "SciPy Radau")),
        ("", "Dopri8", "57 ms, 3.6e-04", best("line", "Diffrax Dopri8")),
        ("Line, 2 ms", "RAPTOR", "1.12 ms", best("line-short", _OURS)),
        ("", "polynomial basis", "1.63 ms", best("line-short", "RAPTOR, polynomial")),
        ("", "Radau", "28.6 ms", best("line-short", "SciPy Radau")),
        ("", "BDF", "56.7 ms", best("line-short", "SciPy BDF")),
        (
            "RMS inverter (ours: ten runs together)",
            "RAPTOR",
            "14.6 ms, 1.6e-06, 38 steps",
            best("rms", _OURS),
        ),
        ("", "Radau", "65 ms, 1.6e-07", best("rms", "SciPy Radau")),
        ("", "Kvaerno5", "11 ms, 6.3e-06", best("rms", "Diffrax Kvaerno5")),
        ("Sweep, for each ratio", "RAPTOR", "8-10 steps", per_ratio(_OURS)),
        ("", "Kvaerno5", "21-29 steps", per_ratio("Diffrax Kvaerno5")),
        ("", "Radau", "42-62 steps", per_ratio("SciPy Radau")),
        ("", "BDF", "94-123 steps", per_ratio("SciPy BDF")),
        ("EMT machine", "RAPTOR", "under 500 ms, 2.3e-06", best("machine", _OURS)),
        ("", "trapezoid, 1e-7 s", "over 10 times as long", stepped("machine", "Coupled trapezoid", 1e-7)),
        ("EMT inverter, one scenario", "RAPTOR", "1.6 s, 360 steps", best("inverter-one", _OURS)),
        ("", "delayed trapezoid, 1e-5 s", "3.5 s", stepped("inverter-one", "Delayed trapezoid", 1e-5)),
        ("", "coupled trapezoid, 1e-6 s", "29.1 s", stepped("inverter-one", "Coupled trapezoid", 1e-6)),
    ]
    return _table(("Model", "Solver", "The paper", "Here"), rows)


def _variants(races: Races) -> str:
    names = (
        _OURS,
        "RAPTOR, polynomial",
        *(f"Paper preset, {b}" for b in ("Gaussian", "Chebyshev", "Legendre")),
    )
    rows = [
        [
            race.name,
            *(_cell(race.best(name)) if name in race.compile_seconds else "not run" for name in names),
        ]
        for race in races.values()
        if names[1] in race.compile_seconds
    ]
    return _table(("Race", "Default, Gaussian", "Default, polynomial", *names[2:]), rows)


def _losses(races: Races) -> str:
    rows = []
    for race in races.values():
        ours = race.best(_OURS)
        reduced = race.best("RAPTOR, as an ODE") if "RAPTOR, as an ODE" in race.compile_seconds else None
        for name in race.compile_seconds:
            rival = None if name.startswith((_OURS, "Paper")) else race.best(name)
            if rival and rival.seconds < max((p.seconds for p in (ours, reduced) if p), default=float("inf")):
                ratios = [f"{_rounded(p.seconds / rival.seconds)}×" if p else "" for p in (ours, reduced)]
                rows.append([race.name, name, *ratios])
    return _table(("Race", "Faster solver", "RAPTOR takes", "As an ODE, it takes"), rows) if rows else "None."


def _details(races: Races) -> str:
    return "\n\n".join(f"### {race.name}\n\n{markdown_table(race)}" for race in races.values())


def write(races: Races, hardware: str, docs: Path) -> None:
    sections = {
        "hardware": f"Measured on {hardware}.",
        "targets": _targets(races),
        "paper": _beside_the_paper(races),
        "variants": _variants(races),
        "losses": _losses(races),
        "details": _details(races),
    }
    pages.rewrite(docs / "standalone-benchmarks.md", sections)
    (docs / "figures").mkdir(exist_ok=True)
    for name, keys in _FIGURES.items():
        plot([races[key] for key in keys], docs / "figures" / name)
