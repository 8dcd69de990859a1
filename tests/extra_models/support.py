"""Loading and simulating cases for the tests of the extra models."""

import andes
import numpy as np

import raptor_andes

# Settings under which each method is accurate enough to judge a model by.
FINE = {
    "raptor": {"tstep": 0.001, "reltol": 1e-7, "abstol": 1e-10},
    "trapezoid": {"tstep": 0.002, "tol": 1e-7, "max_iter": 30, "linesearch": 0},
}
METHODS = list(FINE)


def load(name, setup=True):
    """Load one of our cases or, if `name` has a folder, one of ANDES's."""
    path = andes.get_case(name) if "/" in name else raptor_andes.get_case(name)
    return andes.load(path, setup=setup, no_output=True, default_config=True)


def start(system):
    """Solve the power flow and initialise the dynamics."""
    assert system.is_setup or system.setup()
    system.PFlow.config.tol = 1e-11
    assert system.PFlow.run()
    system.TDS.config.no_tqdm = 1
    system.TDS.init()
    return system


def simulate(system, method, **settings):
    for key, value in {"method": method, **FINE[method], **settings}.items():
        setattr(system.TDS.config, key, value)
    if not system.TDS.initialized:
        start(system)
    assert system.TDS.run()
    return system.dae.ts


def residual(system):
    return np.abs(system.dae.fg).max()


def small_grid(**changes):
    """Two buses with one of each model, not yet set up. `changes` maps a model to its data, or to None."""
    devices = {
        "GEN6": {"bus": 1, "gen": "slack", "Sn": 200},
        "AVR2": {"syn": "my_GEN6"},
        "GOV2": {"syn": "my_GEN6"},
        "GFL8": {"bus": 2, "gen": "pv", "Sn": 50},
        "IM5": {"bus": 2, "share": 0.3},
    }
    system = andes.System(default_config=True, no_output=True)
    system.add("Bus", idx=1, Vn=230)
    system.add("Bus", idx=2, Vn=230)
    system.add("Line", bus1=1, bus2=2, Vn1=230, Vn2=230, r=0.01, x=0.1)
    system.add("Slack", idx="slack", bus=1, Vn=230, v0=1.03)
    system.add("PV", idx="pv", bus=2, Vn=230, p0=0.4, v0=1.0)
    system.add("PQ", idx="load", bus=2, Vn=230, p0=1.2, q0=0.4)
    for model, data in (devices | changes).items():
        if data is not None:
            system.add(model, {"idx": f"my_{model}", **devices.get(model, {}), **data})
    return system
