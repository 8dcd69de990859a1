"""What people do with `TDS.run`, beyond calling it once."""

import io
import time

import numpy as np
import pytest
from andes.utils.snapshot import load_ss, save_ss

import raptor_andes
from raptor_andes.adapter.tracing.model import traces_made
from tests.adapter.support import FINE, KUNDUR, alter, build, configure, fault, gap, run, series, toggle

TRIP = toggle("Line", "Line_8", 0.1)


@pytest.fixture
def whole():
    return run(build(KUNDUR, [fault(7, xf=0.01)], reltol=1e-6))


def step_set_point(system):
    system.EXDC2.vref0.v[0] += 0.05


def kick_a_state(system):
    system.GENROU.omega.v[0] += 0.002


def halve_an_inertia(system):
    system.GENROU.set("M", 1, system.GENROU.M.v[0] / 2)


@pytest.mark.parametrize("change", [step_set_point, kick_a_state, halve_an_inertia])
def test_a_change_between_runs_takes_effect(change):
    ours, fine, unchanged = (
        build(KUNDUR, [TRIP]),
        build(KUNDUR, [TRIP], **FINE),
        run(build(KUNDUR, [TRIP]), tf=0.5),
    )
    for system in ours, fine:
        change(run(system, tf=0.15))
        run(system, tf=0.5)
    assert np.abs(ours.dae.x - fine.dae.x).max() < 2e-3 < np.abs(ours.dae.x - unchanged.dae.x).max() / 3
    assert ours.GENROU.omega.v == pytest.approx(fine.GENROU.omega.v, abs=1e-5)


def test_resuming_in_steps_of_any_size(whole):
    system = build(KUNDUR, [fault(7, xf=0.01)], reltol=1e-6)
    for end in 0.1, 0.15, 0.15 + 1e-9, 0.5:
        assert run(system, tf=end).dae.t == end == system.dae.ts.t[-1]
    assert (np.diff(system.dae.ts.t) > 0).all()
    system.dae.ts.reset()
    assert run(system, tf=1.0).dae.xy == pytest.approx(whole.dae.xy, abs=1e-6)
    assert system.dae.ts.xy == pytest.approx(whole.dae.ts.xy[whole.dae.ts.t > 0.5], abs=3e-6)


@pytest.mark.parametrize("methods", [("raptor", "trapezoid", "raptor"), ("trapezoid", "raptor", "trapezoid")])
def test_switching_method_either_way(methods, whole):
    system = build(KUNDUR, [fault(7, xf=0.01)], **FINE)
    for method, end in zip(methods, (0.15, 0.3, 0.4), strict=True):
        run(system, method=method, tf=end)
    run(system, method="raptor", tf=1.0)
    assert system.Bus.v.v == pytest.approx(whole.Bus.v.v, abs=3e-4)  # the trapezoid's own error
    assert system.GENROU.omega.v == pytest.approx(whole.GENROU.omega.v, abs=1e-5)


def test_reinit_repeats_bit_for_bit_without_tracing():
    events = [
        fault(7),
        alter("GENROU", 1, "M", 0.3, 0.5, "*"),
        *(toggle("Line", f"Line_{k}", 0.4) for k in (4, 5, 6)),
    ]
    system = run(build(KUNDUR, events), tf=0.6)
    rows, stats, traces = system.dae.ts.txyz.copy(), raptor_andes.stats(system), traces_made()
    for _ in range(2):
        system.TDS.reinit()
        assert np.array_equal(run(system).dae.ts.txyz, rows)
    assert (raptor_andes.stats(system), traces_made()) == (stats, traces)


def test_reinit_also_undoes_what_happened_outside_raptor():
    cut_off = [toggle("Line", line, 0.3) for line in ("Line_12", "Line_14")]
    system = build("ieee14/ieee14_linetrip.xlsx", [fault(9), *cut_off], tf=0.4)
    fresh = run(build("ieee14/ieee14_linetrip.xlsx", [fault(9), *cut_off], tf=0.4))
    assert fresh.Bus.n_islanded_buses == 1
    run(system, method="trapezoid").TDS.reinit()
    assert run(system, method="raptor").dae.ts.xy == pytest.approx(fresh.dae.ts.xy, abs=1e-9)
    system.TDS.reinit()
    system.GENROU.set("M", "GENROU_1", 1.0)
    system.TDS.reinit()
    assert np.array_equal(system.dae.Tf, fresh.dae.Tf)


