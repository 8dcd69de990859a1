import csv
import shutil
import signal
from pathlib import Path
from unittest import mock

import openpyxl
import pandas as pd
import pytest

import raptor_andes
from raptor_andes.integrator.loop import Integrator
from raptor_andes.studies.results.file import ResultsFile

DATA = Path(__file__).parents[1] / "data"
NAMES = ["=1+1", "'quoted", "-5 % load", 'Süd, "a"']
LIST = pd.DataFrame({"name": NAMES, "kind": "fault", "device": 1, "duration": [0.05, 0.1, 0.15, 0.4]})


def run(out, case=DATA / "smib.json", **changes):
    return raptor_andes.screen(case, **{"contingencies": LIST, "tf": 2, "workers": 1} | changes, out=out)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("finished") / "out.csv"
    return run(out), out.read_bytes()


def test_names_stay_text_in_a_spreadsheet(finished):
    rows = list(csv.DictReader(finished[1].decode("utf-8-sig").splitlines()))
    assert [row["name"] for row in rows] == ["'=1+1", "''quoted", "'-5 % load", NAMES[3]]


def test_a_finished_file_is_read_back_exactly(finished, tmp_path):
    (out := tmp_path / "out.csv").write_bytes(finished[1])
    pd.testing.assert_frame_equal(run(out), finished[0], check_exact=True)
    assert out.read_bytes() == finished[1]


@pytest.mark.parametrize("kept", [2, 40, -3, -300])
def test_a_file_that_was_cut_short_is_finished(finished, tmp_path, kept):
    (out := tmp_path / "out.csv").write_bytes(finished[1][:kept])
    table = run(out)
    pd.testing.assert_frame_equal(
        *(t.drop(columns="run_time_s") for t in (table, finished[0])), check_exact=True
    )
    assert out.read_bytes().startswith(finished[1][: finished[1].rfind(b"\n", 0, kept) + 1])
    assert len(pd.read_csv(out).dropna(subset="format")) == len(pd.read_csv(out)) == len(NAMES)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tf": 3}, "settings 'tf=2.0 "),
        ({"config_option": "TDS.reltol=1e-5"}, "TDS.reltol=1e-5"),
        ({"criteria": {"frequency": {"lowest_hz": 58}}}, "other criteria"),
        ({"reactance": 0.01}, "reactance_pu=1e-07, and now it is 0.01"),
    ],
)
def test_other_settings_are_not_mixed_in(finished, tmp_path, changes, message):
    (out := tmp_path / "out.csv").write_bytes(finished[1][:-3])
    with pytest.raises(ValueError, match=message):
        run(out, **changes)
    assert out.read_bytes() == finished[1][:-3]


def test_another_case_is_not_mixed_in(finished, tmp_path, smib):
    (out := tmp_path / "out.csv").write_bytes(finished[1])
    with pytest.raises(ValueError, match="another case"):
        run(out, smib(Shunt=[{"bus": 1, "b": 0.1}]))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda content: b"name,kind,device", "not a results file"),
        (lambda content: content.replace(b",", b";"), "not a results file"),
        (lambda content: content.replace(b",2\r\n", b",3\r\n"), "later release"),
        (lambda content: content.replace(b",1.05,", b",soon,"), "damaged in row 2"),
    ],
)
def test_a_foreign_file_is_left_alone(finished, tmp_path, spoil, message):
    (out := tmp_path / "out.csv").write_bytes(content := spoil(finished[1]))
    with pytest.raises(ValueError, match=message):
        run(out)
    assert out.read_bytes() == content


def test_ctrl_c_within_a_run_is_not_saved_as_a_failure(tmp_path):
    out, solve = tmp_path / "out.csv", Integrator.solve

    def interrupted(*arguments):
        if out.exists() and len(out.read_bytes().splitlines()) == 2:
            signal.raise_signal(signal.SIGINT)
        return solve(*arguments)

    with mock.patch.object(Integrator, "solve", interrupted), pytest.raises(KeyboardInterrupt):
        run(out)
    assert pd.read_csv(out).verdict.tolist() == ["stable"]


def test_format_1_opens(tmp_path):
    """The file was written by release 0.1.0. Never write it anew."""
    out = Path(shutil.copy(DATA / "results_format_1.csv", tmp_path))
    table = run(out).set_index("name")
    assert out.read_bytes() == (DATA / "results_format_1.csv").read_bytes()
    assert table.verdict[NAMES].tolist() == ["stable", "stable", "stable", "unstable"]


@pytest.mark.parametrize(("name", "reader"), [("out.csv", pd.read_csv), ("out.xlsx", pd.read_excel)])
def test_format_1_resumes_with_its_rows_kept(tmp_path, caplog, name, reader):
    lines = (DATA / "results_format_1.csv").read_bytes().splitlines(keepends=True)
    (out := tmp_path / name).write_bytes(b"".join(lines)[:-9])
    table = run(out)
    assert "3 of them are of format 1" in caplog.text
    stored = reader(out).sort_values("clear_s")
    assert stored.format.tolist() == [1, 1, 1, 2] and stored.acceptable.isna().tolist() == [1, 1, 1, 0]
    assert stored.run_time_s.tolist()[:3] == [0.0831, 0.0507, 0.0598]
    pd.testing.assert_frame_equal(run(out), table, check_exact=True)
    assert list(tmp_path.iterdir()) == [out]


def test_a_migration_that_breaks_off_loses_nothing(tmp_path):
    content = b"".join((DATA / "results_format_1.csv").read_bytes().splitlines(keepends=True)[:-1])
    (out := tmp_path / "out.csv").write_bytes(content)
    with mock.patch("shutil.copymode", side_effect=KeyboardInterrupt), pytest.raises(KeyboardInterrupt):
        run(out)
    assert out.read_bytes() == content


def test_a_file_with_the_cases_end_time_keeps_it(tmp_path):
    out = tmp_path / "out.csv"
    run(out, contingencies=LIST[:1], tf=20)
    late = LIST[1:2].assign(start=15)
    assert run(out, contingencies=late, tf=None).end_s.tolist() == [20]


def test_a_workbook_is_ranked_and_exact_and_its_names_are_text(tmp_path):
    table = run(out := tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(out).active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(name, "s") for name in table.name]
    assert sheet.freeze_panes == "B2" and sheet.auto_filter.ref.endswith("5")
    pd.testing.assert_frame_equal(run(out), table, check_exact=True)


def test_a_workbook_that_was_never_closed_keeps_its_rows(tmp_path):
    with mock.patch.object(ResultsFile, "close", lambda self: self._files.close()):
        table = run(out := tmp_path / "out.xlsx")
    assert pd.read_excel(out).empty
    pd.testing.assert_frame_equal(run(out), table, check_exact=True)
    assert len(pd.read_excel(out)) == len(NAMES)


def test_a_workbook_with_a_sheet_of_the_users_is_left_alone(tmp_path):
    run(out := tmp_path / "out.xlsx", contingencies=LIST[:1])
    (book := openpyxl.load_workbook(out)).create_sheet("Mine")
    book.save(out)
    with pytest.raises(ValueError, match="not a results file"):
        run(out)
    assert openpyxl.load_workbook(out).sheetnames == ["Results", "Mine"]
