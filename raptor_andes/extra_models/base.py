"""What the extra models share: refusal of impossible data, and their own generated code."""

import hashlib
import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np
from andes.core import ExtAlgeb, IdxParam, Model, ModelData, NumParam

from raptor_andes.extra_models.generated_code import load_code


class BadParameter(ValueError):
    """`problem` is its value, and what is wrong with that."""

    def __init__(self, device: str, parameter: str, problem: str) -> None:
        super().__init__(device, parameter, problem)
        self.device, self.parameter, self.problem = device, parameter, problem

    def __str__(self) -> str:
        return f"{self.device}: {self.parameter} = {self.problem}."


class Number(NumParam):
    """A finite parameter. ANDES's `non_zero` and its kin swap a bad value for the default; we refuse it."""

    requirement = "a finite number"

    def admits(self, value: float) -> bool:
        return True

    def accepts(self, value: Any) -> bool:
        try:
            number = math.nan if value is None else float(value)
        except (TypeError, ValueError):
            return False
        if math.isnan(number):
            return self.default is None  # such a parameter may be left blank
        return math.isfinite(number) and self.admits(number)


class Positive(Number):
    requirement = "a positive number"

    def admits(self, value: float) -> bool:
        return value > 0


class NonNegative(Number):
    requirement = "zero or a positive number"

    def admits(self, value: float) -> bool:
        return value >= 0


class ExtraModel(ModelData, Model):
    """A dynamic model whose data are checked at set-up, at initialisation and when set."""

    def declare_bus(self) -> None:
        self.bus = IdxParam(model="ACNode", info="idx of the bus", mandatory=True, status_parent=True)

    def connect_bus(self, p_drawn: str, q_drawn: str) -> None:
        """Declare the bus's angle `a` and voltage `v`, and the power that the device draws from it."""
        self.a = ExtAlgeb(
            model="Bus",
            src="a",
            indexer=self.bus,
            info="bus voltage angle",
            unit="rad",
            tex_name=r"\theta",
            e_str=p_drawn,
            ename="P",
            tex_ename="P",
        )
        self.v = ExtAlgeb(
            model="Bus",
            src="v",
            indexer=self.bus,
            info="bus voltage magnitude",
            unit="p.u.",
            tex_name="V",
            e_str=q_drawn,
            ename="Q",
            tex_ename="Q",
        )

    def check_model(self) -> None:
        """Refuse impossible combinations of devices."""

    def check_device(self, uid: int) -> None:
        """Refuse impossible combinations of parameters."""

    def refuse(self, uid: int, parameter: str, reason: str) -> NoReturn:
        param = self.params[parameter]
        value = param.v[uid]
        if getattr(param, "vin", None) is not None:  # quote it as the user gave it, on the device's rating
            value = f"{value / param.pu_coeff[uid]:.10g}"
        raise BadParameter(f"{self.class_name} device {self.idx.v[uid]}", parameter, f"{value} {reason}")

    def require_descending(self, uid: int, *names: str) -> None:
        for larger, smaller in pairwise(names):
            if float(self.params[smaller].v[uid]) > float(self.params[larger].v[uid]):
                self.refuse(uid, smaller, f"must not exceed {larger}")

    def refuse_attached(self, uid: int, group: str, link: str) -> None:
        """Refuse devices of `group` that point here: this model lacks the inputs that they drive."""
        for model in self.system.groups[group].models.values():
            for other, target in zip(model.idx.v, model.params[link].v, strict=True):
                if target == self.idx.v[uid]:
                    raise ValueError(
                        f"{model.class_name} device {other}: {link} = {target} is a {self.class_name}, "
                        f"which takes no {group} device."
                    )

    def online(self) -> Iterator[int]:
        return (int(uid) for uid in np.flatnonzero(self.ue.v))

    def _check_data(self) -> None:
        for name, param in self.params.items():
            if isinstance(param, Number) and not all(map(param.accepts, set(param.v))):
                uid = next(uid for uid, value in enumerate(param.v) if not param.accepts(value))
                self.refuse(uid, name, f"must be {param.requirement}")
            if isinstance(param, IdxParam) and param.model is not None:
                for uid, value in enumerate(param.v):
                    if value is not None and value not in getattr(self.system, param.model).uid:
                        self.refuse(uid, name, f"is not the idx of any {param.model} device")
        self.check_model()
        for uid in range(self.n):
            self.check_device(uid)

    # The methods below extend ANDES's own.

    def list2array(self) -> None:
        """The first thing that `System.setup` asks of a model."""
        if self.n:
            self._check_data()
            load_code(self)
        super().list2array()

    def init(self, routine: str) -> None:
        self._check_data()
        super().init(routine)

    def set(self, src: str, idx: Any, *args: Any, **kwargs: Any) -> bool:
        param = self.params.get(src)
        if isinstance(param, Number) and (args or "value" in kwargs):
            value = kwargs["value"] if "value" in kwargs else args[-1]
            if not all(param.accepts(item) for item in np.ravel(value)):
                raise ValueError(
                    f"{self.class_name} device {idx}: {src} = {value} must be {param.requirement}."
                )
        return super().set(src, idx, *args, **kwargs)

    def get_md5(self) -> str:
        """ANDES's checksum leaves out the equations of observables."""
        observed = [item.e_str for item in self.observables.values()]
        return hashlib.md5(f"{super().get_md5()} {observed}".encode()).hexdigest()

    def numba_jitify(self, parallel: bool = False, cache: bool = True, nopython: bool = True) -> None:
        """Numba can only cache functions that it can import."""
        super().numba_jitify(parallel=parallel, cache=False, nopython=nopython)
