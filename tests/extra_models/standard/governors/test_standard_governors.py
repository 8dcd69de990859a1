"""GGOV1 and WSIEG1, against their transfer functions and at each limit."""

import numpy as np
import pytest

from tests.extra_models.standard.bench import HELD, LOAD, RATING, Bench, S, closed, lag, lead_lag
from tests.extra_models.support import METHODS

BASE = RATING / 100
GAS = {"R": 0.05, "Tpelec": 0.7, "Kpgov": 8.0, "Kigov": 1.5, "Kdgov": 2.0, "Tdgov": 0.3, "Tact": 0.4}
GAS |= {"Kturb": 1.6, "Wfnl": 0.18, "Tb": 0.2, "Tc": 0.06, "Rselect": 1, "Flag": 0}
GAS |= {"Dm": 0, "Kimw": 0, "Teng": 0, "Trate": 0}
GAS_MODES = {
    "on power": {},
    "isochronous": {"Rselect": 0, "Flag": 1},
    "on the valve": {"Rselect": -1, "Dm": 0.7, "Trate": 200.0},
    "on the order": {"Rselect": -2, "Dm": -2.0},
    "with a power controller": {"Kimw": 0.02, "Trate": 300.0},
    "diesel": {"Teng": 0.04},
    "bare": dict.fromkeys(["Tpelec", "Kigov", "Kdgov", "Tdgov", "Tb", "Tc", "Tfload", "Tsa", "Tsb"], 0),
    "without limiters": dict.fromkeys(["Kpload", "Kiload", "Ka", "Ta"], 0),
    "integral": {"Kpgov": 0, "Kdgov": 0, "Kpload": 0},
}
STEAM = {"K": 18.0, "T1": 0.3, "T2": 0.1, "T3": 0.2, "T4": 0.25, "T5": 6.0, "T6": 0.5, "T7": 0.1}
STEAM |= {"K1": 0.2, "K3": 0.3, "K5": 0.15, "K7": 0.1, "K2": 0.02, "K4": 0.05, "K6": 0.08, "K8": 0.1}
CURVE = {"GV2": 0.3, "PGV2": 0.5, "GV3": 0.5, "PGV3": 0.7, "GV4": 0.9, "PGV4": 0.9, "GV5": 1.3, "PGV5": 1.0}
# data, and the slope of the valve's curve
STEAM_MODES = {
    "tandem": ({}, 1),
    "without lags": (dict.fromkeys(["T1", "T2", "T4", "T6", "T7"], 0), 1),
    "curved": (CURVE, 0.5),
    "short curve": ({"GV2": 0.2, "PGV2": 0.4, "GV3": 0.4, "PGV3": 0.65}, 1.25),
    "compound": ({"syn2": "second shaft"}, 1),
}


@pytest.fixture(scope="module")
def resting():
    bench = Bench()
    bench.plant("second shaft", p=0.25)
    devices = [("GGOV1", name, GAS | data) for name, data in GAS_MODES.items()]
    devices += [("WSIEG1", name, STEAM | data) for name, (data, _) in STEAM_MODES.items()]
    devices += [("WSIEG1", f"blocked {code}", {"IBLOCK": code, "PMAX": code < 2}) for code in range(4)]
    for model, name, data in devices:
        bench.plant(name)
        bench.control(name, model, **data)
        bench.plant(f"{name}, idle", "GENROU", u=0)
        bench.control(f"{name}, idle", model, **data | ({"syn2": None} if "syn2" in data else {}))
    return bench.start()


def test_every_mode_starts_at_rest_in_service_or_not(resting):
    assert np.abs(resting.system.dae.fg).max() < 1e-9


@pytest.mark.parametrize("name", GAS_MODES)
def test_ggov1_transfer_functions(resting, name):
    d = GAS | GAS_MODES[name]
    base = (d["Trate"] or RATING) / 100
    pid = d["Kpgov"] + d["Kigov"] / S + S * d["Kdgov"] * lag(d["Tdgov"])
    droop = d["R"] * {-1: lag(d["Tact"]), -2: 1}.get(d["Rselect"], 0)
    valve = closed(pid, droop) * lag(d["Tact"])
    turbine = d["Kturb"] * lead_lag(d["Tc"], d["Tb"]) * np.exp(-S * d["Teng"])
    stroke = LOAD * BASE / base / d["Kturb"] + d["Wfnl"]
    slow = np.abs(S * d["Teng"]) < 0.2  # the delay is an approximation

    by_speed = base * (turbine * (d["Flag"] * stroke - valve) - max(d["Dm"], 0))
    assert resting.response("GGOV1", name, "omega", "pout")[slow] == pytest.approx(by_speed[slow], rel=1e-4)
    by_power = -(d["R"] * (d["Rselect"] == 1) + d["Kimw"] / S) * lag(d["Tpelec"]) * valve * turbine
    by_current = by_power * resting.value("GENSAL", name, "vq")
    assert resting.response("GGOV1", name, "Iq", "pout")[slow] == pytest.approx(by_current[slow], rel=1e-4)


