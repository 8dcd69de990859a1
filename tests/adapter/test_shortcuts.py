"""Switches that end no interval and variables that are not solved for, against known solutions."""

import numpy as np
import pytest
from andes.core import Algeb, NumParam, State, discrete
from andes.core.block import DeadBand1

import raptor_andes
from tests.adapter.support import alter, build, fault, run, series, toggle
from tests.adapter.test_user_models import probe, simulate


def output(system, name):
    return series(system, name)[:, 0]


def band(self):
    self.upper, self.lower = NumParam(default=0), NumParam(default=0)
    self.band = DeadBand1(self.wave, center=0, lower=self.lower, upper=self.upper)
    self.state("band_y")


def gated(self):
    self.gain = NumParam(default=0)
    self.sign = discrete.LessThan(self.wave, self.half)
    self.state("gain * sign_z1")


Band, Gated = probe("Band", band), probe("Gated", gated)


def test_a_band_of_zero_width_ends_no_interval():
    system = run(simulate(Band, tf=7, store_z=1))
    t = system.dae.ts.t
    assert not raptor_andes.stats(system).events
    assert output(system, "Band.out") == pytest.approx(1 - np.cos(t), abs=2e-4)
    above = system.dae.ts.z[:, system.dae.z_name.index("band_db_zu Band 1")]
    assert np.array_equal(above[1:], np.sin(t[1:]) > 0)


def test_a_band_that_opens_counts_from_then_on():
    system = run(simulate(Band, [alter("Band", 1, "lower", 2, -2)], tf=6, reltol=1e-6))
    assert [event.time for event in raptor_andes.stats(system).events][-1] == pytest.approx(np.pi, abs=1e-5)
    assert output(system, "Band.out") == pytest.approx(
        1 - np.cos(np.minimum(system.dae.ts.t, np.pi)), abs=5e-6
    )


def test_a_switch_behind_a_zero_gain_counts_once_the_gain_is_set():
    system = run(simulate(Gated, [alter("Gated", 1, "gain", 2, 1)], reltol=1e-6))
    falls = 5 * np.pi / 6
    assert [event.time for event in raptor_andes.stats(system).events] == pytest.approx([falls], abs=1e-5)
    assert output(system, "Gated.out") == pytest.approx(np.maximum(system.dae.ts.t - falls, 0), abs=5e-6)


def test_a_fast_signal_that_is_not_solved_for_still_trips_its_comparator():
    def declare(self):
        self.fast = Algeb(v_str="0", e_str="sin(40 * clock) - fast")
        self.low = discrete.LessThan(self.fast, self.half)
        self.state("low_z0")

    system = run(simulate(probe("Fast", declare), tf=np.pi))
    assert len(raptor_andes.stats(system).events) == 40
    assert output(system, "Fast.out")[-1] == pytest.approx(np.pi / 3, abs=1e-3)


def test_a_high_gain_output_is_held_to_the_tolerance():
    def declare(self):
        self.area = State(v_str="0", e_str="wave", check_init=False)
        self.output("1e4 * (area - 1 + cos(clock))")

    assert np.abs(output(run(simulate(probe("Magnified", declare), tf=20)), "Magnified.out")).max() < 1e-3


def test_a_coefficient_that_becomes_zero():
    def declare(self):
        self.own = NumParam(default=1)
        self.out = Algeb(v_str="0", e_str="wave - own * out - twin")
        self.twin = Algeb(v_str="0", e_str="out - twin")

    system = run(simulate(probe("Pivot", declare), [alter("Pivot", 1, "own", 2.01, 0)], reltol=1e-6))
    t = system.dae.ts.t
    assert output(system, "Pivot.out") == pytest.approx(np.sin(t) / (1 + (t <= 2.01)), abs=5e-6)


def test_a_time_constant_that_stops_being_zero():
    def declare(self):
        self.T = NumParam(default=0)
        self.out = State(v_str="0", e_str="clock - out", t_const=self.T, check_init=False)

    system = run(simulate(probe("Lagged", declare), [alter("Lagged", 1, "T", 2, 0.5)], reltol=1e-6))
    t = system.dae.ts.t
    lag = 0.5 * (1 - np.exp(-2 * np.maximum(t - 2, 0)))
    assert output(system, "Lagged.out") == pytest.approx(t - lag, abs=5e-6)


def test_a_change_of_the_unknowns_without_a_solution_stops_at_its_row():
    def pert(t, system):
        if t > 0.25:
            system.EXDC2.TF1.v[0] = 0

    system = build(add=[fault(7)])
    system.TDS.callpert = pert
    assert not system.TDS.run() and "W_y EXDC2 1" in system.TDS.err_msg
    assert system.dae.t == system.dae.ts.t[-1] == pytest.approx(8 / 30)
    assert np.array_equal(system.dae.xy, system.dae.ts.xy[-1])


@pytest.mark.parametrize("lines", [[4], [4, 5, 6], [4, 5, 6, 7, 8]])
def test_islands_are_found_again_only_when_they_change(lines, monkeypatch):
    events = [toggle("Line", f"Line_{line}", t) for line in lines for t in (0.1, 0.15)]
    always = run(build(add=events, tf=0.2))
    monkeypatch.setattr("raptor_andes.adapter.system.network._WORTH_COMPARING", 0)
    compared = run(build(add=events, tf=0.12))
    assert (len(compared.Bus.islands) > 1) == (len(lines) > 1)
    assert run(compared, tf=0.2).dae.xy == pytest.approx(always.dae.xy, abs=1e-4)
    assert len(compared.Bus.islands) == 1
