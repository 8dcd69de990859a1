"""The commands on a full disk, at Ctrl-C, and with files past their limits."""

import gc
import os
import signal
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import andes
import pandas as pd
import pytest

import raptor_andes
from raptor_andes.cli import main
from raptor_andes.studies import screening
from raptor_andes.studies.running import workers

pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
CASE = str(Path(__file__).parents[1] / "data" / "smib.json")
SCREEN = "screen", CASE, "--list=list.csv", "--tf=1.3", "--workers=1"
NAMES = [f"fault {number:02}" for number in range(20)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"name": NAMES, "kind": "bus fault", "device": 1}).to_csv("list.csv", index=False)


def names_in(out):
    return sorted((pd.read_excel if out.endswith("xlsx") else pd.read_csv)(out).name)


@pytest.mark.parametrize(
    ("command", "name", "printed"),
    [
        (["screen", CASE, "--list=one.csv", "--tf=1.3", "--workers=1", "--report"], "out.html", "1 of 1"),
        ([*SCREEN, "--plot"], "out.png", "20 of 20"),
        (["rerun", CASE, "fault Bus 1", "--tf=1.3", "--plot"], "out.pdf", "stable"),
        (["compare", CASE, "--tf=0.2", "--plot"], "out.svg", "trapezoid"),
        (["convert", andes.get_case("kundur/kundur.raw"), "-o"], "out.xlsx", ""),
    ],
)
def test_an_output_that_does_not_fit_is_named_and_the_earlier_one_stays(
    room_for, capsys, command, name, printed
):
    Path("one.csv").write_text("kind,device\nline trip,A\n")
    Path(name).write_text("earlier")
    with room_for(11_000):
        assert main([*command, name]) == 1
        gc.collect()
    said = capsys.readouterr()
    assert f"{name} could not be written: " in said.err and printed in said.out
    assert Path(name).read_text() == "earlier" and sorted(os.listdir()) == ["list.csv", "one.csv", name]


@pytest.mark.parametrize(("out", "room"), [("out.csv", 3000), ("out.xlsx", 12_000), ("out.xlsx", 6500)])
def test_results_that_do_not_fit_resume(room_for, capsys, caplog, out, room):
    with room_for(room):
        assert main([*SCREEN, "--out", out]) == 1
        gc.collect()
    error = capsys.readouterr().err
    assert " could not be written: " in error and f"The finished rows are in {out}" in error
    kept = Path(out if out == "out.csv" else f"{out}.journal").read_bytes()
    assert kept.endswith(b"\r\n") and (count := kept.count(b"\n") - 1) > 0
    assert main([*SCREEN, "--out", out]) == 0 and f"already holds {count} of" in caplog.text
    assert names_in(out) == NAMES and sorted(os.listdir()) == ["list.csv", out]


@pytest.mark.parametrize(
    ("room", "out", "message"),
    [
        (100, "out.csv", "Set TMPDIR"),
        (2000, "out.xlsx", "out.xlsx could not be written"),
        (10**9, "nowhere/out.csv", "nowhere/out.csv could not be written: No such file"),
        (10**9, os.devnull, "no ordinary file"),
    ],
)
def test_the_exit_code_is_2_if_nothing_ran(room_for, capsys, room, out, message):
    with room_for(room):
        assert main([*SCREEN, "--out", out]) == 2
    assert message in capsys.readouterr().err


def test_a_full_disk_under_the_standard_output_costs_no_file(room_for, capsys, monkeypatch):
    with open("log", "a") as log, monkeypatch.context() as patch:
        log.truncate(10**6)
        patch.setattr(sys, "stdout", log)
        with room_for(10**6):
            assert main([*SCREEN, "--plot=out.svg"]) == 1
    assert "The standard output could not be written" in capsys.readouterr().err
    assert Path("out.svg").read_text().endswith("</svg>\n")