def test_resuming_at_a_row_does_not_repeat_it():
    system = build(tstep=0.1)
    for k in range(1, 11):
        run(system, tf=k / 10)
    assert system.dae.ts.t == pytest.approx(np.arange(11) / 10)


def test_an_event_that_is_set_for_the_present_fires_once():
    system = run(build(KUNDUR, [TRIP, toggle("Line", "Line_4", 9)]), tf=0.1)
    system.Toggle.t.v[-1] = 0.1
    assert run(system, tf=0.2).Line.u.v.sum() == system.Line.n - 2


def test_eigenvalues_are_those_of_the_present_point():
    def inter_area_mode(system):
        assert system.EIG.run()
        return system.EIG.mu.imag[system.EIG.mu.imag > 3].min()

    assert inter_area_mode(build()) == pytest.approx(inter_area_mode(build(method="trapezoid")), abs=1e-4)
    ours, fine = (inter_area_mode(run(build(KUNDUR, [TRIP], tf=0.2, **config))) for config in ({}, FINE))
    assert ours == pytest.approx(fine, abs=1e-3) and ours < 3.9


def test_a_snapshot_in_mid_fault_goes_on(whole):
    snapshot = io.BytesIO()
    save_ss(snapshot, run(build(KUNDUR, [fault(7, xf=0.01)], reltol=1e-6, raptor_dense=1), tf=0.15))
    assert b"raptor_andes.integrator" not in snapshot.getvalue()  # nothing that a later release may rename
    assert b"raptor_andes.adapter.system" not in snapshot.getvalue()
    snapshot.seek(0)
    system = run(load_ss(snapshot), tf=1.0)
    assert system.dae.xy == pytest.approx(whole.dae.xy, abs=1e-6)
    assert raptor_andes.trajectory(system)(whole.dae.ts.t) == pytest.approx(whole.dae.ts.xy, abs=3e-6)


PERT = """
seen = []

def pert(t, system):
    seen.append((float(t), system.GENROU.omega.v.copy(), system.GENROU.v.v.copy()))
    system.PQ.Req.v[0] = system.PQ.Ppf.v[0] / system.PQ.v0.v[0] ** 2 * (1.2 if 20.01 < t < 20.06 else 1)
"""


def test_a_pert_file_sees_every_row_and_its_pulse_is_felt(tmp_path):
    (tmp_path / "pulse.py").write_text(PERT)
    system = run(build(options={"pert": str(tmp_path / "pulse.py")}, tf=21))
    times, speeds, voltages = zip(*system.TDS.callpert.__globals__["seen"], strict=True)
    assert np.array_equal(times, system.dae.ts.t)
    assert np.array_equal(speeds, series(system, "GENROU.omega"))
    assert np.array_equal(voltages, series(system, "GENROU.v"))
    assert raptor_andes.stats(system).intervals < 30

    pulse = [alter("PQ", "PQ_0", "Req", k / 30, 1.2, method) for k, method in ((601, "*"), (602, "/"))]
    timed = run(build(KUNDUR, pulse, tf=21))
    assert np.abs(system.GENROU.omega.v - 1).max() > 1e-4
    assert system.dae.xy == pytest.approx(timed.dae.xy, abs=1e-4)


def test_a_pert_file_can_stop_the_run_and_its_error_loses_no_rows():
    def stop(t, system):
        system.TDS.busted = bool(t > 0.5)

    def crash(t, system):
        assert t < 0.5

    system = build()
    system.TDS.callpert = stop
    assert not system.TDS.run() and system.dae.t == pytest.approx(16 / 30)
    system.TDS.reinit()
    system.TDS.callpert = crash
    with pytest.raises(AssertionError):
        system.TDS.run()
    assert system.dae.ts.t[-1] == 0.5


def test_rows_fall_on_the_grid_at_the_end_and_around_events():
    system = run(build(KUNDUR, [toggle("Line", "Line_8", 0.25)], tf=0.42, tstep=0.1))
    assert system.dae.ts.t == pytest.approx([0, 0.1, 0.2, 0.2499, 0.25, 0.2501, 0.3, 0.4, 0.42], abs=1e-15)
    before, at, after = series(system, "Bus.v")[3:6]
    assert np.abs(at - before).max() < 1e-8 < 1e-3 < np.abs(after - at).max()


def test_rows_never_shorten_an_interval_but_dtmax_does():
    coarse, dense, capped = (
        run(build(KUNDUR, [TRIP], raptor_dense=1, **config))
        for config in ({}, {"tstep": 1e-3}, {"dtmax": 0.02})
    )
    assert raptor_andes.stats(coarse) == raptor_andes.stats(dense)
    assert np.array_equal(coarse.dae.xy, dense.dae.xy)
    assert np.diff(raptor_andes.trajectory(capped).breaks).max() <= 0.02 + 1e-15


