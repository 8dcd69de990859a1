"""Builds cases, and holds RAPTOR against ANDES's trapezoid at a fine step."""

import importlib.util
import os
import tempfile
import types
from pathlib import Path

import andes
import numpy as np

import raptor_andes
from raptor_andes.adapter.state import record

EFFORT = int(os.environ.get("RAPTOR_TEST_EFFORT", "1"))  # multiplies the number of random cases
KUNDUR = "kundur/kundur_full.xlsx"
# Its Newton iteration stops early while a state is pegged, unless it is made to go on.
FINE = {
    "method": "trapezoid",
    "tstep": 1 / 600,
    "tol": 1e-7,
    "honest": 1,
    "max_iter": 50,
    "chatter_iter": 50,
    "test_init": 0,
}


def fault(bus, start=0.1, end=0.2, xf=0.05):
    return "Fault", {"bus": bus, "tf": start, "tc": end, "xf": xf}


def toggle(model, dev, t):
    return "Toggle", {"model": model, "dev": dev, "t": t}


def alter(model, dev, src, t, amount, method="="):
    return "Alter", {"model": model, "dev": dev, "src": src, "t": t, "amount": amount, "method": method}


def build(case=KUNDUR, add=(), change=None, models=(), options=None, **config):
    """A stock case without its own events, and with its power flow solved.

    `change` is {"Model.parameter": value}, for all devices. `models` are classes of the user's.
    """
    system = andes.load(
        andes.get_case(case), setup=False, default_config=True, **{"no_output": True, **(options or {})}
    )
    for kind in models:
        install(system, kind)
    for model in system.Toggle, system.Fault, system.Alter:
        model.u.v[:] = [0] * model.n
        for timer in model.timer_params.values():
            timer.v[:] = [-1] * model.n
    for name, parameters in add:
        system.add(name, dict(parameters))
    for path, value in (change or {}).items():
        name, parameter = path.split(".")
        values = getattr(system.models[name], parameter).v
        values[:] = [value] * len(values)
    configure(system, **{"method": "raptor", "no_tqdm": 1, "tf": 1.0, **config})
    system.setup()
    assert system.PFlow.run()
    return system


def divide(monkeypatch, largest_share=0.5):
    """Lets the smallest grid keep its crossings in its plants, and factor in single precision."""
    monkeypatch.setattr("raptor_andes.adapter.system.problem.LEAST_DIVIDED", 0)
    monkeypatch.setattr("raptor_andes.adapter.system.plants._LARGEST_SHARE", largest_share)
    monkeypatch.setattr("raptor_andes.integrator.linear.sparse_lu.LEAST_FOR_SINGLES", 0)


def configure(system, **config):
    for key, value in config.items():
        setattr(system.TDS.config, key, value)


def run(system, **config):
    configure(system, **config)
    before = intervals(system)
    assert system.TDS.run(no_summary=True), system.TDS.err_msg
    assert (intervals(system) > before) == (system.TDS.config.method == "raptor")
    return system


def intervals(system):
    return raptor_andes.stats(system).intervals if record.existing(system.TDS) else 0


def limits(system):
    return {event.limit for event in raptor_andes.stats(system).events}


def series(system, path):
    name, variable = path.split(".")
    return system.TDS.get_timeseries(getattr(system.models[name], variable)).to_numpy()


def gap(system, fine, path):
    """At the rows of `system`, away from events: the trapezoid feels each one 5e-5 s late."""
    t = system.dae.ts.t
    away = np.abs(t[:, None] - np.append(fine.switch_times, 0)).min(axis=1) > 2e-3
    theirs = [np.interp(t[away], fine.dae.ts.t, column) for column in series(fine, path).T]
    return np.abs(series(system, path)[away] - np.transpose(theirs)).max()


def against_trapezoid(*args, voltage=5e-5, **kwargs):
    ours, fine = run(build(*args, **kwargs)), run(build(*args, **{**kwargs, **FINE}))
    difference = gap(ours, fine, "Bus.v")
    assert difference < voltage, difference
    return ours, fine


def converging_trapezoid(*args, signals=(), **kwargs):
    """While a state is pegged the trapezoid is of first order, so its distance must fall with its step."""
    ours = run(build(*args, **kwargs))
    coarse, fine = (run(build(*args, **{**kwargs, **FINE, "tstep": 1 / rate})) for rate in (210, 840))
    for path in "Bus.v", *signals:
        assert gap(ours, fine, path) < gap(ours, coarse, path) / 2, path
    assert gap(ours, fine, "Bus.v") < 1e-3
    return ours, fine


_generated = {}


def install(system, kind):
    """Adds a model of the user's to one System, with its code generated out of the way."""
    name = kind.__name__
    if kind not in _generated:
        with tempfile.TemporaryDirectory() as folder:
            kind(None, None).prepare(quick=True, pycode_path=folder)
            spec = importlib.util.spec_from_file_location(name, Path(folder) / f"{name}.py")
            _generated[kind] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(_generated[kind])
    model = system.models[name] = system.__dict__[name] = kind(system, None)
    system.groups[model.group].add_model(name, model)
    system.codegen._expand_pycode(types.SimpleNamespace(**{name: _generated[kind]}))
