"""Whatever was done to a System before, a run from t = 0 equals that of a System just loaded."""

import io

import andes
import numpy as np
import pandas as pd
import pytest
from andes.utils.snapshot import load_ss, save_ss

import raptor_andes
from tests.adapter.support import EFFORT, KUNDUR, alter, build, configure, fault, run, series, toggle

LATCHING = {"config_option": ["PV.pv2pq=1"]}
CASES = {
    "shunts": lambda: build(
        "ieee14/ieee14_shuntsw.json",
        [
            alter("PQ", "PQ_5", "Xeq", 0.1, 1.0),
            toggle("Line", "Line_12", 0.5),
            toggle("Line", "Line_14", 0.5),
        ],
        {"ShuntSw.dt": 0.25},
    ),
    "holds": lambda: build(
        "ieee14/ieee14_solar.xlsx",
        [fault(9, xf=0.2), alter("GENROU", "GENROU_1", "M", 0.3, 0.5, "*")],
        {"REECA1.Thld": 0.45, "REECA1.Thld2": 0.3, "REECA1.Iqfrz": 0.1, "REECA1.Vdip": 0.85},
    ),
    "latches": lambda: static_machines(),
    "samples": lambda: build(
        "ieee14/ieee14_ace.xlsx", [fault(9)], options={"config_option": ["ACE.interval=0.3"]}
    ),
}


def static_machines(options=LATCHING, **config):
    machines = [("GENCLS", {"bus": bus, "gen": bus, "M": 8, "D": 2, "xd1": 0.25, "Vn": 69}) for bus in (1, 2)]
    limits = {"PV.qmax": 0.6, "PV.qmin": -0.6}
    return build("ieee14/ieee14.raw", [*machines, fault(4, xf=0.4)], limits, options=options, **config)


def through_a_snapshot(system):
    stored = io.BytesIO()
    save_ss(stored, system)
    stored.seek(0)
    return load_ss(stored)


def act(system, action, random):
    later = float(system.dae.t) + random.choice([0.1, 0.2, random.uniform(0.05, 0.5)])
    if action == "reinit":
        system.TDS.reinit()
    elif action == "snapshot":
        return through_a_snapshot(system)
    elif action == "alter":
        machines = system.GENROU if system.GENROU.n else system.GENCLS
        machines.set("M", machines.idx.v[-1], machines.M.v[-1] * 1.3)
        system.PQ.Req.v[random.integers(system.PQ.n)] *= 1.1
    elif action == "trip":
        system.Line.set_status("Line_5", 0)
    else:
        configure(
            system, method=action, tf=min(later, system.dae.t + 0.15) if action == "trapezoid" else later
        )
        assert system.TDS.run(no_summary=True), system.TDS.err_msg
    return system


@pytest.mark.parametrize("seed", range(EFFORT))
@pytest.mark.parametrize("case", CASES)
def test_a_run_after_any_history_equals_a_fresh_one(case, seed):
    random, fresh = np.random.default_rng([seed, len(case)]), run(CASES[case]())
    system = run(CASES[case](), tf=0.7)
    actions = ["raptor", "raptor", "trapezoid", "alter", "trip", "reinit", "snapshot"]
    for _ in range(2):
        for action in random.choice(actions, 4):
            system = act(system, str(action), random)
        system.TDS.reinit()
        assert np.array_equal(run(system, method="raptor", tf=1.0).dae.ts.txyz, fresh.dae.ts.txyz)
        assert raptor_andes.stats(system) == raptor_andes.stats(fresh)

    system.TDS.reinit()
    for end in sorted([0.1, 0.2, *random.uniform(0, 1, 2), 1.0]):
        run(system, tf=end)
        assert system.dae.xy == pytest.approx(system.dae.ts.xy[-1], abs=1e-12)
        if random.random() < 0.5:
            system.TDS._raptor_engine = ()  # all that a snapshot leaves out
    assert system.Bus.v.v == pytest.approx(fresh.Bus.v.v, abs=2e-5)


