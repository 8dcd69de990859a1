"""A test bench: many plants in one System, each on a stiff grid of its own."""

import andes
import numpy as np
from kvxopt import matrix

from tests.extra_models.support import start

RATING = 250.0  # MVA, so that a forgotten base shows
LOAD = 0.6  # of the rating
S = 1j * np.array([0.03, 0.4, 3.0, 25.0, 200.0])  # where transfer functions are compared
# A rotor that keeps its angle and whatever speed it is given.
HELD = {"M": 1e9, "fn": 1e-9}
SETTINGS = {"raptor": {"reltol": 1e-5, "abstol": 1e-8}, "trapezoid": {"tol": 1e-5, "max_iter": 30}}


class Bench:
    def __init__(self):
        self.system = andes.System(default_config=True, no_output=True)

    def plant(self, name, machine="GENSAL", p=LOAD, v=1.0, u=1, **data):
        """`name` is the idx of the machine, of its bus and of its controls."""
        add, grid = self.system.add, f"{name} grid"
        add("Bus", idx=name, v0=v)
        add("Bus", idx=grid, v0=v)
        add("Line", bus1=name, bus2=grid, x=1e-5, r=0.0)
        add("Slack", idx=grid, bus=grid, v0=v)
        add("PV", idx=name, bus=name, u=u, p0=p * RATING / 100, v0=v + 2e-6 * p)
        add(machine, idx=name, bus=name, gen=name, u=u, Sn=RATING, **data)

    def control(self, name, model, **data):
        link = "avr" if getattr(self.system, model).group == "PSS" else "syn"
        self.system.add(model, {"idx": name, link: name, **data})

    def step(self, t, model, name, source, amount):
        self.system.add("Alter", t=t, model=model, dev=name, src=source, attr="v", method="+", amount=amount)

    def start(self):
        start(self.system)
        return self

    def run(self, method, tf, tstep=0.02):
        vars(self.system.TDS.config).update(method=method, tf=tf, tstep=tstep, criteria=0, **SETTINGS[method])
        assert self.system.TDS.run(no_summary=True)
        return self

    def _member(self, owner, name, member):
        model = getattr(self.system, owner)
        model = model.idx2model(name) if owner in self.system.groups else model
        return getattr(model, member), model.idx2uid(name)

    def value(self, owner, name, member):
        member, uid = self._member(owner, name, member)
        return member.v[uid]

    def _address(self, owner, name, variable):
        variable, uid = self._member(owner, name, variable)
        return variable.a[uid] + (self.system.dae.n if variable.v_code == "y" else 0)

    def at(self, t, owner, name, variable):
        rows = self.system.dae.ts
        return np.interp(t, rows.t, rows.xy[:, self._address(owner, name, variable)])

    def response(self, model, name, source, output, inside=None):
        """The transfer function at `S`, with all that is not `inside` the device held still."""
        system, dae = self.system, self.system.dae
        if not hasattr(self, "_jacobian"):
            system.j_update(system.exist.pflow_tds)
            blocks = [[dae.fx, dae.fy], [dae.gx, dae.gy]]
            self._jacobian = np.block([[np.array(matrix(block)) for block in row] for row in blocks])
        names = [each for each in inside or getattr(system, model).cache.vars_int if each != source]
        own = [self._address(model, name, each) for each in names]
        mass = np.diag(np.concatenate([dae.Tf, np.zeros(dae.m)])[own])
        matrices = S[:, None, None] * mass - self._jacobian[np.ix_(own, own)]
        forcing = self._jacobian[own, self._address(model, name, source)]
        return np.array([np.linalg.solve(each, forcing)[names.index(output)] for each in matrices])


def lag(time):
    return 1 / (1 + S * time)


def lead_lag(lead, time):
    return (1 + S * lead) * lag(time)


def washout(time):
    return S * time * lag(time)


def closed(forward, feedback):
    return forward / (1 + forward * feedback)
