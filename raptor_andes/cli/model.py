"""`raptor-andes model`: runs one of the paper's standalone models."""

import argparse
import sys
import time
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path
from typing import Any

from raptor_andes.cli.exit_codes import DOUBTFUL, REFUSED
from raptor_andes.files.drafts import draft, may_write
from raptor_andes.integrator.paper.recipes import RECIPES

# name: output points
_MODELS = {"msection": 2000, "emt-machine": 1001, "emt-inverter": 2001, "rms-inverter": 1001}
_PACKERS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma", ".lzma": "lzma"}  # as `np.savetxt` has for a name


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "model",
        help="run one of the paper's standalone models",
        description="Run one of the paper's standalone models. Needs JAX.",
    )
    add = parser.add_argument
    add("name", choices=_MODELS)
    add("--scenario", default="1", help="its name or number (default: 1)")
    add("--list", action="store_true", help="list the model's scenarios, and stop")
    add("--csv", type=Path, metavar="FILE", help="write t and the states")
    add("--plot", type=Path, metavar="FILE", help="draw the states, with the interval ends marked")
    add("--rows", type=int, help="evenly spaced output times (default: 1001 to 2001, by model)")
    add("--tf", type=float, help="end time in seconds (default: the scenario's)")
    add("--rtol", type=float, default=1e-7, help="relative tolerance (default: %(default)g)")
    add("--atol", type=float, default=1e-8, help="absolute tolerance (default: %(default)g)")
    add("--functions", type=int, default=8, help="basis functions on an interval (default: %(default)s)")
    add("--seed", type=int, default=0, help="seed of the Gaussians' shapes (default: %(default)s)")
    add("--preset", choices=("default", *RECIPES), default="default")
    add("--basis", choices=("gaussian", "chebyshev", "legendre"), default="gaussian")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Exits with 1 if the solver stopped early or a file could not be written, and with 2 for bad input."""
    try:
        return _run(arguments)
    except (ValueError, ModuleNotFoundError) as error:
        print(f"raptor-andes model: error: {error}", file=sys.stderr)
        return REFUSED


def _run(arguments: argparse.Namespace) -> int:
    import numpy as np

    model = import_module(f"raptor_andes.standalone.models.{arguments.name.replace('-', '_')}")
    scenarios = [*model.scenarios(), *getattr(model, "scr_sweep", tuple)()]
    if arguments.list:
        print("\n".join(f"{number:2}  {scenario.name}" for number, scenario in enumerate(scenarios, 1)))
        return 0
    scenario = _choose(scenarios, arguments.scenario, arguments.tf)
    rows = _MODELS[arguments.name] if arguments.rows is None else arguments.rows
    if rows < 2:
        raise ValueError(f"--rows must be at least 2, not {rows}.")
    _check_outputs(arguments.csv, arguments.plot)

    options = {
        name: getattr(arguments, name) for name in ("rtol", "atol", "functions", "seed", "preset", "basis")
    }
    began = time.perf_counter()
    result = scenario.solve(t_eval=np.linspace(0, scenario.t_span[1], rows), **options)
    title = f"{arguments.name}, {scenario.name}"
    print(
        f"{title}: {result.intervals} intervals, {result.rejected} rejected, "
        f"{result.corrections} corrections, in {time.perf_counter() - began:.2f} s with compilation."
    )
    if not result.success:
        print(result.message, file=sys.stderr)
    if arguments.csv:
        _write_csv(arguments.csv, ["t", *scenario.state_names], np.vstack([result.t, result.x]).T)
    if arguments.plot:
        from raptor_andes.standalone.plot import plot_waveforms

        plot_waveforms(scenario, result.sol, title, arguments.plot)
    return 0 if result.success else DOUBTFUL


def _write_csv(path: Path, header: list[str], rows: Any) -> None:
    import numpy as np

    packer = _PACKERS.get(path.suffix)
    with (
        draft(path) as file,
        import_module(packer).open(file, "wb") if packer else nullcontext(file) as stream,
    ):
        np.savetxt(stream, rows, "%.17g", ",", header=",".join(header), comments="")


def _choose(scenarios: list, wanted: str, end: float | None) -> Any:
    from dataclasses import replace

    for number, scenario in enumerate(scenarios, 1):
        if wanted not in (scenario.name, str(number)):
            continue
        if end is None:
            return scenario
        if not 0 < end < float("inf"):
            raise ValueError(f"--tf must be positive and finite, not {end}.")
        return replace(scenario, t_span=(0.0, end), events=tuple(e for e in scenario.events if e.time < end))
    names = ", ".join(scenario.name for scenario in scenarios)
    raise ValueError(f"There is no scenario {wanted!r}. Give 1 to {len(scenarios)}, or one of: {names}.")


def _check_outputs(csv: Path | None, plot: Path | None) -> None:
    """Before the run, so that a slip in a name does not cost it."""
    for path in filter(None, (csv, plot)):
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(f"Cannot write {path}: it must be a file in a folder that exists.")
        if not may_write(path):
            raise ValueError(f"Cannot write {path}: there is no permission for it, or for its folder.")
    if plot:
        from matplotlib.backend_bases import FigureCanvasBase

        if plot.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
            raise ValueError(f"Cannot write {plot}: end its name with a format, such as .png, .svg or .pdf.")
        if csv and csv.resolve() == plot.resolve():
            raise ValueError("--csv and --plot name the same file.")
