"""Models of the user's: small ones with known solutions, which use every kind of block."""

import numpy as np
import pytest
from andes.core import Algeb, ConstService, Model, ModelData, NumParam, State, discrete, service

import raptor_andes
from tests.adapter.support import alter, build, configure, limits, run, series


class Probe(ModelData, Model):
    """`wave` is sin t, and `clock` is t."""

    def __init__(self, system, config):
        ModelData.__init__(self)
        self.k = NumParam(default=1)
        Model.__init__(self, system, config)
        self.flags.tds = True
        self.half = ConstService("0.5")
        self.clock = State(v_str="0", e_str="1", check_init=False)
        self.wave = Algeb(v_str="0", e_str="k * sin(clock) - wave")
        self.declare()

    def output(self, expression):
        self.out = Algeb(v_str="0", e_str=f"{expression} - out")

    def state(self, rate):
        self.out = State(v_str="0", e_str=rate, check_init=False)


def simulate(kind, events=(), **config):
    add = [(kind.__name__, {"idx": 1}), *events]
    return build("5bus/pjm5bus.xlsx", add, models=[kind], **{"tf": 5, "test_init": 0, **config})


def probe(name, declare, **methods):
    return type(name, (Probe,), {"declare": declare, **methods})


def delayed(self):
    self.late = discrete.Delay(self.wave, mode="time", delay=0.7)
    self.output("late_v")


def delayed_by_steps(self):
    self.late = discrete.Delay(self.wave, delay=3)
    self.output("late_v")


def averaged(self):
    self.mean = discrete.Average(self.wave, mode="time", delay=1.0)
    self.output("mean_v")


def differentiated(self):
    self.slope = discrete.Derivative(self.wave)
    self.state("slope_v")


def selected(self):
    self.larger = discrete.Selector(self.wave, self.half, fun=np.maximum.reduce)
    self.output("larger_s0 * wave + larger_s1 * half")


def compared(self):
    self.level = Algeb(v_str="0", e_str="Piecewise((1, wave > 0.5), (0, True)) - level")
    self.high = discrete.IsEqual(self.level, 1)
    self.choice = discrete.Switcher(self.level, options=(0, 1), cache=False)
    self.output("high_z1 + 2 * choice_s0")


def held(self):
    self.high = service.VarService("Indicator(wave > 0.5)")
    self.kept = service.VarHold(self.clock, hold=self.high)
    self.output("kept")


def extended(self):
    self.high = service.VarService("Indicator(wave > 0.5)")
    self.longer = service.ExtendedEvent(self.high, t_ext=1.0)
    self.flag = service.EventFlag(self.longer)
    self.output("flag")


def latched(self):
    self.once = discrete.SortedLimiter(self.wave, lower=-2, upper=0.5)
    self.output("once_zu")


def dead_band(self):
    self.band = discrete.DeadBandRT(self.wave, center=0, lower=-0.5, upper=0.5)
    self.output("(1 - band_zi) * wave")


def rate_limited(self):
    self.state("wave")
    self.low = ConstService("-2")
    self.rate = discrete.RateLimiter(self.out, lower=self.low, upper=self.half)


def numeric_rate(self):
    self.flags.f_num = True
    self.state("0")
    self.low = ConstService("-9")
    self.limit = discrete.AntiWindup(self.out, lower=self.low, upper=self.half)


def numeric_equation(self):
    self.flags.g_num = True
    self.output("0")


def numeric_service(self):
    self.square = service.VarService(v_numeric=lambda **_: self.wave.v**2)
    self.small = discrete.LessThan(self.square, self.half)
    self.output("small_z1 * square")


def add_wave(self, **_):
    self.out.e += np.tanh(self.wave.v) if self.flags.g_num else self.wave.v


UP, DOWN = np.pi / 6, 5 * np.pi / 6  # sin t is above a half between these


def between(t, end=DOWN):
    return (t > UP) & (t < end)


def clipped_integral(t):
    inside = np.clip(t, UP, DOWN)
    return 1 - np.cos(t) - (np.cos(UP) - np.cos(inside)) + (inside - UP) / 2


EXPECTED = [
    (probe("Delayed", delayed), lambda t: np.sin(np.maximum(t - 0.7, 0))),
    (probe("Stepped", delayed_by_steps), lambda t: np.sin(np.maximum(t - 0.1, 0))),
    (probe("Averaged", averaged), lambda t: (np.cos(np.maximum(t - 1, 0)) - np.cos(t)) / np.clip(t, 1e-9, 1)),
    (probe("Differentiated", differentiated), np.sin),
    (probe("Selected", selected), lambda t: np.maximum(np.sin(t), 0.5)),
    (probe("Compared", compared), lambda t: 2.0 - between(t)),
    (probe("Held", held), lambda t: np.where(between(t), UP, t)),
    (probe("Extended", extended), lambda t: 1.0 * between(t, DOWN + 1)),
    (probe("Latched", latched), lambda t: 1.0 * (t > UP)),
    (probe("Banded", dead_band), lambda t: np.sin(t) * (np.abs(np.sin(t)) > 0.5)),
    (probe("RateLimited", rate_limited), clipped_integral),
    (
        probe("NumericRate", numeric_rate, f_numeric=add_wave),
        lambda t: np.where(t < np.pi, np.minimum(1 - np.cos(t), 0.5), -0.5 - np.cos(t)),
    ),
    (probe("NumericEquation", numeric_equation, g_numeric=add_wave), lambda t: np.tanh(np.sin(t))),
    (probe("NumericService", numeric_service), lambda t: np.sin(t) ** 2 * (np.sin(t) ** 2 < 0.5)),
]