@pytest.mark.parametrize(
    "first, second", [(0.0, 0.3), (0.3, 0.3), (0.3, 0.3001), (0.3, 0.1 + 0.2), (0.3, 0.6)], ids=str
)
def test_awkward_event_times(first, second):
    """Against the same switching, done by hand between runs. The last pauses at its second event."""
    system = run(build(KUNDUR, [toggle("Line", "Line_8", first), toggle("Line", "Line_4", second)], tf=0.6))
    run(system, tf=0.61)
    manual = build()
    manual.TDS.init()
    for line, t in ("Line_8", first), ("Line_4", second), (None, 0.61):
        configure(manual, tf=t)
        assert manual.TDS.run()
        if line:
            manual.Line.set_status(line, 0)
    assert system.Line.u.v.sum() == system.Line.n - 2
    assert system.dae.xy == pytest.approx(manual.dae.xy, abs=1e-4)
    assert (np.diff(system.dae.ts.t) > 0).all()


def test_a_fault_at_time_zero_is_applied():
    system = run(build(KUNDUR, [fault(7, 0.0, 0.1, 1e-4)], tf=0.2))
    before, during = series(system, "Bus.v")[:2, 6]
    assert during < 0.02 < 0.8 < min(before, system.Bus.v.v[6])


def test_a_case_with_no_states():
    system = run(build("matpower/case14.m", [toggle("Line", "Line_1", 0.5)]))
    fine = run(build("matpower/case14.m", [toggle("Line", "Line_1", 0.5)], method="trapezoid", tol=1e-9))
    assert system.dae.n == 0 and np.ptp(series(system, "Bus.a"), axis=0).max() > 0.1
    assert system.dae.y == pytest.approx(fine.dae.y, abs=1e-7)


def test_output_and_save_every(whole):
    chosen = ("Output", {"model": "GENROU", "varname": "omega"}), ("Output", {"model": "Bus", "varname": "v"})
    system = run(build(KUNDUR, [fault(7, xf=0.01), *chosen], reltol=1e-6, save_every=3))
    assert np.array_equal(system.dae.ts.x, series(whole, "GENROU.omega")[::3])
    assert np.array_equal(system.dae.ts.y, series(whole, "Bus.v")[::3])
    assert system.dae.ts.df.shape == (len(whole.dae.ts.t[::3]), 14)
    system.TDS.reinit()
    assert len(run(system, save_every=0).dae.ts.t) == 0


def test_flags_right_hand_sides_and_observables_are_stored():
    arguments, stores = ("ieee14/ieee14_fault.xlsx", [fault(9)]), {f"store_{name}": 1 for name in "zfhi"}
    ours, fine = run(build(*arguments, tf=0.4, **stores)), run(build(*arguments, tf=0.4, **stores, **FINE))
    ts, theirs = ours.dae.ts, fine.dae.ts
    row, their_row = np.flatnonzero(ts.t == 0.2)[0], np.flatnonzero(theirs.t == 0.2)[0]
    changed = ts.z[row] != ts.z[0]
    assert changed.sum() > 5 and np.array_equal(ts.z[row], theirs.z[their_row])
    for name in "fhib":
        assert getattr(ts, name)[row] == pytest.approx(getattr(theirs, name)[their_row], abs=0.02, rel=0.01)

    in_bulk = run(build(*arguments, tf=0.4, raptor_dense=1))
    assert np.array_equal(in_bulk.dae.ts.xy, ts.xy)
    assert in_bulk.dae.ts.b == pytest.approx(ts.b, abs=1e-12)
    observable = next(iter(in_bulk.ESST3A.observables.values()))
    assert raptor_andes.trajectory(in_bulk)(ts.t, observable) == pytest.approx(
        ts.b[:, observable.a], abs=1e-4
    )


def test_limit_store_writes_every_row_and_keeps_few(tmp_path, whole):
    options = {"no_output": False, "output_path": str(tmp_path)}
    system = build(KUNDUR, [fault(7, xf=0.01)], options=options, reltol=1e-6, limit_store=1, max_store=7)
    for end in 0.5, 1.0:
        assert len(run(system, tf=end).dae.ts.t) < 7
    assert np.load(system.files.npz)["data"] == pytest.approx(whole.dae.ts.txyz, abs=3e-6)


