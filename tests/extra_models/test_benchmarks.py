"""The ten cases, the reduced ODE, and the published figures that both must meet."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from kvxopt import matrix

import raptor_andes
from benchmarks.ieee.reduced import Inputs, reduced_ode
from cases.build_cases import build_sheets
from cases.ieee_systems import SCENARIOS, SIZES, benchmark
from tests.extra_models.support import load, residual, simulate, start

# machines, states, inverter buses (split fraction), motor buses, motors' percentage of the load
PLACEMENT = {
    9: (3, 53, {1: 0.8893}, [5, 7, 9], 25.00),
    14: (4, 86, {1: 0.0623, 2: 1}, [2, 3, 6, 9, 13, 14], 17.86),
    39: (8, 134, {30: 1, 34: 1, 37: 0.9288}, [3, 4, 8, 16, 20, 39], 11.72),
    57: (6, 106, {3: 1, 12: 0.6959}, [1, 6, 8, 9, 12, 16], 9.49),
    118: (
        44,
        558,
        {25: 0.5313} | dict.fromkeys([12, 31, 46, 49, 54, 59, 61, 87, 103, 111], 1),
        [15, 42, 54, 59, 80, 90],
        5.12,
    ),
}
# From a separate double-precision implementation. At the largest load, after 1 s of set-point steps:
# bus, |V|, slip, and |V| with rated machines.
END_VALUES = {
    9: (9, 0.9598153, 0.0420653, 0.9594183),
    14: (3, 1.0121899, 0.0419473, 1.0121646),
    39: (39, 1.0345921, 0.0407227, 1.0319287),
    57: (12, 1.0186931, 0.0417680, 1.0179751),
    118: (59, 0.9891960, 0.0416652, 0.9877632),
}
RIGHTMOST_EIGENVALUE = {
    "setpoints": {
        9: -0.599 + 1.942j,
        14: -0.593 + 1.92j,
        39: 2.612 + 2.185j,
        57: -0.499,
        118: 1.185 + 4.795j,
    },
    "fault": {9: -0.591 + 1.935j, 14: -0.574 + 1.948j, 39: -0.109 + 6.87j, 57: -0.541, 118: -0.231 + 4.27j},
}
every_case = pytest.mark.parametrize(("size", "scenario"), [(n, s) for n in SIZES for s in SCENARIOS])


@cache
def at_rest(size, scenario):
    """Shared between tests: do not simulate it."""
    return start(load(f"ieee{size}_{scenario}.xlsx"))


@cache
def simulated(size, scenario, method):
    system = load(f"ieee{size}_{scenario}.xlsx")
    simulate(system, method)
    return system


@pytest.mark.parametrize("size", SIZES)
def test_placement(size):
    system = at_rest(size, "setpoints")
    machines, states, inverters, motor_buses, motor_percentage = PLACEMENT[size]
    assert (system.GEN6.n, system.dae.n) == (machines, states)
    assert dict(zip(system.GFL8.bus.v, system.GFL8.gammap.v, strict=True)) == pytest.approx(
        inverters, abs=5e-5
    )
    assert system.IM5.bus.v == motor_buses
    assert 100 * system.IM5.Pe.v.sum() / system.PQ.p0.v.sum() == pytest.approx(motor_percentage, abs=5e-3)
    assert system.GFL8.Pe.v.sum() == pytest.approx(system.GEN6.Pe.v.sum() / 4)


@every_case
def test_case_starts_at_rest_on_the_power_flow(size, scenario):
    system, ode = at_rest(size, scenario), reduced_ode(size, scenario)
    assert system.TDS.config.tf == 1
    assert residual(system) < 5e-12
    assert np.abs(ode.rhs(0.0, ode.x0, Inputs())).max() < 5e-12
    assert np.abs(system.dae.x[ode.andes_addresses(system)] - ode.x0).max() < 1e-12
    voltages = system.Bus.v.v * np.exp(1j * system.Bus.a.v)
    assert np.abs(voltages - benchmark(size).voltage).max() < 1e-12


@every_case
def test_eigenvalues(size, scenario):
    system = at_rest(size, scenario)
    assert system.EIG.run()
    common_angle, *modes = sorted(system.EIG.mu, key=abs)
    assert abs(common_angle) < 1e-6
    assert 230 <= round(abs(modes[-1])) <= 240
    rightmost = max(modes, key=lambda mode: mode.real)
    expected = RIGHTMOST_EIGENVALUE[scenario][size]
    assert (rightmost.real, abs(rightmost.imag)) == pytest.approx((expected.real, expected.imag), abs=1e-3)


@every_case
def test_file_is_what_the_script_builds(size, scenario):
    stored = at_rest(size, scenario).df_in
    built = build_sheets(size, scenario)
    assert list(stored) == list(built)
    for name, sheet in built.items():
        expected, actual = sheet.dropna(axis=1, how="all"), stored[name].dropna(axis=1, how="all")
        pd.testing.assert_frame_equal(actual, expected, check_dtype=False, rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize("size", SIZES)
def test_reduced_ode_meets_the_check_values(size):
    bus, voltage, slip, rated_voltage = END_VALUES[size]
    ode, rated = reduced_ode(size, "setpoints"), reduced_ode(size, "fault").with_scenario("setpoints")
    position = ode.system.largest_load
    run, rated_run = (item.solve([1.0], rtol=1e-9, atol=1e-11) for item in (ode, rated))
    assert ode.system.numbers[position] == bus
    assert abs(run.voltages[0, position]) == pytest.approx(voltage, abs=5e-8)
    assert run.states[0, ode.state_names.index(("IM5", "slip", bus))] == pytest.approx(slip, abs=5e-8)
    assert abs(rated_run.voltages[0, position]) == pytest.approx(rated_voltage, abs=5e-8)


def test_voltages_balance_the_currents_with_and_without_the_fault():
    ode = reduced_ode(9, "fault")
    healthy, faulted = ode.inputs_at(0.1), ode.inputs_at(0.2)
    for inputs in (healthy, faulted):
        assert np.abs(ode.current_mismatch(ode.x0, ode.voltages(ode.x0, inputs), inputs)).max() < 1e-12
    assert np.abs(ode.current_mismatch(ode.x0, ode.voltages(ode.x0, healthy), faulted)).max() > 1


def test_implicit_solvers_get_a_working_jacobian():
    ode = reduced_ode(9, "fault")
    explicit, implicit = ode.solve([1.0], rtol=1e-9), ode.solve([1.0], "LSODA", rtol=1e-9, atol=1e-10)
    assert np.abs(explicit.states - implicit.states).max() < 1e-6
    direction = 1e-6 * np.random.default_rng(0).normal(size=len(ode.x0))
    change = (ode.rhs(0.0, ode.x0 + direction, Inputs()) - ode.rhs(0.0, ode.x0 - direction, Inputs())) / 2
    assert np.abs(ode.jacobian(0.0, ode.x0, Inputs()) @ direction - change).max() < 1e-11


def assert_matches_the_authors_trace(t, states, voltage_magnitudes):
    ode = reduced_ode(118, "setpoints")
    trace = pd.read_csv(Path(__file__).with_name("ieee118_trace.csv"), comment="#")

    def state(*name):
        return states[:, ode.state_names.index(name)]

    delta = state("GEN6", "delta", 55)
    signals = {
        "delta": np.degrees(delta - delta[0]),
        "omega": 1e3 * (state("GEN6", "omega", 89) - 1),
        "vmag": voltage_magnitudes[:, list(ode.system.numbers).index(76)],
        "slip": state("IM5", "slip", 59),
        "pf": state("GFL8", "Pf", 49),
        "imag": np.hypot(state("GFL8", "Id", 49), state("GFL8", "Iq", 49)),
    }
    for name, signal in signals.items():
        gap = np.abs(np.interp(trace.t, t, signal) - trace[name]).max()
        assert gap <= (0.02 if name == "omega" else 0.003) * np.ptp(trace[name]), name


def test_reduced_ode_matches_the_authors_trace():
    run = reduced_ode(118, "setpoints").solve(np.linspace(0, 1, 101), rtol=1e-9, atol=1e-11)
    assert_matches_the_authors_trace(run.t, run.states, np.abs(run.voltages))


def test_andes_matches_the_authors_trace():
    system = simulated(118, "setpoints", "raptor")
    ts, addresses = system.dae.ts, reduced_ode(118, "setpoints").andes_addresses(system)
    assert_matches_the_authors_trace(ts.t, ts.x[:, addresses], ts.y[:, system.Bus.v.a])


@pytest.mark.parametrize(
    ("size", "scenario", "method", "state_limit", "voltage_limit"),
    [
        (9, "fault", "trapezoid", 0.02, 0.002),
        (9, "fault", "raptor", 1e-4, 1e-5),
        (39, "setpoints", "raptor", 1e-4, 1e-5),
        (118, "setpoints", "raptor", 1e-4, 1e-5),
    ],
)
def test_andes_follows_the_reduced_ode(size, scenario, method, state_limit, voltage_limit):
    """The limits are fractions of each state's range, and of the largest range of a voltage."""
    system, ode = simulated(size, scenario, method), reduced_ode(size, scenario)
    ts = system.dae.ts
    # ANDES stores the value before an event at the event's time.
    rows = ~np.isin(ts.t, [segment.start for segment in ode.segments[1:]])
    run = ode.solve(ts.t[rows])
    errors = np.abs(ts.x[rows][:, ode.andes_addresses(system)] - run.states)
    assert (errors.max(axis=0) / np.ptp(run.states, axis=0)).max() < state_limit
    voltage_errors = np.abs(ts.y[rows][:, system.Bus.v.a] - np.abs(run.voltages))
    assert voltage_errors.max() < voltage_limit * np.ptp(np.abs(run.voltages), axis=0).max()


