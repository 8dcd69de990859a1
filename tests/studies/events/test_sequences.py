"""Each kind of step, against a fresh run with ANDES's own Fault and Toggle."""

import json

import andes
import numpy as np
import pytest
from pytest import approx

from raptor_andes.studies.naming import label
from tests.adapter.support import build, fault, run, toggle
from tests.studies.runs import KUNDUR, contingency, loaded, row_of

IEEE14 = "ieee14/ieee14_full.xlsx"
BOLTED = 1e-4j


@pytest.mark.parametrize(
    ("steps", "events"),
    [
        ([("load trip", "PQ_2", 0.1)], [toggle("PQ", "PQ_2", 0.1)]),
        ([("shunt trip", "Shunt_1", 0.1)], [toggle("Shunt", "Shunt_1", 0.1)]),
        ([("bus trip", 14, 0.1)], [toggle("Bus", 14, 0.1)]),
        (
            [
                ("line trip", "Line_1", 0.1),
                ("generator trip", "GENROU_3", 0.1),
                ("line close", "Line_1", 0.3),
            ],
            [toggle("Line", "Line_1", 0.1), toggle("GENROU", "GENROU_3", 0.1), toggle("Line", "Line_1", 0.3)],
        ),
        (
            [
                ("bus fault", 4, 0.1, 0.2, 0.05j),
                ("bus fault", 4, 0.15, 0.25, 0.1),
                ("bus fault", 9, 0.3, 0.4, BOLTED),
            ],
            [
                fault(4, 0.1, 0.2, xf=0.05),
                ("Fault", {"bus": 4, "tf": 0.15, "tc": 0.25, "rf": 0.1, "xf": 0}),
                fault(9, 0.3, 0.4, xf=1e-4),
            ],
        ),
    ],
)
def test_a_sequence_equals_a_fresh_run(steps, events):
    episodes, fresh = loaded(andes.get_case(IEEE14)), run(build(IEEE14, events, tf=0.6))
    assert row_of(episodes, *steps, tf=0.6)["verdict"] == "stable"
    assert np.abs(fresh.dae.ts.xy - fresh.dae.ts.xy[0]).max() > 1e-3
    for name in "GENROU.omega", "GENROU.delta", "Bus.v":
        model, variable = name.split(".")
        ours, theirs = (vars(system.models[model])[variable].v for system in (episodes.system, fresh))
        assert ours == approx(theirs, abs=1e-7)


@pytest.mark.parametrize(("position", "impedance"), [(0.3, BOLTED), (0.8, 0.05 + 0.02j), (0.0, BOLTED)])
def test_a_fault_along_a_line_equals_one_at_a_bus_put_there(smib, position, impedance):
    """It opens at clearing, and is closed again onto the same fault."""
    lines = json.loads(smib().read_text())["Line"]
    lines[1]["r"] = 0.04
    halves = [
        {"idx": idx, "bus1": ends[0], "bus2": ends[1], "x": 0.4 * share + 1e-7, "r": 0.04 * share}
        for idx, ends, share in (("B1", (1, 3), position), ("B2", (3, 2), 1 - position))
    ]
    whole = loaded(smib(Line=lines))
    split = loaded(smib(Line=[lines[0], *halves], Bus=[{"idx": bus} for bus in (1, 2, 3)]))
    spans = (0.1, 0.15), (0.4, 0.45)
    ours = [("line fault", "B", *span, impedance, None, position) for span in spans] + [
        ("line close", "B", 0.4)
    ]
    theirs = [("bus fault", 3, *span, impedance) for span in spans]
    theirs += [("line trip", half, span[1]) for half in ("B1", "B2") for span in spans]
    theirs += [("line close", half, 0.4) for half in ("B1", "B2")]
    first, second = row_of(whole, *ours, tf=1), row_of(split, *theirs, tf=1)
    assert first["angle_spread_deg"] == approx(second["angle_spread_deg"], abs=1e-3)
    assert first["highest_frequency_hz"] == approx(second["highest_frequency_hz"], abs=1e-5)


