"""The models in a user's own case: start, events, files, and ANDES's own controllers."""

import andes
import numpy as np
import pytest

from tests.extra_models.support import METHODS, load, residual, simulate, small_grid, start

MODELS = ["GEN6", "AVR2", "GOV2", "GFL8", "IM5"]
each_method = pytest.mark.parametrize("method", METHODS)


def test_start_is_exact_away_from_the_default_data():
    system = small_grid(
        GEN6={"Vn": 220, "xd2": 0.18, "xq2": 0.27, "fn": 50},
        IM5={"share": None, "Sn": 40, "slip0": 0.015, "fn": 50, "rs": 0.0},
    )
    assert residual(start(system)) < 1e-10
    assert system.IM5.slip.v[0] == 0.015
    assert system.IM5.size.v[0] == 0.4


def test_blank_voltage_rating_is_the_bus_s():
    assert start(small_grid()).GEN6.xd.v[0] == pytest.approx(1.8 * 100 / 200)


def test_inverter_may_start_with_no_output():
    system = small_grid(GFL8={"gammap": 0, "gammaq": 0})
    system.add("GEN6", bus=2, gen="pv")
    assert residual(start(system)) < 1e-10
    assert system.EIG.run() and np.isfinite(system.EIG.mu).all()


@pytest.mark.parametrize("mix", [(1, 0, 0), (0, 1, 0), (0.2, 0.3, 0.5), "ZIP"])
def test_motors_share_any_kind_of_load(mix):
    system = small_grid()
    system.add("PQ", bus=2, Vn=230, p0=0.3, q0=-0.1)
    system.add("IM5", bus=2, share=0.5, slip0=0.02)
    system.PV.v0.v[0] = 1.01
    if mix == "ZIP":
        system.add("ZIP", pq="load", kpp=20, kpi=30, kpz=50, kqp=50, kqi=30, kqz=20)
    else:
        config = system.PQ.config
        config.p2p, config.p2i, config.p2z = config.q2q, config.q2i, config.q2z = mix
    assert residual(start(system)) < 1e-10
    assert system.IM5.Pe.v == pytest.approx([0.3 * 1.5, 0.5 * 1.5])


def test_motor_may_take_the_whole_load():
    system = start(small_grid(IM5={"share": 1}))
    assert residual(system) < 1e-10
    assert system.PQ.Ppf.v[0] == pytest.approx(0, abs=1e-14)


def test_devices_out_of_service_leave_the_power_flow_alone():
    system = small_grid(GFL8={"u": 0}, IM5={"u": 0})
    system.add("GEN6", idx="spare", bus=2, gen="pv", u=0)
    system.add("AVR2", syn="spare")
    system.add("GOV2", syn="spare")
    assert residual(start(system)) < 1e-10
    assert (system.PV.u.v[0], system.PQ.Ppf.v[0], system.IM5.slip.v[0]) == (1, 1.2, 1)


@each_method
def test_toggle_trips_each_model(method):
    system = small_grid(GFL8={"gammap": 0.5, "gammaq": 0.5})
    system.add("GEN6", idx="second", bus=2, gen="pv", gammap=0.5, gammaq=0.5)
    system.add("AVR2", idx="second", syn="second")
    system.add("GOV2", idx="second", syn="second")
    for model, dev, t in [("GEN6", "second", 0.1), ("IM5", "my_IM5", 0.2), ("GFL8", "my_GFL8", 0.3)]:
        system.add("Toggle", model=model, dev=dev, t=t)
    simulate(system, method, tf=0.6, tstep=0.01)
    outputs = [system.GEN6.Pe.v[1], system.GEN6.Qe.v[1], system.GFL8.Id.v[0], system.IM5.Pe.v[0]]
    assert outputs == pytest.approx([0, 0, 0, 0], abs=1e-7)
    assert system.AVR2.ue.v[1] == system.GOV2.ue.v[1] == 0
    # Only the static 70% of the load is left, and the line's loss.
    static = 0.7 * 1.2 * system.Bus.v.v[1] ** 2
    assert static < system.GEN6.Pe.v[0] < 1.02 * static
    # The motor coasts: M n' = -T0 n^2.
    speed = 1 - system.dae.ts.x[:, system.IM5.slip.a[0]]
    at_trip = np.interp(0.2, system.dae.ts.t, speed)
    assert 1 / speed[-1] - 1 / at_trip == pytest.approx(0.4 * system.IM5.tm0.v[0], rel=1e-3)


@each_method
def test_toggle_starts_a_motor_from_standstill(method):
    system = small_grid(IM5={"u": 0, "share": 0.05, "M": 0.3})
    system.add("Toggle", model="IM5", dev="my_IM5", t=0.01)
    simulate(system, method, tf=0.6, tstep=0.004)
    assert system.IM5.slip.v[0] == pytest.approx(0.04, abs=0.005)
    assert system.IM5.Pe.v[0] == pytest.approx(0.05 * 1.2, rel=0.1)


