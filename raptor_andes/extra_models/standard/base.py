"""What makes a model one of the standard ones."""

import logging
from collections.abc import Iterator
from typing import Any, ClassVar

from andes.core import ConstService

from raptor_andes.extra_models.base import ExtraModel
from raptor_andes.extra_models.step_memory import StepMemory

logger = logging.getLogger("andes.raptor")


class Derived(ConstService):
    """A function of parameters alone, which follows them when one is set during a run."""


class StandardModel(ExtraModel):
    """To correct one of ANDES's models, list this class first: `class EXST1_PSSE(StandardModel, EXST1)`."""

    record: ClassVar[str]  # the name in a dyr file
    # The record's ICONs and CONs, as parameter names. The reader converts `H`, and finds a second machine.
    dyr_fields: ClassVar[tuple[str, ...]]

    def approximations(self, uid: int) -> Iterator[str]:
        """What the device's data ask for, and the model does not do exactly."""
        return iter(())

    def derive(self, name: str, value: str) -> str:
        setattr(self, name, Derived(value))
        return name

    def datum(self, name: str, uid: int) -> float:
        return float(self.params[name].v[uid])

    # The methods below extend ANDES's own.

    def list2array(self) -> None:
        super().list2array()
        for uid, idx in enumerate(self.idx.v):
            for approximation in self.approximations(uid):
                logger.warning("%s device %s: %s.", self.class_name, idx, approximation)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _just_loaded=True)

    def s_update_var(self) -> None:
        """`load_ss` leaves zeros for the variables of other models, which these equations may divide by."""
        if self.__dict__.pop("_just_loaded", False):
            self.system.vars_to_models()
        super().s_update_var()

    def b_update(self) -> None:
        """ANDES's methods call this at the start and after each accepted step, and at no other time."""
        super().b_update()
        memories = [service for service in self.services_var.values() if isinstance(service, StepMemory)]
        if self.n and memories and self.system.TDS.config.method != "raptor":
            self.s_update_var()  # ANDES works the services out before the flags that they read
            for memory in memories:
                memory.accept(float(self.system.dae.t))

    def set(self, src: str, idx: Any, *args: Any, **kwargs: Any) -> bool:
        done = super().set(src, idx, *args, **kwargs)
        if self.flags.initialized and src in self.num_params:
            for name, service in self.services.items():
                if isinstance(service, Derived):
                    service.v[:] = self.calls.s[name](*self.s_args[name])
                    self._update_time_constants(service, list(range(self.n)))
        return done
