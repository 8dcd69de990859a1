"""The paper's IEEE benchmarks as a plain ODE, x' = f(x, A⁻¹ b(x)), in JAX.

It shares data with the ANDES cases but no equation, so it is the oracle for the ANDES models. With the
network eliminated and an exact Jacobian, it is also the fair problem for ODE solvers.

    ode = reduced_ode(118, "setpoints")
    for segment in ode.segments:  # inputs are constant over each, and states continuous between them
        ode.rhs(t, x, segment.inputs), ode.jacobian(t, x, segment.inputs)
    run = ode.solve(np.linspace(0, 1, 1001), method="Radau", rtol=1e-10, atol=1e-12)
    system.dae.ts.x[:, ode.andes_addresses(system)]  # the columns of run.states, from ANDES
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.integrate import solve_ivp

from cases import ieee_systems as data
from cases.ieee_systems import BASE_SPEED, MOTOR

jax.config.update("jax_enable_x64", True)
# Handing each call to another thread costs more than the call. Pinning the process to a core halves it again.
jax.config.update("jax_cpu_enable_async_dispatch", False)

XD, XQ, XD1, XQ1, TQ1, TD2, TQ2, DAMPING = 1.8, 1.7, 0.3, 0.55, 0.4, 0.03, 0.05, 1.0
KA, TA, TR, FIELD_LIMIT = 20.0, 0.05, 0.02, 100.0
DROOP, TG, TT = 0.05, 0.2, 0.5
KP_PLL, KI_PLL, TPQ, KP, KI, TI, OVERLOAD, VOLTAGE_FLOOR = 35.0, 600.0, 0.02, 0.4, 15.0, 0.004, 1.3, 0.2
SPEED_FLOOR = 0.05
_BATCH = 256

# The state vector holds these in order, each for all of its devices. Powers are on the system base.
MACHINE_STATES = [
    *[("GEN6", name) for name in ("delta", "omega", "e1q", "e1d", "e2q", "e2d")],
    *[("AVR2", "vout"), ("AVR2", "vm"), ("GOV2", "pout"), ("GOV2", "pv")],
]
INVERTER_STATES = [("GFL8", name) for name in ("theta", "xpll", "Pf", "Qf", "xP", "xQ", "Id", "Iq")]
MOTOR_STATES = [("IM5", name) for name in ("e1r", "e1i", "e2r", "e2i", "slip")]


class Inputs(NamedTuple):
    """What events change. A JAX pytree, so one compiled `rhs` serves every segment."""

    torque_factor: float = 1.0  # on every motor's load torque
    power_factor: float = 1.0  # on every inverter's active power set-point
    voltage_step: float = 0.0  # added to every regulator's set-point
    fault: float = 0.0  # 1 while the fault is on


@dataclass(frozen=True)
class Segment:
    start: float
    end: float
    inputs: Inputs


@dataclass(frozen=True)
class Run:
    t: np.ndarray  # (times,)
    states: np.ndarray  # (times, states)
    voltages: np.ndarray  # (times, buses), complex; at an event time, the value after it
    steps: int
    evaluations: int


class _Machines:
    """Machines with their regulators and governors. Each group gives `shunt`, `source` and `rates`."""

    names = MACHINE_STATES

    def __init__(self, system, rated):
        self.bus = np.array([unit.bus for unit in system.machines])
        rows = [data.machine_parameters(unit, rated) for unit in system.machines]
        self.size, self.M, self.Td1, self.x2 = (
            np.array([row[key] for row in rows]) for key in ("size", "M", "Td10", "x2")
        )
        power, voltage = np.array([unit.power for unit in system.machines]), system.voltage[self.bus]
        current = np.conj(power / self.size / voltage)
        delta = np.angle(voltage + 1j * XQ * current)
        frame = np.exp(1j * (delta - np.pi / 2))
        i, e2 = current / frame, (voltage + 1j * self.x2 * current) / frame
        e1q = e2.imag + (XD1 - self.x2) * i.real
        field = e1q + (XD - XD1) * i.real
        self.vref, self.pref = abs(voltage) + field / KA, power.real
        self.shunt = self.size / (1j * self.x2)
        rotor = [delta, np.ones_like(delta), e1q, (XQ - XQ1) * i.imag, e2.imag, e2.real]
        self.x0 = np.array([*rotor, field, abs(voltage), self.pref, self.pref])

    def source(self, x):
        return (x[5] + 1j * x[4]) * jnp.exp(1j * (x[0] - np.pi / 2)) * self.shunt

    def rates(self, x, voltage, inputs):
        delta, speed, e1q, e1d, e2q, e2d, field, measured, turbine, valve = x
        v = voltage * jnp.exp(-1j * (delta - np.pi / 2))
        i_d, i_q = (e2q - v.imag) / self.x2, (v.real - e2d) / self.x2
        regulator = KA * (self.vref + inputs.voltage_step - measured)
        return [
            BASE_SPEED * (speed - 1),
            (turbine / self.size - v.real * i_d - v.imag * i_q - DAMPING * (speed - 1)) / self.M,
            (field - e1q - (XD - XD1) * i_d) / self.Td1,
            (-e1d + (XQ - XQ1) * i_q) / TQ1,
            (e1q - e2q - (XD1 - self.x2) * i_d) / TD2,
            (e1d - e2d + (XQ1 - self.x2) * i_q) / TQ2,
            (jnp.clip(regulator, -FIELD_LIMIT, FIELD_LIMIT) - field) / TA,
            (jnp.abs(voltage) - measured) / TR,
            (valve - turbine) / TT,
            (self.pref - self.size * (speed - 1) / DROOP - valve) / TG,
        ]


class _Inverters:
    names = INVERTER_STATES

    def __init__(self, system):
        self.bus = np.array([unit.bus for unit in system.inverters])
        self.power = np.array([unit.power for unit in system.inverters])
        self.limit = OVERLOAD * np.array([data.inverter_size(u, system.voltage) for u in system.inverters])
        voltage, zero = system.voltage[self.bus], np.zeros(len(self.bus))
        current = np.conj(self.power) / abs(voltage)
        self.shunt = zero
        self.x0 = np.array(
            [
                np.angle(voltage),
                zero,
                self.power.real,
                self.power.imag,
                zero,
                zero,
                current.real,
                current.imag,
            ]
        )

    def source(self, x):
        return (x[6] + 1j * x[7]) * jnp.exp(1j * x[0])

    def rates(self, x, voltage, inputs):
        angle, x_pll, p_filtered, q_filtered, x_p, x_q, i_d, i_q = x
        v, current = voltage * jnp.exp(-1j * angle), i_d + 1j * i_q
        power = v * jnp.conj(current)
        pll_error = v.imag / jnp.maximum(jnp.abs(voltage), VOLTAGE_FLOOR)
        wanted = self.power.real * inputs.power_factor + 1j * self.power.imag
        error = wanted - (p_filtered + 1j * q_filtered)
        feed_forward = wanted / jnp.maximum(jnp.abs(v.real), VOLTAGE_FLOOR)
        order = jnp.conj(feed_forward + KP * error + KI * (x_p + 1j * x_q))
        current_rate = (order * self.limit / jnp.maximum(jnp.abs(order), self.limit) - current) / TI
        return [
            KP_PLL * pll_error + KI_PLL * x_pll,
            pll_error,
            (power.real - p_filtered) / TPQ,
            (power.imag - q_filtered) / TPQ,
            error.real,
            error.imag,
            current_rate.real,
            current_rate.imag,
        ]


class _Motors:
    names = MOTOR_STATES

    def __init__(self, system):
        self.bus = np.array([motor.bus for motor in system.motors])
        voltage = system.voltage[self.bus]
        current, e1, e2 = np.outer(MOTOR.steady_state(), voltage)
        unit_power = voltage * np.conj(current)
        share = np.array([motor.share for motor in system.motors])
        self.size = share * system.load[self.bus].real / unit_power.real
        self.power = self.size * unit_power
        self.torque = (unit_power.real - MOTOR.rs * abs(current) ** 2) / (1 - MOTOR.slip) ** 3
        self.shunt = self.size / MOTOR.impedance
        self.x0 = np.array([e1.real, e1.imag, e2.real, e2.imag, np.full(len(self.bus), MOTOR.slip)])

    def source(self, x):
        return -(x[2] + 1j * x[3]) * self.shunt

    def rates(self, x, voltage, inputs):
        e1, e2, slip = x[0] + 1j * x[1], x[2] + 1j * x[3], x[4]
        current = (voltage + e2) / MOTOR.impedance
        rotation = 1j * BASE_SPEED * slip
        e1_rate = -(e1 + 1j * (MOTOR.xs - MOTOR.x1) * current) / MOTOR.T1 - rotation * e1
        e2_rate = (e1 - e2) / MOTOR.T2 - e1 / MOTOR.T1 - 1j * MOTOR.coupling * current - rotation * e2
        air_gap = (voltage * jnp.conj(current)).real - MOTOR.rs * (current.real**2 + current.imag**2)
        speed = jnp.maximum(1 - slip, SPEED_FLOOR)
        slip_rate = (inputs.torque_factor * self.torque * speed**2 - air_gap / speed) / (2 * MOTOR.H)
        return [e1_rate.real, e1_rate.imag, e2_rate.real, e2_rate.imag, slip_rate]


class ReducedODE:
    """One benchmark. `rhs`, `jacobian` and `voltages` are compiled JAX functions, open to tracing."""

    def __init__(self, size: int, scenario: str, rated: bool):
        self.system = system = data.benchmark(size)
        self.segments = _segments(scenario)
        motors = _Motors(system)
        self._groups = (_Machines(system, rated), _Inverters(system), motors)
        self.x0 = np.concatenate([group.x0.ravel() for group in self._groups])
        # (ANDES model, variable, bus number) of each state. In the case files a device's idx is its bus.
        self.state_names = [
            (model, variable, int(system.numbers[bus]))
            for group in self._groups
            for model, variable in group.names
            for bus in group.bus
        ]

        static_load = system.load.copy()
        static_load[motors.bus] -= motors.power
        shunts = np.conj(static_load) / abs(system.voltage) ** 2
        for group in self._groups:
            shunts[group.bus] += group.shunt
        self._matrix = system.admittance + np.diag(shunts)
        self._impedance = np.linalg.inv(self._matrix)
        self._device_buses = np.concatenate([group.bus for group in self._groups])

        self.rhs = jax.jit(self._rhs)  # (t, x, inputs) -> (states,)
        self.jacobian = jax.jit(jax.jacfwd(self._rhs, argnums=1))  # (t, x, inputs) -> (states, states)
        self.voltages = jax.jit(self._all_voltages)  # (x, inputs) -> (buses,) complex
        self._compiled_sources = jax.jit(self._sources)
        self._batched_sources = jax.jit(jax.vmap(self._sources))

    def inputs_at(self, t: float) -> Inputs:
        """The inputs in force at `t`. A new input holds from its event onward."""
        return [segment.inputs for segment in self.segments if segment.start <= t][-1]

    def voltages_along(self, t: np.ndarray, states: np.ndarray) -> np.ndarray:
        """Complex bus voltages (times, buses) for `states` (times, states)."""
        rows = zip(t, states, strict=True)
        return np.array([self.voltages(x, self.inputs_at(time)) for time, x in rows])

    def with_scenario(self, scenario: str) -> "ReducedODE":
        """The same grid and compiled functions, under the events of `scenario`."""
        other = copy(self)
        other.segments = _segments(scenario)
        return other

    def current_mismatch(self, x: np.ndarray, voltages: np.ndarray, inputs: Inputs) -> np.ndarray:
        """A V - b(x), for complex bus voltages that came from anywhere."""
        mismatch = self._matrix @ np.asarray(voltages)
        faulted = self.system.largest_load
        mismatch[faulted] += inputs.fault * voltages[faulted] / data.FAULT_IMPEDANCE
        np.subtract.at(mismatch, self._device_buses, np.asarray(self._compiled_sources(x)))
        return mismatch

    def unfaulted_mismatches(self, states: np.ndarray, voltages: np.ndarray) -> np.ndarray:
        """`current_mismatch` without the fault, for many rows at once: (times, buses)."""
        sources = np.empty((len(states), len(self._device_buses)), dtype=complex)
        for first in range(0, len(states), _BATCH):  # of one shape, so that JAX compiles once
            rows = np.minimum(np.arange(first, first + _BATCH), len(states) - 1)
            sources[rows] = self._batched_sources(states[rows])
        mismatches = self._matrix @ voltages.T
        np.subtract.at(mismatches, self._device_buses, sources.T)
        return mismatches.T

    def andes_addresses(self, system) -> np.ndarray:
        """Where each state sits in `dae.x` of the initialised ANDES case."""
        return np.array([system.models[model].get(name, bus, "a") for model, name, bus in self.state_names])

    def for_scipy(self, inputs: Inputs) -> tuple[Callable, Callable]:
        """`rhs` and `jacobian` as functions of (t, x) that return NumPy arrays."""

        def bound(function):
            # SciPy passes t now as a Python float and now as a NumPy one, and JAX would compile for each.
            return lambda t, x: np.asarray(function(float(t), x, inputs))

        return bound(self.rhs), bound(self.jacobian)

    def solve(
        self, t_eval: np.ndarray, method: str = "DOP853", rtol: float = 1e-11, atol: float = 1e-13
    ) -> Run:
        """Integrate with a SciPy method, restarting at each event."""
        t_eval = np.asarray(t_eval)
        if not np.all((t_eval >= 0) & (t_eval <= data.HORIZON)):
            raise ValueError(f"t_eval must lie between 0 and {data.HORIZON} s.")
        states = np.empty((len(t_eval), len(self.x0)))
        x, steps, evaluations = self.x0, 0, 0
        for segment in self.segments:
            rhs, jacobian = self.for_scipy(segment.inputs)
            options = {"jac": jacobian} if method in ("Radau", "BDF", "LSODA") else {}
            span = (segment.start, segment.end)
            result = solve_ivp(rhs, span, x, method, dense_output=True, rtol=rtol, atol=atol, **options)
            if not result.success:
                raise RuntimeError(f"{method} failed at t = {result.t[-1]}: {result.message}")
            inside = (segment.start <= t_eval) & (t_eval <= segment.end)
            if inside.any():
                states[inside] = result.sol(t_eval[inside]).T
            x, steps, evaluations = result.y[:, -1], steps + len(result.t) - 1, evaluations + result.nfev
        return Run(t_eval, states, self.voltages_along(t_eval, states), steps, evaluations)

    def _split(self, x):
        ends = np.cumsum([0, *(group.x0.size for group in self._groups)])
        return [x[a:b].reshape(g.x0.shape) for g, (a, b) in zip(self._groups, pairwise(ends), strict=True)]

    def _sources(self, x):
        return jnp.concatenate([g.source(part) for g, part in zip(self._groups, self._split(x), strict=True)])

    def _voltages_at(self, buses, x, inputs):
        """The fault changes A by rank one, so the inverse of the unfaulted A serves throughout."""
        z, k = self._impedance, self.system.largest_load
        unfaulted = z[np.ix_([*buses, k], self._device_buses)] @ self._sources(x)
        fault_current = inputs.fault * unfaulted[-1] / (data.FAULT_IMPEDANCE + z[k, k])
        return unfaulted[:-1] - z[buses, k] * fault_current

    def _all_voltages(self, x, inputs):
        return self._voltages_at(np.arange(len(self._matrix)), x, inputs)

    def _rhs(self, t, x, inputs):
        ends = np.cumsum([len(group.bus) for group in self._groups])
        voltages = jnp.split(self._voltages_at(self._device_buses, x, inputs), ends[:-1])
        parts = zip(self._groups, self._split(x), voltages, strict=True)
        return jnp.concatenate([rate for group, part, v in parts for rate in group.rates(part, v, inputs)])


@cache
def reduced_ode(size: int, scenario: str) -> ReducedODE:
    """The twin of `ieee{size}_{scenario}.xlsx`. Machines have their own ratings in the fault scenario."""
    return ReducedODE(size, scenario, rated=scenario == "fault")


def _segments(scenario: str) -> tuple[Segment, ...]:
    if scenario not in data.SCENARIOS:
        raise ValueError(f"There is no scenario {scenario!r}. The scenarios are {data.SCENARIOS}.")
    events = [("power_factor", *data.POWER_STEP[scenario])]
    if scenario == "setpoints":
        events += [("torque_factor", *data.TORQUE_STEP), ("voltage_step", *data.VOLTAGE_STEP)]
    else:
        events += [("fault", data.FAULT_TIMES[0], 1.0), ("fault", data.FAULT_TIMES[1], 0.0)]
    segments, start, inputs = [], 0.0, Inputs()
    for name, time, value in sorted(events, key=lambda event: event[1]):
        segments.append(Segment(start, time, inputs))
        start, inputs = time, inputs._replace(**{name: value})
    return (*segments, Segment(start, data.HORIZON, inputs))