@each_method
def test_alter_steps_every_set_point(method):
    system = small_grid()
    steps = {("AVR2", "vref0"): 0.02, ("GOV2", "pref0"): 0.05, ("IM5", "mu"): 0.1}
    steps |= {("GFL8", "pref0"): -0.1, ("GFL8", "qref0"): 0.05}
    for (model, src), amount in steps.items():
        system.add("Alter", t=0.1, model=model, dev=f"my_{model}", src=src, method="+", amount=amount)
    start(system)
    before = {(model, src): system.models[model].get(src, f"my_{model}") for model, src in steps}
    after = {key: before[key] + amount for key, amount in steps.items()}
    simulate(system, method, tf=20, tstep=0.25)
    avr, speed, motor = system.AVR2, system.GEN6.omega.v[0], system.IM5
    assert system.GFL8.Pe.v[0] == pytest.approx(after["GFL8", "pref0"], abs=1e-3)
    assert system.GFL8.Qe.v[0] == pytest.approx(after["GFL8", "qref0"], abs=1e-3)
    assert avr.vm.v[0] + avr.vout.v[0] / 20 == pytest.approx(after["AVR2", "vref0"], abs=1e-3)
    assert system.GOV2.pout.v[0] + 2 * (speed - 1) / 0.05 == pytest.approx(after["GOV2", "pref0"], abs=1e-3)
    assert motor.slip.v[0] + (speed - 1) > 0.042


@each_method
def test_current_limit_holds_and_follows_an_altered_imax(method):
    system = small_grid()
    system.add("Alter", t=0.02, model="GFL8", dev="my_GFL8", src="Imax", method="=", amount=0.35)
    simulate(system, method, tf=0.1, tstep=0.004)
    assert system.GFL8.Ilim.zu[0] == 1
    assert np.hypot(system.GFL8.Id.v[0], system.GFL8.Iq.v[0]) == pytest.approx(0.35, abs=1e-4)


def test_every_stock_exciter_and_governor_attaches_to_gen6():
    def stock_models(group):
        # ESDC1A cannot initialise in ANDES 2.0.0 on any machine.
        return [name for name in system.groups[group].models if name not in (*MODELS, "ESDC1A")]

    def build(machine):
        system = andes.System(default_config=True, no_output=True)
        system.add("Bus", idx=1)
        system.add("Slack", idx=1, bus=1)
        system.add("PQ", bus=1, p0=0.6 * len(controls), q0=0.1 * len(controls))
        share = 1 / len(controls)
        for control in controls:
            system.add(machine, idx=control, bus=1, gen=1, gammap=share, gammaq=share, **same_data)
            system.add(control, idx=control, syn=control)
        system.add("IEEEST", avr="AVR2", MODE=3)
        system.add("IEEEVC", avr="EXDC2", xc=0.05)
        return start(system)

    system = andes.System(default_config=True, no_undill=True)
    controls = [*stock_models("Exciter"), *stock_models("TurbineGov"), "SHAFT5", "AVR2", "GOV2"]
    same_data = {"xd": 1.8, "xq": 1.7, "xd1": 0.3, "xq1": 0.55, "xd2": 0.2, "xq2": 0.2}
    ours, stock = build("GEN6"), build("GENROU")
    # Unsaturated, the two machines have the same steady state, so each controller must start the same.
    for control in controls:
        for name, variable in ours.models[control].cache.vars_int.items():
            twin = stock.models[control].cache.vars_int[name]
            assert variable.v == pytest.approx(twin.v, abs=1e-8), (control, name)
            assert ours.dae.__dict__[variable.e_code][variable.a] == pytest.approx(
                stock.dae.__dict__[twin.e_code][twin.a], abs=1e-8
            ), (control, name)
    assert np.abs(ours.dae.g[ours.GEN6.vf.a]).max() < 1e-8
    assert np.abs(ours.dae.f[ours.GEN6.omega.a]).max() < 1e-8


@each_method
def test_stock_controllers_drive_gen6(method):
    system = small_grid(AVR2=None, GOV2=None, SEXS={"syn": "my_GEN6"}, TGOV1={"syn": "my_GEN6"})
    assert residual(start(system)) < 1e-10
    field, power = system.GEN6.vf.v[0], system.GEN6.tm.v[0]
    system.SynGen.set_vref(system, "my_GEN6", system.SynGen.get_vref(system, "my_GEN6") + 0.05)
    system.SynGen.set_pref(system, "my_GEN6", power + 0.1)
    simulate(system, method, tf=0.5, tstep=0.02)
    assert system.GEN6.vf.v[0] == pytest.approx(system.SEXS.vout.v[0]) and system.GEN6.vf.v[0] > field + 0.05
    assert (
        system.GEN6.tm.v[0] == pytest.approx(system.TGOV1.pout.v[0]) and system.GEN6.tm.v[0] > power + 0.003
    )


def test_models_join_a_stock_case():
    system = load("kundur/kundur_full.xlsx", setup=False)
    system.add("IM5", bus=7, share=0.2)
    system.GENROU.gammap.v[1] = system.GENROU.gammaq.v[1] = 0.7
    system.add("GFL8", bus=2, gen=2, Sn=300, gammap=0.3, gammaq=0.3)
    assert residual(start(system)) < 1e-9
    assert system.GFL8.Pe.v[0] == pytest.approx(0.3 * 7)


@pytest.mark.parametrize("file_format", ["xlsx", "json"])
def test_files_keep_the_data(file_format, tmp_path):
    system = small_grid(GEN6={"xd": 2.1}, GFL8={"Imax": 1.1})
    system.add("IM5", bus=2, Sn=20)
    start(system)
    path = str(tmp_path / f"case.{file_format}")
    assert andes.io.dump(system, file_format, full_path=path)
    again = start(andes.load(path, no_output=True, default_config=True))
    assert again.dae.xy == pytest.approx(system.dae.xy, abs=1e-12)
    assert again.GFL8.Imax.v[0] == pytest.approx(0.55)


def test_andes_doc_explains_every_parameter():
    system = andes.System(default_config=True)
    for name in MODELS:
        model = system.models[name]
        assert name in system.supported_models()
        assert "RAPTOR paper" in model.doc()
        for param in model.params.values():
            assert param.info and param.name in model.doc()
        assert all(param.unit for param in model.num_params.values() if param.export)
