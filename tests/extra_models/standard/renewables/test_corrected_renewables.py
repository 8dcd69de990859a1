"""The corrected REGCA1, REECA1, REECB1 and REPCA1, against their transfer functions and at each limit."""

import itertools

import numpy as np
import pytest

from tests.extra_models.standard.bench import LOAD, RATING, Bench, S, lag, lead_lag
from tests.extra_models.support import METHODS

CONVERTER, WIND, SOLAR, PLANT = "REGCA1_PSSE", "REECA1_PSSE", "REECB1_PSSE", "REPCA1_PSSE"
BASE, V = RATING / 100, 1.04


def add(bench, name, converter=None, model=None, control=None, plant=None):
    bench.plant(name, CONVERTER, **converter or {})
    if model:
        bench.system.add(model, idx=name, reg=name, **control or {})
    if plant is not None:
        bench.system.add(PLANT, idx=name, ree=name, **plant)


GAINS = {"Trv": 0.03, "Tp": 0.07, "Tiq": 0.04, "Tpord": 0.05, "Kqp": 0.3, "Kqi": 0.8, "Kvp": 2.0, "Kvi": 9.0}
GAINS |= {"Kqv": 1.5, "dbd1": 0, "dbd2": 0, "Vref0": 1.02}
UNBOUND = {"Vdip": 0, "Vup": 9.0, "dPmax": 1e4, "dPmin": -1e4}  # no freeze and no ramp limit
FLAGS = ("PFFLAG", "VFLAG", "QFLAG", "PQFLAG")
CONTROLS = {
    f"{model} {flags}": (model, GAINS | dict(zip(FLAGS, flags, strict=True)))
    for model in (WIND, SOLAR)
    for flags in itertools.product((0, 1), repeat=len(FLAGS))
    if flags[3] == sum(flags[:3]) % 2  # the priority counts only at the limit
}
CONTROLS |= {
    "no lags": (SOLAR, GAINS | UNBOUND | dict.fromkeys(["Trv", "Tp", "Tiq", "Tpord", *FLAGS], 0)),
    "no integrals": (SOLAR, GAINS | {"PFFLAG": 0, "VFLAG": 1, "QFLAG": 1, "Kqi": 0, "Kvi": 0}),
    "only integrals": (SOLAR, GAINS | {"PFFLAG": 0, "VFLAG": 1, "QFLAG": 1, "Kqp": 0, "Kvp": 0}),
    "biased": (WIND, GAINS | {"PFFLAG": 0, "VFLAG": 0, "QFLAG": 1, "Vref1": 1.0, "PFLAG": 1}),
}
PI = {"Tfltr": 0.03, "Kp": 3.0, "Ki": 2.0, "Tft": 0.1, "Tfv": 0.4, "Kc": 0.05, "Rc": 0.02, "Xc": 0.1}
PI |= {"Kpg": 0.4, "Kig": 0.7, "Tp": 0.2, "Tg": 0.15, "Ddn": 15.0, "Dup": 15.0}
PLANTS = {
    f"plant {flags}": PI | dict(zip(("VCFlag", "RefFlag", "Fflag"), flags, strict=True))
    for flags in itertools.product((0, 1), repeat=3)
}
PLANTS["bare plant"] = PLANTS["plant (0, 1, 1)"] | dict.fromkeys(["Tfltr", "Tft", "Tfv", "Tp", "Tg", "Ki"], 0)
# The ends of the transformer that a plant monitors, and how the plant is told the direction
BRANCHES = {
    "forward": (("", " far"), {}),
    "backward": ((" far", ""), {}),
    "inward": (("", " far"), {"busm": "inward far", "busr": "inward far"}),
}


