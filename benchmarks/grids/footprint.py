"""Time and peak memory of one run, and the time of whole commands, each in a process of its own."""

import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import astuple
from pathlib import Path
from typing import Any

from benchmarks.grids.cases import Grid


def measure(grid: Grid, repeats: int = 1, **config: Any) -> dict[str, float]:
    """`seconds` is the best `TDS.run`; `first` is the first, which loads kernels and traces the models."""
    job = json.dumps([astuple(grid), repeats, config])
    done = subprocess.run(
        [sys.executable, "-m", __name__, job], stdout=subprocess.PIPE, text=True, check=True
    )
    return json.loads(done.stdout.splitlines()[-1])


def command_seconds(arguments: list[str], **environment: str) -> float:
    command = [shutil.which("andes", path=Path(sys.executable).parent), "run", *arguments]
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, check=True)
        return time.perf_counter() - start


def _run(grid: Grid, repeats: int, config: dict[str, Any]) -> dict[str, float]:
    system, seconds, peaks = grid.load(**config), [], []
    system.TDS.init()
    for repeat in range(repeats):
        if repeat:
            system.TDS.reinit()
        start = time.perf_counter()
        system.TDS.run(no_summary=True)
        seconds.append(time.perf_counter() - start)
        peaks.append(_peak_megabytes())
        if system.dae.t < system.TDS.config.tf - 1e-3:
            raise RuntimeError(f"{grid.name} stopped at {float(system.dae.t):.3g} s: {system.TDS.err_msg}")
    result = {"seconds": min(seconds), "first": seconds[0], "megabytes": peaks[0], "buses": system.Bus.n}
    if config["method"] == "raptor":
        import raptor_andes

        stats = raptor_andes.stats(system)
        result |= {"intervals": stats.intervals, "events": len(stats.events), "local": stats.local_events}
    return result


def _peak_megabytes() -> float:
    """Linux's `ru_maxrss` starts from the parent's, so its own count is used there."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


if __name__ == "__main__":
    fields, repeats, config = json.loads(sys.argv[1])
    print(json.dumps(_run(Grid(*fields), repeats, config)))
