"""GENROE, GENSAE and GENSAL, against their equivalent circuits and open-circuit curves."""

import numpy as np
import pytest

from tests.extra_models.standard.bench import LOAD, RATING, Bench, S, lag
from tests.extra_models.support import METHODS

MODELS = ["GENROE", "GENSAE", "GENSAL"]
DATA = {"xd": 1.7, "xq": 1.1, "xd1": 0.35, "xd2": 0.22, "xl": 0.12, "Td10": 6.0, "Td20": 0.04, "Tq20": 0.07}
ROUND = {"xq1": 0.6, "Tq10": 0.9}
CURVE = {"S10": 0.1, "S12": 0.45}
VARIANTS = {
    "linear": {"M": 7.0, "D": 2.0},
    "saturated": CURVE | {"ra": 0.01},
    "late knee": {"S12": 0.3, "v": 1.1},
    "open at 1.0": CURVE | {"p": 0},
    "open at 1.2": CURVE | {"p": 0, "v": 1.2},
    "no dampers": {"xd2": 0.35, "Td20": 999.0, "Tq20": 999.0},
    "motoring": CURVE | {"p": -0.5},
    "idle": CURVE | {"u": 0},
}


def add(bench, model, variant):
    data = DATA | (ROUND if model == "GENROE" else {}) | VARIANTS[variant]
    bench.plant(f"{model} {variant}", model, **data)


@pytest.fixture(scope="module")
def bench():
    bench = Bench()
    for model in MODELS:
        for variant in VARIANTS:
            if variant != "late knee" or model == "GENSAL":
                add(bench, model, variant)
    return bench.start()


def circuit(x, x1, x2, time1, time2):
    """The operational reactance of an axis with two windings."""
    xl = DATA["xl"]
    mutual = x - xl
    first, second = mutual * (x1 - xl) / (x - x1), (x1 - xl) * (x2 - xl) / (x1 - x2)
    windings = first + (mutual + first) / time1 / S, second + (second + x1 - xl) / time2 / S
    return xl + 1 / (1 / mutual + 1 / windings[0] + 1 / windings[1])


def test_every_variant_starts_at_rest(bench):
    assert np.abs(bench.system.dae.fg).max() < 1e-9


@pytest.mark.parametrize("model", MODELS)
def test_operational_reactances(bench, model):
    name, to_rating = f"{model} linear", RATING / 100
    d = bench.response(model, name, "Id", "psi2d", ["e1q", "e2d", "psi2d", "XadIfd"])
    assert 0.22 - d * to_rating == pytest.approx(circuit(1.7, 0.35, 0.22, 6.0, 0.04))
    q = bench.response(
        model, name, "Iq", "psi2q", ["psi2q", "e1d", "e2q"] if model == "GENROE" else ["psi2q"]
    )
    expected = circuit(1.1, 0.6, 0.22, 0.9, 0.07) if model == "GENROE" else 0.22 + 0.88 * lag(0.07)
    assert 0.22 + q * to_rating == pytest.approx(expected)


@pytest.mark.parametrize("model", MODELS)
def test_the_shaft_is_driven_by_power_not_torque(bench, model):
    speed = bench.response(model, f"{model} linear", "tm", "omega", ["omega"])
    assert speed * RATING / 100 == pytest.approx(1 / (7 * S + 2 + LOAD))


@pytest.mark.parametrize("model", MODELS)
def test_open_circuit_curve(bench, model):
    assert bench.value(model, f"{model} open at 1.0", "vf") == pytest.approx(1.1)
    assert bench.value(model, f"{model} open at 1.2", "vf") == pytest.approx(1.2 * 1.45)


def test_saturation_that_starts_at_rated_voltage(bench):
    name = "GENSAL late knee"
    voltage, current = bench.value("GENSAL", name, "e1q"), bench.value("GENSAL", name, "Id") * 100 / RATING
    extra = 1.2 * 0.3 * ((voltage - 1) / 0.2) ** 2
    assert voltage > 1.05
    assert bench.value("GENSAL", name, "vf") == pytest.approx(voltage + 1.35 * current + extra)


@pytest.mark.parametrize("method", METHODS)
def test_a_tripped_machine_stops_and_takes_its_controls_with_it(method):
    bench = Bench()
    controls = {"GENROE": ("SCRX", "GGOV1", "PSS2A"), "GENSAE": ("EXPIC1", "WSIEG1"), "GENSAL": ("DC4B",)}
    for model in MODELS:
        name = f"{model} saturated"
        add(bench, model, "saturated")
        for control in controls[model]:
            bench.control(name, control)
        bench.step(0.02, "Slack", f"{name} grid", "v0", -0.1)
        bench.system.add("Toggle", model=model, dev=name, t=0.1)
    system = bench.start().run(method, 0.3).system
    rows, has_mass = system.dae.ts, system.dae.Tf > 0
    assert np.ptp(rows.x[rows.t < 0.1], axis=0).max() > 0.1
    assert np.ptp(rows.x[rows.t > 0.11][:, has_mass], axis=0).max() < 1e-9
    for model in MODELS:
        for variable in ("Id", "Iq", "Pe", "Qe", "vf"):
            assert getattr(getattr(system, model), variable).v == pytest.approx(0, abs=1e-6)
        assert not any(getattr(system, control).ue.v[0] for control in controls[model])
