"""A moment of a run that can be returned to. A copy of the whole System would cost more than a run."""

import copy
from numbers import Number
from typing import Any

import numpy as np
from andes.core.discrete import Discrete
from andes.core.service import BaseService

from raptor_andes.adapter.state import record


class Checkpoint:
    """Holds the variables, and what flags, timers and delays remember, but no status or parameter."""

    def __init__(self, system: Any) -> None:
        dae = system.dae
        self._system, self.t = system, float(dae.t)
        self._x, self._y, self._rows = dae.x.copy(), dae.y.copy(), dae.kcount
        self._record = copy.deepcopy(record.existing(system.TDS))
        self._last_event, self._before_fault = system.TDS._last_switch_t, system.Fault._vstore
        self._fields = [
            (vars(member), name, copy.copy(value))
            for model in system.exist.pflow_tds.values()
            for member in vars(model).values()
            if isinstance(member, Discrete | BaseService)
            for name, value in vars(member).items()
            if name != "_v_t0" and (isinstance(value, np.ndarray | Number) or name == "t_last")
        ]

    def restore(self) -> None:
        """Call it after `TDS.reinit`."""
        system, dae = self._system, self._system.dae
        for fields, name, value in self._fields:
            present = fields[name]
            if (
                isinstance(present, np.ndarray)
                and isinstance(value, np.ndarray)
                and present.shape == value.shape
            ):
                if present.flags.writeable:
                    present[...] = value  # in place, since ANDES's equations hold on to the arrays
            else:
                fields[name] = copy.copy(value)
        dae.t[...], dae.x[:], dae.y[:], dae.kcount = self.t, self._x, self._y, self._rows
        system.vars_to_models()
        system.TDS._raptor_record = copy.deepcopy(self._record)
        system.TDS._last_switch_t, system.Fault._vstore = self._last_event, self._before_fault
