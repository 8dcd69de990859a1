"""The corrected WTDTA1, WTARA1, WTPTA1 and WTTQA1, against their transfer functions and at each limit."""

import itertools

import numpy as np
import pytest

import raptor_andes
from tests.extra_models.standard.bench import LOAD, RATING, Bench, S, lag
from tests.extra_models.support import METHODS

CONVERTER, CONTROL = "REGCA1_PSSE", "REECA1_PSSE"
TRAIN, AERO, PITCH, TORQUE = "WTDTA1_PSSE", "WTARA1_PSSE", "WTPTA1_PSSE", "WTTQA1_PSSE"
LINKS = {CONTROL: "reg", TRAIN: "ree", AERO: "rego", PITCH: "rea", TORQUE: "rep"}
BASE = RATING / 100


def turbine(bench, name, data, last=TORQUE):
    """`data` holds, by model, what differs from the defaults."""
    bench.plant(name, CONVERTER, **data.get(CONVERTER, {}))
    for model, link in LINKS.items():
        bench.system.add(model, {"idx": name, link: name} | data.get(model, {}))
        if model == last:
            break


SHAFT = {"H": 4.0, "DAMP": 0.3, "Htfrac": 0.8, "Freq1": 1.5, "Dshaft": 1.2}
GAINS = {"Kiw": 20.0, "Kpw": 120.0, "Kic": 25.0, "Kpc": 4.0, "Kcc": 0.2, "Tp": 0.25}
TORQUES = {"Kpp": 2.0, "Kip": 0.7, "Tp": 0.06, "Twref": 20.0, "Tn": 0}
PITCHED = {CONVERTER: {"p": 0.5}, TRAIN: SHAFT, AERO: {"Ka": 0.008, "theta0": 6.0}, PITCH: GAINS}
# data, and the speed on the curve
TURBINES = {
    f"flags {pflag} {tflag}": (
        PITCHED | {CONTROL: {"PFLAG": pflag}, TORQUE: TORQUES | {"Tflag": tflag}},
        0.79,
    )
    for pflag, tflag in itertools.product((0, 1), repeat=2)
}
TURBINES |= {
    "own rating": (PITCHED | {TORQUE: TORQUES | {"Tflag": 1, "Tn": RATING / 1.4}}, 0.93),
    "single mass": (PITCHED | {TRAIN: SHAFT | {"Htfrac": 0}, TORQUE: TORQUES | {"Tflag": 0, "Tp": 0}}, 0.79),
    "all turbine": (PITCHED | {TRAIN: SHAFT | {"Htfrac": 1}, TORQUE: TORQUES | {"Tflag": 1, "Kpp": 0}}, 0.79),
}
OTHERS = {
    "below the curve": ({CONVERTER: {"p": 0.1}}, 0.58),
    "above the curve": ({CONVERTER: {"p": 0.9}, PITCH: {"thmin": -2.0}}, 1.0),
    "thmin above zero": (PITCHED | {PITCH: {"thmin": 1.0}}, 0.79),
    "no torque control": ({CONTROL: {"PFLAG": 1}, TORQUE: {"u": 0}}, 1.0),
    "idle": (PITCHED | {CONVERTER: {"u": 0}, CONTROL: {"PFLAG": 1}}, 1.0),
}


@pytest.fixture(scope="module")
def resting():
    bench = Bench()
    for name, (data, _) in (TURBINES | OTHERS).items():
        turbine(bench, name, data)
    for last in (TRAIN, AERO, PITCH):
        turbine(bench, f"up to {last}", PITCHED | {CONTROL: {"PFLAG": 1}}, last)
    return bench.start()


def test_every_mode_starts_at_rest_at_the_speed_on_its_curve(resting):
    assert np.abs(resting.system.dae.fg).max() < 1e-8
    for name, (_, speed) in (TURBINES | OTHERS).items():
        assert resting.value(TRAIN, name, "wg") == pytest.approx(speed), name


