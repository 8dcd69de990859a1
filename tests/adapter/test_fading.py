"""`TDS.raptor_fade`: which devices it touches, and what it makes of them, against closed forms."""

import numpy as np
import pytest
from andes.core import State
from andes.utils.snapshot import load_ss, save_ss
from pytest import approx

import raptor_andes
from raptor_andes.adapter.system.followers import find_followers
from raptor_andes.integrator.failure import IntegrationFailure
from raptor_andes.integrator.method import Interval
from tests.adapter import small_grids as small
from tests.adapter.small_grids import FAR, NEAR, chain
from tests.adapter.support import alter, build, fault, run, series, toggle

SHORT = 0.01  # the fault's reactance, and the source that is left as the far bus sees it
SOURCE, BEHIND = SHORT / (SHORT + NEAR), FAR + SHORT * NEAR / (SHORT + NEAR)
SHORTED = fault(2, xf=SHORT)
REGCA1 = "kundur/kundur_reg.xlsx"


def at_far_bus(kind, *more, k=0.5, **config):
    return chain([(kind.__name__, {"idx": 1, "bus": 3, "k": k}), *more], [kind], **config)


def during(system, bus=3, t=0.15):
    return np.interp(t, system.dae.ts.t, series(system, "Bus.v")[:, bus - 1])


def followers(system):
    system.TDS.init()
    before = system.dae.xy.copy()
    found = {each.model.class_name: each.chosen.tolist() for each in find_followers(system, before)}
    assert np.array_equal(system.dae.xy, before)
    return found


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ("kundur/kundur_full.xlsx", []),
        ("kundur/kundur_motor.xlsx", []),
        ("ieee14/ieee14_shuntsw.xlsx", []),
        ("ieee14/ieee14_regcp1.xlsx", []),
        ("ieee14/ieee14_regcp1_nopll.json", ["REGCP1"]),
        ("ieee14/ieee14_pvd1.xlsx", ["PVD1"]),
        ("ieee14/ieee14_zip.json", ["ZIP"]),
        ("kundur/kundur_vsc.xlsx", ["VSCShunt"]),
        (REGCA1, ["REGCA1"]),
    ],
)
def test_the_followers_of_stock_cases(case, expected):
    assert list(followers(build(case))) == expected


def test_the_followers_among_a_users_models():
    kinds = [small.Ideal, small.Rectangular, small.Locked, small.Conductance, small.Numeric]
    add = [(kind.__name__, {"bus": 3, "k": 0.1}) for kind in kinds]
    idle = [(name, {"bus": 3, **how}) for name in ("Ideal", "Locked") for how in ({"k": 0}, {"u": 0})]
    system = chain(add + idle, kinds)
    assert followers(system) == {"Ideal": [True] * 3, "Rectangular": [True], "Numeric": [True]}
    assert system.Locked.ue.v.tolist() == [1, 1, 0]


@pytest.mark.parametrize("kind", [small.Ideal, small.Rectangular, small.Numeric])
@pytest.mark.parametrize("level", [0.2, 0.5])
def test_a_current_source_behind_a_reactance(kind, level):
    """E² = v² + (X I v² / level²)²"""
    system = run(at_far_bus(kind, SHORTED, raptor_fade=level))
    drop = BEHIND * 0.5 / level**2
    assert during(system) ** 2 == approx(
        (np.sqrt(1 + (2 * drop * SOURCE) ** 2) - 1) / (2 * drop**2), rel=1e-4
    )
    assert during(system, t=0.3) == approx(np.sqrt(1 - (0.5 * (NEAR + FAR)) ** 2), abs=1e-6)
    (fade,) = raptor_andes.stats(system).fades
    assert (fade.device, fade.start, fade.end) == (f"{kind.__name__} 1", 0.1, 0.2)


@pytest.mark.parametrize("kind", [small.Stalling, small.Supporting, small.Passing, small.Drooping])
def test_a_follower_that_does_not_show_at_the_start(kind):
    plain = at_far_bus(kind, SHORTED)
    assert not plain.TDS.run() and f"{kind.__name__} 1, at bus 3" in plain.TDS.err_msg
    (fade,) = raptor_andes.stats(run(at_far_bus(kind, SHORTED, raptor_fade=0.5))).fades
    assert (fade.device, fade.start, fade.end) == (f"{kind.__name__} 1", 0.1, 0.2)


def test_a_source_with_its_own_phase_never_fades():
    kinds = [small.Auxiliary, small.Unlimited, small.Forming]
    assert followers(chain([(kind.__name__, {"bus": 3, "k": 0.1}) for kind in kinds], kinds)) == {}


