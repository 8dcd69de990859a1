"""A switch that slides gives what following every flip would, at any tolerance."""

import numpy as np
import pytest
from andes.core import Algeb, State, discrete, service

import raptor_andes
from tests.adapter.support import alter, build, fault, limits, run, series
from tests.adapter.test_user_models import probe, simulate

TOLERANCES = [{}, {"reltol": 1e-6, "abstol": 1e-9}, {"reltol": 1e-10, "abstol": 1e-13}]


def relay(self):
    """Holds `out` at zero against a pull of k - t / 4, and so is on for that share of the time."""
    self.state("below_z1 - k + clock / 4")
    self.below = discrete.LessThan(self.out, 0)
    self.on, self.off = service.VarService("below_z1"), service.VarService("below_z0")
    self.wanted = Algeb(v_str="0", e_str="3 * below_z1 + wave / 10 - wanted")
    self.cap = discrete.HardLimiter(self.wanted, lower=-1, upper=self.half)
    self.given = Algeb(v_str="0", e_str="cap_zi * wanted + cap_zu * half - cap_zl - given")
    self.left = Algeb(v_str="0", e_str="clock + sqrt(1 - given ** 2) - left")
    self.total = State(v_str="0", e_str="given", check_init=False)
    self.kept = service.VarHold(self.left, hold=self.off)
    self.lasting = service.ExtendedEvent(self.on, t_ext=self.half)
    self.after = service.ExtendedEvent(self.on, t_ext=self.half, extend_only=True)
    for name in "kept", "lasting", "after":
        setattr(self, f"{name}_seen", Algeb(v_str="0", e_str=f"{name} - {name}_seen"))


Sliding = probe("Sliding", relay)


def slid(events=(), **config):
    system = run(simulate(Sliding, [alter("Sliding", 1, "k", 0, 0.9), *events], tstep=0.07, **config))
    assert "below sliding" in limits(system)
    later = system.dae.ts.t > 0.5
    return system, system.dae.ts.t[later], lambda name: series(system, f"Sliding.{name}")[later, 0]


@pytest.mark.parametrize("tolerance", TOLERANCES)
def test_each_variable_is_its_mean_over_the_two_sides(tolerance):
    """The cap binds on one side only."""
    system, t, values = slid(**tolerance)
    share, wave = np.maximum(0.9 - t / 4, 0), 0.09 * np.sin(t)
    allowed = 1e-5 if tolerance else 1e-3
    assert values("given") == pytest.approx(share / 2 + (1 - share) * wave, abs=allowed)
    left = t + share * np.sqrt(0.75) + (1 - share) * np.sqrt(1 - wave**2)
    assert values("left") == pytest.approx(left, abs=allowed)
    assert raptor_andes.stats(system).intervals < 200


@pytest.mark.parametrize("tolerance", TOLERANCES)
@pytest.mark.parametrize("end", [3.6, 2.0], ids=["by itself", "by an event"])
def test_a_hold_follows_and_a_timer_waits_until_the_slide_ends(end, tolerance):
    _, t, values = slid([alter("Sliding", 1, "k", end, 0)] if end < 3.6 else [], **tolerance)
    assert values("kept_seen") == pytest.approx(np.minimum(t, end) + np.sqrt(0.75), abs=2e-3)
    assert values("lasting_seen") == pytest.approx(1.0 * (t < end + 0.5), abs=1e-6)
    off = np.where(t <= end, 0.1 + t / 4, t < end + 0.5)
    away = np.abs(t - end) > 1e-3
    assert values("after_seen")[away] == pytest.approx(off[away], abs=1e-3)


def test_the_rows_do_not_change_the_solution():
    plain, shown = (slid(**config)[0].dae.xy for config in ({}, {"store_f": 1}))
    assert plain == pytest.approx(shown, abs=1e-12)


def test_the_continuous_solution_stays_small():
    system, *_ = slid(raptor_dense=1, **TOLERANCES[-1])
    assert len(raptor_andes.trajectory(system).breaks) < 3 * raptor_andes.stats(system).intervals


def test_a_slide_in_front_of_andess_own_converter_warns_of_its_ramp_limits(caplog):
    change = {"REECA1.Vdip": 0.9, "REECA1.Kqv": 10, "REECA1.Thld": 0}
    system = run(build("ieee14/ieee14_solar.xlsx", [fault(8, 0.01, 0.3, 1.5)], change, tf=0.1))
    assert "Vcmp lower sliding" in limits(system)
    assert "the ramp limits on S0_y of REGCA1 then act on the mean command" in caplog.text
