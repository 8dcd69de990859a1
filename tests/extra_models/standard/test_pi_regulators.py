"""What each PI regulator's integral does while its output is limited, against closed forms."""

import numpy as np
import pytest

from tests.extra_models.standard.bench import HELD, LOAD, Bench
from tests.extra_models.standard.renewables.test_corrected_renewables import (
    BASE,
    IQ,
    ON_V,
    PLANT,
    QUICK,
    SOLAR,
    WIND,
    add,
)
from tests.extra_models.standard.renewables.test_corrected_wind_turbine import (
    AERO,
    PITCH,
    TORQUE,
    TRAIN,
    turbine,
)
from tests.extra_models.support import METHODS

EXCITER = "ESST4B_PSSE"
STEP, BACK, END = 0.01, 0.2, 0.3


@pytest.fixture(scope="module", params=METHODS)
def driven(request):
    bench = Bench()

    def sag(name, depth, t=STEP):
        bench.step(t, "Slack", f"{name} grid", "v0", -depth)

    exciters = {
        "outer": {"KPR": 4.0, "KIR": 6.0},
        "inner": {"VRMAX": 9.0, "KIR": 0, "TA": 0, "KIM": 6.0, "KG": 0.1},
        "sliding": {"KPR": 2.0, "KIR": 20.0, "TR": 0.2},
    }
    for name, data in exciters.items():
        bench.plant(name, **HELD)
        bench.control(name, EXCITER, KC=0, **data)
        bench.step(STEP, EXCITER, name, "vref0", 0.4)
    sag("sliding", -0.4)  # so that the error dies away with TR

    add(bench, "voltage", {}, SOLAR, ON_V | {"Kvp": 2.0, "Kvi": 20.0, "Trv": 0})
    sag("voltage", 0.2)
    add(bench, "reactive", {}, WIND, ON_V | {"VFLAG": 1, "Kqp": 1.0, "Kvp": 0, "Kvi": 0})
    bench.step(STEP, WIND, "reactive", "qref0", 0.3 * BASE)
    add(bench, "plant", {}, SOLAR, plant=QUICK | {"Kp": 5.0, "Ki": 10.0, "Kig": 10.0, "Tfltr": 0})
    sag("plant", 0.1)
    bench.step(STEP, PLANT, "plant", "Plant_pref0", 1.0)
    # The active current takes all of Imax, and the error is outward until BACK.
    squeezed = ON_V | {"PQFLAG": 1, "Imax": 0.9, "Tpord": 0.001, "Kvp": 0.1, "Kvi": 2.0, "Trv": 0}
    add(bench, "squeezed", {}, SOLAR, squeezed)
    bench.step(STEP, SOLAR, "squeezed", "Pref0", BASE)
    sag("squeezed", 0.05, 0.05)
    sag("squeezed", -0.1, BACK)

    steady = {TRAIN: {"H": 1e6}, AERO: {"theta0": 5.0}}
    turbine(bench, "pitch", steady | {PITCH: {"Kpw": 900.0, "Kiw": 100.0}}, PITCH)
    bench.step(STEP, TRAIN, "pitch", "w0", -0.1)
    turbine(bench, "torque", steady | {TORQUE: {"Kpp": 30.0, "Kip": 5.0, "Twref": 1e6}})
    bench.start().system.WTTQA1_PSSE.wref.v[:] -= 0.1
    return bench.run(request.param, END, tstep=0.002)


@pytest.mark.parametrize(
    ("model", "name", "output", "limit"),
    [
        (EXCITER, "outer", "vr", 1.0),
        (EXCITER, "inner", "firing", 1.0),
        (WIND, "reactive", "v_from_q", 1.1),
        (PLANT, "plant", "q_order", 0.44),
        (PLANT, "plant", "p_order", 1.0),
    ],
)
def test_an_integral_stands_still_while_the_output_is_limited(driven, model, name, output, limit):
    assert driven.at(END, model, name, output) == pytest.approx(limit)
    start, end = driven.at([0, END], model, name, f"{output}_x")
    assert end == pytest.approx(start, abs=2e-3)


def test_an_integral_stops_where_the_sum_meets_the_limit(driven):
    assert driven.at(END, SOLAR, "voltage", "Iq_regulated_x") / BASE == pytest.approx(
        1.3 - 2 * 0.2, abs=0.015
    )


def test_an_integral_keeps_the_output_at_its_limit_while_the_error_shrinks_slowly(driven):
    times = np.linspace(0.1, END, 5)
    proportional = 2.0 * 0.4 * np.exp(-(times - STEP) / 0.2)
    assert driven.at(times, EXCITER, "sliding", "vr_x") == pytest.approx(1 - proportional, abs=0.015)


def test_an_integral_that_its_limit_has_passed_can_only_move_back(driven):
    assert driven.at(BACK, SOLAR, "squeezed", "Iq") == pytest.approx(0, abs=1e-3)
    integral = driven.at([BACK, END], SOLAR, "squeezed", "Iq_regulated_x") / BASE
    assert integral == pytest.approx([IQ, IQ - 2.0 * 0.05 * (END - BACK)], abs=1e-3)


def test_a_wind_turbines_integrals_run_on_behind_a_limited_output(driven):
    assert driven.at(END, PITCH, "pitch", "regulated") == pytest.approx(27)
    assert driven.at(END, PITCH, "pitch", "regulated_x") == pytest.approx(5 + 10 * (END - STEP), abs=0.01)
    assert driven.at(END, TORQUE, "torque", "torque") == pytest.approx(1.2)
    assert driven.at(END, TORQUE, "torque", "torque_x") == pytest.approx(LOAD / 0.86 + 0.5 * END, abs=2e-3)
