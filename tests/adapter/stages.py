"""ANDES's blocks as stages of a chain, each with a plain twin that works on a finely sampled signal.

A stage declares its blocks on a model and returns its output. Its twin takes and gives arrays of shape
(times, devices). A twin's time constant may be zero, which is the limit of a tiny one.
"""

from types import SimpleNamespace

import numpy as np
from andes.core import Algeb, NumParam, block, discrete, service
from scipy.signal import lfilter

STEP, END = 2e-4, 3.0
TIMES = np.arange(round(END / STEP) + 1) * STEP
PARAMETERS = {
    "T": lambda random: random.choice([0, 1e-7, random.uniform(0.03, 0.3)]),
    "slow": lambda random: random.uniform(0.1, 0.4),
    "low": lambda random: -random.uniform(0.1, 0.5),
    "high": lambda random: random.uniform(0.1, 0.5),
    "level": lambda random: random.uniform(-0.5, 0.9),  # of the model's `gate`, which starts at -1
}


class Stage:
    def __init__(self, model, name, source):
        self.model, self.name, self.u = model, name, source
        self.text = source.name + ("_v" if isinstance(source, discrete.Discrete) else "")
        for key in PARAMETERS:
            setattr(self, key, getattr(model, f"{name}{key}"))

    def add(self, suffix, member):
        setattr(self.model, self.name + suffix, member)
        return member

    def output(self, expression):
        expression = expression.format(u=self.text, n=self.name)
        return self.add("y", Algeb(v_str="0", e_str=f"{expression} - {self.name}y"))

    def shut(self):
        return self.add("shut", service.VarService(f"Indicator(gate > {self.name}level)"))


def declare_parameters(model, name):
    for key in PARAMETERS:
        setattr(model, f"{name}{key}", NumParam(default=1, tex_name=key))


def draw_parameters(random, devices):
    return SimpleNamespace(
        **{key: np.array([draw(random) for _ in range(devices)]) for key, draw in PARAMETERS.items()}
    )


def lagged(u, constants):
    decays = np.exp(-STEP / np.maximum(constants, 1e-30))
    return np.transpose([lfilter([1 - a], [1, -a], column) for a, column in zip(decays, u.T, strict=True)])


def stepped(u, advance):
    y = np.zeros_like(u)
    for k in range(1, len(u)):
        y[k] = advance(y[k - 1], u[k], k)
    return y


def limited_lag(u, p, low=-np.inf, high=np.inf, rate=np.inf, shut=None):
    constants = np.maximum(p.T, 1e-30)
    share, most = 1 - np.exp(-STEP / constants), rate * STEP / constants  # ANDES limits T y', and not y'

    def advance(y, u, k):
        change = np.minimum(np.maximum(share * (u - y), -most), most)
        return np.minimum(np.maximum(y + (change if shut is None else change * ~shut[k]), low), high)

    return stepped(u, advance)


def delayed(u, seconds):
    count = round(seconds / STEP)
    return np.vstack([np.zeros((count, u.shape[1])), u[:-count]])


def held(u, shut):
    latest = np.maximum.accumulate(np.where(shut, 0, np.arange(len(u))[:, None]))
    return np.take_along_axis(u, latest, axis=0)


def extended(p, shut):
    return TIMES[:, None] - np.maximum.accumulate(np.where(shut, TIMES[:, None], -9)) < p.slow


def clip(s):
    s.add("lim", discrete.HardLimiter(s.u, s.low, s.high))
    return s.output("{n}lim_zi * {u} + {n}lim_zl * {n}low + {n}lim_zu * {n}high")


def dead_band(s):
    s.add("db", discrete.DeadBand(s.u, 0, s.low, s.high))
    return s.output("{n}db_zl * ({u} - {n}low) + {n}db_zu * ({u} - {n}high)")


def larger(s):
    s.add("pick", discrete.Selector(s.u, s.low, fun=np.maximum.reduce))
    return s.output("{n}pick_s0 * {u} + {n}pick_s1 * {n}low")


def smaller(s):
    s.add("less", discrete.LessThan(s.u, s.high))
    return s.add("y", service.VarService(f"{s.name}less_z1 * {s.text} + {s.name}less_z0 * {s.name}high"))


def under_moving_limit(s):
    limit = s.add("top", service.ParamCalc(s.model.gate, s.high, lambda a, b: b * (a + 1.5), cache=False))
    s.add("lim", discrete.HardLimiter(s.u, -9, limit))
    return s.output("{n}lim_zi * {u} + {n}lim_zu * {n}top")


def latch(s):
    s.add("once", discrete.SortedLimiter(s.model.gate, -9, s.level))
    return s.output("(1 - {n}once_zu / 2) * {u}")


def hold_by_variable(s):
    flag = s.add("flag", Algeb(v_str="0", e_str=f"0.3 * ({s.shut().name} - {s.name}flag) * (2 + gate)"))
    return s.add("y", service.VarHold(s.u, flag))


