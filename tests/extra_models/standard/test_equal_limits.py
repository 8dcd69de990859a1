"""Every pair of limits of every model: equal ones hold their signal, and crossed ones are refused."""

import re

import andes
import numpy as np
import pytest
from andes.core import Limiter

from raptor_andes.extra_models.standard import MODELS
from tests.extra_models.standard.bench import HELD, Bench
from tests.extra_models.standard.renewables.test_corrected_wind_turbine import (
    AERO,
    CONTROL,
    CONVERTER,
    PITCH,
    TORQUE,
    TRAIN,
    turbine,
)
from tests.extra_models.support import METHODS

SYSTEM = andes.System(default_config=True)
CONTROLS = [getattr(SYSTEM, model.__name__) for model in MODELS if not model.record.startswith("GEN")]
LINKS = ("syn", "avr", "reg", "ree", "rego", "rea", "rep", "bus", "gen")
OPPOSITES = {"MIN": "MAX", "min": "max", "Min": "Max"}
NAMED_OTHERWISE = {
    "VR2": "VR1", "UC": "UO", "Rclose": "Ropen", "Iql1": "Iqh1", "dbd1": "dbd2", "fdbd1": "fdbd2",
    "VCL": "VCU", "Vdip": "Vup",
}  # fmt: skip
# What brings every limit of a model into play
ACTIVE = {
    CONTROL: {"QFLAG": 1, "Kqp": 0.5, "Kvp": 1.0, "Vdip": 0.97},
    "REECB1_PSSE": {"QFLAG": 1, "Kqp": 0.5, "Kvp": 1.0, "dbd1": 0, "dbd2": 0},
    "REPCA1_PSSE": {"Fflag": 1},
    "ESST4B_PSSE": {"KIM": 5.0, "KG": 0.1},
    "PSS2B": {"ICS1": 5},
    "PSS2A": {"ICS1": 5},
    "IEEEST_PSSE": {"MODE": 5},
    "ST2CUT_PSSE": {"MODE": 5},
    AERO: {"theta0": 5.0},
}


def pairs_of(model):
    for lower in model.params:
        upper = NAMED_OTHERWISE.get(lower) or re.sub("|".join(OPPOSITES), lambda at: OPPOSITES[at[0]], lower)
        if upper != lower and upper in model.params and model.params[upper].export:
            yield lower, upper


def signal_between(model, lower, upper):
    """The last that these very parameters limit. A bridge's limits go with the voltage."""
    for name, block in reversed(model.discrete.items()):
        if isinstance(block, Limiter) and (block.lower.name, block.upper.name) == (lower, upper):
            return name.removesuffix("_lim") if name.endswith("_lim") else None
    return None


PAIRS = [(model.class_name, *pair) for model in CONTROLS for pair in pairs_of(model)]
SIGNALS = {pair: signal for pair in PAIRS if (signal := signal_between(SYSTEM.models[pair[0]], *pair[1:]))}
SIGNALS |= {(CONTROL, "dPmin", "dPmax"): "Pord", (PITCH, "dthmin", "dthmax"): "pitch"}
SIGNALS[PITCH, "thmin", "thmax"] = "pitch"
SIGNALS |= {(model, "VMIN", "VMAX"): "v_from_q" for model in (CONTROL, "REECB1_PSSE")}


@pytest.mark.parametrize(("name", "lower", "upper"), PAIRS)
def test_limits_the_wrong_way_round_are_refused_by_name(name, lower, upper):
    model = type(SYSTEM.models[name])(system=SYSTEM, config=None)
    links = {link: "any" for link in LINKS if link in model.params and model.params[link].export}
    model.add(idx="odd", **links, **{lower: 0.5, upper: 0.25})
    with pytest.raises(ValueError, match=f"{name} device odd: ({lower}|{upper}) = "):
        model.check_device(0)


def add(bench, name, model, data):
    """The device, its plant, and a disturbance either way."""
    group, data = SYSTEM.models[model].group, ACTIVE.get(model, {}) | data
    if group in ("Exciter", "TurbineGov", "PSS"):
        bench.plant(name, **HELD)
        if group == "PSS":
            bench.control(name, "SCRX")
        bench.control(name, model, **data)
    elif model in (PITCH, TORQUE):
        turbine(bench, name, {AERO: ACTIVE[AERO], TRAIN: {"H": 0.5}, CONTROL: {"Vdip": 0.5}, model: data})
    else:
        bench.plant(name, CONVERTER)
        if group == "RenPlant":
            bench.system.add("REECB1_PSSE", idx=name, reg=name)
        bench.system.add(model, {"idx": name, "ree" if group == "RenPlant" else "reg": name, **data})
    pushed = [("Slack", f"{name} grid", "v0")]
    pushed += {
        "TurbineGov": [(model, name, "pref0")],
        "RenExciter": [(model, name, "Pref0"), (model, name, "qref0")],
        "RenPlant": [(model, name, "Plant_pref0")],
    }.get(group, [(CONTROL, name, "Pref0")] if model in (PITCH, TORQUE) else [])
    for target in pushed:
        bench.step(0.02, *target, -0.06)
        bench.step(0.12, *target, 0.12)


def course(bench, model, name, signal):
    return bench.at(bench.system.dae.ts.t, model, name, signal)


@pytest.fixture(scope="module")
def starts():
    """Between its usual limits, each signal does move."""
    bench, values = Bench(), {}
    for model in dict.fromkeys(pair[0] for pair in SIGNALS):
        add(bench, model, model, {})
    bench.start().run("trapezoid", 0.24)
    for (model, lower, upper), signal in SIGNALS.items():
        moved = course(bench, model, model, signal)
        assert np.ptp(moved) > 1e-5 or "dbd" in lower, (model, signal)
        limit, uid = bench._member(model, model, upper)
        values[model, lower, upper] = 0.0 if lower.startswith("d") else moved[0] / limit.pu_coeff[uid]
    return values


@pytest.fixture(scope="module", params=METHODS)
def blocked(request, starts):
    bench = Bench()
    for (model, lower, upper), start in starts.items():
        add(bench, f"{model} {lower}", model, {lower: start, upper: start})
    return bench.start().run(request.param, 0.24)


@pytest.mark.parametrize(("model", "lower", "upper"), [pair for pair in SIGNALS if "dbd" not in pair[1]])
def test_equal_limits_hold_their_signal(blocked, model, lower, upper):
    assert np.ptp(course(blocked, model, f"{model} {lower}", SIGNALS[model, lower, upper])) < 1e-6
