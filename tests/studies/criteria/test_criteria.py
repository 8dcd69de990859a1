import tomllib

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import raptor_andes
from raptor_andes.studies.criteria.frequency import Frequency
from raptor_andes.studies.criteria.limits import criteria_for
from raptor_andes.studies.criteria.lost_power import LostPower
from raptor_andes.studies.criteria.voltage import Voltage
from raptor_andes.studies.signals import lowest
from tests.adapter.support import build, fault, run, series, toggle
from tests.studies.runs import KUNDUR, WECC, assessed, loaded, row_of

FAULT = "bus fault", 7, 0.1, 0.2, 1e-4j


def worst(found, criterion):
    return next(each for each in found.judgements if each.name == criterion and each.severity)


def test_an_extreme_between_the_samples_is_found():
    times = np.sort(np.r_[np.arange(30) / 60, 0.2])
    found = lowest(times, np.cos(10 * (times[:, None] + [0.0, 0.1])) * [0.9, 1])
    assert (found.value, found.t, found.column) == approx((-1, np.pi / 10 - 0.1, 1), abs=1e-4)


@pytest.mark.parametrize("after", [0, 8])
def test_a_kink_or_a_jump_is_not_rounded_off(after):
    """A steep fall on a short interval, and then a slow rise on a long one."""
    times = np.array([0, 1, 2, 2, 30, 60]) * 1e-4
    assert lowest(times, np.array([[2, 1, 0, after, after + 0.1, after + 0.2]]).T).value == 0


@pytest.mark.parametrize("relative", [True, False])
def test_voltages_are_held_against_their_envelopes(relative):
    envelopes = {"lowest": [[0.01, 0.5], [0.055, 0.94]], "highest": [[0.3, 1.02]], "relative": relative}
    found = assessed(loaded(KUNDUR), FAULT, tf=3, criteria={"voltage": envelopes})
    fresh = run(build("kundur/kundur_full.xlsx", [fault(7, xf=1e-4)], tf=3, tstep=5e-4))
    t, v = fresh.dae.ts.t, series(fresh, "Bus.v")
    for name, since, limit, sign in ("voltage", 0.255, 0.94, -1), ("overvoltage", 0.5, 1.02, 1):
        limits, later = limit * (v[0] if relative else np.ones(10)), v[t >= since - 1e-9]
        beyond = sign * (later - limits) / np.maximum(sign * (limits - v[0]), 0.01)
        row, bus = divmod(beyond.argmax(), 10)
        judgement = worst(found, name)
        assert judgement.value == approx(later[row, bus], abs=1e-4) and f"Bus {bus + 1} " in judgement.text
        assert (judgement.text in found.row["violations"]) == (beyond.max() > 0)


def test_frequency_and_its_rate_are_those_of_the_centre_of_inertia():
    limits = {"lowest_hz": 59.9, "fastest_hz_per_s": 0.1, "window_s": 0.25}
    found = assessed(loaded(KUNDUR), ("generator trip", 2, 0.1), tf=6, criteria={"frequency": limits})
    fresh = run(build("kundur/kundur_full.xlsx", [toggle("GENROU", 2, 0.1)], tf=6, tstep=1e-3))
    t, inertia = fresh.dae.ts.t, fresh.GENROU.M.v * [1, 0, 1, 1]
    hertz = 60 * series(fresh, "GENROU.omega") @ inertia / inertia.sum()
    assert worst(found, "frequency").value == approx(hertz.min(), abs=1e-5)
    rates = np.abs(hertz - np.interp(t - 0.25, t, hertz)) / 0.25
    assert worst(found, "rate of change of frequency").value == approx(rates.max(), rel=2e-3)
    assert f"frequency {hertz.min():.2f} Hz" in found.row["violations"] and found.row["acceptable"] is False


def test_a_run_that_is_too_short_says_so_and_is_not_called_acceptable():
    short, whole = (row_of(loaded(KUNDUR), FAULT, tf=tf) for tf in (1.5, None))
    assert (short["acceptable"], short["violations"]) == (None, "")
    assert all(words in short["note"] for words in ("too short", "voltage from 3 s", "frequency", "damping"))
    assert (whole["acceptable"], whole["note"], whole["end_s"]) == (True, "", 10.2)
    off = {"voltage": {"lowest": False, "highest": False}, "damping": {"least_percent": False}}
    off["frequency"] = {"lowest_hz": False, "highest_hz": False}
    assert row_of(loaded(KUNDUR), FAULT, tf=1.5, criteria=off)["acceptable"] is True


def test_a_frequency_that_is_still_falling_is_not_judged():
    row = row_of(
        loaded(KUNDUR), ("generator trip", 2, 0.1), tf=2.2, criteria={"frequency": {"lowest_hz": 58}}
    )
    assert "frequency, which is still falling" in row["note"]


def test_a_voltage_that_stays_down_ranks_first():
    rows = {"kind": ["line", "generator", "line"], "device": ["Line_10", "GENROU_9", "Line_30"]}
    table = raptor_andes.screen(WECC, contingencies=pd.DataFrame(rows), tf=6, workers=1)
    assert table.device[0] == "GENROU_9" and table.violations[0].startswith("voltage 0.27")


def test_a_file_sets_what_it_names_and_the_defaults_can_be_written_back(tmp_path):
    grid, path = loaded(KUNDUR).grid, tmp_path / "ours.toml"
    path.write_bytes("# Süd\r\n[voltage]\r\nlowest = 0.8\r\n[lost]\r\nload_mw = 0\r\n".encode("cp1252"))
    criteria, defaults = criteria_for(grid, path), criteria_for(grid)
    assert (criteria.of(Voltage).lowest, criteria.of(LostPower).load_mw) == (((0, 0.8),), 0)
    assert criteria.of(Frequency).lowest_hz == defaults.of(Frequency).lowest_hz == 59
    assert criteria_for(grid, tomllib.loads(criteria.as_toml())) == criteria
    assert criteria.digest() != defaults.digest()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[voltage\nlowest = 1", "not valid TOML.*line 1"),
        ("", "sets nothing"),
        ("[volts]\nlowest = 0.8", "'volts' is not one of the tables"),
        ("[frequency]\nlowest = 59", "Is it lowest_hz"),
        ("[frequency]\nlowest_hz = 49\nhighest_hz = 51", "The case is at 60 Hz"),
        ("[frequency]\nwindow_s = 0", "above 0"),
        ("[voltage]\nlowest = [[1, 80]]", "such as 0.9"),
        ("[voltage]\nlowest = [[2, 0.8], [1, 0.9]]", "must rise"),
        ("[voltage]\nlowest = [0.8, 0.9]", "pairs of seconds"),
        ("[damping]\nleast_percent = nan", "must be a number"),
        ("[lost]\nload_mw = '5'", "must be a number"),
    ],
)
def test_bad_criteria_are_refused(tmp_path, text, message):
    (path := tmp_path / "ours.toml").write_text(text)
    with pytest.raises(ValueError, match=f"ours.toml: .*{message}"):
        criteria_for(loaded(KUNDUR).grid, path)
