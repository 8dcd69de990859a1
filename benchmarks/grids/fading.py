"""How much the results after a bolted fault depend on `TDS.raptor_fade`.

`python -m benchmarks.grids.fading` rewrites the table in docs/guides/inverters.md.
"""

import argparse
import json
import logging
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import andes
import numpy as np

from benchmarks import pages
from raptor_andes.adapter.episodes.case_files import read_case
from raptor_andes.adapter.episodes.disturbances import Episodes
from raptor_andes.adapter.episodes.grid import Device
from raptor_andes.adapter.episodes.script import Short
from raptor_andes.adapter.plugin.options import USUAL_FADE
from raptor_andes.simd.arrays import Floats

CASES = (
    "kundur/kundur_reg.xlsx", "kundur/kundur_wtds.xlsx", "kundur/kundur_vsc.xlsx", "ieee14/ieee14_solar.xlsx",
    "ieee14/ieee14_wt3.xlsx", "ieee14/ieee14_zip.json", "ieee14/ieee14_fload.json",
)  # fmt: skip
LEVELS = (0.05, 0.1, 0.2, 0.3, 0.5, 0.7)
START, CLEAR, END = 0.1, 0.2, 3.0
PLL_RATE = 2000  # rad/s, at 1 pu


def after_clearing(episodes: Episodes, bus: Device, level: float) -> tuple[Floats, Floats] | None:
    """The voltages, and the rotor angles in degrees from their mean. None if the run stops."""
    episodes.reset(fade=level)
    episodes.disturb([Short(bus, 1e-4j, START, CLEAR)])
    if episodes.run(END) is not None:
        return None
    stage, grid = episodes.watch.stages()[-1], episodes.grid
    rotors = np.flatnonzero(grid.whole.sources[: grid.rotors])
    angles = np.rad2deg(stage.source_angles[np.ix_(stage.is_even, rotors)])
    return stage.voltages[stage.is_even], angles - angles.mean(axis=1, keepdims=True)


def load(path: str | Path) -> Episodes:
    return Episodes(read_case(path, (), END, ()))


def with_plls(path: str) -> Episodes | None:
    """Each REGCA1 becomes a REGCP1, which has the same lag of its current, behind a fast PLL."""
    with tempfile.TemporaryDirectory() as folder:
        twin = Path(folder) / "twin.json"
        andes.io.json.write(andes.load(path, no_output=True, default_config=True), str(twin))
        case = json.loads(twin.read_text())
        if "REGCA1" not in case:
            return None
        case["REGCP1"] = [each | {"pll": number} for number, each in enumerate(case.pop("REGCA1"))]
        gain = PLL_RATE / (2 * np.pi * 60)
        case["PLL2"] = [
            {"idx": each["pll"], "bus": each["bus"], "Kp": gain, "Ki": 0} for each in case["REGCP1"]
        ]
        twin.write_text(json.dumps(case))
        return load(twin)


def stopped_faults() -> Iterator[tuple[dict, tuple[Floats, Floats] | None]]:
    """For each fault that stops without fading: its results by level, and those with PLLs instead."""
    for path in map(andes.get_case, CASES):
        episodes, twin = load(path), with_plls(path)
        for bus in episodes.grid.buses:
            if after_clearing(episodes, bus, 0) is None:
                results = {level: after_clearing(episodes, bus, level) for level in LEVELS}
                yield results, twin and after_clearing(twin, bus, 0)


def gaps(pairs: list[tuple]) -> str:
    pairs = [pair for pair in pairs if None not in pair]
    largest = np.array([[np.abs(a - b).max() for a, b in zip(*pair, strict=True)] for pair in pairs])
    (voltage, angle), (worst_voltage, worst_angle) = np.median(largest, axis=0), largest.max(axis=0)
    return f"{voltage:.3f} ({worst_voltage:.3f}) | {angle:.1f} ({worst_angle:.1f})"


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    warnings.simplefilter("ignore")
    logging.getLogger("andes").setLevel(logging.CRITICAL)
    found = list(stopped_faults())
    twins = sum(twin is not None for _, twin in found)
    usual, with_pll = f"the run at {USUAL_FADE:g} pu", f"the PLL model, {twins} faults"
    lines = [
        f"| Fading level (pu) | Faults completed (of {len(found)}) "
        f"| Voltage difference from {usual} (pu) | Angle difference from {usual} (deg) "
        f"| Voltage difference from {with_pll} (pu) | Angle difference from {with_pll} (deg) |",
        "|--:|--:|--:|--:|--:|--:|",
    ]
    for level in LEVELS:
        through = sum(results[level] is not None for results, _ in found)
        from_usual = gaps([(results[level], results[USUAL_FADE]) for results, _ in found])
        from_twins = gaps([(results[level], twin) for results, twin in found])
        lines.append(
            f"| {level:g} | {through} | {'- | -' if level == USUAL_FADE else from_usual} | {from_twins} |"
        )
    print(*lines, sep="\n")
    pages.rewrite(pages.DOCS / "guides" / "inverters.md", {"fading": "\n".join(lines)})


if __name__ == "__main__":
    main()
