"""The stock `andes` command, in processes of its own."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import andes
import numpy as np
import pytest

import raptor_andes
from tests.adapter.support import KUNDUR, build

ANDES = shutil.which("andes", path=Path(sys.executable).parent)
CASE = andes.get_case(KUNDUR)
RAPTOR = ("-r", "tds", "--method", "raptor")


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def call(*command, **environment):
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment, timeout=300)
    assert "Traceback" not in done.stderr, done.stderr
    return done.returncode, done.stdout + done.stderr


def data(name="kundur_full"):
    return np.load(f"{name}_out.npz")["data"]


def test_run_then_eigenvalues_then_plot_then_replay():
    code, log = call(ANDES, "run", CASE, "--method", "raptor", "--tf", "3", "-r", "tds", "eig")
    assert code == 0 and "RAPTOR: " in log and Path("kundur_full_eig.txt").exists()
    solved = data()
    assert solved.shape == (93, 197) and solved[-1, 0] == 3
    assert "CSV data saved" in call(ANDES, "plot", "kundur_full_out.lst", "0", "5", "--to-csv")[1]
    replayed = andes.run(CASE, routine="tds", method="raptor", from_csv="kundur_full_out.csv", no_output=True)
    assert replayed.exit_code == 0 and replayed.dae.x == pytest.approx(solved[-1, 1:53])


def test_an_unknown_method_gets_the_list():
    code, log = call(ANDES, "run", CASE, "-r", "tds", "--method", "rapture")
    assert code and all(name in log for name in ("rapture", "trapezoid", "qndf", "raptor"))


def test_another_method_is_untouched_and_loads_no_compiler():
    script = (
        "import sys, andes\n"
        f"andes.run({CASE!r}, routine='tds', tf=2.5, default_config=True)\n"
        "print(*(name in sys.modules for name in ('raptor_andes', 'numba', 'jax')))"
    )
    assert "True False False" in call(sys.executable, "-c", script)[1]
    with_plug_in = data()
    assert "False False False" in call(sys.executable, "-c", script, RAPTOR_ANDES_DISABLE="1")[1]
    assert np.array_equal(data(), with_plug_in)


def test_python_starts_without_andes_and_an_import_registers():
    script = "import sys; assert 'andes' not in sys.modules; import andes, raptor_andes\n"
    script += "assert 'raptor' in andes.routines.daeint.method_map"
    assert call(sys.executable, "-c", script, RAPTOR_ANDES_DISABLE="1")[0] == 0


def test_flat_init_and_raw_with_dyr():
    flat = andes.run(CASE, routine="tds", method="raptor", flat=True, no_output=True)
    assert np.ptp(flat.dae.ts.y[:, flat.Bus.v.a], axis=0).max() < 1e-6 and flat.dae.t == 20
    only = andes.run(CASE, routine="tds", method="raptor", init=True, no_output=True)
    assert only.exit_code == 0 and only.TDS.initialized and only.dae.t == 0
    raw, dyr = (andes.get_case(f"kundur/kundur{name}") for name in (".raw", "_full.dyr"))
    psse = andes.run(raw, addfile=dyr, routine="tds", method="raptor", no_output=True)
    assert psse.exit_code == 0 and raptor_andes.stats(psse).intervals > 10


@pytest.mark.parametrize("pool", [(), ("--pool",)])
def test_several_cases_with_one_that_fails(pool):
    other = andes.get_case("matpower/case14.m")  # it has no machines, so it passes any angle limit
    code, log = call(
        ANDES, "run", CASE, other, *RAPTOR, "--tf", "3", "--ncpu", "2", *pool, "-O", "TDS.ddelta_limit=25"
    )
    assert code == 1 and "Violated stability criteria" in log
    assert data()[-1, 0] < 3 == data("case14")[-1, 0]


def test_spawned_workers():
    Path("spawn.py").write_text(
        "import andes, multiprocess, raptor_andes\n"
        "if __name__ == '__main__':\n"
        "    multiprocess.set_start_method('spawn')\n"
        f"    cases = [{CASE!r}, {andes.get_case('5bus/pjm5bus.xlsx')!r}]\n"
        "    systems = andes.run(cases, routine='tds', method='raptor', tf=3, ncpu=2, pool=True)\n"
        "    print('ran', [raptor_andes.stats(system).intervals > 0 for system in systems])\n"
    )
    assert "ran [True, True]" in call(sys.executable, "spawn.py")[1]


def test_ctrl_c_keeps_the_rows():
    Path("press.py").write_text(
        "import signal\ndef pert(t, system):\n    if t > 2.5:\n        signal.raise_signal(signal.SIGINT)\n"
    )
    code, log = call(ANDES, "run", CASE, *RAPTOR, "-P", "press.py")
    assert code == 1 and "Interrupted at t=2.5" in log
    assert 2.5 < data()[-1, 0] < 2.6


def test_the_progress_bar_moves(monkeypatch):
    class Bar:
        steps = []  # noqa: RUF012

        def __init__(self, **_):
            self.update, self.close = self.steps.append, list

    monkeypatch.setattr("raptor_andes.adapter.run.routine.get_tqdm", lambda _: (Bar, False))
    andes.run(CASE, routine="tds", method="raptor", no_output=True)
    assert len(Bar.steps) > 10 and sum(Bar.steps) == 100


def test_ctrl_c_as_a_run_ends_is_not_lost(monkeypatch):
    monkeypatch.setattr(
        "raptor_andes.adapter.run.routine._hand_over", lambda *_: signal.raise_signal(signal.SIGINT)
    )
    system = build(tf=0.1)
    with pytest.raises(KeyboardInterrupt):
        system.TDS.run()
    assert system.dae.ts.t[-1] == 0.1
