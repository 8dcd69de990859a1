"""Living beside a stock ANDES: shared generated code, identical results, snapshots and workers."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import andes
import dill
import numpy as np
import pytest
from andes.models import file_classes
from andes.utils.paths import get_pycode_path
from andes.utils.snapshot import load_ss, save_ss

import raptor_andes
from raptor_andes.adapter.plugin.models import register_models
from raptor_andes.extra_models.standard import BY_NAME
from tests.extra_models.support import load, simulate, small_grid, start

STOCK_CASE = "ieee14/ieee14_pvd1.json"

OURS = """
import sys
import raptor_andes.extra_models  # before ANDES, as when a snapshot is unpickled
import andes, numpy as np
from andes.utils.snapshot import load_ss

assert not {"jax", "numba", "raptor_andes.extra_models.standard"} & set(sys.modules)
system = load_ss("ours.pkl")
system.vars_to_models()  # ANDES 2.0.0 leaves the bus voltages that models read at zero
system.TDS.config.tf = 0.1
assert system.TDS.run()
np.save("resumed.npy", system.dae.xy)

andes.System()  # regenerates the stale model, and with it the shared package
cases = [raptor_andes.get_case(f"ieee9_{scenario}.xlsx") for scenario in ("setpoints", "fault")]
andes.run(cases, routine="tds", tf=0.3, ncpu=2)
"""

STOCK = f"""
import andes
from andes.utils.snapshot import save_ss

system = andes.run(andes.get_case("{STOCK_CASE}"), routine="tds", tf=0.1, no_output=True, default_config=True)
assert system.exit_code == 0 and "GEN6" not in system.models
save_ss("stock.pkl", system)
"""


def run_python(script, home, **environment):
    environment = {**os.environ, "HOME": str(home), "USERPROFILE": str(home), **environment}
    environment["PYTHONPATH"] = str(Path(raptor_andes.__file__).parent.parent)
    done = subprocess.run([sys.executable, "-c", script], cwd=home, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert b"could not register" not in done.stderr


def modification_times(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*.py")}


@pytest.fixture(scope="module")
def shared_home(tmp_path_factory):
    """A home where first we, then a stock ANDES, have run; with what each step left."""
    home = tmp_path_factory.mktemp("home")
    system = small_grid(Toggle={"model": "IM5", "dev": "my_IM5", "t": 0.02}, STAB2A={"avr": "my_AVR2"})
    simulate(system, "trapezoid", tf=0.05, tstep=0.01)
    save_ss(home / "ours.pkl", system)

    code = Path(shutil.copytree(get_pycode_path(), home / ".andes" / "pycode"))
    listing = (code / "__init__.py").read_text()
    (code / "Toggle.py").write_text((code / "Toggle.py").read_text().replace('md5 = "', 'md5 = "stale'))
    run_python(OURS, home)
    times = modification_times(code)
    run_python(STOCK, home, RAPTOR_ANDES_DISABLE="1")
    return {"home": home, "code": code, "listing": listing, "times": times, "system": system}


def test_shared_code_never_names_our_models(shared_home):
    code = shared_home["code"]
    assert "stale" not in (code / "Toggle.py").read_text()
    assert (code / "__init__.py").read_text() == shared_home["listing"]
    assert "GEN6" not in shared_home["listing"]


def test_alternating_regenerates_nothing(shared_home):
    assert modification_times(shared_home["code"]) == shared_home["times"]
    system = andes.load(
        raptor_andes.get_case("ieee9_fault.xlsx"), no_output=True, pycode_path=str(shared_home["code"])
    )
    assert start(system).TDS.test_ok
    assert modification_times(shared_home["code"]) == shared_home["times"]


def test_cases_run_in_worker_processes(shared_home):
    for scenario in ("setpoints", "fault"):
        rows = np.load(shared_home["home"] / f"ieee9_{scenario}_out.npz")["data"]
        assert rows[-1, 0] == 0.3
        assert np.abs(rows[-1, 1:54] - rows[0, 1:54]).max() > 1e-3  # the 53 states have moved


def test_generated_code_survives_the_return_from_a_pool():
    """`--pool` pickles with other settings than snapshots do."""
    inverter = start(small_grid()).GFL8
    copy = dill.loads(dill.dumps(inverter.calls))
    assert copy.f is not inverter.calls.f
    assert np.array_equal(copy.f(*inverter.f_args), inverter.calls.f(*inverter.f_args))


def test_our_snapshot_resumes_in_another_process(shared_home):
    system = shared_home["system"]
    simulate(system, "trapezoid", tf=0.1, tstep=0.01)
    assert np.load(shared_home["home"] / "resumed.npy") == pytest.approx(system.dae.xy, abs=1e-8)


def test_stock_snapshot_loads_and_stock_results_are_unchanged(shared_home):
    stock = load_ss(shared_home["home"] / "stock.pkl")
    ours = load(STOCK_CASE)
    ours.PFlow.run()
    ours.TDS.config.tf = 0.1
    assert ours.TDS.run()
    assert "GEN6" in ours.models and "GEN6" not in stock.models
    assert not [name for name in ours.models if name in BY_NAME]
    assert [name for name in ours.models if name in stock.models] == list(stock.models)
    assert ours.dae.xy_name == stock.dae.xy_name
    assert np.array_equal(ours.dae.ts.txyz, stock.dae.ts.txyz)
    stock.vars_to_models()
    stock.TDS.config.tf = 0.15
    assert stock.TDS.run()


def test_registering_again_changes_nothing():
    before = list(file_classes), andes.system.codegen.CodegenManager.prepare
    register_models()
    assert (file_classes, andes.system.codegen.CodegenManager.prepare) == before


def test_code_is_generated_on_first_use_even_if_it_cannot_be_kept(tmp_path, caplog):
    (tmp_path / "raptor_andes").write_text("a file where the folder should be")
    system = small_grid(
        AVR2=None, GFL8=None, IM5=None, GEN6=None, GENCLS={"idx": "my_GEN6", "bus": 1, "gen": "slack"}
    )
    system.options["pycode_path"] = str(tmp_path)
    assert start(system).TDS.test_ok
    assert "Could not keep the generated code" in caplog.text
