"""The default fault. Release 8c6e29e wrote `results_format_2.*` from `faults.csv`: never write them anew."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import raptor_andes

DATA = Path(__file__).parents[1] / "data"
CASE, LIST = DATA / "smib.json", pd.read_csv(DATA / "faults.csv")
WARNING = "default fault reactance of 0.0001 pu"


def screen(case=CASE, **changes):
    return raptor_andes.screen(case, **{"contingencies": LIST, "tf": 2, "workers": 1} | changes)


def reactances(table):
    found = {row.name: re.search(r"j(\S+) pu", row.description) for row in table.itertuples()}
    return {name: float(match[1]) for name, match in found.items() if match}


def with_default(reactance):
    return {"at the bus": reactance, "reclosed": reactance, "mild": 0.1, "later": reactance}


@pytest.mark.parametrize("base", [1, 100, 10_000])
def test_the_clearing_time_on_a_strong_bus_is_that_of_equal_areas(smib, base):
    """The machine has 100 GVA. No power leaves it during the fault, and it feeds 0.9 pu over 0.5 pu after."""
    size = {"Sn": 1e5}
    case = smib(
        _config=[{"section": "System", "key": "mva", "value": base}],
        Line=[{"bus1": 1, "bus2": 2, "x": 0.2, "r": 0, **size}],
        PV=[{"idx": "G", "bus": 1, "p0": 0.9e5 / base, "v0": 1.0}],
        GENCLS=[{"bus": 1, "gen": "G", "M": 8, "D": 0, "xd1": 0.3, "ra": 0, "fn": 60, **size}],
    )
    search = {"shortest": 0.15, "longest": 0.25, "resolution": 1e-4, "start": 0.1, "tf": 2, "workers": 1}
    assert raptor_andes.cct(case, 1, **search).stable_s[0] == approx(equal_areas(), abs=2e-4)


def equal_areas(power=0.9, line=0.2, machine=0.3, inertia=8):
    terminal = np.exp(1j * np.arcsin(power * line))
    start = np.angle(terminal + machine / line * (terminal - 1))
    critical = np.arccos((np.pi - 2 * start) * np.sin(start) - np.cos(start))
    return np.sqrt(2 * inertia * (critical - start) / (2 * np.pi * 60 * power))


def test_a_new_file_begins_and_resumes_bolted(tmp_path, caplog):
    screen(out=(out := tmp_path / "out.csv"), contingencies=LIST[:1])
    table = screen(out=out, bus_faults=True)
    assert reactances(table) == with_default(1e-7) | {"fault Bus 1": 1e-7, "fault Bus 2": 1e-7}
    assert raptor_andes.rerun(CASE, "fault Bus 1", tf=2, out=out).row.reactance_pu == 1e-7
    assert "was begun" not in caplog.text


@pytest.mark.parametrize("name", ["results_format_1.csv", "results_format_2.csv", "results_format_2.xlsx"])
def test_an_old_file_keeps_its_reactance(tmp_path, caplog, name):
    out = Path(shutil.copy(DATA / name, tmp_path))
    screen(out=out, contingencies=LIST[:5])
    assert reactances(table := screen(out=out)) == with_default(1e-4)
    row = raptor_andes.rerun(CASE, "reclosed", contingencies=LIST, tf=2, out=out).row
    assert row.angle_spread_deg == approx(table.set_index("name").angle_spread_deg["reclosed"], abs=1e-3)
    assert "j0.0001 pu" in row.description and caplog.text.count(WARNING) == 3


def test_an_old_file_takes_no_other_reactance_for_its_rows(tmp_path):
    out = Path(shutil.copy(DATA / "results_format_2.csv", tmp_path))
    with pytest.raises(ValueError, match=r"reactance_pu=0\.0001, and now it is 1e-07"):
        screen(out=out, reactance=1e-7)
    assert out.read_bytes() == (DATA / "results_format_2.csv").read_bytes()
