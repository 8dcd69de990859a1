"""`convert`, `check`, `load_psse` and the studies, on PSS/E files."""

import json
import math
import re
from pathlib import Path

import andes
import openpyxl
import pandas as pd
import pytest
from andes.routines.tds import TDS
from pytest import approx

import raptor_andes
from raptor_andes.adapter.episodes.case_files import read_case
from raptor_andes.cli import main
from raptor_andes.psse.conversion import convert
from raptor_andes.psse.tables import changed_in_xlsx, write
from tests.psse.raw_files import branch, bus, generator, load, raw

DYR = "1 'GENCLS' 1 4 0 /\n1 'NOSUCH' 1 5 /\n2 'GENCLS' 1 0 0 /\n"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """At 50 Hz, 80 MW go over 0.3 pu of 100 MVA to an infinite bus, where a generator has no record."""
    monkeypatch.chdir(tmp_path)
    grid = raw(
        mva=1000,
        hertz=50,
        bus=[bus(1, 2, name="=1+1"), bus(2, 3)],
        load=[load(2, 100, 0)],
        generator=[generator(1, 80), "2,'1',0,0,999,-999,1,0,1e5,0,0.001", generator(2, 20, unit="W")],
        branch=[branch(1, 2, x=3)],
    )
    Path("one.raw").write_text(grid)
    Path("one.dyr").write_text(DYR)


@pytest.mark.parametrize("name", ["out.xlsx", "out.json"])
def test_the_written_case_is_the_one_that_python_gets(name, capsys):
    Path("more.json").write_text('{"Fault": [{"bus": 1, "tf": 1}], "Falut": [{}]}')
    assert main(["convert", "one.raw", "-a", "one.dyr", "-a", "more.json", "-o", name, "-O", "TDS.tf=7"]) == 0
    report = capsys.readouterr().out
    assert "dropped (80.0% of generation): There is no model for NOSUCH" in report
    assert "Falut" in report and "generator W at bus 2" in report
    written = andes.load(name, default_config=True, no_output=True)
    assert (written.config.mva, written.config.freq, written.TDS.config.tf) == (1000, 50, 7)
    assert (written.Slack.subidx.v, written.Fault.n) == ([1, "W"], 1)
    assert written.PFlow.run() and written.Bus.a.v[0] == approx(math.asin(0.24), abs=1e-5)
    if name.endswith("xlsx"):
        assert {cell.data_type for cell in openpyxl.load_workbook(name)["Bus"][2]} == {"s", "n"}
    else:
        system = raptor_andes.load_psse("one.raw", ["one.dyr", "more.json"], default_config=True)
        assert system.config.freq == 50 and system.findings[0]["share"] == approx(0.8)
        for model in "Bus", "Line", "PQ", "Slack", "GENCLS":
            pd.testing.assert_frame_equal(system.models[model].as_df(), written.models[model].as_df())
    assert written.Bus.name.v[0] == "=1+1"
    assert main(["check", name]) == 1
    assert set(report.splitlines()[1:-1]) < set(capsys.readouterr().out.splitlines())


def test_text_survives_a_written_case_or_is_named(capsys):
    names, units = ["NA", "nan", "1E5", "A\x01B", "7"], ["1", "01", "NA"]
    grid = raw(
        bus=[bus(k, 3 if k == 1 else 2, name=name) for k, name in enumerate(names, 1)],
        generator=[generator(1, unit="1E5"), *(generator(k, unit=unit) for k, unit in enumerate(units, 2))],
        branch=[branch(1, k) for k in range(2, 6)],
    )
    Path("one.raw").write_text(grid)
    assert main(["convert", "one.raw", "-o", "out.xlsx"]) == 0
    report = capsys.readouterr().out
    named = set(re.findall(r"(\w+ \d) \((?:name|subidx) ", report))
    assert named == {"Bus 1", "Bus 2", "Bus 4", "Slack 1", "PV 3", "PV 4"} and "'1E5' as 100000.0" in report
    write(convert(read_case("one.raw", (), None, ()))[0], Path("out.json"))
    for file, expected in (
        ("out.xlsx", [1, 2, "1E5", "A B", "7", 1e5, 1, 1, None]),
        ("out.json", [*names, "1E5", 1, "01", "NA"]),
    ):
        system = andes.load(file, setup=False, default_config=True, no_output=True)
        assert system.Bus.name.v + system.Slack.subidx.v + system.PV.subidx.v == expected
    with pytest.raises(ValueError, match="the idx 'NULL' of Fault as a blank"):
        changed_in_xlsx({"Fault": [{"idx": "NULL"}]})


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["one.raw", "-o", "old.txt"], "must end in .xlsx or .json"),
        (["one.raw", "-o", "nowhere/new.json"], "no folder"),
        (["one.dyr", "-o", "old.json"], "not a PSS/E raw file"),
        (["one.raw", "-a", "old.json", "-o", "old.json"], "one of the files to read"),
        (["bad.raw", "-o", "old.json"], "bad.raw, line 4, field BASKV"),
    ],
)
def test_a_refusal_leaves_the_old_file(words, complaint, capsys):
    Path("old.json").write_text("{}")
    Path("bad.raw").write_text(Path("one.raw").read_text().replace("230", "23O"))
    assert main(["convert", *words]) == 2
    assert complaint in capsys.readouterr().err and Path("old.json").read_text() == "{}"