def test_too_many_rows_are_refused_at_once():
    system = build(tf=1e6, tstep=1e-5)
    assert not system.TDS.run() and system.dae.t == 0
    assert all(hint in system.TDS.err_msg for hint in ("tstep", "Output", "limit_store"))


def test_quasi_real_time_waits_for_each_row(monkeypatch):
    waits = []
    monkeypatch.setattr(time, "sleep", waits.append)
    monkeypatch.setattr(time, "time", lambda: sum(waits))
    run(build(tf=0.5, tstep=0.1, qrt=1, kqrt=2))
    assert waits == pytest.approx([0.2] * 5)


def test_the_criterion_stops_at_the_first_row_beyond_it():
    system = run(build(KUNDUR, [fault(7, xf=0.01)], tstep=0.002, criteria=0))
    spread = np.rad2deg(np.ptp(series(system, "GENROU.delta"), axis=1))
    limit, times = spread.max() - 0.01, system.dae.ts.t  # exceeded only for an instant, inside an interval
    system.TDS.reinit()
    configure(system, criteria=1, ddelta_limit=limit)
    assert not system.TDS.run() and "stability criteria" in system.TDS.err_msg
    assert system.dae.t == system.dae.ts.t[-1] == times[np.argmax(spread >= limit)]


def test_a_tripped_machine_is_not_called_unstable():
    system = run(build("ieee14/ieee14_linetrip.xlsx", [toggle("SynGen", "GENROU_2", 0.1)], tf=10))
    assert np.ptp(system.GENROU.delta.v) > np.pi


def test_a_quiet_run_takes_long_intervals_and_finds_a_late_event():
    late, early = (run(build(KUNDUR, [toggle("Line", "Line_8", t)], tf=t + 33, tstep=1)) for t in (967, 1))
    assert raptor_andes.stats(late).intervals < raptor_andes.stats(early).intervals + 20
    assert late.Bus.v.v == pytest.approx(early.Bus.v.v, abs=1e-5)


def test_a_small_swing_is_followed_in_proportion():
    ours, tight = (
        run(build(KUNDUR, [alter("EXDC2", 1, "vref0", 0.1, 1e-3, "+")], tf=10, **c))
        for c in ({}, {"reltol": 1e-8, "abstol": 1e-10})
    )
    assert gap(ours, tight, "GENROU.omega") < 0.01 * np.ptp(series(tight, "GENROU.omega"))


def test_voltage_collapse_stops_with_its_time_and_place():
    options = {"config_option": ["PQ.p2p=1", "PQ.p2z=0", "PQ.q2q=1", "PQ.q2z=0"]}
    system = build(KUNDUR, [alter("PQ", "PQ_1", "Ppf", 0.1, 1.12, "*")], options=options, tf=20, criteria=0)
    assert not system.TDS.run() and system.exit_code
    stopped = float(system.dae.t)
    assert 0.2 < stopped < 20 and stopped - 1 / 30 <= system.dae.ts.t[-1] <= stopped
    assert f"t={stopped:.9g}" in system.TDS.err_msg and "The worst residual is in <" in system.TDS.err_msg
    assert series(system, "Bus.v")[-1].min() < 0.8
    assert not system.TDS.run()


def test_rows_are_whole_when_another_core_touches_their_memory(monkeypatch):
    alone = run(build(add=[fault(7)]))
    monkeypatch.setattr("raptor_andes.adapter.run.row_block._WORTH_A_THREAD", 0)
    monkeypatch.setattr(
        "raptor_andes.adapter.run.row_block._touch", lambda rows: (time.sleep(0.02), rows.fill(0))
    )
    assert np.array_equal(run(build(add=[fault(7)])).dae.ts.txyz, alone.dae.ts.txyz)


def test_a_blackout_is_a_failure():
    system = build(KUNDUR, [toggle("SynGen", k, 0.1) for k in (1, 2, 3, 4)])
    assert not system.TDS.run() and "t=0.1 s" in system.TDS.err_msg and "singular" in system.TDS.err_msg


def test_an_inexact_initialisation_runs_on_but_is_an_error(caplog):
    system = run(build("ieee14/ieee14_ieeevc2.xlsx"))
    assert system.exit_code and "initialization failed" in caplog.text and "<v ESST3A 3>" in caplog.text


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_initialisation_with_nan_stops():
    system = build()
    system.TGOV1.R.v[1] = np.nan
    assert not system.TDS.run() and system.exit_code
    assert "initialization failed" in system.TDS.err_msg and "TGOV1 2" in system.TDS.err_msg
