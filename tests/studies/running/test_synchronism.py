import json

import andes
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import raptor_andes
from raptor_andes.studies.signals import frequency
from tests.studies.runs import KUNDUR, WECC, assessed, loaded, row_of

BOLTED = 1e-4j


def test_a_wide_but_steady_spread_is_stable_unless_the_user_sets_a_limit():
    trip = "generator trip", "GENROU_6", 1.0
    row = row_of(loaded(WECC), trip, tf=10)
    assert row["verdict"] == "stable" and row["angle_spread_deg"] > 180
    limited = row_of(loaded(WECC, "TDS.ddelta_limit=180"), trip, tf=10)
    assert limited["verdict"] == "unstable" and "spread by 180 degrees" in limited["violations"]
    assert limited["angle_spread_deg"] == approx(180, abs=1)


def test_the_trip_of_the_last_source_is_a_blackout(tmp_path):
    trip = pd.DataFrame([{"name": "last", "kind": "generator trip", "device": "GENCLS_1", "start": 0.5}])
    case, report = andes.get_case("ieee14/ieee14_wt3n.xlsx"), tmp_path / "report.html"
    row = raptor_andes.screen(case, contingencies=trip, workers=1, report=report).iloc[0]
    assert (row.verdict, row.acceptable, row.unstable_at_s, row.lowest_voltage_pu) == (
        "unstable",
        False,
        0.5,
        0,
    )
    assert row.violations.startswith("blackout at 0.50 s") and row.violations in report.read_text("utf-8")


@pytest.mark.parametrize(("transient", "place"), [(0.1, "1 to 2 circuit 1"), (0.3, "within GENCLS 1")])
def test_a_machine_slips_at_180_degrees_in_the_larger_impedance(smib, transient, place):
    machine = json.loads(smib().read_text())["GENCLS"][0] | {"xd1": transient}
    found = assessed(loaded(smib(GENCLS=[machine])), ("bus fault", 1, 0.1, 0.42, BOLTED), tf=2)
    row, last = found.row, found.outcome.stages[-1]
    assert (row["parting_machines"], row["parting_branch"], row["acceptable"]) == ("GENCLS 1", place, False)
    assert np.interp(row["unstable_at_s"], last.times, last.source_angles[:, 0]) == approx(np.pi, abs=0.02)


@pytest.mark.parametrize(
    ("bus", "clear", "machines", "branch"),
    [(7, 1.6, "GENROU 3, GENROU 4", "7 to 8 circuit 1"), (1, 1.4, "GENROU 1", "5 to 6 circuit 1")],
)
def test_the_row_names_who_parts_and_where(bus, clear, machines, branch):
    row = row_of(loaded(KUNDUR), ("bus fault", bus, 1.0, clear, BOLTED))
    assert (row["verdict"], row["parting_machines"], row["parting_branch"]) == ("unstable", machines, branch)
    assert row["violations"].startswith("synchronism") and branch in row["violations"]


def test_a_pole_that_slips_in_the_fault_counts_though_the_machine_pulls_in_again(smib):
    machine = json.loads(smib().read_text())["GENCLS"][0] | {"D": 100}
    episodes, fault = loaded(smib(GENCLS=[machine])), ("bus fault", 1, 0.1, 1.9, BOLTED)
    row = row_of(episodes, fault, tf=4)
    assert (row["verdict"], row["unstable_at_s"], row["parting_branch"]) == ("unstable", 1.9, "at the fault")
    unwatched = loaded(smib(GENCLS=[machine]), "TDS.ddelta_limit=1000")
    assert row_of(unwatched, fault, tf=4)["verdict"] == "stable"
    assert unwatched.system.GENCLS.delta.v == approx(unwatched.grid.initial[0] + 2 * np.pi, abs=0.01)