@pytest.mark.parametrize("level", [0, 0.2])
def test_a_models_own_switch_keeps_off_the_unstable_root(level, caplog):
    """A source in near opposition cuts in. The far bus is then at X I + E, and not at X I - E."""
    add = [("Cutting", {"bus": 2, "k": 9}), ("Reactive", {"bus": 3, "k": 1.5})]
    system = run(chain(add, [small.Cutting, small.Reactive], raptor_fade=level))
    source = abs(1 / NEAR + 9 * np.exp(2.9j)) / (1 / NEAR + 9)
    assert during(system, t=0.3) == approx(1.5 * (FAR + 1 / (1 / NEAR + 9)) + source, abs=1e-5)
    assert "several solutions" in caplog.text


def test_a_load_that_turns_into_an_impedance_by_itself_is_left_alone():
    system = run(at_far_bus(small.Relieved, SHORTED, raptor_fade=0.5))
    assert during(system) == approx(SOURCE / np.hypot(1, BEHIND * 0.5 / 0.49), rel=1e-5)
    assert not raptor_andes.stats(system).fades


@pytest.mark.parametrize("reactance", [0.05, 0.06])
def test_without_it_a_restart_keeps_off_the_unstable_root(reactance, caplog):
    """After clearing, Newton's method finds the inverter in opposition to the grid, with a bus at 0.06 pu."""
    system = run(build("ieee14/ieee14_solar.xlsx", [fault(7, xf=reactance)], tf=1.0))
    assert series(system, "Bus.v")[-1] == approx(series(system, "Bus.v")[0], abs=0.03)
    assert "At t=0.2 s the network has several solutions" in caplog.text


def test_without_it_a_load_comes_back_to_the_upper_half_of_its_nose_curve(caplog):
    """v² - v + Q X = 0. From just above the lower root, Newton's method finds that one."""
    system = run(chain([("PQ", {"bus": 3, "q0": 0.3})], options=["PQ.q2q=1", "PQ.q2z=0"], tf=0.1))
    system.dae.y[system.Bus.v.a[2]] = 0.22
    run(system, tf=0.3)
    assert during(system, t=0.3) == approx((1 + np.sqrt(1 - 4 * 0.15)) / 2, abs=1e-6)
    assert "several solutions" in caplog.text


def test_without_it_the_run_stops_and_names_the_device_and_the_option():
    system = chain([("Ideal", {"idx": bus, "bus": bus}) for bus in (1, 3)] + [SHORTED], [small.Ideal])
    assert not system.TDS.run()
    assert "Ideal 3, at bus 3" in system.TDS.err_msg and "TDS.raptor_fade=" in system.TDS.err_msg


def test_a_load_becomes_the_impedance_that_it_has_at_the_level(caplog):
    mixed = [f"PQ.p2{kind}={share}" for kind, share in zip("piz", (0.5, 0.2, 0.3), strict=True)]
    system = chain([("PQ", {"bus": 3, "p0": 0.4}), SHORTED], options=mixed, raptor_fade=0.4)
    rest = system.Bus.v.v[2]
    conductance = 0.4 * (0.5 / 0.4**2 + 0.2 / (0.4 * rest) + 0.3 / rest**2)
    assert during(run(system)) == approx(SOURCE / np.hypot(1, BEHIND * conductance), rel=1e-5)
    assert "changed the model: PQ_1 faded for 0.1 s" in caplog.text


@pytest.mark.parametrize("level", [0.2, 0.5])
def test_a_fold_is_followed_by_a_jump(level, caplog):
    """The load is t. Its nose is at 1 / 2X and v = 1 / √2, and below the level it is a conductance."""
    system = run(at_far_bus(small.Rising, k=1, tf=1.2, raptor_fade=level))
    (jump,) = raptor_andes.stats(system).jumps
    assert (jump.time, jump.bus) == (approx(1.0, abs=1e-5), "3")
    assert (jump.before, jump.after) == approx((0.5**0.5, 1 / np.hypot(1, 0.5 / level**2)), abs=3e-3)
    assert during(system, t=1.2) == approx(1 / np.hypot(1, 0.6 / level**2), abs=1e-5)
    assert "1 jump" in caplog.text


def test_a_fold_without_it_stops_the_run():
    system = at_far_bus(small.Rising, k=1, tf=1.2)
    assert not system.TDS.run() and float(system.dae.t) == approx(1.0, abs=1e-4)
    assert "Rising 1, at bus 3" in system.TDS.err_msg


