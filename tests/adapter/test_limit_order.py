"""Limits that are equal hold their value, and limits the wrong way round are refused or have a winner."""

import numpy as np
import pytest
from andes.core import Algeb, ConstService, NumParam, State, block, discrete

from tests.adapter.support import KUNDUR, alter, build, fault, run, series
from tests.adapter.test_user_models import Probe, simulate

BLOCKS = {
    "GainLimiter": {"K": 1, "R": 1},
    "IntegratorAntiWindup": {"T": 0.1, "K": 1, "y0": 0.5},
    "LagAntiWindup": {"T": 0.1, "K": 1},
    "LagAWFreeze": {"T": 0.1, "K": 1},
    "LagAntiWindupRate": {"T": 0.1, "K": 1},
    "PIAWHardLimit": {"kp": 0.5, "ki": 1, "aw_lower": -9, "aw_upper": 9, "x0": 0.25},
    "PITrackAW": {"kp": 0.5, "ki": 1, "ks": 1, "x0": 0.25},
    "PITrackAWFreeze": {"kp": 0.5, "ki": 1, "ks": 1, "x0": 0.25},
}


class Limited(Probe):
    """ANDES's blocks between `low` and `high`, but for LeadLagLimit, which ANDES cannot start at a limit."""

    def __init__(self, system, config):
        super().__init__(system, config)
        self.signal = Algeb(v_str="0.5", e_str="0.5 + 2 * wave - signal")
        for name, settings in BLOCKS.items():
            settings = settings | ({"freeze": self.never} if "Freeze" in name else {})
            settings |= {"rate_lower": self.fall, "rate_upper": self.rise} if "Rate" in name else {}
            limited = getattr(block, name)(u=self.signal, lower=self.low, upper=self.high, **settings)
            setattr(self, name, limited)
        self.hard = discrete.HardLimiter(self.signal, self.low, self.high)
        clipped = "hard_zi * signal + hard_zl * low + hard_zu * high"
        self.clipped = Algeb(v_str=clipped, e_str=f"{clipped} - clipped")
        self.behind = block.Lag(self.clipped, T=100, K=1)

    def declare(self):
        self.low, self.high = NumParam(default=0.5), NumParam(default=0.5)
        self.never, self.fall, self.rise = ConstService("0"), ConstService("-9"), ConstService("9")


def outputs(system):
    return {
        name: series(system, f"Limited.{name}")[:, 0] for name in ["clipped", *(f"{b}_y" for b in BLOCKS)]
    }


@pytest.mark.parametrize("tolerance", [1e-3, 1e-8])
def test_every_block_between_equal_limits_stays_there(tolerance):
    system = run(simulate(Limited, tf=7, reltol=tolerance, tstep=np.pi / 20))
    for name, values in outputs(system).items():
        assert values == pytest.approx(0.5, abs=tolerance / 10), name
    assert series(system, "Limited.behind_y") == pytest.approx(0.5, abs=tolerance / 10)
    assert (system.Limited.low.v, system.Limited.high.v) == (0.5, 0.5)


def test_the_upper_limit_wins_once_an_event_has_taken_it_below_the_lower():
    system = run(simulate(Limited, [alter("Limited", 1, "high", 1, 0.2)], tf=7))
    for name, values in outputs(system).items():
        assert values[system.dae.ts.t > 4.5] == pytest.approx(0.2, abs=1e-4), name


def test_limits_that_move_past_each_other_do_not_add_up():
    def declare(self):
        self.ceiling = Algeb(v_str="2", e_str="2 - clock - ceiling")
        self.hard = discrete.HardLimiter(self.wave, self.half, self.ceiling)
        self.output("hard_zi * wave + hard_zl * half + hard_zu * ceiling")

    system = run(simulate(type("Crossing", (Probe,), {"declare": declare})))
    t = system.dae.ts.t
    expected = np.minimum(np.maximum(np.sin(t), 0.5), 2 - t)
    assert series(system, "Crossing.out")[:, 0] == pytest.approx(expected, abs=1e-4)


def test_equal_rate_limits_set_the_rate():
    def declare(self):
        self.out = State(v_str="0", e_str="wave", check_init=False)
        self.rate = discrete.RateLimiter(self.out, self.half, self.half)

    system = run(simulate(type("Paced", (Probe,), {"declare": declare})))
    assert series(system, "Paced.out")[:, 0] == pytest.approx(system.dae.ts.t / 2, abs=1e-4)


@pytest.mark.parametrize(
    "case, model, lower, upper",
    [
        (KUNDUR, "TGOV1", "VMIN", "VMAX"),
        (KUNDUR, "EXDC2", "VRMIN", "VRMAX"),
        ("kundur/kundur_exst1.xlsx", "EXST1", "VIMIN", "VIMAX"),
        ("ieee14/ieee14_ieesgo.xlsx", "IEESGO", "PMIN", "PMAX"),
    ],
)
def test_limits_the_wrong_way_round_are_refused_by_name(case, model, lower, upper):
    """Both lie below the start, to which ANDES raises an upper limit."""
    system = build(case, [fault(7)], {f"{model}.{lower}": -0.01, f"{model}.{upper}": -0.02})
    assert not system.TDS.run()
    assert f"{model} device" in system.TDS.err_msg
    assert f"{lower} = -0.01, exceeds the upper one, {upper} = -0.02" in system.TDS.err_msg


def test_rate_limits_the_wrong_way_round_are_refused():
    def declare(self):
        self.state("wave")
        self.rate = discrete.RateLimiter(self.out, self.k, self.half)

    system = simulate(type("Backwards", (Probe,), {"declare": declare}))
    assert not system.TDS.run() and "k = 1, exceeds the upper one, half = 0.5" in system.TDS.err_msg


def test_the_limits_of_a_device_out_of_service_do_not_matter():
    run(build(KUNDUR, change={"TGOV1.VMIN": 2, "TGOV1.VMAX": 1, "TGOV1.u": 0}, tf=0.1))