def reclosed(smib, line):
    """The machine is at bus 1, behind the lines 1-3 and 3-2. Buses 4 and 5 make the other side the larger."""
    machine = json.loads(smib().read_text())["GENCLS"][0] | {"D": 100}
    lines = [
        {"idx": f"L{a}{b}", "bus1": a, "bus2": b, "x": 0.1, "r": 0}
        for a, b in ((1, 3), (3, 2), (2, 4), (2, 5))
    ]
    episodes = loaded(smib(Bus=[{"idx": bus} for bus in range(1, 6)], GENCLS=[machine], Line=lines))
    return episodes, row_of(episodes, ("line trip", line, 0.1), ("line close", line, 1.9), tf=4)


def test_turns_made_in_an_island_are_no_slip(smib):
    episodes, row = reclosed(smib, "L32")
    assert row["verdict"] == "stable" and episodes.system.GENCLS.delta.v > 2 * np.pi


def test_a_machine_that_comes_back_from_a_lone_bus_gets_no_verdict(smib):
    row = reclosed(smib, "L13")[1]
    assert row["verdict"] == "failed" and "GENCLS 1" in row["note"]


def test_the_island_of_the_contingency_is_the_one_that_is_judged(smib):
    grid = json.loads(smib().read_text())
    for rows in grid.values():
        for row in list(rows):
            moved = {name: row[name] + 10 for name in ("bus", "bus1", "bus2") if name in row}
            renamed = {name: row[name] + type(row[name])(10) for name in ("idx", "gen") if name in row}
            rows.append(row | moved | renamed)
    case = smib(**grid)
    first, twin = (row_of(loaded(case), ("bus fault", bus, 0.1, 0.5, BOLTED), tf=2) for bus in (1, 11))
    assert (first["parting_machines"], twin["parting_machines"]) == ("GENCLS 1", "GENCLS 11")
    assert row_of(loaded(case), ("generator trip", 11, 0.1), tf=1)["generation_lost_mw"] == 90
    both = row_of(loaded(case), ("line trip", "A", 0.1), ("line trip", "A10", 0.1), tf=1)
    assert both["verdict"] == "failed" and "11 to 12 circuit 1" in both["note"]
    times = raptor_andes.cct(case, [1, 11], tf=3, resolution=0.02, workers=1).stable_s
    assert times[0] == times[1] < 0.3


def test_a_machine_that_loses_its_last_line_is_lost(smib):
    row = row_of(loaded(smib()), ("line trip", "A", 0.1), ("line trip", "B", 0.1))
    assert row["acceptable"] is False and row["generation_lost_mw"] == 90
    assert "Cut off" in raptor_andes.cct(smib(), 1, open_line=["A", "B"], tf=3, resolution=0.3).note[0]


def test_a_grid_without_machines_is_screened(smib):
    """A grid-forming inverter feeds a load, and its droop sets the frequency."""
    grid = {
        "GENCLS": [],
        "PV": [],
        "PQ": [{"idx": idx, "bus": 1, "p0": p} for idx, p in (("kept", 0.4), ("shed", 0.2))],
        "REGF1": [{"bus": 2, "gen": "grid", "Sn": 100}],
    }
    episodes = loaded(smib(**grid))
    found = assessed(
        episodes, ("load trip", "shed", 0.1), tf=5, criteria={"frequency": {"highest_hz": 60.01}}
    )
    (rise,) = [each for each in found.judgements if each.is_violated]
    angles = found.outcome.stages[-1]
    slope = np.polyfit(angles.times[-50:], angles.source_angles[-50:, -1], 1)[0]
    assert found.row["verdict"] == "stable" and rise.text.startswith("frequency")
    assert frequency(episodes.grid, found.outcome.stages)[1][-1] - 60 == approx(slope / (2 * np.pi), rel=1e-3)


def test_a_grid_with_one_machine_is_screened():
    trip = pd.DataFrame({"kind": ["line trip"], "device": "Line_7"})
    table = raptor_andes.screen(andes.get_case("ieee14/ieee14_wt3n.xlsx"), contingencies=trip, tf=2)
    assert table.verdict.tolist() == ["stable"]
