"""Finding what keeps a device from rest, and widening a limit to the start."""

import re

import andes
import numpy as np
import pytest
from pytest import approx

from raptor_andes.adapter.episodes.case_files import Case
from raptor_andes.psse.examination import examine
from raptor_andes.psse.findings.start import start_findings
from tests.psse.dyr_files import device, found, plants, read, solved, star
from tests.psse.raw_files import generator

# Each generator gives 0.5 pu of its rating of 100 MVA, in a case on 200 MVA.
GRID = star(7, [generator(7, 30, unit="2", status=0)], mva=200)
DYR = (
    plants(
        (1, "GENROU", "SEXS", "TGOV1"),
        (2, "GENROU", ("TGOV1", {2: 0.4})),
        (3, "GENROU", ("TGOV1", {3: 0.6})),
        (4, "GENROU", ("GAST", {4: 0.3})),
        (5, "GENROU", ("GGOV1", {10: 0.45})),
        (6, "GENROU", ("IEESGO", {10: 0.7})),
        (7, "GENROU"),
    )
    + "7 'EXDC2' 1 0 50 0.06 0 0 1 -1 1 0.5 0.08 1 0 0 0 0 0 /\n"  # its limit moves with the voltage
    + "7 'GENROU' 2 7 0.04 0.6 0.06 4 0 1.7 1.6 0.35 0.5 0.3 0.12 0 0 /\n7 'TGOV1' 2 0.05 0.5 1 0.3 2 7 0 /\n"
)
BEYOND = [(2, "VMAX"), (3, "VMIN"), (4, "AT"), (5, "Vmax"), (6, "PMIN"), (7, "VMIN"), (7, "VRMAX")]


def blamed(findings):
    return sorted(
        (int(re.search(r"at bus (\d+)", label)[1]), re.search(r"beyond (\w+)", each.message)[1])
        for each in findings
        for label in each.devices
    )


def test_each_start_beyond_a_limit_is_blamed_on_that_limit():
    findings = start_findings(solved(read(GRID, DYR)[0]))
    assert blamed(findings) == BEYOND
    assert found(findings, "widened", "TGOV1 starts beyond VMAX").megawatts == approx(50)
    assert (
        found(findings, "start", "beyond VMIN")
        .devices[0]
        .endswith("it is 0.6, and the start needs 0.499998)")
    )


def test_widened_limits_admit_the_start_and_no_more():
    examined = examine(Case((("grid.raw", GRID.encode()), ("a.dyr", DYR.encode())), (), None, None))
    system, findings = (
        examined.system,
        [each for each in examined.report.findings if "beyond" in each.message],
    )
    assert blamed(findings) == BEYOND and all("is widened to the start" in each.message for each in findings)
    assert start_findings(system) == []
    assert system.TGOV1.VMAX.vin == approx([1, 0.5, 1, 1], abs=1e-5)
    assert system.TGOV1.VMIN.vin == approx([0, 0, 0.5, 0], abs=1e-5)
    assert device(system, "TurbineGov", "GAST_1")["AT"] == approx(0.5, abs=1e-5)
    assert system.GGOV1.Vmax.vin == approx(0.5 / 1.5 + 0.2, abs=1e-5)
    assert device(system, "Exciter", "EXDC2_1")["VRMAX"] == approx(system.GENROU_PSSE.vf.v[6], abs=1e-5)
    start = system.dae.x.copy()
    vars(system.TDS.config).update(tf=1, no_tqdm=1)
    assert system.TDS.run(no_summary=True)
    assert system.dae.x == approx(start, abs=1e-6)


def test_a_limit_that_would_move_its_state_at_the_highest_rate_is_widened_too():
    turbine = "REGCA1", "REECB1", "WTDTA1", "WTARA1", ("WTPTA1", {7: 5})
    files = ("grid.raw", star(2).encode()), ("a.dyr", plants((1, "GENROU"), (2, *turbine)).encode())
    assert found(examine(Case(files, (), None, None)).report.findings, "widened", "thmin").devices


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_other_causes_in_a_case_of_andes():
    path = andes.get_case("kundur/kundur_full.xlsx")
    system = andes.load(path, setup=False, no_output=True, default_config=True)
    system.EXDC2.KA.v[1] = 0
    system.add("PV", idx=9, bus=7, p0=0.25, v0=0.96)
    findings = start_findings(solved(system))
    assert found(findings, "infinite", "without dynamics").megawatts == approx(25)
    (label,) = found(findings, "start", "EXDC2 cannot start: its vb0").devices
    assert label.startswith("EXDC2 2 of generator") and "KA = 0" in label
    assert len(findings) == 2 and not np.isfinite(system.dae.fg).all()


def test_a_model_that_crashes_is_named():
    system = andes.load(andes.get_case("ieee14/ieee14_esdc1a.xlsx"), no_output=True, default_config=True)
    assert system.PFlow.run()
    assert found(start_findings(system), "start", "ANDES cannot initialise ESDC1A").devices
