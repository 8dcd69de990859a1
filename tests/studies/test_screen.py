import io
import math
import sys

import andes
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import raptor_andes
from raptor_andes.cli import main

LIST = pd.DataFrame(
    [
        ["cut off", "line trip", "Line_11", None, None],
        ["long", "bus fault", 1, 0.6, None],
        ["machine", "generator trip", 2, None, None],
        ["tie", "bus fault", 8, 0.1, "Line_8"],
    ],
    columns=["name", "kind", "device", "duration", "open line"],
)


@pytest.fixture(scope="module")
def table(kundur):
    return raptor_andes.screen(kundur, contingencies=LIST, tf=4, workers=1).set_index("name")


def test_a_row_equals_a_fresh_single_run(kundur, table):
    options = ["TDS.method=raptor", "TDS.no_tqdm=1", "TDS.tstep=2e-4", "TDS.raptor_dense=1"]
    system = andes.load(kundur, setup=False, no_output=True, tf=4, config_option=options)
    system.Toggle.t.v[0] = -1
    system.add("Fault", {"bus": 8, "tf": 1.0, "tc": 1.1, "xf": 1e-7})
    system.add("Toggle", {"model": "Line", "dev": "Line_8", "t": 1.1})
    system.setup()
    system.PFlow.run()
    assert system.TDS.run()
    series, row = system.dae.ts, table.loc["tie"]
    voltages, hertz = series.y[:, system.Bus.v.a], 60 * series.x[:, system.GENROU.omega.a]
    hertz = hertz[series.t >= 1]
    expected = {
        "angle_spread_deg": np.rad2deg(np.ptp(series.x[:, system.GENROU.delta.a], axis=1).max()),
        "lowest_frequency_hz": hertz.min(),
        "highest_frequency_hz": hertz.max(),
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected, abs=2e-6)
    assert row.lowest_voltage_pu == pytest.approx(
        raptor_andes.trajectory(system)(1.1 + 1e-12, system.Bus.v).min(), abs=1e-7
    )
    last_low = np.flatnonzero((voltages < 0.9 * voltages[0]).any(axis=1))[-1]
    assert 1.1 + row.recovery_s == pytest.approx(series.t[last_low], abs=1e-3)


def test_the_order_of_the_list_changes_nothing(kundur, table):
    backwards = raptor_andes.screen(kundur, contingencies=LIST[::-1], tf=4, workers=1).set_index("name")
    pd.testing.assert_frame_equal(
        *(t.drop(columns="run_time_s") for t in (table, backwards)), check_exact=True
    )


def test_the_worst_comes_first(table):
    assert table.index[0] == "long" and table.verdict.iloc[0] == "unstable"
    assert 1 < table.unstable_at_s.iloc[0] < 4 and math.isnan(table.recovery_s.iloc[0])
    assert table[table.verdict == "stable"].severity.is_monotonic_decreasing


def test_tripped_machines_and_islands_do_not_count():
    """Either way the machine runs away from the rest by many turns."""
    trips = pd.DataFrame({"kind": ["generator", "line"], "device": ["GENROU_4", "Line_40"]})
    table = raptor_andes.screen(
        andes.get_case("ieee39/ieee39_full.xlsx"), contingencies=trips, tf=5, workers=1
    )
    assert set(table.verdict) == {"stable"} and table.angle_spread_deg.max() < 70
    assert sorted(note.partition("Cut off")[2][:29] for note in table.note) == [
        "",
        ", and not judged: bus 20, 34.",
    ]


def test_a_solver_failure_has_no_verdict_and_spoils_no_other_row(tmp_path, capsys):
    case, picture = andes.get_case("kundur/kundur_vsc.xlsx"), tmp_path / "all.png"
    (listed := tmp_path / "list.csv").write_text("kind,device\nfault,1\nfault,8\n")
    out = tmp_path / "out.csv"
    options = [f"--list={listed}", "--tf=2", "--workers=1", f"--out={out}", f"--plot={picture}"]
    assert main(["screen", case, *options, "-O", "TDS.raptor_fade=0"]) == 1
    assert "0 unstable, 1 failed, 1 stable" in capsys.readouterr().out
    failed, after = pd.read_csv(
        out, converters={"angle_spread_deg": lambda cell: float(cell or "nan")}
    ).itertuples()
    assert failed.verdict == "failed" and "RAPTOR stopped at t=1 s" in failed.note
    assert math.isnan(failed.angle_spread_deg)
    alone = raptor_andes.screen(case, contingencies=pd.DataFrame({"kind": ["fault"], "device": [8]}), tf=2)
    assert after.angle_spread_deg == alone.angle_spread_deg[0]
    assert imread(picture).std() > 0.05