@pytest.fixture(scope="module")
def resting():
    bench = Bench()
    add(bench, "converter", {"v": V, "Tg": 0.03})
    add(bench, "low", {"v": 0.7, "Lvplsw": 0}, SOLAR, {"Vdip": 0.5, "Imax": 2.0, "PMAX": 2.0})
    add(bench, "high", {"v": 1.25}, WIND, {"Vref0": 1.0})
    add(bench, "without fading", {"Lvpnt0": 0, "Lvpnt1": 0, "Lvplsw": 0, "Tfltr": 0, "Khv": 0})
    add(bench, "no power", {"p": 0}, SOLAR, {"PFFLAG": 1}, {"Fflag": 1})
    for model in (WIND, SOLAR):
        add(bench, f"idle {model}", {"u": 0}, model, {"QFLAG": 1}, {"Fflag": 1})
    for name, (model, data) in CONTROLS.items():
        add(bench, name, {"v": V}, model, data)
    for name, data in PLANTS.items():
        add(bench, name, {"v": V}, SOLAR, plant=data)
    for name, (ends, data) in BRANCHES.items():
        add(bench, name, {}, SOLAR, plant=PI | {"line": name, "VCFlag": 1, "Fflag": 1} | data)
        bench.system.add("Bus", idx=f"{name} far")
        bench.system.add("PQ", bus=f"{name} far", p0=0.5, q0=0.2)
        first, second = (name + end for end in ends)
        bench.system.add("Line", idx=name, bus1=first, bus2=second, r=0.02, x=0.1, b=0.05, tap=1.03, phi=0.1)
    return bench.start()


def test_every_mode_starts_at_rest_in_service_or_not(resting):
    assert np.abs(resting.system.dae.fg).max() < 1e-8


def test_converter_transfer_functions(resting):
    assert resting.response(CONVERTER, "converter", "Ipcmd", "Pe") == pytest.approx(V * lag(0.03), rel=1e-5)
    assert resting.response(CONVERTER, "converter", "Iqcmd", "Qe") == pytest.approx(-V * lag(0.03), rel=1e-5)


@pytest.mark.parametrize("name", CONTROLS)
def test_electrical_control_transfer_functions(resting, name):
    """On the converter's rating."""
    model, d = CONTROLS[name]
    q, injected = resting.value(CONVERTER, name, "Qe") / BASE, d["Kqv"] * (model == SOLAR)
    of_q, of_v = d["Kqp"] + d["Kqi"] / S, d["Kvp"] + d["Kvi"] / S
    if d["QFLAG"]:
        order = q
        by_order, by_voltage, by_q = of_v * (of_q if d["VFLAG"] else 1), -of_v, -of_v * of_q * d["VFLAG"]
    else:
        order = q - V * injected * (d["Vref0"] - V)
        by_order, by_voltage, by_q = lag(d["Tiq"]) / V, -order / V**2 * lag(d["Tiq"]), 0 * S
    expected = {
        ("Qref", "Iq"): by_order * (1 - d["PFFLAG"]),
        ("Pe", "Iq"): by_order * d["PFFLAG"] * order / LOAD * lag(d["Tp"]),
        ("Qe", "Iq"): by_q,
        ("v", "Iq"): BASE * (by_voltage - injected) * lag(d["Trv"]),
        ("Pref", "Ip"): lag(d["Tpord"]) / V,
        ("wg", "Ip"): BASE * LOAD * d.get("PFLAG", 0) * lag(d["Tpord"]) / V,
        ("v", "Ip"): -BASE * LOAD / V**2 * lag(d["Trv"]),
    }
    for path, response in expected.items():
        assert resting.response(model, name, *path) == pytest.approx(response, rel=1e-3, abs=1e-9), path


