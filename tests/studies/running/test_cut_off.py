"""What becomes of a part that a contingency cuts off, and what counts as lost."""

import json

import andes
import pandas as pd
import pytest
from pytest import approx

import raptor_andes
from tests.studies.runs import assessed, loaded, row_of

CONSTANT_POWER = "PQ.p2p=1", "PQ.p2z=0", "PQ.q2q=1", "PQ.q2z=0", "TDS.raptor_fade=0"
TRIP = "line trip", "tie", 0.1
STOPPED = "Cut off, and not judged: bus 4, 5. The part with GENCLS 2 is switched off at {} s."


@pytest.fixture(scope="module")
def town(smib):
    """Behind the line `tie`, a machine is too small for the load, so alone they have no solution."""

    def write(output=0.1, load=0.8, **more):
        grid = json.loads(smib().read_text())
        grid["Bus"] += [{"idx": bus} for bus in (3, 4, 5)]
        grid["Line"] += [
            {"idx": idx, "bus1": a, "bus2": b, "x": 0.05, "r": 0}
            for idx, a, b in (("spur", 2, 3), ("tie", 1, 4), ("street", 4, 5))
        ]
        grid["PV"] += [{"idx": "small", "bus": 5, "p0": output}]
        grid["GENCLS"] += [grid["GENCLS"][0] | {"idx": 2, "bus": 5, "gen": "small", "xd1": 1.5}]
        grid["PQ"] = [{"idx": "town", "bus": 4, "p0": load}]
        return smib(**grid | more)

    return write


def test_a_part_without_a_solution_leaves_the_rest_as_if_its_buses_were_tripped(town):
    episodes = loaded(town(), *CONSTANT_POWER)
    row, tripped = (
        row_of(episodes, *steps, tf=2) for steps in ([TRIP], [("bus trip", bus, 0.1) for bus in (4, 5)])
    )
    assert row["verdict"] == "stable" and STOPPED.format(0.1) in row["note"]
    assert (row["load_lost_mw"], row["generation_lost_mw"]) == (80, 10)
    assert row["angle_spread_deg"] == approx(tripped["angle_spread_deg"]) and row["angle_spread_deg"] > 30
    assert "off" not in row_of(episodes, ("line trip", "A", 0.1), tf=1)["note"]
    assert episodes.system.GENCLS.ue.v.all()


def test_a_fault_that_stays_on_a_part_that_is_cut_off_changes_nothing(town):
    episodes, strict = loaded(town()), {"voltage": {"lowest": [[0.05, 0.999]]}}
    cleared, lasting = (
        row_of(episodes, ("bus fault", 4, 0.05, end, 0.05j), TRIP, tf=2, criteria=strict)
        for end in (0.1, 1.5)
    )
    assert all("voltage 0.968 pu at Bus 1" in row["violations"] for row in (cleared, lasting))
    assert lasting["lowest_voltage_pu"] == approx(cleared["lowest_voltage_pu"], abs=1e-4)


@pytest.mark.parametrize("megawatts", [4, 100])
def test_a_long_feeder_is_not_the_part_that_is_judged(smib, megawatts):
    grid = json.loads(smib().read_text())
    grid["Bus"] += [{"idx": bus} for bus in (3, 4, 5)]
    grid["Line"] += [{"idx": f"to {bus}", "bus1": bus - 1, "bus2": bus, "x": 0.05} for bus in (3, 4, 5)]
    row = row_of(
        loaded(smib(**grid | {"PQ": [{"bus": 5, "p0": megawatts / 100}, {"bus": 2, "p0": 0.2}]})),
        ("line trip", "to 3", 0.1),
        tf=1,
    )
    assert (row["verdict"], row["load_lost_mw"], row["generation_lost_mw"]) == ("stable", megawatts, 0)


def test_cct_and_rerun_get_past_such_a_part(town):
    options = {"tf": 2, "config_option": CONSTANT_POWER}
    found = raptor_andes.cct(town(), 3, open_line="tie", longest=0.2, reactance=1, resolution=0.1, **options)
    assert found.status[0] == "stable throughout" and STOPPED.format(1.2) in found.note[0]
    rows = pd.DataFrame([{"name": "apart", "kind": "line trip", "device": "tie"}])
    again = raptor_andes.rerun(town(), "apart", contingencies=rows, **options)
    assert STOPPED.format(1) in again.row.note and again.system.dae.ts.t[-1] == 2


