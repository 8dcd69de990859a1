"""Cases that drive their special device, each against the trapezoid at a fine step."""

import numpy as np
import pytest

import raptor_andes
from tests.adapter.support import (
    FINE,
    KUNDUR,
    against_trapezoid,
    alter,
    build,
    converging_trapezoid,
    fault,
    gap,
    limits,
    run,
    series,
    toggle,
)


def test_a_fault_that_pegs_exciters():
    ours, fine = converging_trapezoid(KUNDUR, [fault(7, xf=0.01)], tf=0.4)
    assert gap(ours, fine, "GENROU.omega") < 1e-5
    assert "LA_lim upper" in limits(ours)
    assert series(ours, "EXDC2.LA_y").max() == pytest.approx(5.2, abs=1e-5)


def test_a_pegged_state_follows_a_moving_limit():
    events = [fault(7, end=0.3, xf=0.03)]
    ours, _ = converging_trapezoid(
        "kundur/kundur_esdc2a.xlsx", events, {"ESDC2A.VRMAX": 3}, signals=["ESDC2A.LA_y"], tf=0.4
    )
    on_limit = np.abs(series(ours, "ESDC2A.LA_y") - 3 * series(ours, "ESDC2A.v")) < 1e-5
    assert on_limit.sum(axis=0).max() > 3


def test_a_state_does_not_jump_with_a_limit_that_is_raised():
    events = [fault(7, end=0.4, xf=0.03), alter("EXDC2", 1, "VRMAX", 0.3, 20)]
    ours, fine = converging_trapezoid(KUNDUR, events, {"EXDC2.VRMAX": 3}, tf=0.38)
    assert gap(ours, fine, "EXDC2.LA_y") < 0.01
    assert series(ours, "EXDC2.LA_y")[ours.dae.ts.t == 0.3 + 1e-4, 0] == pytest.approx(3, abs=0.05)


def test_a_relay_trips_its_inverter():
    change = {"DGPRCT1.vl1": 0.95, "DGPRCT1.Tvl1": 0.15}
    ours, fine = against_trapezoid(
        "ieee14/ieee14_dgprct1.xlsx", [fault(4, end=0.4, xf=0.3)], change, tf=0.6, voltage=1e-4
    )
    (trip,) = (e.time for e in raptor_andes.stats(ours).events if e.limit == "IAWVl1_lim upper" and e.engaged)
    assert trip == pytest.approx(0.25, abs=1e-4)
    assert series(ours, "DGPRCT1.lock").max() == pytest.approx(1)
    assert gap(ours, fine, "PVD1.Ipout_y") < 2e-3


def test_a_shunt_switches_step_by_step_after_its_delay():
    arguments = "ieee14/ieee14_shuntsw.xlsx", [alter("PQ", "PQ_6", "Xeq", 0.25, 1.2)]
    ours, fine = build(*arguments, tf=0.83), build(*arguments, tf=0.83, **FINE)
    fine.ShuntSw.adj.err_tol = 0  # or it acts on Newton's first, overshooting iterate
    steps = ours.ShuntSw.beff.sel.copy()
    run(ours), run(fine)
    assert (ours.ShuntSw.beff.sel - steps).max() >= 2
    assert ours.ShuntSw.beff.sel.tolist() == fine.ShuntSw.beff.sel.tolist()
    assert ours.ShuntSw.adj.t_last == pytest.approx(fine.ShuntSw.adj.t_last, abs=0.01)
    assert ours.Bus.v.v == pytest.approx(fine.Bus.v.v, abs=2e-4)
    ours.TDS.reinit()
    assert ours.ShuntSw.beff.sel.tolist() == steps.tolist()


def test_a_voltage_dip_freezes_a_controller_and_holds_its_current():
    change = {
        "REECA1.Thld": 0.11,
        "REECA1.Thld2": 0.21,
        "REECA1.Iqfrz": 0.1,
        "REECA1.Kqv": 1,
        "REECA1.Vup": 1.5,
    }
    ours, fine = converging_trapezoid("ieee14/ieee14_solar.xlsx", [fault(4, xf=0.05)], change, tf=0.45)
    t = ours.dae.ts.t
    assert np.ptp(series(ours, "REECA1.s5_y")[(t > 0.1) & (t <= 0.2)]) < 1e-9
    assert series(ours, "REECA1.Iqinj")[(t > 0.21) & (t < 0.31)] == pytest.approx(0.1)
    assert np.abs(series(ours, "REECA1.Iqinj")[t > 0.32]).max() < 1e-9
    assert gap(ours, fine, "REGCA1.Pe") < 2e-3


