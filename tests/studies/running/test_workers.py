import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import andes
import pandas as pd
import psutil
import pytest

import raptor_andes
from raptor_andes.studies.running import workers

CASE = andes.get_case("ieee14/ieee14_timeseries.xlsx")  # it reads a second file
EVERYTHING = {"bus_faults": True, "line_trips": True, "generator_trips": True, "tf": 3}
FLAGS = ["--bus-faults", "--line-trips", "--generator-trips", "--tf=3"]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    out = tmp_path_factory.mktemp("one_worker") / "out.csv"
    raptor_andes.screen(CASE, **EVERYTHING, workers=1, out=out)
    return saved(out)


def saved(path):
    """As text, so that equal means equal in every digit."""
    return pd.read_csv(path, dtype=str).drop(columns="run_time_s").sort_values("name", ignore_index=True)


def rows_in(path):
    return path.read_bytes().count(b"\n") - 1 if path.exists() else 0


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_after_a_kill_the_same_command_finishes_the_rest(launch, expected, tmp_path):
    out = tmp_path / "out.csv"
    command = "screen", CASE, *FLAGS, "--workers=2", f"--out={out}"
    with launch(*command) as first:
        wait_until(lambda: rows_in(out) >= 3)
        children = psutil.Process(first.pid).children()
        first.kill()
    wait_until(lambda: all(map(has_ended, children)))
    before = out.read_bytes()
    assert len(children) >= 2 and rows_in(out) < len(expected)
    with launch(*command) as second:
        assert "already holds" in second.communicate()[1]
    assert second.returncode == 0 and out.read_bytes().startswith(before)
    pd.testing.assert_frame_equal(saved(out), expected)


@pytest.mark.skipif(sys.platform == "win32", reason="the file is not locked there")
def test_two_screenings_do_not_share_a_file(smib, tmp_path):
    out = tmp_path / "out.csv"
    lock = f"import fcntl; f = open({str(out)!r}, 'a'); fcntl.lockf(f, fcntl.LOCK_EX)"
    holder = f"{lock}; print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", holder], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        with pytest.raises(ValueError, match="Another screening"):
            raptor_andes.screen(smib(), line_trips=True, out=out)
        other.communicate(b"\n")


class Exit:
    """Ends the process that receives it."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_job_that_ends_its_process_or_raises_costs_no_other(kundur_episodes):
    """The job is `getattr(episodes, item)`."""
    deadly = Exit()
    results = list(
        workers.run_all(kundur_episodes, getattr, ["tf", deadly, "nothing", "angle_limit"], 2, None, False)
    )
    found = dict(results)
    assert len(results) == 4 and (found["tf"], found["angle_limit"]) == (5.0, None)
    assert "died" in found[deadly].reason and "AttributeError" in found["nothing"].reason


def test_a_dask_worker_dies_and_nothing_is_lost_or_doubled(expected, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    folder = tmp_path / "only_here"
    folder.mkdir()
    case, out = shutil.copy(CASE, folder), tmp_path / "out.csv"
    series = shutil.copy(andes.get_case("ieee14/pqts.xlsx"), folder)
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            local_directory=str(tmp_path),
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        ThreadPoolExecutor(1) as thread,
    ):
        victim = psutil.Process(next(iter(client.run(os.getpid).values())))
        on_cluster = workers._on_cluster

        def without_the_files(*arguments):
            os.remove(case)
            os.remove(series)
            return on_cluster(*arguments)

        monkeypatch.setattr(workers, "_on_cluster", without_the_files)
        study = thread.submit(
            raptor_andes.screen, case, **EVERYTHING, scheduler=cluster.scheduler_address, out=out
        )
        wait_until(lambda: rows_in(out) >= 3 or study.done())
        victim.kill()
        done_at_the_kill = rows_in(out)
        assert len(study.result()) == len(expected) > done_at_the_kill
    pd.testing.assert_frame_equal(saved(out), expected)
