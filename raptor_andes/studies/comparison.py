"""`compare`: RAPTOR and another method on one case, each measured against a tight reference."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from raptor_andes.adapter.episodes.case_files import FilePath, read_case
from raptor_andes.adapter.episodes.single_run import Layout, Solution, other_methods, solve
from raptor_andes.adapter.errors import Refused
from raptor_andes.adapter.plugin.options import METHOD
from raptor_andes.simd.arrays import Floats, Indices
from raptor_andes.studies.running.reading import read

_REFERENCES = {
    METHOD: ("TDS.reltol=1e-8", "TDS.abstol=1e-10", "TDS.raptor_functions=8"),
    # At ANDES's own `tol` and iteration limits, trapezoid is of first order while a state is pegged.
    "trapezoid": ("TDS.tstep=0.001", "TDS.fixt=1", "TDS.tol=1e-9", "TDS.max_iter=50", "TDS.chatter_iter=50"),
}
# Two solutions differ in kind, and not by an error of the step, if they stay this far apart for this long.
_APART_PU, _APART_DEGREES, _APART_SECONDS = 0.1, 30.0, 0.1


@dataclass(frozen=True)
class MethodRun:
    """The errors are the largest against the reference, over the time that both covered."""

    method: str
    status: str  # "completed", "unstable" or "failed"
    message: str
    reached_s: float
    run_time_s: float
    steps: int
    voltage_error_pu: float | None = None
    speed_error_pu: float | None = None
    angle_error_deg: float | None = None


@dataclass(frozen=True)
class Disagreement:
    variable: str
    time_s: float
    raptor: float
    other: float
    reference: float | None


@dataclass(frozen=True)
class Comparison:
    """`problems` says, in sentences, what failed or differs. It is empty if the two methods agree."""

    case: str
    raptor: MethodRun
    other: MethodRun
    reference: MethodRun
    first_run_time_s: float  # RAPTOR's first run in a process also loads its kernels and traces the case
    largest_disagreement: Disagreement | None
    largest_voltage_disagreement: Disagreement | None
    problems: tuple[str, ...]
    findings: list[dict[str, Any]] = field(default_factory=list, hash=False)  # about PSS/E files
    _solutions: tuple[Solution, ...] = field(default=(), repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Built-in types only, as `--json` prints them."""
        plain = dataclasses.asdict(dataclasses.replace(self, _solutions=()))
        del plain["_solutions"]
        return plain

    def plot(self, path: FilePath) -> None:
        """Draw voltages, speeds, errors, interval ends and limiter events to an image file."""
        from raptor_andes.studies.report.plots import plot_comparison

        raptor, other, reference = self._solutions
        errors = [_differences(solution, reference) for solution in (raptor, other)]
        plot_comparison(self.case, self.other.method, raptor, other, errors, path)


def compare(
    case: FilePath,
    *,
    against: str = "trapezoid",
    reference: str = METHOD,
    addfile: FilePath | Sequence[FilePath] = (),
    tf: float | None = None,
    config_option: str | Sequence[str] = (),
    reading: str | None = None,
) -> Comparison:
    """Run `case`, with its own events, by RAPTOR, by the method `against`, and by a tight reference.

    The reference is RAPTOR at reltol=1e-8, or with `reference="trapezoid"` that method at steps of 1 ms.
    `reading` is as in `screen`. A method that fails is reported in the result. Bad input raises ValueError.
    """
    if against not in other_methods():
        raise Refused(
            f"RAPTOR cannot be compared with {against!r}. Choose from: {', '.join(other_methods())}."
        )
    if reference not in _REFERENCES:
        raise Refused(f"The reference is {reference!r}, but must be {' or '.join(_REFERENCES)}.")
    examined = read(read_case(case, addfile, tf, config_option), reading)
    files, report = examined.case, examined.report
    first = solve(files, METHOD, dense=True)
    ours = dataclasses.replace(first, seconds=solve(files, METHOD).seconds)
    other = solve(files, against)
    tight = solve(files, reference, _REFERENCES[reference], dense=True)
    times, gaps = _differences(other, ours)
    return Comparison(
        case=files.name,
        raptor=_summary(METHOD, ours, tight),
        other=_summary(against, other, tight),
        reference=_summary(reference, tight, None),
        first_run_time_s=first.seconds,
        largest_disagreement=_largest(times, gaps, np.arange(gaps.shape[1]), ours, other, tight),
        largest_voltage_disagreement=_largest(times, gaps, ours.layout.voltages, ours, other, tight),
        problems=tuple(_problems(against, ours, other, tight)),
        findings=report.to_dict()["findings"],
        _solutions=(ours, other, tight),
    )