def test_a_rate_limit_shapes_the_recovery():
    ours, fine = against_trapezoid(
        "ieee14/ieee14_solar.xlsx",
        [alter("REGCA1", 1, "Ipcmd0_LVG", 0.1, 0.3, "+")],
        {"REGCA1.Rrpwr": 0.02},
        tf=0.3,
        voltage=1e-4,
    )
    assert "S0_lim upper rate" in limits(ours)
    assert gap(ours, fine, "REGCA1.S0_y") < 3e-4


def test_a_stabiliser_on_dv_dt():
    change = {
        "IEEEST.MODE": 6,
        "IEEEST.A5": 0,
        "IEEEST.A6": 0,
        "IEEEST.A2": 0.01,
        "IEEEST.A4": 0.01,
        "IEEEST.A1": 0.1,
        "IEEEST.A3": 0.1,
        "IEEEST.KS": 0.3,
    }
    tripped = run(build("kundur/kundur_ieeest.xlsx", [toggle("Line", "Line_8", 0.1)], change, tf=0.1))
    jump = np.diff(series(run(tripped, tf=0.1 + 1e-8), "IEEEST.v"), axis=0)[-1]
    assert tripped.IEEEST.F1_x.v == pytest.approx(jump / 0.01, rel=1e-4)  # the impulse

    step = alter("EXDC2", 1, "vref0", 0.1, 0.1, "+")
    ours, fine = against_trapezoid("kundur/kundur_ieeest.xlsx", [step], change, tf=0.7)
    assert np.ptp(series(ours, "IEEEST.vsout")) > 0.003
    assert gap(ours, fine, "IEEEST.vsout") < 0.01 * np.ptp(series(ours, "IEEEST.vsout"))


def test_a_stabiliser_without_filters_is_of_higher_index():
    change = {f"IEEEST.A{k}": 0 for k in range(1, 7)} | {"IEEEST.MODE": 3, "IEEEST.KS": 0.1}
    ours, fine = against_trapezoid("kundur/kundur_ieeest.xlsx", [fault(7)], change, tf=0.5, voltage=1e-4)
    assert gap(ours, fine, "IEEEST.vsout") < 1e-3


@pytest.mark.parametrize("period", [1, 0.25])
def test_ace_is_sampled(period):
    options = {"config_option": [f"ACE.interval={period}"]}
    system = build(
        KUNDUR, [("ACE", {"bus": 1}), toggle("Line", "Line_8", 0.1)], options=options, tf=2.1, raptor_dense=1
    )
    t, error = run(system).dae.ts.t, series(system, "ACE.ace")[:, 0]
    sampled = np.floor((t - 1e-9) / period).clip(0) * period
    frequency = raptor_andes.trajectory(system)(sampled, system.ACE.f)[:, 0]
    assert np.ptp(error) > 1e-3
    assert error == pytest.approx(-10 * system.ACE.bias.v[0] / 100 * 60 * (frequency - 1), abs=1e-7)


def test_a_time_series_steps_a_load():
    options = {"config_option": ["PQ.p2p=1", "PQ.p2z=0"]}  # the series sets the constant-power part
    ours, fine = (build("ieee14/ieee14_timeseries.xlsx", options=options, **c) for c in ({}, FINE))
    for system in ours, fine:
        (table,) = system.TimeSeries._data.values()
        table["t"], table["p"] = 0.1 + 0.1 * np.arange(len(table)), 0.5 + 0.1 * np.arange(len(table))
        run(system, tf=0.35)
    assert gap(ours, fine, "Bus.v") < 5e-5
    assert np.ptp(series(ours, "Bus.v"), axis=0).max() > 1e-3


