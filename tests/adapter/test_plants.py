"""Crossings that stay in their plants, against the same runs with the whole grid cut at each."""

import functools
from collections import Counter

import andes
import numpy as np
import pytest
from andes.core import Algeb, ConstService, LessThan, State
from andes.core.discrete import AntiWindup

import raptor_andes
from tests.adapter.small_grids import device
from tests.adapter.support import EFFORT, build, divide, fault, run, series

TIGHT = {"reltol": 1e-7, "abstol": 1e-10}
GRIDS = ["wecc/wecc_full.xlsx", "npcc/npcc.xlsx", "ieee39/ieee39_full.xlsx", "ieee14/ieee14_solar.xlsx"]


@functools.cache
def machine_buses(case):
    return andes.load(andes.get_case(case), setup=False, default_config=True, no_output=True).GENROU.bus.v


def squeezed(case, seed, duration=0.08, **config):
    """A fault at a random machine, with each anti-windup limit drawn in to just beyond its state."""
    random = np.random.default_rng(seed)
    event = fault(random.choice(machine_buses(case)), 0.1, 0.1 + duration, 0.05)
    system = build(case, [event], **{"tf": 2.5, "criteria": 0, **config})
    system.TDS.init()
    for model in system.exist.tds.values():
        for block in model.discrete.values():
            if isinstance(block, AntiWindup) and model.group in ("Exciter", "TurbineGov"):
                room = random.uniform(0.01, 0.5, (2, model.n)) * (0.2 + np.abs(block.u.v))
                room *= 0.05 if model.group == "TurbineGov" else 1
                for limit, value, pick in (
                    (block.upper, room[0], np.minimum),
                    (block.lower, -room[1], np.maximum),
                ):
                    if type(limit).__name__ == "NumParam":
                        limit.v[:] = pick(limit.v, block.u.v + value)
    return system


def errors(system, reference):
    """Of each variable, in units of about the tolerance."""
    exact = reference.dae.ts.xy
    return (np.abs(system.dae.ts.xy - exact) / (4e-4 * (1 + np.abs(exact).max(axis=0)))).max(axis=0)


def engagements(system):
    return Counter(
        (event.device, event.limit) for event in raptor_andes.stats(system).events if event.engaged
    )


@pytest.mark.parametrize("seed", range(len(GRIDS) * EFFORT))
def test_every_variable_and_event_agrees_with_the_cut(seed, monkeypatch):
    case = GRIDS[seed % len(GRIDS)]
    reference, cut = run(squeezed(case, seed, **TIGHT)), run(squeezed(case, seed))
    divide(monkeypatch)
    local = run(squeezed(case, seed))
    stats, cut_stats = raptor_andes.stats(local), raptor_andes.stats(cut)
    assert stats.local_events > len(stats.events) / 2 and stats.intervals < cut_stats.intervals
    assert cut_stats.local_intervals == cut_stats.local_events == 0
    assert errors(local, reference).max() < 3
    assert series(local, "Bus.v") == pytest.approx(series(reference, "Bus.v"), abs=1e-4)
    ours, theirs = engagements(local), engagements(reference)
    assert (ours - theirs).total() + (theirs - ours).total() <= 0.05 * theirs.total()  # grazes
    assert [event.time for event in stats.events] == sorted(event.time for event in stats.events)


@pytest.mark.parametrize("seed", range(EFFORT))
def test_a_run_that_goes_unstable(seed, monkeypatch):
    def lost(**config):
        system = squeezed(GRIDS[seed % 3], seed, duration=0.6, criteria=1, tf=5, **config)
        system.Fault.bf.v[:] *= 20
        assert not system.TDS.run() and "stability" in system.TDS.err_msg
        return system

    reference = lost(**TIGHT)
    divide(monkeypatch)
    local = lost()
    assert local.dae.t == reference.dae.t and raptor_andes.stats(local).local_events
    assert series(local, "Bus.v") == pytest.approx(series(reference, "Bus.v"), abs=1e-4)


@pytest.fixture
def local(monkeypatch):
    divide(monkeypatch)
    return lambda **config: squeezed(GRIDS[2], 1, **config)