@pytest.mark.parametrize("name", PLANTS)
def test_plant_control_transfer_functions(resting, name):
    d, q = PLANTS[name], resting.value(CONVERTER, name, "Qe") / BASE

    def regulated(v=V, p=LOAD, q=q):
        if not d["RefFlag"]:
            return q
        return abs(v - complex(d["Rc"], d["Xc"]) * complex(p, -q) / v) if d["VCFlag"] else v + d["Kc"] * q

    reactive = -lag(d["Tfltr"]) * (d["Kp"] + d["Ki"] / S) * lead_lag(d["Tft"], d["Tfv"])
    active = -d["Fflag"] * (d["Kpg"] + d["Kig"] / S) * lag(d["Tg"])
    expected = {
        ("v", "q_shaped"): reactive * (regulated(v=V + 1e-6) - regulated()) / 1e-6,
        ("Qe", "q_shaped"): reactive * (regulated(q=q + 1e-6) - regulated()) / 1e-6 / BASE,
        ("Pe", "q_shaped"): reactive * (regulated(p=LOAD + 1e-6) - regulated()) / 1e-6 / BASE,
        ("Pe", "p_lagged"): active * lag(d["Tp"]) / BASE,
        ("a", "p_lagged"): active * d["Dup"] * S * lag(0.04) / (2 * np.pi * 60),
    }
    for path, response in expected.items():
        assert resting.response(PLANT, name, *path) == pytest.approx(response, rel=1e-3, abs=1e-9), path


@pytest.mark.parametrize("name", BRANCHES)
def test_the_monitored_flow_is_that_of_the_branch(resting, name):
    end = "1" if name == "forward" else "2"
    line, uid = resting.system.Line, resting.system.Line.idx2uid(name)
    flows = [getattr(line, f"{kind}{end}").e[uid] / BASE for kind in "av"]
    assert [resting.value(PLANT, name, flow) for flow in ("flow_p", "flow_q")] == pytest.approx(flows)
    assert (flows[0] < 0) == (name == "inward")


# Each of these has a step at 0.02 s, which is taken back at BACK. What is expected is on the rating.
BACK, HELD, SOON, END = 0.42, 0.41, 0.52, 0.8
IQ = 0.2 * LOAD / BASE  # the reactive current at the start
DIP = {"Kqv": 2.0, "dbd1": -0.1, "dbd2": 0.1, "Trv": 0.01}
FREE = {"Vdip": -9.0, "Vup": 9.0, "Kqv": 0, "Trv": 0.01}
ON_Q = FREE | {"QFLAG": 1, "Kqp": 0.5, "Kqi": 5.0, "Kvp": 1.0, "Kvi": 100.0}
ON_V = ON_Q | {"VFLAG": 0}
TABLE = {"Vq1": 0.2, "Iq1": 0.1, "Vq2": 0.4, "Iq2": 0.5, "Vq3": 0.8, "Iq3": 0.3, "Vq4": 0.9, "Iq4": 0.9}
SHORT_TABLE = {"Vp1": 0.5, "Ip1": 0.2, "Vp2": 0.9, "Ip2": 1.0}
QUICK = {"Kc": 0, "Tfltr": 0.01, "Tfv": 0.01, "Tg": 0.01, "Tp": 0.01, "Fflag": 1, "Kp": 1.0, "Ki": 0}
QUICK |= {"Kpg": 1.0, "Kig": 0, "emax": 9.0, "emin": -9.0}
OPEN = FREE | {"PMAX": 9.0, "Imax": 9.0}


def voltage(step):
    return "Slack", "v0", step


def converter(data, step, **expected):
    return (data,), step, CONVERTER, expected


def control(model, data, step, **expected):
    return ({"Lvplsw": 0}, model, data), step, model, expected


def plant(data, step, **expected):
    return ({"Lvplsw": 0}, SOLAR, OPEN, QUICK | data), step, SOLAR, expected


def order(model, name, step):
    return model, name, step * BASE