def andes_rates(system, voltages):
    """ANDES's x' at its present states, with the algebraic equations solved from `voltages`."""
    dae, models = system.dae, system.exist.pflow_tds
    dae.y[system.Bus.a.a], dae.y[system.Bus.v.a] = np.angle(voltages), np.abs(voltages)
    internal = slice(2 * system.Bus.n, None)
    for _ in range(6):
        system.vars_to_models()
        system.TDS.fg_update(models)
        system.j_update(models)
        jacobian = np.array(matrix(dae.gy[internal, internal]))
        dae.y[internal] -= np.linalg.solve(jacobian, dae.g[internal])
    return dae.f / dae.Tf


def test_equations_agree_far_from_rest_and_in_every_limit():
    system, ode = start(load("ieee14_fault.xlsx")), reduced_ode(14, "fault")
    addresses, rng = ode.andes_addresses(system), np.random.default_rng(1)
    spread = {"delta": 2, "theta": 2, "vm": 5, "slip": 1.0, "xP": 0.01, "xQ": 0.01}
    scale = np.array([spread.get(variable, 0.1) for _, variable, _ in ode.state_names])
    blocks = [system.AVR2.vrlim, system.GFL8.Ilim, system.GFL8.vlow, system.GFL8.vdlow, system.IM5.stall]
    never_set = {(block, flag) for block in blocks for flag in block.export_flags}
    is_voltage_source = np.array([variable in ("e2q", "e2d") for _, variable, _ in ode.state_names])
    for depth in np.linspace(0.001, 0.95, 20):
        x = (ode.x0 + depth * scale * rng.normal(size=len(scale))) * (1 - depth * is_voltage_source)
        system.dae.x[addresses] = x
        rates = andes_rates(system, np.asarray(ode.voltages(x, Inputs())))
        assert np.abs(system.dae.g).max() < 1e-10
        np.testing.assert_allclose(rates[addresses], ode.rhs(0.0, x, Inputs()), rtol=1e-10, atol=1e-10)
        never_set = {(block, flag) for block, flag in never_set if not getattr(block, flag).any()}
    assert not never_set


def test_unknown_case_lists_the_known_ones():
    with pytest.raises(FileNotFoundError, match=r"ieee30_fault.*ieee118_setpoints\.xlsx.*ieee9_fault\.xlsx"):
        raptor_andes.get_case("ieee30_fault.xlsx")
