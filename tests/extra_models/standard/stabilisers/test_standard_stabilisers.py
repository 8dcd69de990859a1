"""PSS2A, PSS2B and STAB2A, against their transfer functions and at each limit."""

import numpy as np
import pytest

from tests.extra_models.standard.bench import HELD, LOAD, RATING, Bench, S, lag, lead_lag, washout
from tests.extra_models.support import METHODS

TO_RATING = 100 / RATING
DUAL = {"ICS1": 1, "ICS2": 3, "M": 5, "N": 1, "TW1": 9.0, "TW2": 7.0, "T6": 0.03, "TW3": 5.0, "TW4": 3.0}
DUAL |= {"T7": 4.0, "KS2": 0.6, "KS3": 0.9, "T8": 0.5, "T9": 0.1, "KS1": 12.0}
DUAL |= {"T1": 0.2, "T2": 0.04, "T3": 0.3, "T4": 0.05}
THIRD = {"T10": 0.15, "T11": 0.02}
MODES = {
    "usual": {},
    "frequency and accelerating power": {"ICS1": 2, "ICS2": 4, "M": 2, "N": 4},
    "voltage and its rate": {"ICS1": 5, "ICS2": 6, "M": 4, "N": 2},
    "remote": {"ICS1": 6, "busr1": "PSS2A usual", "ICS2": 2, "busr2": "PSS2B usual"},
    "swapped": {"ICS1": 3, "ICS2": 1, "N": 0},
    "one input": {"ICS1": 4, "ICS2": 0},
    "bare": {"ICS1": 0, "ICS2": 5} | dict.fromkeys(["TW2", "TW4", "T6", "T7", "T8", "T9", "T1", "T2"], 0),
}
ASEA = {"K2": 1.2, "T2": 3.0, "K3": 0.8, "T3": 2.0, "K4": 0.3, "K5": 1.1, "T5": 0.02}
ASEA_MODES = {"STAB2A": ASEA, "STAB2A bare": ASEA | {"K3": 0, "T3": 0, "T5": 0}}


def add(bench, name, model, data, **machine):
    bench.plant(name, **machine)
    bench.control(name, "SCRX", K=1.0)
    bench.control(name, model, **data)


@pytest.fixture(scope="module")
def resting():
    bench = Bench()
    devices = [(f"PSS2A {mode}", "PSS2A", DUAL | data) for mode, data in MODES.items()]
    devices += [(f"PSS2B {mode}", "PSS2B", DUAL | THIRD | data) for mode, data in MODES.items()]
    devices += [(name, "STAB2A", data) for name, data in ASEA_MODES.items()]
    for name, model, data in devices:
        add(bench, name, model, data, fn=50.0)
    for model in ("PSS2A", "PSS2B", "STAB2A"):
        add(bench, f"{model} idle", model, {}, machine="GENROU", u=0)
    add(bench, "beyond an input's limit", "PSS2B", {"VS2MAX": 0.1})
    return bench.start()


def test_every_mode_starts_at_rest_in_service_or_not(resting):
    assert np.abs(resting.system.dae.fg).max() < 1e-9
    assert resting.value("PSS2B", "beyond an input's limit", "VS2MAX") == 0.1


@pytest.mark.parametrize("model", ["PSS2A", "PSS2B"])
@pytest.mark.parametrize("mode", MODES)
def test_speed_and_power_transfer_functions(resting, model, mode):
    d, name = DUAL | MODES[mode], f"{model} {mode}"
    ramp = ((1 + S * d["T8"]) * lag(d["T9"]) ** d["M"]) ** d["N"]
    shape = d["KS1"] * lead_lag(d["T1"], d["T2"]) * lead_lag(d["T3"], d["T4"])
    shape *= lead_lag(0.15, 0.02) if model == "PSS2B" else 1
    first = washout(d["TW1"]) * (washout(d["TW2"]) if d["TW2"] else 1) * lag(d["T6"])
    second = washout(d["TW3"]) * (washout(d["TW4"]) if d["TW4"] else 1) * d["KS2"] * lag(d["T7"])
    paths = {1: shape * ramp * first, 2: shape * (d["KS3"] * ramp - 1) * second}
    power, rate = TO_RATING * resting.value("GENSAL", name, "vq"), S * lag(0.04)
    senses = {
        "omega": {1: 1},
        "Iq": {3: power, 4: -power},
        "tm": {4: TO_RATING},
        "a": {2: rate / (2 * np.pi * 50)},
        "v": {5: 1, 6: rate},
    }
    for signal, by_code in senses.items():
        for number in paths if signal in ("a", "v") else [""]:
            same_bus = [
                other for other in paths if not number or d.get(f"busr{other}") == d.get(f"busr{number}")
            ]
            expected = sum(paths[other] * by_code.get(d[f"ICS{other}"], 0) for other in same_bus)
            assert resting.response(model, name, f"{signal}{number}", "vsout") == pytest.approx(expected)