@pytest.mark.parametrize("case", ["kundur/kundur_full.xlsx", REGCA1, "ieee14/ieee14_reecb1.json"])
def test_above_the_level_nothing_changes(case):
    plain, faded = (run(build(case, [fault(7, xf=0.1)], raptor_fade=level)) for level in (0, 0.2))
    assert 0.2 < series(plain, "Bus.v").min() < 0.8 and not raptor_andes.stats(faded).fades
    assert np.abs(faded.dae.ts.xy - plain.dae.ts.xy).max() <= (0 if "full" in case else 1e-4)


@pytest.mark.parametrize("level", [0.1, 0.2, 0.3, 0.5])
def test_an_inverter_that_slips_in_the_fault_is_in_phase_after_it(level):
    """It holds up its own voltage behind the fault. Afterwards there is a root in opposition, near 0.4 pu."""
    system = run(build("ieee14/ieee14_solar.xlsx", [fault(4, xf=1e-4)], raptor_fade=level, tf=0.4))
    assert series(system, "Bus.v")[-1] == approx(series(system, "Bus.v")[0], abs=0.08)


def test_an_inverter_that_slips_above_the_level_stops_the_run():
    system = build("ieee14/ieee14_solar.xlsx", [fault(4, xf=1e-4)], raptor_fade=0.02)
    assert not system.TDS.run() and "slip against the grid" in system.TDS.err_msg
    assert "<a Bus 8>" in system.TDS.err_msg and "A higher TDS.raptor_fade" in system.TDS.err_msg


def test_a_fast_pll_gives_the_same_results_after_clearing():
    faded = run(at_far_bus(small.Ideal, SHORTED, raptor_fade=0.5))
    locked = run(at_far_bus(small.Locked, SHORTED))
    later = faded.dae.ts.t > 0.22
    assert np.abs(series(faded, "Bus.v") - series(locked, "Bus.v"))[later].max() < 1e-5


def test_a_slack_on_a_bus_that_is_cut_off():
    events = [fault(9, 1.0, 1.106, xf=0.0044), toggle("Line", "Line_13", 1.106)]
    assert series(run(build("kundur/kundur_islands.xlsx", events, tf=1.2)), "Bus.v")[-1, 2] == 1


def test_a_fade_lasts_through_a_snapshot_and_ends_with_the_option(tmp_path):
    whole = run(build(REGCA1, [fault(9, xf=1e-4)], raptor_fade=0.5))
    save_ss(tmp_path / "faulted.pkl", run(build(REGCA1, [fault(9, xf=1e-4)], raptor_fade=0.5, tf=0.15)))
    resumed = run(load_ss(tmp_path / "faulted.pkl"), tf=1.0)
    assert raptor_andes.stats(resumed).fades == raptor_andes.stats(whole).fades != ()
    assert np.abs(resumed.dae.xy - whole.dae.xy).max() < 1e-4

    system = run(at_far_bus(small.Ideal, fault(2, xf=0.1), k=0.1, tf=0.12))
    run(run(system, raptor_fade=0.5, tf=0.16), raptor_fade=0, tf=0.4)
    assert [(fade.start, fade.end) for fade in raptor_andes.stats(system).fades] == [(0.12, 0.16)]


def test_a_fade_that_outlasts_the_fault_is_one_across_a_snapshot_at_its_clearing(tmp_path):
    loads = {"config_option": ["PQ.p2p=1", "PQ.p2z=0", "PQ.q2q=1", "PQ.q2z=0"]}
    system = build("ieee14/ieee14_full.xlsx", [fault(1, xf=0.03)], options=loads, raptor_fade=0.5, tf=0.2)
    save_ss(tmp_path / "cleared.pkl", run(system))
    resumed = run(load_ss(tmp_path / "cleared.pkl"), tf=0.3)
    (fade,) = [fade for fade in raptor_andes.stats(resumed).fades if fade.device == "PQ_1"]
    assert (fade.start, fade.end) == approx((0.1, 0.2046), abs=1e-4)


def test_a_load_that_drops_out_sees_the_true_voltage():
    assert during(run(at_far_bus(small.Dropping, SHORTED, raptor_fade=0.5))) == approx(SOURCE, rel=1e-5)


def test_a_link_goes_on_unchanged_at_its_healthy_end():
    system = chain([("Link", {"bus": 3, "to": 1, "k": 0.1}), SHORTED], [small.Link], raptor_fade=0.5, tf=0.15)
    assert -run(system).Link.far.e[0] == approx(0.1 * during(system))