@pytest.mark.parametrize("kind, expected", EXPECTED, ids=[kind.__name__ for kind, _ in EXPECTED])
def test_a_block_keeps_its_meaning(kind, expected):
    system = run(simulate(kind, reltol=1e-6), tf=1.0)
    system.TDS._raptor_engine = ()  # as after a snapshot
    run(system, tf=5.0)
    assert series(system, f"{kind.__name__}.out")[:, 0] == pytest.approx(expected(system.dae.ts.t), abs=5e-6)


def test_a_delay_repeats_a_jump():
    system = run(simulate(EXPECTED[0][0], [alter("Delayed", 1, "k", 1.01, 2)], reltol=1e-6))
    t = np.maximum(system.dae.ts.t - 0.7, 0)
    assert series(system, "Delayed.out")[:, 0] == pytest.approx(np.sin(t) * (1 + (t > 1.01)), abs=5e-6)


def test_a_delay_survives_an_interruption():
    def interrupt(t, system):
        if t == 2:
            raise KeyboardInterrupt

    kind, expected = EXPECTED[0]
    system = simulate(kind, reltol=1e-6)
    system.TDS.callpert = interrupt
    assert not system.TDS.run()
    assert series(run(system), "Delayed.out")[:, 0] == pytest.approx(expected(system.dae.ts.t), abs=5e-6)


@pytest.mark.parametrize(
    "first, second",
    [({"method": "trapezoid"}, {"method": "raptor"}), ({}, {"method": "trapezoid"}), ({}, {"tstep": 0.1})],
)
def test_a_past_that_cannot_be_carried_over_is_refused(first, second):
    system = run(simulate(EXPECTED[1][0]), tf=0.5, **first)
    configure(system, tf=1, **second)
    assert not system.TDS.run() and system.dae.t == 0.5
    assert "Stepped.late" in system.TDS.err_msg or "Delay" in system.TDS.err_msg


def test_a_limit_that_is_only_grazed_is_found():
    def declare(self):
        self.limit = discrete.HardLimiter(self.wave, lower=-9, upper=0.9999)
        self.state("limit_zu")

    system = run(simulate(probe("Grazed", declare), tf=3, reltol=1e-5))
    events = [event for event in raptor_andes.stats(system).events if event.device == "Grazed 1"]
    width = np.arccos(0.9999)
    assert [event.time for event in events] == pytest.approx([np.pi / 2 - width, np.pi / 2 + width], abs=1e-4)
    assert [event.engaged for event in events] == [True, False]
    assert system.Grazed.out.v[0] == pytest.approx(2 * width, abs=2e-4)


@pytest.mark.parametrize("through_a_lag", [False, True])
def test_a_sliding_switch_costs_few_intervals_and_lets_go(through_a_lag):
    """A relay of strength 1 holds `out` at zero against a push that grows to 1 at t = 50."""

    def declare(self):
        self.state("clock / 50 + " + ("lag" if through_a_lag else "2 * below_z1 - 1"))
        self.below = discrete.LessThan(self.out, 0)
        self.lag = State(v_str="0", e_str="1000 * (2 * below_z1 - 1 - lag)", check_init=False)

    system = run(simulate(probe("Relay", declare), tf=60))
    expected = np.maximum(system.dae.ts.t - 50, 0) ** 2 / 100
    assert series(system, "Relay.out")[:, 0] == pytest.approx(expected, abs=3e-4)
    assert "below sliding" in limits(system)
    assert raptor_andes.stats(system).intervals < 300


def test_an_algebraic_loop_with_no_solution_on_either_side_slides():
    def declare(self):
        self.output("wave + 0.5 * (2 * below_z1 - 1)")
        self.below = discrete.LessThan(self.out, 0)

    system = run(simulate(probe("Loop", declare)))
    wave = np.sin(system.dae.ts.t)
    assert series(system, "Loop.out")[:, 0] == pytest.approx(wave - np.clip(wave, -0.5, 0.5), abs=3e-4)


@pytest.mark.parametrize("numeric", [False, True])
def test_a_pulse_inside_an_equation_is_not_stepped_over(numeric):
    def declare(self):
        self.flags.f_num = numeric
        self.state("0" if numeric else "exp(-((dae_t - 2.7) / 0.02) ** 2)")

    def f_numeric(self, **_):
        self.out.e += np.exp(-(((self.system.dae.t - 2.7) / 0.02) ** 2))

    system = run(simulate(probe("Pulse", declare, f_numeric=f_numeric)))
    assert system.Pulse.out.v[0] == pytest.approx(0.02 * np.sqrt(np.pi), rel=0.01)


def test_an_unknown_block_is_refused_by_name():
    class Odd(discrete.LessThan):
        def check_var(self, *args, **kwargs):
            self.z1[:] = self.u.v > 0

    def declare(self):
        self.odd = Odd(self.wave, 0)
        self.output("odd_z1")

    system = simulate(probe("Strange", declare))
    assert not system.TDS.run()
    assert "Strange.odd" in system.TDS.err_msg and "Odd" in system.TDS.err_msg
    assert system.exit_code


def test_a_nan_stops_the_run_with_its_time_and_name():
    system = simulate(probe("Root", lambda self: self.output("sqrt(2 - clock)")))
    assert not system.TDS.run()
    assert "NaN" in system.TDS.err_msg and "<out Root 1>" in system.TDS.err_msg
    assert float(system.dae.t) == pytest.approx(2, abs=1e-6)
    assert system.dae.ts.t[-1] > 1.95


def test_a_singular_system_stops_the_run():
    system = simulate(probe("Loose", lambda self: setattr(self, "out", Algeb(v_str="0", e_str="wave - 1"))))
    assert not system.TDS.run()
    assert "singular" in system.TDS.err_msg and "<out Loose 1>" in system.TDS.err_msg