def test_a_change_after_another_methods_reinit_is_kept():
    system, fresh = run(static_machines(method="trapezoid"), tf=0.2), static_machines()
    assert system.PV.qlim.qu.any()
    system.TDS.reinit()
    fresh.TDS.init()
    for each in system, fresh:
        each.GENCLS.set("M", each.GENCLS.idx.v[0], 5.0)
        each.Fault.u.v[:] = 0
        each.Line.set_status("Line_3", 0)
        run(each, method="raptor", tf=0.3)
    assert system.dae.ts.xy == pytest.approx(fresh.dae.ts.xy, abs=1e-9)


def test_a_screened_row_does_not_depend_on_the_rows_before_it(tmp_path):
    case = str(tmp_path / "case.json")
    andes.io.json.write(static_machines(options=None), case)
    rows = pd.DataFrame({"name": list("abc"), "kind": ["bus fault", "line trip", "bus fault"]})
    rows = rows.assign(device=[5, "Line_4", 12], reactance=[0.3, None, 0.9])

    def screened(rows):
        table = raptor_andes.screen(case, contingencies=rows, start=0.1, tf=1, workers=1, **LATCHING)
        return table.drop(columns="run_time_s").sort_values("name", ignore_index=True)

    pd.testing.assert_frame_equal(screened(rows), screened(rows[::-1]))


@pytest.mark.parametrize("case", ["shunts", "holds", "latches"])
def test_a_snapshot_of_format_1_goes_on_and_back(case):
    fresh, system = run(CASES[case]()), CASES[case]()
    system.TDS.init()
    shunts = [system.ShuntSw.beff.sel.copy()] if system.ShuntSw.n else []
    start = {"masses": system.dae.Tf.copy(), "shunts": shunts, "stale": None}
    stored = vars(run(system, tf=0.4).TDS)
    del stored["_raptor_origin"], stored["_raptor_rewound"], stored["_raptor_record"]["guess"]
    del (
        stored["_raptor_record"]["counts"]["local_intervals"],
        stored["_raptor_record"]["counts"]["local_events"],
    )
    stored["_raptor_start"], stored["_raptor_record"]["format"] = start, 1
    stored["_raptor_engine"] = ()
    run(system, tf=1.0)
    assert system.Bus.v.v == pytest.approx(fresh.Bus.v.v, abs=2e-5)
    system.TDS.reinit()
    assert run(system).dae.ts.xy == pytest.approx(fresh.dae.ts.xy, abs=1e-6)


@pytest.mark.parametrize("chosen", ["raptor", "trapezoid"])
def test_a_run_after_reset_equals_a_fresh_one(chosen):
    system = build(KUNDUR, [fault(7)], method=chosen)
    system.reset()
    assert system.PFlow.run()
    assert run(system, method="raptor").dae.ts.xy == pytest.approx(run(build(KUNDUR, [fault(7)])).dae.ts.xy)


def test_a_start_that_another_method_built_on_a_reset_flow_is_refused():
    system = build(method="trapezoid")
    system.reset()
    system.PFlow.run()
    system.TDS.init()
    configure(system, method="raptor")
    assert not system.TDS.run() and "System.reset()" in system.TDS.err_msg


@pytest.mark.parametrize("then", ["raptor", "trapezoid"])
@pytest.mark.parametrize("pert", [None, lambda t, system: None])
def test_events_at_the_end_fire_and_are_felt_by_the_next_run(then, pert):
    events = [fault(7, 0.1, 0.2, 1e-3), alter("GENROU", 2, "omega", 0.2, 0.003, "+")]
    system, whole = build(KUNDUR, events, tf=0.2), run(build(KUNDUR, events, tf=0.3))
    system.TDS.callpert = pert
    run(system)
    assert system.Fault.uf.v[-1] == 0 and system.Bus.v.v[6] < 0.1
    assert system.Bus.v.v == pytest.approx(series(system, "Bus.v")[-1], abs=1e-12)
    run(system, method=then, tf=0.3, tstep=1 / 600)
    assert system.Bus.v.v == pytest.approx(whole.Bus.v.v, abs=5e-4)
    assert system.GENROU.omega.v == pytest.approx(whole.GENROU.omega.v, abs=2e-5)