def test_check_takes_any_case(capsys):
    assert main(["check", andes.get_case("kundur/kundur_full.xlsx")]) == 0
    assert "Nothing was found" in capsys.readouterr().out
    grid = {
        "Bus": [{"idx": 1}, {"idx": 2, "v0": 0.95, "a0": -0.1}],
        "Slack": [{"bus": 1}],
        "Line": [{"bus1": 1, "bus2": 2, "x": 0.1}],
    }
    for megawatts, gap, words in (0, approx(0.05), "without dynamics"), (900, None, "does not converge"):
        Path("case.json").write_text(
            json.dumps(grid | {"PQ": [{"bus": 2, "p0": megawatts / 100, "vmin": 0.01}]})
        )
        assert main(["check", "case.json", "--json"]) == 1
        report = json.loads(capsys.readouterr().out)
        assert report["flow_gap_pu"] == gap and words in report["findings"][-1]["message"]


def test_cct_on_the_files_bases_meets_the_equal_areas_in_worker_processes(caplog):
    table = raptor_andes.cct(
        "one.raw", [1, 2], addfile="one.dyr", tf=3, longest=0.4, resolution=0.004, workers=2
    )
    far = complex(math.sqrt(1 - 0.24**2), 0.24)
    first = math.atan2(0.48, 2 * far.real - 1)
    critical = math.acos((math.pi - 2 * first) * math.sin(first) - math.cos(first))
    row = table.set_index("bus").loc[1]
    assert row.stable_s <= math.sqrt(16 * (critical - first) / (2 * math.pi * 50 * 0.8)) <= row.unstable_s
    assert (
        "NOSUCH" in row.note and "NOSUCH" in table.attrs["findings"][0]["message"] and "NOSUCH" in caplog.text
    )


def test_a_study_starts_a_case_once_and_keeps_its_findings_and_its_generators_names(monkeypatch):
    Path("one.raw").write_text(Path("one.raw").read_text().replace("2,'W',20", "1,'W',20"))
    Path("one.dyr").write_text(
        "1 'GENSAL' 1 7 0.04 0.06 4 0 1.2 0.8 0.4 0.3 0.12 0 0 /\n2 'GENCLS' 1 0 0 /\n"
    )
    assert main(["convert", "one.raw", "-a", "one.dyr", "-o", "out.xlsx"]) == 0
    started, init = set(), TDS.init
    monkeypatch.setattr(TDS, "init", lambda tds: started.add(tds) or init(tds))
    for count, (case, added) in enumerate([("one.raw", "one.dyr"), ("out.xlsx", ())], 1):
        table = raptor_andes.screen(case, addfile=added, generator_trips=True, tf=1.3, workers=1)
        assert set(table.device) == {"GENCLS_1", "GENROU_2", "PV 3"} and len(started) == count
        assert table.note.str.contains("are netted").all() and table.attrs["findings"][0]["share"] == approx(
            0.2
        )
        # With 20 MW less on the line, the machine beside it is loaded more at first, and slows down.
        assert table.set_index("device").lowest_frequency_hz["PV 3"] < 49.95


def test_compare_carries_the_findings():
    result = raptor_andes.compare("one.raw", addfile="one.dyr", tf=0.1)
    assert [finding["kind"] for finding in result.to_dict()["findings"][:2]] == ["dropped", "netted"]


def test_a_results_file_keeps_to_one_reading(caplog):
    grid = raw(  # with all the fields that ANDES's reader needs
        bus=[bus(1, 2), bus(2, 3)],
        generator=[generator(1, 80) + ",999,0", generator(2) + ",999,0"],
        branch=[branch(1, 2, x=0.3)],
    )
    Path("one.raw").write_text(grid)

    def screen(out, **more):
        return raptor_andes.screen("one.raw", addfile="one.dyr", tf=1.3, out=out, workers=1, **more)

    screen("old.csv", line_trips=True, reading="andes")
    settings = r"tf=1.3 recovery_level=0.9 faults=bolted criteria=\w+"
    assert pd.read_csv("old.csv").settings.str.fullmatch(settings).all()
    table = screen("old.csv", line_trips=True, bus_faults=True)
    assert "keeps that reading" in caplog.text and "already holds 1 of the 3" in caplog.text
    assert table.attrs["findings"][0]["kind"] == "misread"
    screen("new.csv", bus_faults=True)
    assert pd.read_csv("new.csv").note.str.contains("no model for NOSUCH").all()
    for out, other in ("old.csv", "psse"), ("new.csv", "andes"):
        before = Path(out).read_bytes()
        with pytest.raises(ValueError, match="reading=psse"):
            screen(out, bus_faults=True, reading=other)
        assert Path(out).read_bytes() == before