def test_a_line_that_starts_open_carries_power_once_closed(smib):
    """ANDES's own Toggle would leave it without admittance."""
    grid = json.loads(smib().read_text())
    grid["Line"][1]["u"], grid["GENCLS"][0]["D"] = 0, 100
    episodes = loaded(smib(**grid))
    for _ in range(2):
        assert row_of(episodes, ("line close", "B", 0.1), tf=4)["verdict"] == "stable"
        assert episodes.system.Line.a1.e == approx([0.45, 0.45], abs=1e-3)


def test_what_is_lost_is_counted_in_megawatts():
    episodes = loaded(KUNDUR)
    assert row_of(episodes, ("generator trip", 2, 0.1), tf=0.2)["generation_lost_mw"] == approx(700, abs=1e-3)
    assert row_of(episodes, ("load trip", "PQ_0", 0.1), tf=0.2)["load_lost_mw"] == 0
    row = row_of(loaded(andes.get_case(IEEE14)), ("bus trip", 14, 0.1), tf=0.2)
    assert (row["load_lost_mw"], row["generation_lost_mw"]) == approx((20, 0), abs=1e-4)
    assert "load lost 20 MW at PQ_11, above 3" in row["violations"]


@pytest.mark.parametrize(("case", "model"), [("ieee14_zip.json", "ZIP"), ("ieee14_fload.json", "FLoad")])
def test_a_load_that_ignores_its_status_is_tripped_all_the_same(case, model):
    episodes = loaded(andes.get_case(f"ieee14/{case}"))
    load = episodes.system.models[model]
    assert row_of(episodes, ("load trip", load.idx.v[0], 0.1), tf=1)["highest_frequency_hz"] > 60.1
    assert load.a.e[0] == load.v.e[0] == 0
    assert (
        row_of(episodes, ("line trip", "Line_20", 0.1), tf=0.2)["verdict"] == "stable" and load.a.e[0] > 0.1
    )


def test_another_device_that_ignores_its_status_gets_no_verdict():
    episodes = loaded(andes.get_case("ieee14/ieee14_plbvfu1.xlsx"))
    (source,) = (device for device in episodes.grid.generators if device.model == "PLBVFU1")
    row = row_of(episodes, ("generator trip", label(source), 0.1), tf=0.2)
    assert row["verdict"] == "failed" and "ignore its status" in row["note"]


def test_inverters_that_have_ceased_are_lost():
    episodes = loaded(andes.get_case("ieee14/ieee14_dgprct1.xlsx"))
    blocked, back = (row_of(episodes, ("bus fault", 4, 0.1, 2.6, 0.2j), tf=tf) for tf in (2.61, 3.5))
    assert (blocked["generation_lost_mw"], back["generation_lost_mw"]) == approx((5, 0))


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([("line close", "Line_5", 1)], "7 to 8 circuit 2 is in service in the case"),
        ([("line trip", "Line_5", 1), ("line trip", "Line_5", 2)], "out of service already at 2 s"),
        ([("line trip", "Line_5", 1), ("line close", "Line_5", 1)], "switched twice"),
        ([("line trip", "Line_5", 1), ("line fault", "Line_5", 2, 3, 1j, None, 0.5)], "cannot be faulted"),
        (
            [("line trip", "Line_5", 2), ("line fault", "Line_5", 1, 3, 1j, None, 0.5)],
            "opened before its fault clears",
        ),
        ([("line fault", "Line_5", 1, 2, 1j, None, 1.5)], "150% of the line"),
        ([("bus fault", 1, t, t + 0.5, 1j) for t in range(17)], "up to 32 instants"),
    ],
)
def test_a_sequence_that_cannot_happen_is_refused(steps, message):
    with pytest.raises(ValueError, match=message):
        contingency(loaded(KUNDUR), *steps)