def extend(s, only=False):
    s.add("long", service.ExtendedEvent(s.shut(), t_ext=s.slow, extend_only=only))
    return s.output("{n}long * {u}")


def smoothed_rate(s):
    s.add("rate", discrete.Derivative(s.u))
    return s.add("b", block.Lag(f"{s.name}rate_v * {s.name}slow", s.slow, 1)).y


# name: (stage, twin(u, parameters, shut, gate))
STAGES = {
    "lag": (lambda s: s.add("b", block.Lag(s.text, s.T, 1)).y, lambda u, p, *_: lagged(u, p.T)),
    "lag with limits": (
        lambda s: s.add("b", block.LagAntiWindup(s.text, s.T, 1, s.low, s.high)).y,
        lambda u, p, *_: limited_lag(u, p, p.low, p.high),
    ),
    "lag that freezes": (
        lambda s: s.add("b", block.LagFreeze(s.text, s.T, 1, s.shut())).y,
        lambda u, p, shut, _: limited_lag(u, p, shut=shut),
    ),
    "lag with limits that freezes": (
        lambda s: s.add("b", block.LagAWFreeze(s.text, s.T, 1, s.low, s.high, s.shut())).y,
        lambda u, p, shut, _: limited_lag(u, p, p.low, p.high, shut=shut),
    ),
    "lag with limited rate": (
        lambda s: s.add("b", block.LagRate(s.text, s.T, 1, s.add("down", negative(s)), s.slow)).y,
        lambda u, p, *_: limited_lag(u, p, rate=p.slow),
    ),
    "lag with all limits": (
        lambda s: (
            s.add(
                "b",
                block.LagAntiWindupRate(s.text, s.T, 1, s.low, s.high, s.add("down", negative(s)), s.slow),
            ).y
        ),
        lambda u, p, *_: limited_lag(u, p, p.low, p.high, p.slow),
    ),
    "lead-lag": (
        lambda s: s.add("b", block.LeadLag(s.text, s.add("lead", half(s)), s.T)).y,
        lambda u, p, *_: (u + lagged(u, p.T)) / 2,
    ),
    "second-order lag": (
        lambda s: s.add("b", block.Lag2ndOrd(s.text, 1, s.add("sum", plus(s)), s.add("prod", times(s)))).y,
        lambda u, p, *_: lagged(lagged(u, p.T), p.slow),
    ),
    "washout": (
        lambda s: s.add("b", block.Washout(s.text, s.slow, s.slow)).y,
        lambda u, p, *_: u - lagged(u, p.slow),
    ),
    "integrator with limits": (
        lambda s: s.add("b", block.IntegratorAntiWindup(s.text, s.slow, 1, 0, s.low, s.high)).y,
        lambda u, p, *_: stepped(u, lambda y, u, k: np.clip(y + u * STEP / p.slow, p.low, p.high)),
    ),
    "clip": (clip, lambda u, p, *_: np.clip(u, p.low, p.high)),
    "dead band": (dead_band, lambda u, p, *_: u - np.clip(u, p.low, p.high)),
    "larger": (larger, lambda u, p, *_: np.maximum(u, p.low)),
    "smaller": (smaller, lambda u, p, *_: np.minimum(u, p.high)),
    "moving limit": (under_moving_limit, lambda u, p, _, gate: np.minimum(u, p.high * (gate + 1.5))),
    "latch": (latch, lambda u, p, shut, _: u * (1 - np.maximum.accumulate(shut) / 2)),
    "delay": (lambda s: s.add("d", discrete.Delay(s.u, "time", 0.23)), lambda u, *_: delayed(u, 0.23)),
    "average": (
        lambda s: s.add("d", discrete.Average(s.u, "time", 0.31)),
        lambda u, *_: np.cumsum(u - delayed(u, 0.31), axis=0) * STEP / np.clip(TIMES, STEP, 0.31)[:, None],
    ),
    "sampling": (
        lambda s: s.add("d", discrete.Sampling(s.u, interval=0.27)),
        lambda u, *_: u[np.arange(len(u)) // round(0.27 / STEP) * round(0.27 / STEP)],
    ),
    "hold": (lambda s: s.add("y", service.VarHold(s.u, s.shut())), lambda u, p, shut, _: held(u, shut)),
    "hold by a variable": (hold_by_variable, lambda u, p, shut, _: held(u, shut)),
    "extension": (extend, lambda u, p, shut, _: u * extended(p, shut)),
    "extension only": (lambda s: extend(s, only=True), lambda u, p, shut, _: u * (extended(p, shut) & ~shut)),
    "smoothed rate": (smoothed_rate, lambda u, p, *_: u - lagged(u, p.slow)),
}


def negative(s):
    return service.ConstService(f"-{s.name}slow")


def half(s):
    return service.ConstService(f"{s.name}T / 2")


def plus(s):
    return service.ConstService(f"{s.name}T + {s.name}slow")


def times(s):
    return service.ConstService(f"{s.name}T * {s.name}slow")