def test_the_cases_own_events_and_output_choice_are_set_aside(smib, caplog):
    busy = smib(
        Fault=[{"bus": 1, "tf": 0.2, "tc": 0.9}],
        Toggle=[{"model": "Line", "dev": "A", "t": 0.5}],
        Output=[{"model": "Bus", "varname": "v"}],
    )
    tables = [raptor_andes.screen(case, line_trips=True, tf=2, workers=1) for case in (smib(), busy)]
    pd.testing.assert_frame_equal(*(table.drop(columns="run_time_s") for table in tables))
    assert "own events are switched off: 1 Toggle, 1 Fault" in caplog.text


def test_a_terminal_that_knows_only_ascii_gets_the_table(smib, tmp_path, monkeypatch):
    (listed := tmp_path / "list.csv").write_text("name,kind,device\nSüd,line,A\n", "utf-8")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(shown := io.BytesIO(), "ascii", write_through=True))
    assert main(["screen", str(smib()), f"--list={listed}", "--tf=2"]) == 0
    assert b"S\\xfcd" in shown.getvalue()


def test_a_lone_machine_is_pointed_out(smib):
    table = raptor_andes.screen(smib(), contingencies=pd.DataFrame({"kind": ["gen"], "device": [1]}), tf=2)
    assert table.note[0].startswith("No two machines are left that could part.")


def test_a_case_that_does_not_start_at_rest_is_reported(smib, capsys, caplog):
    case = str(smib(TGOV1=[{"syn": 1, "VMAX": 0.8, "VMIN": 0}]))  # the machine delivers 0.9
    as_given = "TGOV1.allow_adjust=0"
    assert main(["screen", case, "--line-trips", "--tf=2", "--workers=1", "-O", as_given]) == 1
    assert "fails ANDES's initialization check" in caplog.text and "TGOV1" in caplog.text
    assert " ".join(capsys.readouterr().out.split()).count("The case fails its initialization check.") == 2
    assert "initialization check" in raptor_andes.compare(case, tf=0.2, config_option=as_given).problems[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bus_faults": False}, "nothing to screen"),
        ({"start": 30, "tf": 20}, "start is 30"),
        ({"duration": -0.1}, "cleared at t=0.9"),
        ({"reactance": 0}, "neither negative nor zero"),
        ({"workers": 0}, "number of workers"),
        ({"config_option": "TDS.method=trapezoid"}, "runs RAPTOR"),
        ({"config_option": "TDS.reltol=5"}, "TDS.reltol is 5"),
        ({"config_option": "TDS.ddelta_limit=10"}, "already counts as unstable"),
    ],
)
def test_bad_input_is_refused_before_a_file_is_made(smib, tmp_path, arguments, message):
    with pytest.raises(ValueError, match=message):
        raptor_andes.screen(smib(), **{"bus_faults": True} | arguments, out=tmp_path / "out.csv")
    assert not list(tmp_path.iterdir())


def test_a_case_without_dynamics_is_refused(smib):
    with pytest.raises(ValueError, match="has a dynamic model"):
        raptor_andes.screen(smib(GENCLS=[]), bus_faults=True)


def test_a_run_that_would_stop_is_faded_and_its_row_says_so():
    case, faults = andes.get_case("kundur/kundur_reg.xlsx"), {"kind": "bus fault", "device": [9, 1]}
    arguments = {"contingencies": pd.DataFrame(faults), "start": 0.1, "tf": 1, "workers": 1}
    rows = raptor_andes.screen(case, **arguments).set_index("device")
    assert rows.verdict.tolist() == ["stable"] * 2 and "fade" not in rows.note["Bus 1"]
    assert rows.note["Bus 9"].endswith("Run with TDS.raptor_fade=0.5: REGCA1 1 faded for 0.1 s.")

    low, off = (
        raptor_andes.screen(case, **arguments, config_option=f"TDS.raptor_fade={level}").set_index("device")
        for level in (0.2, 0)
    )
    assert "=0.2: REGCA1 1" in low.note["Bus 9"] and off.verdict["Bus 9"] == "failed"
    assert rows.angle_spread_deg["Bus 1"] == low.angle_spread_deg["Bus 1"] == off.angle_spread_deg["Bus 1"]
    assert low.angle_spread_deg["Bus 9"] == pytest.approx(rows.angle_spread_deg["Bus 9"], abs=0.1)


def test_a_verdict_that_rests_on_the_level_says_so():
    fault = pd.DataFrame({"kind": ["bus fault"], "device": 8, "start": 0.1, "duration": 0.1})
    loads = ["PQ.p2p=1", "PQ.q2q=1", "PQ.p2z=0", "PQ.q2z=0"]
    case = andes.get_case("kundur/kundur_full.xlsx")
    row = raptor_andes.screen(case, contingencies=fault, tf=4, config_option=loads, workers=1).iloc[0]
    assert row.verdict == "unstable" and "RESTS ON THE LEVEL: at 0.9 pu it is stable" in row.note