@pytest.mark.parametrize("name", TURBINES)
def test_drive_train_transfer_functions(resting, name):
    data, speed = TURBINES[name]
    d, falling = data[TRAIN], 0.5 / speed**2  # at a steady power, the torque falls with the speed
    if 0 < d["Htfrac"] < 1:
        blades, rotor = 2 * d["H"] * d["Htfrac"], 2 * d["H"] * (1 - d["Htfrac"])
        shaft = (2 * np.pi * d["Freq1"]) ** 2 / (1 / blades + 1 / rotor) / S + d["Dshaft"]
        first, second = S * blades + falling + shaft, S * rotor - falling + d["DAMP"] + shaft
        by_wind, by_grid = shaft / (first * second - shaft**2), first / (first * second - shaft**2)
    else:
        by_wind = by_grid = 1 / (2 * d["H"] * S + d["DAMP"])
    assert resting.response(TRAIN, name, "Pm", "wg") == pytest.approx(by_wind / (speed * BASE), rel=1e-4)
    assert resting.response(TRAIN, name, "Pe", "wg") == pytest.approx(-by_grid / (speed * BASE), rel=1e-4)


@pytest.mark.parametrize("name", TURBINES)
def test_torque_control_transfer_functions(resting, name):
    data, speed = TURBINES[name]
    d = data[TORQUE]
    regulator, rating = d["Kpp"] + d["Kip"] / S, (d["Tn"] or RATING) / 100
    reference = 0.7 * lag(d["Tp"]) * lag(d["Twref"]) / rating
    expected = {
        ("Pe", "wref"): reference,
        ("Pe", "torque"): -regulator * (lag(d["Tp"]) / (speed * rating) if d["Tflag"] else reference),
        ("Pref", "torque"): regulator * d["Tflag"] / (speed * rating),
        ("wg", "torque"): regulator * (1 - d["Tflag"]),
    }
    for path, response in expected.items():
        assert resting.response(TORQUE, name, *path) == pytest.approx(response, rel=1e-4, abs=1e-9), path


def test_pitch_control_transfer_functions(resting):
    """Where both regulators are clear of their limits."""
    name, d = "above the curve", {"Kiw": 25, "Kpw": 150, "Kic": 30, "Kpc": 3}
    by_speed, by_power = (lag(0.3) * (d[f"Kp{each}"] + d[f"Ki{each}"] / S) for each in "wc")
    for source, expected in {
        "wt": by_speed,
        "wref": -by_speed,
        "Pord": by_power / BASE,
        "Pref": -by_power / BASE,
    }.items():
        assert resting.response(PITCH, name, source, "pitch") == pytest.approx(expected, rel=1e-4), source
    coupled = resting.response(PITCH, "flags 0 0", "Pord", "regulated")
    assert coupled == pytest.approx(0.2 * (120 + 20 / S) / BASE, rel=1e-4)


# Each has a step at 0.02 s, which is taken back at BACK. A heavy train keeps its speed meanwhile.
BACK, HELD, END = 0.42, 0.41, 0.6
QUICK = {"Tp": 0.02, "dthmax": 999.0, "dthmin": -999.0, "Kiw": 0, "Kpw": 100.0, "Kic": 0, "Kpc": 0}
FASTER, SLOWER = (TRAIN, "w0", -1), (TRAIN, "w0", 1)
MORE, LESS = (CONTROL, "Pref0", BASE), (CONTROL, "Pref0", -BASE)
ON_POWER = {"Tflag": 1, "Kpp": 0.5, "Kip": 30.0, "Tp": 0.01}
SPEED = 0.86
# data, the step, a model's variable, and its value while held
LIMITS = {
    "thmax": ({PITCH: QUICK | {"thmax": 8.0}}, FASTER, PITCH, "pitch", 8),
    "thmin": ({PITCH: QUICK}, SLOWER, PITCH, "pitch", 0),
    "dthmax": ({PITCH: QUICK | {"dthmax": 5.0}}, FASTER, PITCH, "pitch", 5 + 5 * 0.39),
    "dthmin": ({PITCH: QUICK | {"dthmin": -4.0}}, SLOWER, PITCH, "pitch", 5 - 4 * 0.39),
    "compensation": (
        {PITCH: QUICK | {"Kic": 500.0, "thmax": 9.0}, TORQUE: {"Kpp": 0, "Kip": 0}},
        LESS, PITCH, "compensation", 9,
    ),
    "Temax": ({TORQUE: ON_POWER | {"Temax": 0.9}}, MORE, CONVERTER, "Pe", 0.9 * SPEED * BASE),
    "Temin": ({TORQUE: ON_POWER | {"Temin": 0.3}}, LESS, CONVERTER, "Pe", 0.3 * SPEED * BASE),
}  # fmt: skip
DIP = {TORQUE: ON_POWER | {"Kpp": 0}}