LIMITS = {
    "Lvpnt1": converter({"Lvplsw": 0}, voltage(-0.4), Pe={HELD: 0.6 * LOAD * 0.5}),
    "Lvpnt0": converter({"Lvplsw": 0}, voltage(-0.7), Pe={HELD: 0, SOON: LOAD}),
    "Lvpl1 and Rrpwr": converter(
        {"Lvpl1": 1.0, "Rrpwr": 1.0, "Tfltr": 0.01}, voltage(-0.4), Ip={HELD: 0.4, SOON: 0.5, END: LOAD}
    ),
    "Zerox": converter({}, voltage(-0.7), Ip={HELD: 0, END: LOAD}),
    "a limit that overtakes a falling current": (
        ({"Tg": 1.0}, SOLAR, DIP | {"Imax": 0.7}),
        voltage(-0.7),
        CONVERTER,
        {"Ipout": {0.1: 0}},
    ),
    "Brkpt": converter({"Lvpl1": 0.3}, voltage(-0.05), Ip={HELD: LOAD}),
    "Volim": converter({}, voltage(0.3), Iqout={HELD: IQ - 0.07}),
    "Iolim": converter({"Khv": 20.0}, voltage(0.3), Iqout={HELD: -1.3}),
    "Iqrmax": converter(
        {"Iqrmax": 0.5, "Iqrmin": -0.5}, order(CONVERTER, "Iqcmd0", -1), Iq={HELD: IQ + 0.195, SOON: IQ}
    ),
    "Iqrmin": converter(
        {"Iqrmax": 0.5, "Iqrmin": -0.5, "p": -LOAD},
        order(CONVERTER, "Iqcmd0", 1),
        Iq={HELD: -IQ - 0.195, SOON: -IQ},
    ),
    "no Iqrmax": converter({}, order(CONVERTER, "Iqcmd0", -1), Iq={HELD: IQ + 1}),
    "dbd2, frozen": control(SOLAR, DIP, voltage(-0.3), Iqinj={HELD: 0.4}, Iq={HELD: IQ + 0.4}),
    "dbd1": control(SOLAR, DIP, voltage(0.15), Iqinj={HELD: -0.1}),
    "no injection before a dip": control(WIND, DIP, voltage(0.15), Iqinj={HELD: 0}),
    "Vup": control(WIND, DIP, voltage(0.3), Iq={HELD: IQ - 0.4}, Iqinj={SOON: 0}),
    "Iqh1": control(WIND, DIP | {"Iqh1": 0.3}, voltage(-0.3), Iqinj={HELD: 0.3, SOON: 0}),
    "Iql1": control(SOLAR, DIP | {"Iql1": -0.2}, voltage(0.3), Iqinj={HELD: -0.2}),
    "frozen without lags": control(
        SOLAR, DIP | {"Tiq": 0, "Trv": 0}, voltage(-0.3), Iq={HELD: IQ + 0.4}, Iq_ordered={HELD: IQ}
    ),
    "no lag and no freeze": control(SOLAR, FREE | {"Tiq": 0}, voltage(-0.3), Iq={HELD: IQ / 0.7}),
    "frozen power without a lag": control(
        WIND,
        {"Tpord": 0, "dPmax": 1e4, "dPmin": -1e4, "Vdip": 1.1},
        order(WIND, "Pref0", 0.2),
        Pord={HELD: LOAD},
    ),
    "dPmax without a lag": control(
        SOLAR, FREE | {"dPmax": 0.5, "Tpord": 0}, order(SOLAR, "Pref0", 1), Pord={HELD: LOAD + 0.195}
    ),
    "dPmin without a lag": control(
        WIND, FREE | {"dPmin": -0.5, "Tpord": 0}, order(WIND, "Pref0", -1), Pord={HELD: LOAD - 0.195}
    ),
    "no ramp at all": control(
        WIND, FREE | {"dPmax": 0, "dPmin": 0, "Tpord": 0}, order(WIND, "Pref0", -1), Pord={HELD: LOAD}
    ),
    "no room for Iq": control(
        WIND, FREE | {"Vq1": 0.5, "Iq1": 0, "Vq2": 0.9, "Iq2": 1.0}, voltage(-0.6), Iq={HELD: 0, END: IQ}
    ),
    "frozen regulators": control(SOLAR, ON_Q | {"Vdip": 0.9, "Kqp": 0}, voltage(-0.3), Iq={HELD: IQ + 0.3}),
    "Iqfrz": control(WIND, DIP | {"Thld": 0.2, "Iqfrz": 0.15}, voltage(-0.3), Iqinj={SOON: 0.15, END: 0}),
    "negative Thld": control(
        WIND, DIP | {"Thld": -0.2, "Vref0": 1.2}, voltage(-0.3), Iqinj={SOON: 0.2, END: 0}
    ),
    "Thld2": control(
        WIND, DIP | SHORT_TABLE | {"Thld2": 0.2}, voltage(-0.4), Ip={HELD: 0.4, SOON: 0.4, END: LOAD}
    ),
    "PMAX": control(SOLAR, FREE, order(SOLAR, "Pref0", 1), Ip={HELD: 1.0, END: LOAD}),
    "PMIN": control(
        WIND,
        FREE | {"PMIN": 0.2, "Tpord": 0, "dPmax": 1e4, "dPmin": -1e4},
        order(WIND, "Pref0", -1),
        Ip={HELD: 0.2},
    ),
    "Ipmin": control(SOLAR, FREE | {"PMIN": -1.0}, order(SOLAR, "Pref0", -1), Ip={HELD: 0}),
    "dPmax": control(SOLAR, FREE | {"dPmax": 0.5}, order(SOLAR, "Pref0", 1), Pord={HELD: LOAD + 0.195}),
    "dPmin": control(WIND, FREE | {"dPmin": -0.5}, order(WIND, "Pref0", -1), Pord={HELD: LOAD - 0.195}),
    "Q first": control(
        SOLAR, FREE | {"Imax": 1.0}, order(SOLAR, "qref0", 0.96 - IQ), Iq={HELD: 0.96}, Ip={HELD: 0.28}
    ),
    "Q alone": control(WIND, FREE, order(WIND, "qref0", -2), Iq={HELD: -1.3}, Ip={HELD: 0, END: LOAD}),
    "P first": control(
        WIND, FREE | {"Imax": 1.0, "PQFLAG": 1}, order(WIND, "qref0", 2), Iq={HELD: 0.8}, Ip={HELD: LOAD}
    ),
    "P alone": control(SOLAR, FREE | {"PQFLAG": 1}, voltage(-0.6), Ip={HELD: 1.3}, Iq={HELD: 0, END: IQ}),
    "QMax": control(SOLAR, ON_Q, order(SOLAR, "qref0", 1), q_order={HELD: 0.44}),
    "QMin": control(WIND, ON_Q, order(WIND, "qref0", -1), q_order={HELD: -0.44}),
    "VMAX": control(SOLAR, ON_Q | {"VMAX": 1.002}, order(SOLAR, "qref0", 1), Iq={HELD: IQ + 0.08}),
    "VMIN": control(WIND, ON_Q | {"VMIN": 0.998}, order(WIND, "qref0", -1), Iq={HELD: IQ - 0.08}),
    "VMAX, direct": control(WIND, ON_V | {"VMAX": 1.002}, order(WIND, "qref0", 1), Iq={HELD: IQ + 0.08}),
    "VMIN, direct": control(SOLAR, ON_V | {"VMIN": 0.998}, order(SOLAR, "qref0", -1), Iq={HELD: IQ - 0.08}),
    "V regulator at Imax": control(SOLAR, ON_V, voltage(-0.2), Iq={HELD: 1.3}),
    **{
        f"VDL1 at {level}": control(WIND, FREE | TABLE, voltage(level - 1), Iqmax={HELD: limit})
        for level, limit in {0.1: 0.1, 0.3: 0.3, 0.6: 0.4, 0.85: 0.6, 1.1: 0.9}.items()
    },
    "VDL2 beyond its end": control(WIND, FREE | SHORT_TABLE, voltage(0.1), Ipmax={HELD: 1.0}),
    "emax": plant({"emax": 0.05}, voltage(-0.2), Qref={HELD: IQ + 0.05}),
    "emin": plant({"emin": -0.05}, voltage(0.1), Qref={HELD: IQ - 0.05}),
    "plant's dbd2": plant({"dbd2": 0.04}, voltage(-0.1), Qref={HELD: IQ + 0.06}),
    "plant's dbd1": plant({"dbd1": -0.03}, voltage(0.1), Qref={HELD: IQ - 0.07}),
    "Qmax": plant({"Ki": 50.0}, voltage(-0.2), Qref={HELD: 0.44}),
    "Qmin": plant({"Kp": 0, "Ki": 50.0}, voltage(0.1), Qref={HELD: -0.44}),
    "Vfrz": plant({"Ki": 5.0, "Vfrz": 0.9}, voltage(-0.2), Qref={HELD: IQ + 0.2}),
    "femax": plant({"femax": 0.1}, (PLANT, "Plant_pref0", 1), Pref={HELD: LOAD + 0.1}),
    "femin": plant({"femin": -0.1}, (PLANT, "Plant_pref0", -1), Pref={HELD: LOAD - 0.1}),
    "Pmax": plant({"Pmax": 0.8}, (PLANT, "Plant_pref0", 1), Pref={HELD: 0.8}),
    "Pmin": plant({"Pmin": 0.3}, (PLANT, "Plant_pref0", -1), Pref={HELD: 0.3}),
    "no Fflag": plant({"Fflag": 0}, (PLANT, "Plant_pref0", 1), Pref={HELD: LOAD}),
}
# Through a filter this slow, a step of the angle by 0.1 is a nearly steady frequency error of 1e-5.
DROOP = QUICK | {"TBUS": 0.1 / (2 * np.pi * 60 * 1e-5), "Ddn": 2e4, "Dup": 1e4, "fdbd1": -2e-6, "fdbd2": 4e-6}