@pytest.mark.parametrize(
    "change, cause",
    [({"mode": 2}, "has mode=2, which ANDES does not play"), ({"dests": "Ppf"}, "2 fields, but 1 dests")],
)
def test_a_time_series_that_andes_would_not_play_is_refused(change, cause):
    like = {"path": "pqts.xlsx", "sheet": "PQTS", "fields": "p,q", "model": "PQ", "dev": "PQ_2"}
    system = build("ieee14/ieee14_timeseries.xlsx", [("TimeSeries", like | {"dests": "Ppf,Qpf"} | change)])
    assert not system.TDS.run() and cause in system.TDS.err_msg


def test_freqdiv_runs_through_andes_with_one_log_line(caplog):
    caplog.set_level("INFO", "andes")
    ours, fine = against_trapezoid("ieee14/ieee14_freqdiv.xlsx", [toggle("Line", "Line_1", 0.1)], tf=0.3)
    assert caplog.text.count("evaluates FreqDiv through ANDES") == 1
    assert np.ptp(series(ours, "FreqDiv.f")) > 1e-4
    assert gap(ours, fine, "FreqDiv.f") < 2e-6


@pytest.mark.parametrize(
    "case, event, signal, allowed",
    [
        ("kundur/kundur_coi.xlsx", toggle("Line", "Line_8", 0.1), "COI.omega", 1e-6),
        ("kundur/kundur_vsc.xlsx", fault(7, xf=0.2), "Node.v", 1e-4),
        ("kundur/kundur_motor.xlsx", toggle("Motor5", 1, 0.1), "Motor5.slip", 1e-3),
        ("ieee14/ieee14_pvd1.xlsx", fault(4, xf=0.2), "PVD1.Ipout_y", 1e-3),
        ("ieee14/ieee14_island.xlsx", toggle("Line", "Line_20", 0.1), "GENROU.omega", 1e-5),
    ],
)
def test_other_families(case, event, signal, allowed):
    ours, fine = against_trapezoid(case, [event], tf=0.5, voltage=3e-4)
    assert np.ptp(series(ours, signal)) > 0
    assert gap(ours, fine, signal) < allowed


def test_two_islands_run_side_by_side():
    ties = [toggle("Line", f"Line_{k}", 0.1) for k in (4, 5, 6)]
    ours, _ = against_trapezoid(KUNDUR, ties, tf=0.5, voltage=1e-4)
    assert len(ours.Bus.islands) == 2


def test_an_exciter_whose_voltage_changes_sign(caplog):
    ours, _ = against_trapezoid("ieee14/ieee14_esac1a.xlsx", [fault(1)], tf=1.1, voltage=5e-4)
    assert series(ours, "ESAC1A.INT_y").min() < 0
    assert "<IN ESAC1A 1> passes through infinity" in caplog.text


@pytest.mark.parametrize("bus", [1, 6, 7])
def test_the_voltage_comes_back_after_a_bolted_fault(bus):
    """ANDES's own Newton iteration leaves buses 1 and 6 at 0 pu."""
    bolted, near = (run(build(KUNDUR, [fault(bus, xf=xf)], tf=0.3)) for xf in (1e-8, 1e-4))
    assert series(bolted, "Bus.v").min() < 1e-5
    assert bolted.Bus.v.v.min() > 0.7
    assert bolted.Bus.v.v == pytest.approx(near.Bus.v.v, abs=3e-3)
    assert np.ptp(bolted.Bus.a.v) < np.pi / 2


def test_buses_that_lose_their_source_are_dead_until_it_returns(caplog):
    system = build("ieee14/ieee14_linetrip.xlsx", tf=0.1)
    pocket, line = {12, 13}, system.Line
    feeders = [
        idx
        for idx, *ends in zip(line.idx.v, line.bus1.v, line.bus2.v, strict=True)
        if len(pocket & set(ends)) == 1
    ]
    for status, end, expected in (1, 0.1, 1), (0, 0.2, 0), (1, 0.3, 1):
        for feeder in feeders:
            line.set_status(feeder, status)
        assert run(system, tf=end).Bus.get("v", [12, 13]) == pytest.approx(
            [expected] * 2, abs=0.05 * expected
        )
    assert "no source" in caplog.text