def _differences(solution: Solution, base: Solution) -> tuple[Floats, Floats]:
    """At the rows of `solution` that `base` covers. A whole turn of a bus angle is no difference."""
    if min(len(solution.times), len(base.times)) < 2:
        return np.empty(0), np.empty((0, len(base.layout.names)))
    shared = solution.times <= base.end
    gaps = solution.rows[shared] - base.at(solution.times[shared])
    angles = base.layout.bus_angles
    gaps[:, angles] = (gaps[:, angles] + np.pi) % (2 * np.pi) - np.pi
    return solution.times[shared], gaps


def _summary(method: str, solution: Solution, reference: Solution | None) -> MethodRun:
    run = MethodRun(method, solution.status, solution.message, solution.end, solution.seconds, solution.steps)
    if reference is None:
        return run
    gaps, layout = np.abs(_differences(solution, reference)[1]), reference.layout
    voltage, speed, angle = (
        float(scale * part.max()) if (part := gaps[:, columns]).size else None
        for columns, scale in ((layout.voltages, 1), (layout.speeds, 1), (layout.rotor_angles, 180 / np.pi))
    )
    return dataclasses.replace(run, voltage_error_pu=voltage, speed_error_pu=speed, angle_error_deg=angle)


def _largest(
    times: Floats, gaps: Floats, columns: Indices, ours: Solution, other: Solution, tight: Solution
) -> Disagreement | None:
    if not len(times):
        return None
    row, position = np.unravel_index(np.abs(gaps[:, columns]).argmax(), (len(times), len(columns)))
    t, column = times[row : row + 1], columns[position]
    covered = len(tight.times) > 1 and t[0] <= tight.end
    return Disagreement(
        variable=ours.layout.names[column],
        time_s=float(t[0]),
        raptor=float(ours.at(t)[0, column]),
        other=float(other.rows[row, column]),
        reference=float(tight.at(t)[0, column]) if covered else None,
    )


def _problems(against: str, ours: Solution, other: Solution, tight: Solution) -> list[str]:
    named = {"RAPTOR": ours, against: other, "the reference": tight}
    problems = [ours.imbalance] if ours.imbalance else []
    problems += [
        f"The run of {name} failed after t={solution.end:.6g} s: {solution.message}"
        for name, solution in named.items()
        if solution.status == "failed"
    ]
    if {"completed", "unstable"} <= {solution.status for solution in named.values()}:
        verdicts = ", ".join(f"{solution.status} by {name}" for name, solution in named.items())
        problems.append(f"The verdicts differ: {verdicts}.")
    if where := _parting(*_differences(other, ours), ours.layout):
        problems.append(f"RAPTOR and {against} reach different solutions: {where}.")
    for name in "RAPTOR", against:
        if where := _parting(*_differences(named[name], tight), ours.layout):
            problems.append(f"The solution of {name} leaves the reference: {where}.")
    return problems


def _parting(times: Floats, gaps: Floats, layout: Layout) -> str | None:
    """Where two solutions first come apart and stay so, if they do."""
    if not len(times):
        return None
    rotors = np.rad2deg(gaps[:, layout.rotor_angles])
    if rotors.size:
        rotors -= np.median(rotors, axis=1, keepdims=True)  # a turn that all machines share is no difference
    for columns, sizes, limit, unit in (
        (layout.voltages, np.abs(gaps[:, layout.voltages]), _APART_PU, "pu"),
        (layout.rotor_angles, np.abs(rotors), _APART_DEGREES, "degrees"),
    ):
        apart = np.r_[False, (sizes > limit).any(axis=1), False]
        for first, stop in np.flatnonzero(np.diff(apart)).reshape(-1, 2):
            if times[stop - 1] - times[first] >= _APART_SECONDS or stop == len(times):
                peaks = sizes[first:stop].max(axis=0)
                name = layout.names[columns[peaks.argmax()]]
                return f"from t={times[first]:.5g} s, <{name}> differs by up to {peaks.max():.3g} {unit}"
    return None