@pytest.mark.parametrize("out", ["out.csv", "out.xlsx"])
def test_ctrl_c_at_every_line_from_the_end_of_a_run_on_keeps_its_row(monkeypatch, out):
    """It is pressed again and again, in all that lies between the third run and the end of the command."""
    add, files = screening.ResultsFile.add, ("results_file.py", "locked_file.py", "drafts.py")

    def press(frame, event, _):
        is_saving = frame.f_code.co_filename.endswith(files)
        if is_saving and signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            signal.raise_signal(signal.SIGINT)
        return press if is_saving else None

    def interrupted(self, row):
        if row["name"] == NAMES[2]:
            signal.raise_signal(signal.SIGINT)
            sys.settrace(press)
        add(self, row)

    monkeypatch.setattr(screening.ResultsFile, "add", interrupted)
    tracer = sys.gettrace()
    try:
        assert main([*SCREEN, "--out", out]) == 130
    finally:
        sys.settrace(tracer)
    assert names_in(out) == NAMES[:3] and sorted(os.listdir()) == ["list.csv", out]


def test_ctrl_c_keeps_what_the_workers_finish(kundur_episodes, monkeypatch):
    """The job is `getattr(episodes, item)`. Four are handed out at a time. Threads start more quickly."""
    monkeypatch.setattr(workers, "_pool", lambda _, count: ThreadPoolExecutor(count))
    monkeypatch.setattr(workers, "_case_of_process", [kundur_episodes.case])
    found = []
    with pytest.raises(KeyboardInterrupt):
        for _, result in workers.run_all(kundur_episodes, getattr, ["tf"] * 9, 2, None, False):
            if not found:
                signal.raise_signal(signal.SIGINT)
            found.append(result)
    assert found == [5.0] * 4


@pytest.mark.parametrize(
    ("name", "limit", "command"),
    [
        ("big.raw", 200, ["check", "big.raw"]),
        ("big.json", 200, ["cct", "big.json", "--all-buses"]),
        ("big.dyr", 200, ["convert", CASE, "-a", "big.dyr", "-o", "out.json"]),
        ("andes.rc", 200, SCREEN),
        ("big.con", 10, [*SCREEN, "--list=big.con"]),
        ("big.csv", 10, [*SCREEN, "--list=big.csv"]),
        ("big.toml", 1, [*SCREEN, "--criteria=big.toml"]),
        ("out.csv", 1000, [*SCREEN, "--out=out.csv"]),
        ("out.xlsx.journal", 1000, [*SCREEN, "--out=out.xlsx"]),
        ("out.csv", 1000, ["rerun", CASE, "fault Bus 1", "--out=out.csv"]),
    ],
)
def test_a_file_past_its_limit_is_refused_unread(capsys, name, limit, command):
    with open(name, "wb") as file:
        file.truncate(10**12)  # sparse, and more than any memory
    assert main(list(command)) == 2
    error = capsys.readouterr().err
    assert name in error and f" {limit} MB" in error


def test_a_time_series_past_the_limit_is_refused_unread(smib):
    series = {"mode": 1, "path": "big.csv", "sheet": "", "fields": "p", "tkey": "t", "dests": "p0"}
    case = smib(TimeSeries=[series | {"model": "PV", "dev": "G"}])
    with open(case.with_name("big.csv"), "wb") as file:
        file.truncate(10**12)
    with pytest.raises(ValueError, match=r"big\.csv is too large"):
        raptor_andes.screen(case, line_trips=True)


@pytest.mark.parametrize(
    "command", [["check", "big.xlsx"], [*SCREEN, "--list=big.xlsx"], [*SCREEN, "--out=big.xlsx"]]
)
def test_a_workbook_that_unpacks_past_its_limit_is_refused(capsys, command):
    with zipfile.ZipFile("big.xlsx", "w") as book:
        book.writestr("sheet", "")
        book.getinfo("sheet").file_size = 2 * 10**9
    assert main(command) == 2 and "big.xlsx is too large: it unpacks" in capsys.readouterr().err