def test_ggov1_temperature(resting):
    inside, stroke = ["sensed_x", "sensed", "temperature"], LOAD / 1.6 + 0.18
    sensor = lead_lag(4, 5) * lag(3)
    assert resting.response("GGOV1", "on power", "fuel", "temperature", inside) == pytest.approx(sensor)
    by_speed = resting.response("GGOV1", "on the order", "slip", "temperature", inside)
    assert by_speed == pytest.approx(-2 * stroke * sensor)


@pytest.mark.parametrize("name", STEAM_MODES)
def test_wsieg1_transfer_function(resting, name):
    data, slope = STEAM_MODES[name]
    d = STEAM | data
    flow = -BASE * d["K"] * lead_lag(d["T2"], d["T1"]) * lag(d["T3"]) * slope
    stages = np.cumprod([lag(d[time]) for time in ("T4", "T5", "T6", "T7")], axis=0)
    expected = flow * ([0.2, 0.3, 0.15, 0.1] @ stages)
    assert resting.response("WSIEG1", name, "omega", "pout") == pytest.approx(expected)


def test_iblock_sets_limits_of_zero_to_the_start(resting):
    limits = [[resting.value("WSIEG1", f"blocked {code}", p) for p in ("PMIN", "PMAX")] for code in range(4)]
    assert np.array(limits) == pytest.approx(np.array([[0, 1], [LOAD, 1], [0, LOAD], [LOAD, LOAD]]))


# At the start the valve is at 0.6, in both models.
QUICK_GAS = {"Rselect": 0, "Flag": 0, "Tact": 0.05, "Ropen": 9.0, "Rclose": -9.0, "Ka": 0, "Ldref": 9.0}
QUICK_GAS |= {"Kigov": 0, "Tb": 0}
LOAD_LIMITER = {"Ldref": 0.75, "Tfload": 0.05, "Tsa": 0, "Tsb": 0, "Kpload": 1.0, "Kiload": 10.0}
QUICK_STEAM = {"T3": 0.05, "UO": 9.0, "UC": -9.0, "T4": 0.02, "T5": 0, "T6": 0}
STEAM_MODELS = ("WSIEG1", "IEEEG1_PSSE")
HOLD, END = 1.0, 1.2
# model, data, the speed's deviation until HOLD, a variable, and its value then
LIMITS = {
    "Vmax": ("GGOV1", {"Vmax": 0.7, "Kigov": 30.0}, -0.02, "valve", 0.7),
    "Vmin": ("GGOV1", {"Vmin": 0.5, "Kigov": 30.0}, 0.02, "valve", 0.5),
    "maxerr": ("GGOV1", {"maxerr": 0.01}, -0.02, "valve", 0.7),
    "minerr": ("GGOV1", {"minerr": -0.005}, 0.02, "valve", 0.55),
    "Ropen": ("GGOV1", {"Ropen": 0.1}, -0.02, "valve", 0.7),
    "Rclose": ("GGOV1", {"Rclose": -0.05}, 0.02, "valve", 0.55),
    "db": ("GGOV1", {"db": 0.005}, -0.02, "valve", 0.75),
    "within db": ("GGOV1", {"db": 0.03}, -0.02, "valve", 0.6),
    "Ldref": ("GGOV1", LOAD_LIMITER, -0.02, "pout", 0.75 * BASE),
    "Aset": ("GGOV1", {"Ka": 2.0, "Aset": 0.04, "Ta": 1e6}, -0.02, "fsr", 0.68),
    "PMAX": ("WSIEG1", {"PMAX": 0.7}, -0.02, "pout", 0.7 * BASE),
    "PMIN": ("WSIEG1", {"PMIN": 0.5}, 0.02, "pout", 0.5 * BASE),
    "UO": ("WSIEG1", {"UO": 0.1}, -0.02, "valve", 0.7),
    "UC": ("WSIEG1", {"UC": -0.05}, 0.02, "valve", 0.55),
    "IEEEG1 PMAX": ("IEEEG1_PSSE", {"PMAX": 0.7}, -0.02, "pout", 0.7 * BASE),
    "IEEEG1 PMIN": ("IEEEG1_PSSE", {"PMIN": 0.5}, 0.02, "pout", 0.5 * BASE),
    "IEEEG1 UO": ("IEEEG1_PSSE", {"UO": 0.1}, -0.02, "valve", 0.7),
    "IEEEG1 UC": ("IEEEG1_PSSE", {"UC": -0.05}, 0.02, "valve", 0.55),
    "DB1": ("WSIEG1", {"DB1": 0.004}, -0.01, "valve", 0.72),
    "within DB1": ("WSIEG1", {"DB1": 0.02}, 0.01, "valve", 0.6),
    "ERR": ("WSIEG1", {"DB1": 0.004, "ERR": 0.001}, 0.01, "valve", 0.42),
    "DB2": ("WSIEG1", {"DB2": 0.03}, -0.01, "servo", 0.83),
    "curve up": ("WSIEG1", CURVE | {"PMAX": 2.0}, -0.03, "pout", 0.925 * BASE),
    "curve down": ("WSIEG1", CURVE, 0.0125, "pout", 0.25 * BASE),
}