def test_a_part_runs_on_until_its_last_reclosing(town):
    episodes = loaded(town())
    reclosed = row_of(episodes, TRIP, ("line close", "tie", 0.2), tf=1)
    assert (reclosed["generation_lost_mw"], reclosed["load_lost_mw"]) == (0, 0)
    assert "off" not in reclosed["note"]
    locked_out = row_of(episodes, TRIP, ("line close", "tie", 0.2), ("line trip", "tie", 0.3), tf=1)
    assert STOPPED.format(0.3) in locked_out["note"]


def test_a_part_that_would_rejoin_but_has_no_solution_fails_the_row_and_is_named(town):
    row = row_of(loaded(town(), *CONSTANT_POWER), TRIP, ("line close", "tie", 0.2), tf=1)
    assert row["verdict"] == "failed" and "GENCLS 2 is cut off but still simulated" in row["note"]


def test_a_part_that_becomes_the_largest_later_is_kept(town):
    steps = [("line trip", line, 0.2) for line in ("A", "B", "spur")]
    row = row_of(loaded(town()), TRIP, *steps, tf=0.3)
    assert "not judged: bus 1, 2, 3." in row["note"] and row["load_lost_mw"] < 80


def test_a_part_that_feeds_the_rest_through_a_dc_link_runs_on():
    episodes = loaded(andes.get_case("kundur/kundur_vsc.xlsx"))
    row = row_of(episodes, ("line trip", "Line_11", 0.1), tf=0.2)
    assert "GENROU 1 is cut off but still simulated" in row["note"] and episodes.system.GENROU.ue.v.all()


def test_a_fault_in_a_part_behind_a_dc_link_is_an_event_for_the_rest():
    episodes = loaded(andes.get_case("kundur/kundur_vsc.xlsx"))
    steps = ("line trip", "Line_11", 0.1), ("bus fault", 1, 0.12, 0.15, 5j)
    stages = assessed(episodes, *steps, tf=0.2).outcome.stages
    assert [stage.faulted for stage in stages] == [False, False, True, False]


@pytest.mark.parametrize("step", [("line trip", "Line_14"), ("generator trip", "REGCA1 1")])
def test_the_turbine_of_a_plant_that_is_off_does_not_run_away(step):
    """Left to itself, it has no solution after 25 s."""
    episodes = loaded(andes.get_case("kundur/kundur_wtdta1.xlsx"))
    assert row_of(episodes, (*step, 0.1), tf=30)["verdict"] == "stable"
    assert episodes.system.WTDTA1.s2_y.v == approx(1)
    row_of(episodes, ("bus fault", 4, 0.1, 0.2, 0.1j), tf=0.3)
    assert episodes.system.WTDTA1.s2_y.v != approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("output", "load", "step", "lost"),
    [
        (-0.3, 0.2, ("generator trip", 2), (0, 0)),
        (-0.3, 0.2, ("line trip", "street"), (30, 0)),
        (-0.3, 0.2, ("bus trip", 5), (30, 0)),
        (0.3, -0.2, ("load trip", "town"), (0, 20)),
        (-0.3, -0.2, ("line trip", "tie"), (30, 20)),
    ],
)
def test_what_draws_power_is_a_load_and_is_lost_unless_the_row_names_it(town, output, load, step, lost):
    row = row_of(loaded(town(output, load)), (*step, 0.1), tf=0.2)
    assert (row["load_lost_mw"], row["generation_lost_mw"]) == lost


def test_a_pump_that_was_netted_is_not_lost_load(town):
    idle = [{"idx": "G", "bus": 1, "p0": 0.9}, {"idx": "small", "bus": 5}]
    idle += [{"idx": "pump", "bus": 3, "u": 0, "subidx": "1"}]
    episodes = loaded(town(PV=idle, PQ=[{"bus": 3, "p0": 0.3, "name": "generator 1 at bus 3"}]))
    row = row_of(episodes, ("generator trip", "bus 3 id 1", 0.1), tf=0.2)
    assert row["load_lost_mw"] == 0 and not episodes.system.PQ.ue.v.any()


def test_a_motor_is_lost_load_only_if_it_is_cut_off(town):
    episodes = loaded(town(IM5=[{"idx": "mill", "bus": 4, "share": 0.25}]))
    named, cut_off = (row_of(episodes, step, tf=0.2) for step in (("load trip", "mill", 0.1), TRIP))
    assert (named["load_lost_mw"], cut_off["load_lost_mw"]) == (0, 80)
    assert "GENCLS 2, IM5 mill is switched off" in cut_off["note"]
