"""REECA1's timers and its held current limit are each device's own, under every method."""

import io

import numpy as np
import pytest
from andes.utils.snapshot import load_ss, save_ss

import raptor_andes
from tests.extra_models.standard.bench import Bench
from tests.extra_models.standard.renewables.test_corrected_renewables import (
    BASE,
    CONVERTER,
    DIP,
    SHORT_TABLE,
    WIND,
    add,
)

END, STEP = 0.4, 0.004
DATA = DIP | SHORT_TABLE | {"Iqfrz": 0.15, "Vref0": 1.15}
# data, and the start and end of each dip to 0.6 pu, where the table allows 0.4 pu of active current
PLANTS = {
    "brief": ({"Thld": 0.04, "Thld2": 0.06, "Trv": 0}, [(0.02, 0.06)]),
    "long": ({"Thld": -0.1, "Thld2": 0.2, "Trv": 0.005}, [(0.02, 0.1)]),
    "twice": ({"Thld": 0.1, "Thld2": 0.1, "Trv": 0, "Tiq": 0, "Tpord": 0}, [(0.02, 0.06), (0.1, 0.18)]),
    "spared": ({"Thld": 0.1, "Thld2": 0.1}, []),
}


def started():
    bench = Bench()
    for name, (data, dips) in PLANTS.items():
        add(bench, name, {"Lvplsw": 0}, WIND, DATA | data)
        for start, end in dips:
            bench.step(start, "Slack", f"{name} grid", "v0", -0.4)
            bench.step(end, "Slack", f"{name} grid", "v0", 0.4)
    return bench.start()


def assert_held_for_their_own_times(bench):
    for name, (data, dips) in PLANTS.items():
        if dips:
            around = dips[-1][1] + np.array([-2 * STEP, 2 * STEP])
            limits = bench.at(around + data["Thld2"], WIND, name, "Ipmax") / BASE
            injected = bench.at(around + abs(data["Thld"]), WIND, name, "Iqinj") / BASE
            assert limits == pytest.approx([0.4, 1.0], abs=1e-3), name
            assert injected == pytest.approx([0.15 if data["Thld"] > 0 else 0.1, 0], abs=1e-3), name


@pytest.fixture(scope="module")
def runs():
    return {method: started().run(method, END, STEP) for method in ("raptor", "trapezoid")}


@pytest.mark.parametrize("method", ["raptor", "trapezoid"])
def test_each_device_holds_for_its_own_time(runs, method):
    assert_held_for_their_own_times(runs[method])


def test_both_methods_agree_in_every_variable_of_the_control(runs):
    times = np.arange(0.01, END, 0.02)  # between the jumps
    for name in PLANTS:
        for model, variable in [
            (CONVERTER, "Qe"),
            *((WIND, each) for each in runs["raptor"].system.REECA1_PSSE.cache.vars_int),
        ]:
            ours, theirs = (bench.at(times, model, name, variable) / BASE for bench in runs.values())
            assert theirs == pytest.approx(ours, abs=0.05 if model == CONVERTER else 0.02), (name, variable)


def test_a_point_that_is_only_tried_starts_no_timer():
    bench = started().run("trapezoid", 0.01, STEP)
    system = bench.system
    for change in (-0.5, 0, 0.5, 0):  # the services follow the flags one evaluation later
        system.dae.y[system.Bus.v.a] += change
        system.vars_to_models()
        system.TDS.fg_update(system.exist.pflow_tds)
    bench.run("trapezoid", 0.06, STEP)
    assert bench.at(0.05, WIND, "spared", "Iqinj") == 0
    assert bench.at(0.05, WIND, "spared", "Ipmax") / BASE == pytest.approx(1.0)


def test_running_timers_pass_through_a_snapshot_and_from_method_to_method():
    bench, file = started().run("raptor", 0.08, STEP), io.BytesIO()
    save_ss(file, bench.system)
    bench.system = load_ss(io.BytesIO(file.getvalue()))
    assert_held_for_their_own_times(bench.run("trapezoid", 0.2, STEP).run("raptor", END, STEP))


def test_reinit_stops_the_timers():
    bench = started().run("trapezoid", 0.08, STEP)
    bench.system.TDS.reinit()
    bench.run("trapezoid", 0.016, STEP)
    assert [bench.at(0.012, WIND, name, "Iqinj") for name in PLANTS] == [0] * len(PLANTS)


def test_both_methods_hold_the_same_limit_after_a_slide_along_vdip():
    """The injection lifts the voltage back over Vdip, and leaves less active current than its mean would."""

    def slid(method, step):
        bench = Bench()
        data = {"Vdip": 0.9, "Kqv": 8, "dbd1": 0, "dbd2": 0, "Trv": 0.005, "Imax": 1.0, "Thld2": 1}
        add(bench, "weak", {"Lvplsw": 0}, WIND, data)
        bench.system.Line.x.v[-1] = 0.08
        bench.step(0.01, "Slack", "weak grid", "v0", -0.13)
        bench.step(0.06, "Slack", "weak grid", "v0", 0.13)
        bench.start().run(method, 0.08, step)
        assert bench.at(0.05, WIND, "weak", "v") == pytest.approx(0.9, abs=5e-3)
        return bench.at(0.07, WIND, "weak", "Ipmax") / BASE

    ours = slid("raptor", 0.01)
    assert ours == pytest.approx(
        np.sqrt(1 - 0.85**2), abs=0.05
    )  # 8 times a sag of 0.1 pu, on top of the start
    assert slid("trapezoid", 5e-4) == pytest.approx(ours, abs=0.02)


@pytest.mark.parametrize(
    "ramps, plant",
    [({"Rrpwr": 1}, None), ({"Iqrmax": 2, "Iqrmin": -2}, None), ({}, {"Vfrz": 0.9})],
    ids=["active ramp", "reactive ramp", "plant control on the same threshold"],
)
def test_a_slide_gives_what_following_every_flip_does(ramps, plant, monkeypatch):
    """The reference follows every flip, with a hysteresis wide enough to get through."""

    regulator = {"QFLAG": 1, "VFLAG": 0, "Kvp": 0, "Kvi": 40} if plant else {}

    def powers():
        bench = Bench()
        data = {"Vdip": 0.9, "Kqv": 8, "dbd1": 0, "dbd2": 0, "Trv": 0.005, "Imax": 0.9}
        add(bench, "weak", {"Lvplsw": 0} | ramps, WIND, data | regulator, plant)
        bench.system.Line.x.v[-1] = 0.08
        bench.step(0.01, "Slack", "weak grid", "v0", -0.14 if plant else -0.11)
        system = bench.start().run("raptor", 0.1).system
        slides = any("normal lower sliding" in each.limit for each in raptor_andes.stats(system).events)
        converter, control = system.REGCA1_PSSE, system.REECA1_PSSE
        return slides, np.hstack([converter.Pe.v, converter.Qe.v, control.Iq_regulated_x.v]) / BASE

    slides, mean = powers()
    monkeypatch.setattr("raptor_andes.adapter.system.mode._CHATTER_FLIPS", 10**9)
    monkeypatch.setattr("raptor_andes.adapter.run.engine._SLACK", 10.0)
    assert slides and powers() == (False, pytest.approx(mean, abs=3e-3))
