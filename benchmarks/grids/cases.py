"""The grids that the performance benchmarks run: some that ship with ANDES, and any given by path."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import andes

HORIZON = 10.0


@dataclass(frozen=True)
class Grid:
    """The case's own events stay. Each of `fault_buses` gets a fault of 0.02 pu from 1 s to 1.1 s."""

    name: str
    case: str
    addfile: str | None = None
    fault_buses: tuple[int, ...] = ()

    def load(self, **config: Any) -> Any:
        """With its power flow solved, and `config` set on TDS."""
        andes.config_logger(50)
        system = andes.load(self.case, addfile=self.addfile, setup=False, no_output=True, default_config=True)
        for bus in self.fault_buses:
            system.add("Fault", {"bus": bus, "tf": 1.0, "tc": 1.1, "xf": 0.02})
        system.setup()
        if not system.PFlow.run():
            raise RuntimeError(f"The power flow of {self.name} has no solution.")
        vars(system.TDS.config).update({"tf": HORIZON, "no_tqdm": 1, "criteria": 0, **config})
        return system


def stock_grids() -> list[Grid]:
    return [
        Grid("Kundur", andes.get_case("kundur/kundur_full.xlsx")),
        Grid("IEEE 14", andes.get_case("ieee14/ieee14_fault.xlsx")),
        Grid("IEEE 39", andes.get_case("ieee39/ieee39_full.xlsx"), fault_buses=(16,)),
        Grid("NPCC", andes.get_case("npcc/npcc.xlsx")),
        Grid("WECC", andes.get_case("wecc/wecc_full.xlsx"), fault_buses=(4,)),
        Grid("GB", andes.get_case("GBnetwork/GBnetwork.xlsx")),
    ]


def parse_grid(text: str) -> Grid:
    """`[NAME=]CASE[+ADDFILE][@FAULT_BUS,...]`"""
    name, _, files = text.rpartition("=")
    files, _, buses = files.partition("@")
    case, _, addfile = files.partition("+")
    for path in filter(None, (case, addfile)):
        if not Path(path).is_file():
            raise ValueError(f"{path} is not a file")
    return Grid(
        name or Path(case).stem, case, addfile or None, tuple(map(int, buses.split(","))) if buses else ()
    )
