"""The records for which ANDES's models serve keep their limits, also if equal or on a lag of zero."""

import numpy as np
import pytest
from pytest import approx

from raptor_andes.adapter.errors import Refused
from raptor_andes.psse.dyr.layouts import LAYOUTS
from tests.psse.dyr_files import plants, read, solved, star

POWER = 0.5  # of each machine, on its rating and on the system's base
VALVE = {"VMAX": POWER + 0.002, "VMIN": POWER - 0.01}
# the data, and the limit that the field voltage or the power must reach and keep to
LIMITED = [
    ("SEXS", {"TE": 0, "EMAX": 3.0}, 3.0),
    ("TGOV1", VALVE | {"T1": 0, "T2": 0, "T3": 0}, POWER - 0.01),
    ("GAST", VALVE | {"T1": 0, "T2": 0}, POWER - 0.01),
    ("ESST3A", {"TA": 0, "TM": 0, "VRMAX": 2.0, "KM": 1e3}, 2.0),
]
BLOCKED = [
    ("TGOV1", {"VMAX": POWER, "VMIN": POWER}),
    ("GAST", {"VMAX": POWER, "VMIN": POWER}),
    ("IEESGO", {"PMAX": POWER, "PMIN": POWER}),
]
PAIRS = {
    "SEXS": ["E"],
    "ESST3A": ["VI", "VR", "VM"],
    "EXAC4": ["VI", "VR"],
    "TGOV1": ["V"],
    "GAST": ["V"],
    "IEESGO": ["P"],
}


def changed(model, data):
    return model, {LAYOUTS[model].fields.index(name): value for name, value in data.items()}


@pytest.fixture(scope="module", params=["raptor", "trapezoid"])
def outputs(request):
    """Each machine's field voltage or power, through a fault."""
    rows = [(bus, "GENROU", changed(*row[:2])) for bus, row in enumerate(LIMITED + BLOCKED, 2)]
    system, _ = read(star(len(rows) + 1), plants((1, "GENROU", "SEXS", "TGOV1"), *rows))
    system.add("Fault", bus=99, tf=0.05, tc=0.2, xf=0.02)
    vars(solved(system).TDS.config).update(method=request.param, tf=0.5, tstep=0.01, no_tqdm=1, criteria=0)
    assert system.TDS.run(no_summary=True)
    machines = system.GENROU_PSSE
    fed = [machines.vf if model in ("SEXS", "ESST3A") else machines.tm for model, *_ in LIMITED + BLOCKED]
    return [system.dae.ts.y[:, variable.a[uid]] for uid, variable in enumerate(fed, 1)]


@pytest.mark.parametrize("row", range(len(LIMITED)))
def test_a_limit_holds_without_a_lag(outputs, row):
    output, limit = outputs[row], LIMITED[row][2]
    assert (output.max() if limit > output[0] else output.min()) == approx(limit, rel=1e-3)


def test_equal_limits_hold_the_power(outputs):
    assert np.array(outputs[len(LIMITED) :]) == approx(POWER, abs=1e-4)


@pytest.mark.parametrize(("model", "stem"), [(model, stem) for model in PAIRS for stem in PAIRS[model]])
def test_limits_the_wrong_way_round_are_refused_by_name(model, stem):
    crossed = changed(model, {f"{stem}MIN": 0.6, f"{stem}MAX": 0.4})
    with pytest.raises(Refused, match=f"line 2.*{stem}MIN.*0.6 must not exceed {stem}MAX"):
        read(star(1), plants((1, "GENROU", crossed)))


def test_only_the_records_that_need_it_leave_andess_model_and_they_keep_their_names():
    system, _ = read(star(2), plants((1, "GENROU", changed("SEXS", {"TE": 0})), (2, "GENROU", "SEXS")))
    assert (system.SEXS_PSSE.idx.v, system.SEXS.idx.v) == (["SEXS_1"], ["SEXS_2"])
