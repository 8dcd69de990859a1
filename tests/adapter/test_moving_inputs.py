"""Nothing that moves is taken for a constant: it is followed, or refused by name."""

import numpy as np
import pytest
from andes.core import ConstService, block, discrete, service

from tests.adapter.support import KUNDUR, build, fault, run, series
from tests.adapter.test_user_models import UP, probe, simulate


def writing(code):
    def declare(self):
        self.flags.sv_num = True

    return probe("Writer", declare, s_numeric_var=lambda self, **_: code(self, self.system))


def on_kundur(kind, add=(), **config):
    return build(KUNDUR, [(kind.__name__, {"idx": 1}), *add], models=[kind], test_init=0, **config)


def test_a_set_point_that_begins_to_move_late_is_followed():
    def ramp(self, system):
        system.TGOV1.paux0.v[1] = 0.1 * max(self.clock.v[0] - 0.4, 0)

    system = run(on_kundur(writing(ramp), tf=0.8))
    t, expected = system.dae.ts.t, np.zeros((len(system.dae.ts.t), 4))
    expected[:, 1] = 0.1 * np.maximum(t - 0.4, 0)
    assert series(system, "TGOV1.paux") == pytest.approx(expected, abs=1e-4)
    rows = system.dae.ts.xy.copy()
    system.TDS.reinit()
    assert np.array_equal(run(system).dae.ts.xy, rows)


def test_a_write_that_is_never_undone_acts_from_its_time_and_can_be_overruled():
    def relay(self, system):
        if 0.31 < self.clock.v[0] < 0.45:
            system.TGOV1.paux0.v[0] = 0.2

    system = run(on_kundur(writing(relay), tf=0.6))
    system.TGOV1.paux0.v[0] = 0.1
    t = run(system, tf=0.7).dae.ts.t
    assert series(system, "TGOV1.paux")[:, 0] == pytest.approx(0.2 * (t > 0.31) - 0.1 * (t > 0.6), abs=1e-4)


def test_a_limit_that_numeric_code_lowers_is_kept():
    def squeeze(self, system):
        system.TGOV1.VMAX.v[2] = 7.5 - 2 * self.clock.v[0]
        system.TGOV1.paux0.v[2] = 0.1

    system = run(on_kundur(writing(squeeze), tf=0.6))
    assert series(system, "TGOV1.LAG_y")[-4:, 2] == pytest.approx(7.5 - 2 * system.dae.ts.t[-4:], abs=1e-4)


def test_numeric_code_reads_the_present_flags_of_another_model():
    def declare(self):
        self.flags.g_num = True
        self.output("0")

    def g_numeric(self, **_):
        self.out.e += self.system.EXDC2.LA_lim.zu.sum()

    system = run(on_kundur(probe("Reader", declare, g_numeric=g_numeric), [fault(7, xf=0.01)], tf=0.6))
    pegged = np.isclose(series(system, "EXDC2.LA_y"), system.EXDC2.VRMAX.v).sum(axis=1)
    assert pegged.any() and series(system, "Reader.out")[:, 0] == pytest.approx(pegged, abs=1e-4)


def test_a_term_that_numeric_code_adds_to_another_models_equation():
    def declare(self):
        self.flags.g_num = True

    def g_numeric(self, **_):
        self.system.PQ.a.e[0] += 0.5 * self.clock.v[0]

    kind = probe("Adder", declare, g_numeric=g_numeric)
    ours, theirs = (
        run(on_kundur(kind, tf=0.5)),
        run(on_kundur(kind, tf=0.5, method="trapezoid", tstep=1 / 300)),
    )
    assert ours.GENROU.omega.v == pytest.approx(theirs.GENROU.omega.v, abs=1e-5)
    assert ours.GENROU.omega.v.min() < 1 - 1e-4  # ten times what the comparison allows


def keep_peak(self, system):
    system.TGOV1.paux0.v[0] = max(system.TGOV1.paux0.v[0], 0.1 * np.sin(30 * self.clock.v[0]))


def count_calls(self, system):
    system.TGOV1.paux0.v[0] += 1e-6


def write_once(self, system):
    if self.clock.v[0] > 0.1 and not hasattr(self, "done"):
        system.TGOV1.paux0.v[0], self.done = 0.1, True


def trip(self, system):
    if self.clock.v[0] > 0.1:
        system.Line.set_status("Line_8", 0)


def lighten(self, system):
    if self.clock.v[0] > 0.1:
        system.GENROU.set("M", 2, 50.0)


def kick(self, system):
    if self.clock.v[0] > 0.1:
        system.GENROU.omega.v[3] = 1.01


@pytest.mark.parametrize(
    "code, named",
    [
        (count_calls, "TGOV1.paux0"),
        (keep_peak, "TGOV1.paux0"),
        (write_once, "TGOV1.paux0"),
        (trip, "Line.u"),
        (lighten, "omega GENROU 2"),
        (kick, "omega GENROU 4"),
    ],
)
def test_a_write_that_cannot_be_followed_is_refused_by_name(code, named):
    system = on_kundur(writing(code), tf=0.3)
    assert not system.TDS.run() and system.dae.t <= 0.11
    assert all(word in system.TDS.err_msg for word in ("Writer", named, "pert file"))


@pytest.mark.parametrize("function", [lambda x: x * x, np.square, lambda x: x * x * (x != 9)])
def test_a_limit_that_is_a_function_of_a_variable(function):
    def declare(self):
        self.top = service.ApplyFunc(self.wave, function, cache=False)
        self.limit = discrete.HardLimiter(self.half, -9, self.top)
        self.output("limit_zi * half + limit_zu * top")

    system = run(simulate(probe("Capped", declare), tf=3))
    expected = np.minimum(np.sin(system.dae.ts.t) ** 2, 0.5)
    assert series(system, "Capped.out")[:, 0] == pytest.approx(expected, abs=1e-4)


def test_an_inverters_lower_current_limit_moves_with_its_upper_one():
    change = {"REECA1.PQFLAG": 1}
    system = build("ieee14/ieee14_solar.xlsx", [fault(9, xf=0.3)], change, tf=0.5)
    limits = []
    system.TDS.callpert = lambda t, system: limits.append(
        [system.REECA1._input[k][0] for k in ("Iqmin", "Iqmax")]
    )
    run(system)
    lower, upper = np.transpose(limits)
    assert np.ptp(upper) > 1e-4 and lower == pytest.approx(-upper)


def test_a_service_of_unknown_behaviour_is_refused_by_name():
    class Weather(service.ApplyFunc):
        v = property(lambda self: np.full(1, 0.5))

    def declare(self):
        self.wind = Weather(self.half, None)
        self.limit = discrete.HardLimiter(self.wave, -9, self.wind)
        self.output("limit_zu")

    system = simulate(probe("Windy", declare))
    assert not system.TDS.run() and "Windy.wind" in system.TDS.err_msg


def test_a_block_that_is_disabled_between_runs_stays_still():
    def declare(self):
        self.limit = discrete.HardLimiter(self.wave, -9, 0.5)
        self.state("limit_zu")

    system = run(simulate(probe("Timer", declare)), tf=1)
    system.Timer.limit.enable = False
    assert run(system, tf=4).Timer.out.v[0] == pytest.approx(4 - UP, abs=1e-4)


def test_a_washout_that_a_zero_time_constant_stills_is_named(caplog):
    def declare(self):
        self.T = ConstService("0", tex_name="T")
        self.filter = block.Washout(self.wave, self.T, 1)

    run(simulate(probe("Still", declare), tf=0.2))
    assert "Still.filter of device 1 has no time constant" in caplog.text