def test_another_method_says_that_it_fades_nothing(caplog):
    run(build(REGCA1, method="trapezoid", raptor_fade=0.5, tf=0.05))
    assert "trapezoid fades nothing" in caplog.text


def test_a_load_that_appears_later_fades_too():
    add = [("PQ", {"idx": 1, "bus": 3}), alter("PQ", 1, "Ppf", 0.05, 0.4), SHORTED]
    system = run(chain(add, options=["PQ.p2p=1", "PQ.p2z=0"], raptor_fade=0.4))
    assert during(system) == approx(SOURCE / np.hypot(1, BEHIND * 0.4 / 0.4**2), rel=1e-5)


@pytest.mark.parametrize("load", [[], [("PQ", {"bus": 2, "p0": 0.5})]])
def test_an_island_of_inverters_goes_dark_and_comes_back(load):
    rest = [("Bus", {"idx": 4}), ("Line", {"bus1": 1, "bus2": 4, "x": 0.1})]
    cut = [toggle("Line", "near", 0.1), toggle("Line", "near", 0.2), *rest, *load]
    system = run(at_far_bus(small.Ideal, *cut, raptor_fade=0.5))
    assert during(system) == 0 and during(system, t=0.3) == approx(during(system, t=0.05), abs=1e-6)
    assert raptor_andes.stats(system).fades[0].start == 0.1
    plain = at_far_bus(small.Ideal, *cut[:4])
    assert not plain.TDS.run() and "Ideal 1" in plain.TDS.err_msg


def test_a_blackout_of_part_of_the_grid():
    """Kundur's second area loses its ties and its machine, which leaves an inverter and a load."""
    ties = [toggle("Line", f"Line_{number}", 0.1) for number in (4, 5, 6)]
    system = run(build(REGCA1, [*ties, toggle("SynGen", 3, 0.1)], raptor_fade=0.5))
    assert (series(system, "Bus.v")[-1] == 0).tolist() == [bus in (3, 4, 8, 9, 10) for bus in range(1, 11)]


@pytest.mark.parametrize("ends", [(0.2, 0.3), (0.3, 0.2)])
def test_overlapping_faults(ends):
    faults = fault(2, 0.1, ends[0], xf=1e-4), fault(3, 0.15, ends[1], xf=1e-4)
    system = run(at_far_bus(small.Ideal, *faults, raptor_fade=0.5))
    alone = 1e-4 / (1e-4 + NEAR + FAR * (ends[1] > ends[0]))
    assert during(system, t=0.26) == approx(alone, rel=1e-3)
    assert during(system, t=0.36) == approx(during(system, t=0.05), abs=1e-6)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_fault_without_impedance_is_refused():
    system = build(add=[("Fault", {"idx": "solid", "bus": 7, "tf": 0.1, "tc": 0.2, "xf": 0})])
    assert not system.TDS.run() and "Fault solid" in system.TDS.err_msg and "xf" in system.TDS.err_msg


@pytest.mark.parametrize("tolerance", [{}, {"reltol": 1e-7, "abstol": 1e-10}])
def test_a_current_that_pulls_its_voltage_down_to_zero_does_not_take_it_through(tolerance):
    """The voltage is 1 - 4 t. Beyond zero the equations hold too, with the current reversed."""

    def declare(self):
        self.current = State(v_str="0", e_str="8")

    kind = small.device("Drawing", "0", "current * v", declare)
    system = at_far_bus(kind, **tolerance)
    assert not system.TDS.run()
    assert system.dae.t == approx(0.25, abs=2e-3) and series(system, "Bus.v").min() > -2e-3
    assert "The likely cause is Drawing 1, at bus 3" in system.TDS.err_msg
    assert series(run(at_far_bus(kind, raptor_fade=0.5, **tolerance)), "Bus.v").min() > 0


def test_a_voltage_that_comes_to_rest_at_zero_ends_the_run():
    """Power balances at V = 0 whatever the currents, and an interval can slip onto that root."""
    system = run(at_far_bus(small.Ideal, k=0.1, tf=0.1))
    engine = system.TDS._raptor_engine.value
    piece = engine.integrator.solve(0.2).piece
    far = engine.problem.network.voltages[2]
    piece.origin[far], piece.increments[far] = 1e-12, 0.0
    with pytest.raises(IntegrationFailure, match="a voltage falls to zero"):
        engine._zero_voltage.short_of_it(Interval(piece, np.zeros(0, int)))
