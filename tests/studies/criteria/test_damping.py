import json

import andes
import numpy as np
import pytest
from pytest import approx

from raptor_andes.adapter.episodes.watch import RATE
from raptor_andes.studies.criteria.damping import least_damped_swing
from tests.adapter.support import build
from tests.studies.runs import KUNDUR, loaded, row_of

LENGTHS = 9, 13, 19, 29, 59, 119  # seconds
T = np.arange(120 * RATE) / RATE


def swing(degrees, hertz, percent, shape=(1, -1, 0), t=T):
    decay = 2 * np.pi * hertz * percent / np.sqrt(100**2 - percent**2)
    return np.outer(np.deg2rad(degrees) * np.exp(-decay * t) * np.sin(2 * np.pi * hertz * t), shape)


def judged(angles, lengths=LENGTHS):
    return [least_damped_swing(angles[: seconds * RATE + 1], 0.1, 3.0) for seconds in lengths]


def assert_always(angles, hertz, percent):
    for found, is_sure in judged(angles):
        assert is_sure and (found.hertz, found.percent) == approx((hertz, percent), abs=0.03)


@pytest.mark.parametrize(("degrees", "expected"), [(5, (1.3, 2)), (0.15, (1.3, 2)), (0.07, (0.2, 9))])
def test_the_least_damped_swing_that_is_large_enough_is_judged_at_any_length(degrees, expected):
    """The slow one outlasts the other."""
    assert_always(swing(10, 0.2, 9) + swing(degrees, 1.3, 2, (0, 1, -1)), *expected)


def test_a_harmonic_is_not_named_for_its_swing():
    assert_always(swing(30, 0.6, 4) + swing(1, 1.2, 3.8), 0.6, 4)


def test_torsion_is_not_taken_for_a_slow_swing():
    assert_always(swing(5, 0.7, 8) + swing(2, 13, 0.01), 0.7, 8)


def test_noise_is_not_taken_for_a_swing():
    noise = np.deg2rad(0.02) * np.random.default_rng(0).standard_normal((len(T), 3))
    assert all(found.percent == approx(8, abs=0.3) for found, _ in judged(swing(5, 0.7, 8) + noise))


@pytest.mark.parametrize("at", [3, 5, 8, 12.5, 18, 22, 28.5, 41])
@pytest.mark.parametrize("rings", [False, True])
def test_a_limiter_fails_no_healthy_grid(at, rings):
    """It bends a drift, and may start the swing anew."""
    since = np.maximum(T - at, 0)
    drift = 0.2 * np.exp(-T / 3) - 0.05 * (since - 0.5 * (1 - np.exp(-2 * since)))
    angles = np.outer(drift, (1, 0, 0)) + rings * (swing(8, 0.7, 8) + swing(0.5, 0.7, 8, t=since))
    verdicts = judged(angles, LENGTHS[:-1])
    assert all(found is None or found.percent > 3 for found, _ in verdicts) and verdicts[-1][1]


def test_a_swing_that_grows_out_of_nothing_is_found_once_it_is_large_enough():
    early, late = judged(swing(5, 0.7, 8) + swing(1e-4, 1.1, -2, (0, 1, -1)), (29, 59))
    assert (early[0].percent, late[0].percent) == approx((8, -2), abs=0.01)


def test_many_machines_need_a_margin_to_pass_on_a_short_run():
    short, usual, long = judged(swing(5, 0.7, 4, np.linspace(-1, 1, 30)), (8, 9, 15))
    assert short == usual == (None, False) and long[0].percent == approx(4)


@pytest.mark.parametrize(("case", "bus"), [("kundur/kundur_full.xlsx", 7), ("npcc/npcc.xlsx", 72)])
def test_the_damping_is_that_of_the_least_damped_eigenvalue(case, bus):
    system = build(case)
    system.EIG.run()
    swings = system.EIG.mu[(system.EIG.mu.imag > 0.7) & (system.EIG.mu.imag < 18)]
    least = swings[(swings.real / abs(swings)).argmax()]
    for tf in None, 60:
        row = row_of(loaded(andes.get_case(case)), ("bus fault", bus, 0.1, 0.18, 0.05j), tf=tf)
        assert row["swing_hz"] == approx(least.imag / (2 * np.pi), abs=0.005)
        assert row["damping_percent"] == approx(-100 * least.real / abs(least), abs=0.05)


def test_the_violation_names_the_machines_on_each_side():
    criteria = {"damping": {"least_percent": 5}}
    row = row_of(loaded(KUNDUR), ("bus fault", 7, 0.1, 0.2, 1e-4j), criteria=criteria)
    sides = "GENROU 4, GENROU 3 against GENROU 1, GENROU 2"
    assert row["violations"] == f"damping 3.4% in the 0.65 Hz swing of {sides}, below 5%"


@pytest.mark.parametrize("damping", [-0.2, 0.4, 8])
def test_a_swing_that_hardly_decays_is_not_acceptable(smib, damping):
    """It decays at D / 2M."""
    machine = json.loads(smib().read_text())["GENCLS"][0] | {"D": damping}
    row = row_of(loaded(smib(GENCLS=[machine])), ("bus fault", 1, 0.1, 0.12, 1e-4j))
    assert row["damping_percent"] == approx(100 * damping / 16 / (2 * np.pi * row["swing_hz"]), abs=0.02)
    assert row["acceptable"] == (damping > 1) and row["violations"].startswith("damping" * (damping < 1))