@pytest.fixture(scope="module", params=METHODS)
def driven(request):
    bench = Bench()
    for name, (data, (model, source, amount), *_) in LIMITS.items():
        turbine(bench, name, {TRAIN: {"H": 1e6}, AERO: {"theta0": 5.0}} | data)
        for t, sign in (0.02, 1), (BACK, -1):
            bench.step(t, model, name, source, sign * amount)
    for name, data in {"frozen": DIP, "not frozen": DIP | {CONTROL: {"Vdip": 0.5}}}.items():
        turbine(bench, name, data)
        bench.step(0.02, "Slack", f"{name} grid", "v0", -0.3)
    turbine(bench, "following", {TORQUE: {"Twref": 0.02}, TRAIN: {"H": 1e6}, CONTROL: {"PMAX": 0.6}})
    bench.system.add(
        "Alter", t=0.02, model=CONTROL, dev="following", src="PMAX", attr="v", method="*", amount=0.5
    )
    return bench.start().run(request.param, END)


@pytest.mark.parametrize("name", LIMITS)
def test_a_limit_holds_and_lets_go(driven, name):
    *_, model, variable, limit = LIMITS[name]
    start, held, released = driven.at([0, HELD, END], model, name, variable)
    assert held == pytest.approx(limit, abs=0.01)
    if name != "compensation":  # whose integral has no error left to undo it
        assert np.sign(held - start) * (held - released) > 0.1


def test_the_pitch_spills_power(driven):
    assert driven.at(HELD, TRAIN, "thmax", "Pm") == pytest.approx((LOAD - 0.007 * 8 * 3) * BASE, rel=1e-3)


def test_the_torque_freezes_in_a_dip(driven):
    frozen, free = (np.ptp(driven.at([0, HELD], TORQUE, name, "torque")) for name in ("frozen", "not frozen"))
    assert frozen < 1e-6 and free > 0.05


def test_the_pitch_control_gets_the_speed_reference_of_the_power(driven):
    assert driven.at(HELD, PITCH, "following", "wref") == pytest.approx(0.65, abs=1e-3)


def test_a_turbine_rests_at_thmin_without_events_and_returns_to_its_curve():
    bench = Bench()
    turbine(bench, "unit", {TRAIN: SHAFT, TORQUE: {"Twref": 5.0}, CONVERTER: {"p": 0.9}})
    for t, step in (5.0, -0.5), (5.15, 0.5):
        bench.step(t, "Slack", "unit grid", "v0", step)
    assert not raptor_andes.stats(bench.start().run("raptor", 4.9).system).events
    before, after, last = bench.run("raptor", 60).at([0, 5.3, 60], TRAIN, "unit", "wt")
    assert after - before > 0.005 and last == pytest.approx(before, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (TRAIN, {"Htfrac": 1.5}, "Htfrac = 1.5 must not exceed 1"),
        (PITCH, {"dthmin": 1.0}, "dthmin = 1.0 must not be positive"),
        (TORQUE, {"p3": 0.3}, "p3 = 0.3 must exceed p2"),
    ],
)
def test_impossible_data_are_refused_by_name(resting, model, data, message):
    device = type(getattr(resting.system, model))(system=resting.system, config=None)
    device.add(idx="odd", **{LINKS[model]: "any"}, **data)
    with pytest.raises(ValueError, match=f"{model} device odd: {message}"):
        device.check_device(0)


def test_chains_that_mix_andess_parts_with_these_are_refused():
    bench = Bench()
    turbine(bench, "unit", {}, CONTROL)
    for model in (TRAIN, AERO, PITCH, TORQUE):
        flag = {"Tflag": 0} if model == TORQUE else {}
        bench.system.add(model.removesuffix("_PSSE"), {"idx": "unit", LINKS[model]: "unit"} | flag)
    with pytest.raises(ValueError, match="WTTQA1 device unit cannot drive a REECA1_PSSE"):
        bench.start()
    device = type(bench.system.WTTQA1_PSSE)(system=bench.system, config=None)
    device.add(idx="odd", rep="unit", u=0)
    with pytest.raises(ValueError, match="rep = unit is ANDES's WTPTA1, and must be a corrected model"):
        device.check_model()