def test_flags_and_limits_are_right_at_every_row(local):
    def check(t, system):
        valve = system.TGOV1N
        excess = valve.LAG_y.v - valve.VMAX.v
        assert excess.max() < 1e-5 and (np.abs(excess[valve.LAG_lim.zu == 1]) < 1e-5).all()
        assert (valve.LAG_lim.zu[excess > -1e-7] == 1).all()
        pegged.append(valve.LAG_lim.zu.sum())

    pegged, system, plain = [], local(), run(local())
    system.TDS.callpert = check
    assert raptor_andes.stats(run(system)).local_events and len(set(pegged)) > 2
    assert np.array_equal(run(local(store_z=1)).dae.ts.xy, plain.dae.ts.xy)


def test_the_continuous_solution_follows_each_plant(local):
    dense, fine = run(local(raptor_dense=1)), run(local(tstep=1 / 500))
    assert raptor_andes.stats(dense) == raptor_andes.stats(fine)
    assert raptor_andes.trajectory(dense)(fine.dae.ts.t) == pytest.approx(fine.dae.ts.xy, rel=1e-4, abs=1e-4)


def test_refined_rows_meet_the_equations_of_their_own_mode(local):
    system, worst = local(raptor_refine=1), []
    system.TDS.callpert = lambda t, system: worst.append(np.abs(system.dae.g).max())
    assert raptor_andes.stats(run(system)).local_events and max(worst[:-1]) < 1e-8
    assert np.array_equal(*(run(local(raptor_refine=1, store_f=one)).dae.ts.xy for one in (0, 1)))


def test_a_change_or_a_pause_inside_an_interval_forgets_later_switches(local):
    def pert(t, system):
        if abs(t - 0.9) < 1e-9:
            system.Line.set_status("Line_5", 0)

    changed, paused = local(), run(local(), tf=0.9)
    changed.TDS.callpert = pert
    paused.Line.set_status("Line_5", 0)
    paused.TDS._raptor_engine = ()  # as after a snapshot
    run(changed), run(paused, tf=2.5)
    # A stabiliser's filters without time constants differentiate their input: no tolerance holds for them.
    controlled = ["IEEEST" not in name or not name.startswith("F") for name in changed.dae.xy_name]
    assert errors(changed, paused)[controlled].max() < 2 and engagements(changed) == engagements(paused)


def test_machines_that_share_a_centre_of_inertia_stop_the_whole_grid(monkeypatch):
    def stats(case):
        return raptor_andes.stats(run(build(case, [fault(7, xf=0.01)], tf=2)))

    divide(monkeypatch, largest_share=0.3)
    assert stats("kundur/kundur_full.xlsx").local_events
    joined = stats("kundur/kundur_coi.xlsx")
    assert joined.events and not joined.local_intervals


def test_a_high_gain_behind_a_plants_switch_is_not_taken_for_a_fold(monkeypatch):
    """The stabiliser swings between its limits, and passes straight through to the field voltage."""
    stabiliser = {"A1": 1.013, "A2": 0.013, "A5": 1.013, "A6": 0.113, "T1": 10, "T2": 0.02, "KS": 20}
    controls = [
        device
        for k in (1, 2, 3, 4)
        for device in [
            ("ESST4B_PSSE", {"idx": f"static {k}", "syn": k, "TA": 0}),
            ("IEEEST_PSSE", {"avr": f"static {k}", "T5": 1.65, "T6": 1.65, **stabiliser}),
        ]
    ]

    def case():
        return build(add=[*controls, fault(7, xf=0.02)], change={"EXDC2.u": 0}, tf=1.5)

    whole = run(case())
    divide(monkeypatch)
    local = run(case())
    assert raptor_andes.stats(local).local_events
    assert np.abs(series(local, "Bus.v") - series(whole, "Bus.v")).max() < 1e-4


def test_a_restart_inside_a_plant(monkeypatch):
    """A limit that binds makes the plant's own signal jump, and so sets off a second limit at once."""

    def declare(self):
        self.rising = State(v_str="0", e_str="k")
        self.top = ConstService("0.1")
        self.held = AntiWindup(self.rising, lower=-1, upper=self.top)
        self.kick = Algeb(v_str="0", e_str="held_zu + 0.1 * sin(kick) - kick")
        self.second = LessThan(self.kick, self.top)
        self.count = State(v_str="0", e_str="second_z0")

    divide(monkeypatch)
    kind = device("Kicked", "1e-3 * count * v * v", "0", declare)
    system = run(build(GRIDS[2], [("Kicked", {"bus": 3})], models=[kind], tf=0.5, test_init=0))
    assert raptor_andes.stats(system).local_events == 2
    assert system.Kicked.count.v == pytest.approx([0.3], abs=1e-4)