@pytest.fixture(scope="module", params=METHODS)
def driven(request):
    bench = Bench()
    for name, (devices, (model, source, amount), *_) in LIMITS.items():
        add(bench, name, *devices)
        for t, sign in (0.02, 1), (BACK, -1):
            bench.step(t, model, f"{name} grid" if model == "Slack" else name, source, sign * amount)
    for name, step in ("fast", 0.1), ("slow", -0.1):
        add(bench, name, {}, SOLAR, OPEN, DROOP)
        bench.step(0.02, "Slack", f"{name} grid", "a0", step)
    return bench.start().run(request.param, END)


@pytest.mark.parametrize("name", LIMITS)
def test_limit(driven, name):
    *_, model, expected = LIMITS[name]
    for variable, values in expected.items():
        found = driven.at(list(values), model, name, variable) / BASE
        assert found == pytest.approx(list(values.values()), abs=5e-3), variable


def test_droop_has_its_own_band_and_gain_each_way(driven):
    asked = [driven.at(0.1, PLANT, name, "droop") for name in ("fast", "slow")]
    assert asked == pytest.approx([-2e4 * 8e-6, 1e4 * 6e-6], rel=0.02)


IMPOSSIBLE = [
    (CONVERTER, {"Lvpnt0": 0.8}, "Lvpnt0 = 0.8 must be less than Lvpnt1"),
    (CONVERTER, {"Zerox": 0.95}, "Zerox = 0.95 must not exceed Brkpt"),
    (WIND, {"Vup": 0.5}, "Vup = 0.5 must exceed Vdip"),
    (WIND, {"PMIN": 2.0}, "PMIN = 2.0 must not exceed PMAX"),
    (WIND, {"dPmin": 1.0}, "dPmin = 1.0 must not be positive"),
    (WIND, TABLE | {"Vq3": 0.4}, "Vq3 = 0.4 must exceed Vq2"),
    (PLANT, {"fdbd1": 0.1, "fdbd2": 0.2}, "fdbd1 = 0.1 must not be positive"),
    (PLANT, {"busm": "plant 0"}, "busm = plant 0 is not an end of the monitored branch"),
]


def test_impossible_data_are_refused_by_name():
    bench = Bench()
    for uid, (model, data, message) in enumerate(IMPOSSIBLE):
        given = {CONVERTER: {}, WIND: {}, PLANT: {}} | {model: data}
        add(bench, f"plant {uid}", given[CONVERTER], WIND, given[WIND], given[PLANT])
        with pytest.raises(ValueError, match=f"{model} device plant {uid}: {message}"):
            getattr(bench.system, model).check_device(uid)