@pytest.fixture(scope="module", params=METHODS)
def driven(request):
    bench = Bench()

    def add(name, model, data, machine=HELD):
        bench.plant(name, **machine)
        bench.control(name, model, **(QUICK_GAS if model == "GGOV1" else QUICK_STEAM) | data)

    for name, (model, data, *_) in LIMITS.items():
        add(name, model, data)
    for name, change in ("reset up", 1), ("reset down", -1):
        add(name, "GGOV1", {"Kimw": 1.0, "R": 0.01})
        bench.step(0.02, "GGOV1", name, "pref0", change)
    for name, model, data in (
        ("gas order", "GGOV1", {"Rselect": -1, "Kigov": 300.0}),
        ("steam order", "WSIEG1", {}),
    ):
        add(name, model, data)
        bench.step(0.02, model, name, "paux0", 0.1)
    add("accelerating", "GGOV1", {"Ka": 2.0, "Ta": 0.02, "Kpgov": 0.1}, HELD | {"M": 4.0})
    bench.step(0.02, "GENSAL", "accelerating", "tm0", 0.4 * BASE)
    for model in STEAM_MODELS:
        bench.plant(f"{model}'s second shaft", p=0.25, **HELD)
        add(model, model, {"syn2": f"{model}'s second shaft", "K4": 0.5})

    machines = bench.start().system.GENSAL
    slips = {name: row[2] for name, row in LIMITS.items()} | dict.fromkeys(STEAM_MODELS, -0.01)
    machines.omega.v[machines.idx2uid(list(slips))] += list(slips.values())
    bench.run(request.param, HOLD)
    machines.omega.v[machines.idx2uid(list(slips))] -= 2 * np.array(list(slips.values()))
    return bench.run(request.param, END)


@pytest.mark.parametrize("name", LIMITS)
def test_a_limit_holds_and_lets_go_without_windup(driven, name):
    model, _, slip, variable, limit = LIMITS[name]
    held, released = driven.at([HOLD - 1e-9, END], model, name, variable)
    assert held == pytest.approx(limit, abs=2e-3)
    if name.startswith("within"):
        assert released == pytest.approx(limit)
    else:
        assert np.sign(slip) * (released - limit) > 0.05


def test_the_power_controller_is_limited_by_the_droop(driven):
    assert [driven.at(END, "GGOV1", f"reset {way}", "reset") for way in ("up", "down")] == pytest.approx(
        [0.011, -0.011]
    )


@pytest.mark.parametrize(("model", "name"), [("GGOV1", "gas order"), ("WSIEG1", "steam order")])
def test_set_points_are_on_the_system_base(driven, model, name):
    assert driven.at(END, "GENSAL", name, "tm") == pytest.approx(LOAD * BASE + 0.1, abs=1e-3)


def test_acceleration_beyond_aset_closes_the_valve(driven):
    speeds, orders = (driven.at([0.3, 0.6], "GGOV1", "accelerating", name) for name in ("slip", "fsr"))
    assert np.diff(orders) == pytest.approx(2.0 * (0.01 * 0.3 - np.diff(speeds)), rel=0.03)
    assert np.diff(orders) < -0.02


@pytest.mark.parametrize("model", STEAM_MODELS)
def test_a_second_shaft_gets_its_stages_changes(driven, model):
    power = driven.at(HOLD - 1e-9, "GENSAL", f"{model}'s second shaft", "tm")
    assert power == pytest.approx((0.25 + 0.5 * 0.2) * BASE)
