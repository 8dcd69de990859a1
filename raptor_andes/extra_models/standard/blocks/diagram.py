"""The blocks that the controls are drawn from.

A block takes expressions and returns the name of its output. It starts at rest with its input, so a loop
needs one signal whose start is given. Unlike ANDES's blocks, each keeps its meaning at a time constant of
zero. A switch that a device's data leave unused sits behind a factor of zero, where RAPTOR sees that it
changes nothing.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from andes.core import Algeb, AntiWindup, ConstService, ExtAlgeb, LessThan, Limiter, ModelData, State
from andes.core.service import VarService

from raptor_andes.extra_models.standard.base import StandardModel
from raptor_andes.extra_models.step_memory import StepLatch


def larger(first: str, second: str = "0") -> str:
    """For services. The code that ANDES generates cannot run SymPy's `Max`."""
    return f"(({first} + {second} + Abs({first} - ({second}))) / 2)"


class Diagram(StandardModel):
    """A control of a synchronous machine. Its states stand still while that is out of service."""

    def __init__(self) -> None:
        ModelData.__init__(self)
        self._ranges: list[tuple[str, str]] = []
        self._leads: list[tuple[str, tuple[str, ...]]] = []
        self._rates: list[tuple[str, tuple[str, ...]]] = []

    def check_device(self, uid: int) -> None:
        for lower, upper in self._ranges:
            self.require_descending(uid, upper, lower)
        for gain, lags in self._unfiltered(uid, self._rates):
            self.refuse(uid, lags[0], f"must be positive, unless {gain} is zero")

    def approximations(self, uid: int) -> Iterator[str]:
        for lead, lags in self._unfiltered(uid, self._leads):
            yield f"the lead {lead} is left out, since {lags[0]} is zero"

    def _unfiltered(self, uid: int, pairs: list[tuple[str, tuple[str, ...]]]) -> Iterator[Any]:
        for numerator, lags in pairs:
            if self.datum(numerator, uid) and not any(self.datum(lag, uid) for lag in lags):
                yield numerator, lags

    def refuse_rivals(self, link: str) -> None:
        """Two devices of one group would both add their outputs to the machine's input."""
        taken: dict[Any, str] = {}
        others = [model for model in self.system.groups[self.group].models.values() if model is not self]
        for model in (*others, self):
            for uid, target in enumerate(model.params[link].v):
                if model.u.v[uid]:
                    if model is self and target in taken:
                        self.refuse(uid, link, f"is already controlled by {taken[target]}")
                    taken[target] = f"{model.class_name} device {model.idx.v[uid]}"

    def s_update(self) -> None:
        """ANDES puts a state that is at both of its limits at their sum, so they must not be equal."""
        super().s_update()
        self.settle_limits()
        for block in self.discrete.values():
            if (
                isinstance(block, AntiWindup)
                and not (block.no_lower or block.no_upper)
                and block.allow_adjust
            ):
                block.lower.v[block.lower.v == block.upper.v] -= 1e-9

    def l_check_eq(self, *args: Any, **kwargs: Any) -> None:
        """Late in an iteration ANDES keeps a limit engaged, even while it engages the other one."""
        super().l_check_eq(*args, **kwargs)
        for block in self.discrete.values():
            if isinstance(block, AntiWindup) and block.x_set and (both := block.zu * block.zl != 0).any():
                state, low = block.state, block.zl0[both] != 0
                block.zl[both], block.zu[both] = low, ~low
                state.v[both] = np.where(low, block.lower.v[both], block.upper.v[both])
                block.x_set = [(state.a[block.zi == 0], state.v[block.zi == 0], 0)]

    def settle_limits(self) -> None:
        """Sets the limits that depend on the start."""

    # Signals

    def constant(self, name: str, value: str) -> str:
        """Worked out once, at the start."""
        setattr(self, name, ConstService(value))
        return name

    def zero(self) -> str:
        return "nought" if "nought" in self.services else self.constant("nought", "0")

    def is_zero(self, name: str) -> str:
        flag = f"no_{name}"
        return flag if flag in self.services else self.derive(flag, f"Indicator(Abs({name}) <= 0)")

    def is_set_to(self, name: str, value: int) -> str:
        return self.derive(f"{name}_is_{value}".replace("-", "m"), f"Indicator(Abs({name} - ({value})) <= 0)")

    def signal(self, name: str, value: str, info: str, start: str | None = None, switch: Any = None) -> str:
        equation = f"{value} - {name}"
        setattr(
            self, name, Algeb(info=info, unit="p.u.", v_str=start or value, e_str=equation, discrete=switch)
        )
        return name

    def read_stator(self) -> None:
        """The machine's `vd`, `vq`, `Id` and `Iq`, on the system base."""
        for name in ("vd", "vq", "Id", "Iq"):
            setattr(
                self, name, ExtAlgeb(model="SynGen", src=name, indexer=self.syn, info=f"machine's {name}")
            )

    def _variable(self, name: str, value: str, info: str) -> Any:
        if value not in self.vars_decl_order:
            value = self.signal(name, value, info)
        return getattr(self, value)

    # Linear blocks

    def state(self, name: str, force: str, start: str, info: str, time: str | None = None) -> str:
        """`time * d(name)/dt = force`."""
        running = f"(ue + (1 - ue) * {self.is_zero(time)})" if time else "ue"
        mass = getattr(self, time) if time else None
        setattr(
            self,
            name,
            State(info=info, unit="p.u.", v_str=start, e_str=f"{running} * ({force})", t_const=mass),
        )
        return name

    def lag(self, name: str, value: str, time: str, info: str, start: str | None = None) -> str:
        return self.state(name, f"{value} - {name}", start or value, info, time)

    def lead_lag(self, name: str, value: str, lead: str, lag: str, info: str) -> str:
        """`(1 + s lead) / (1 + s lag)`, which a lag of zero bypasses."""
        if lead in self.params and lag in self.params:
            self._leads.append((lead, (lag,)))
        ratio = self.derive(f"{name}_ratio", f"safe_div({lead}, {lag})")
        slow = self.lag(f"{name}_x", value, lag, f"state of the {info}")
        return self.signal(name, f"{slow} + {ratio} * ({value} - {slow})", info)

    def washout(self, name: str, value: str, time: str, info: str) -> str:
        """`s time / (1 + s time)`, which a time of zero bypasses."""
        slow = self.lag(f"{name}_x", value, time, f"state of the {info}")
        return self.signal(name, f"{value} - (1 - {self.is_zero(time)}) * {slow}", info)

    def rate(self, name: str, value: str, gain: str, time: str, info: str, start: str | None = None) -> str:
        """`s gain / (1 + s time)`, as an expression."""
        if gain in self.params:
            self._rates.append((gain, (time,)))
        slow = self.lag(f"{name}_x", value, time, f"state of the {info}", start)
        return f"{self.derive(f'{name}_gain', f'safe_div({gain}, {time})')} * ({value} - {slow})"

    def two_lags(
        self, name: str, value: str, times: tuple[str, str], info: str, start: str
    ) -> tuple[str, str]:
        """The output of two lags in a row, and an expression for its derivative."""
        first = self.lag(f"{name}_x1", value, times[0], f"first state of the {info}", start)
        second = self.lag(f"{name}_x2", first, times[1], f"second state of the {info}")
        early = self.derive(f"{name}_k1", f"safe_div({self.is_zero(times[1])}, {times[0]})")
        late = self.derive(f"{name}_k2", f"safe_div(1 - {self.is_zero(times[1])}, {times[1]})")
        return second, f"({early} * ({value} - {first}) + {late} * ({first} - {second}))"

    # Blocks with limits

    def _limits(self, kind: type, variable: Any, lower: str, upper: str, **options: Any) -> Any:
        """ANDES widens an upper limit to the start, which makes sense for a parameter only."""
        if lower in self.params and upper in self.params:
            self._ranges.append((lower, upper))
        options.setdefault("allow_adjust", upper in self.params)
        return kind(variable, getattr(self, lower), getattr(self, upper), **options)

    def clip(
        self, name: str, value: str, lower: str, upper: str, info: str, used: str = "1", **options: Any
    ) -> str:
        """A limit without memory, on the devices where `used` is one."""
        free = self._variable(f"{name}_in", value, f"{info}, before its limits")
        limiter = self._limits(Limiter, free, lower, upper, equal=False, **options)
        setattr(self, f"{name}_lim", limiter)
        excess = f"{name}_lim_zu * ({free.name} - {upper}) + {name}_lim_zl * ({free.name} - {lower})"
        return self.signal(name, f"{free.name} - {used} * ({excess})", info, switch=limiter)

    def hold_within(self, state: str, lower: str, upper: str, **options: Any) -> None:
        """ANDES holds a state only while its force points outward. One without a time constant has no
        force, so its input must be clipped as well.
        """
        setattr(self, f"{state}_lim", self._limits(AntiWindup, getattr(self, state), lower, upper, **options))
        self.hide_held_force(state, f"{state}_lim")

    def hide_held_force(self, state: str, limiter: str) -> None:
        """ANDES leaves a held state's force in its Jacobian, so that each iteration nudges the state off
        its limit, and a step can end anywhere. It differentiates no service, so the force is one while held.
        """
        variable = getattr(self, state)
        setattr(self, f"{state}_aim", VarService(f"{variable.e_str} + {state}"))
        free = f"{limiter}_zi"
        variable.e_str = f"{free} * ({variable.e_str}) + (1 - {free}) * ({state}_aim - {state})"

    def limited_lag(
        self, name: str, value: str, lag: str, lower: str, upper: str, info: str, lead: str | None = None
    ) -> str:
        """A lag, or a lead-lag, with non-windup limits as in annex E of IEEE 421.5.

        The state stops at the limits. What passes straight through is clipped, and holds the state back.
        """
        if lead:
            self._leads.append((lead, (lag,)))
        bypass = self.is_zero(lag)
        ratio = self.derive(f"{name}_ratio", f"safe_div({lead}, {lag}) + {bypass}" if lead else bypass)
        direct = self.derive(f"{name}_direct", f"Indicator({ratio} > 0)")
        scale = self.derive(f"{name}_scale", f"safe_div({direct}, {ratio})")
        slow = f"{name}_x"
        force = f"(1 - {direct}) * ({value} - {slow}) + {scale} * ({name} - {slow})"
        self.state(slow, force, value, f"state of the {info}", lag)
        self.hold_within(slow, lower, upper)
        return self.clip(name, f"{ratio} * ({value}) + (1 - {ratio}) * {slow}", lower, upper, info, direct)

    def unless_stopped(self, name: str, condition: str) -> str:
        """The factor that stops a regulator's integral while `condition` is one."""
        limited = VarService(condition, info="whether the regulator is at a limit")
        setattr(self, f"{name}_limited", limited)
        setattr(self, f"{name}_stopped", StepLatch(limited, "whether its integral is stopped"))
        return f"(1 - {name}_stopped)"

    def limited_integral(
        self, name: str, direct: str, rate: str, has_direct: str, lower: str, upper: str, start: str
    ) -> str:
        """`direct` plus the integral of `rate`, which stops while the sum is limited, as in IEEE 421.5."""
        free = self.unless_stopped(name, f"{has_direct} * ({name}_lim_zu + {name}_lim_zl)")
        integral = self.state(f"{name}_x", f"{free} * {rate}", start, "regulator's integral")
        self.hold_within(integral, lower, upper)
        return self.clip(name, f"{direct} + {integral}", lower, upper, "regulator output", has_direct)

    def lesser(self, name: str, first: str, second: str, info: str) -> str:
        choice = LessThan(getattr(self, first), getattr(self, second), equal=True)
        setattr(self, f"{name}_gate", choice)
        return self.signal(name, f"{name}_gate_z1 * {first} + {name}_gate_z0 * {second}", info, switch=choice)

    def dead_band(self, name: str, value: str, width: str, info: str, offset: str | None = None) -> str:
        """Zero within `width` of zero. Outside, the input moved towards zero by `offset`, or by the width."""
        free = self._variable(f"{name}_in", value, f"{info}, before its dead band")
        band = Limiter(
            free, *[getattr(self, width)] * 2, sign_lower=-1, equal=False, allow_adjust=False, no_warn=True
        )
        setattr(self, f"{name}_band", band)
        lost = f"{name}_band_zi * {free.name} + ({name}_band_zu - {name}_band_zl) * {offset or width}"
        used = self.derive(f"{name}_used", f"Indicator({width} > 0)")
        return self.signal(name, f"{free.name} - {used} * ({lost})", info, switch=band)