def test_remote_buses(resting):
    read = [resting.value("PSS2A", "PSS2A remote", f"measured{number}") for number in (1, 2)]
    assert read == ["PSS2A usual", "PSS2B usual"]


@pytest.mark.parametrize("name", ASEA_MODES)
def test_stab2a_transfer_function(resting, name):
    d = ASEA_MODES[name]
    washed = -((d["K2"] * washout(d["T2"])) ** 3)
    expected = washed * (d["K3"] * lag(d["T3"]) + d["K4"]) * (d["K5"] * lag(d["T5"])) ** 2
    power = TO_RATING * resting.value("GENSAL", name, "vq")
    assert resting.response("STAB2A", name, "Iq", "vsout") == pytest.approx(expected * power)


# The terminal voltage, straight through. It steps by 0.1.
PLAIN = {"ICS1": 5, "ICS2": 0, "N": 0, "TW1": 1e6, "TW2": 0, "TW3": 1e6, "T7": 0, "KS1": 1.0, "KS3": 0}
SECOND = PLAIN | {"ICS1": 0, "ICS2": 5}
ASEA_PLAIN = {"T2": 1e6, "K4": 50.0, "HLIM": 0.04}  # a held salient rotor gives less power at more voltage
# model, data, the direction of the step, and the output
LIMITS = {
    "PSS2A VSTMAX": ("PSS2A", PLAIN | {"VSTMAX": 0.05}, 1, 0.05),
    "PSS2A VSTMIN": ("PSS2A", PLAIN | {"VSTMIN": -0.03}, -1, -0.03),
    "PSS2B VSTMAX": ("PSS2B", PLAIN | {"VSTMAX": 0.05}, 1, 0.05),
    "PSS2B VSTMIN": ("PSS2B", PLAIN | {"VSTMIN": -0.03}, -1, -0.03),
    "VS1MAX": ("PSS2B", PLAIN | {"VS1MAX": 1.02}, 1, 0.02),
    "VS1MIN": ("PSS2B", PLAIN | {"VS1MIN": 0.96}, -1, -0.04),
    "VS2MAX": ("PSS2B", SECOND | {"VS2MAX": 1.02}, 1, -0.02),
    "VS2MIN": ("PSS2B", SECOND | {"VS2MIN": 0.96}, -1, 0.04),
    "HLIM above": ("STAB2A", ASEA_PLAIN, 1, 0.04),
    "HLIM below": ("STAB2A", ASEA_PLAIN, -1, -0.04),
}


@pytest.mark.parametrize("method", METHODS)
def test_limits_and_the_way_into_the_exciter(method):
    bench = Bench()
    for name, (model, data, direction, _) in LIMITS.items():
        add(bench, name, model, data, **HELD)
        bench.step(0.02, "Slack", f"{name} grid", "v0", 0.1 * direction)
    bench.start().run(method, 0.15)
    for name, (model, _, direction, limit) in LIMITS.items():
        assert bench.at(0.15, model, name, "vsout") == pytest.approx(limit, abs=1e-5), name
        before, after = bench.at([0, 0.15], "SCRX", name, "vi")
        assert after - before == pytest.approx(limit - 0.1 * direction, abs=1e-4), name
        assert bench.at(0, model, name, "pe") == pytest.approx(LOAD)
        if model == "STAB2A":
            assert (bench.at(0.15, model, name, "pe") - LOAD) * limit < 0
