"""Evaluates a model with numeric code through ANDES, one point at a time."""

from collections.abc import Callable

import numpy as np

from raptor_andes.adapter.system.parts import Part, address_of
from raptor_andes.simd.arrays import NO_INDICES, Floats, Indices

_STEP = 1e-7


class HostedModel:
    """Its Jacobian comes from differences, because the one that numeric code gives ANDES can be stale.

    The pattern is each device's own variables, and whatever the model told ANDES.
    """

    def __init__(self, part: Part) -> None:
        self.part, self._model, self._system = part, part.model, part.model.system
        model, system = self._model, self._system
        self._terms = [
            (variable, part.extras.get(f"{name} force", address_of(system, variable)))
            for name, variable in model.cache.all_vars.items()
            if variable.n and (variable.e_str is not None or name in model.cache.vars_int)
        ]
        self._services = [
            (service, part.extras[f"{name} value"])
            for name, service in model.services_var.items()
            if f"{name} value" in part.extras
        ]
        self.rows, self.columns = self._pattern()
        self._groups = _independent_columns(self.rows, self.columns)

    def add_force(self, t: float, z: Floats, out: Floats) -> None:
        model, dae = self._model, self._system.dae
        dae.t[...], dae.x[:], dae.y[:] = t, z[: dae.n], z[dae.n : dae.n + dae.m]
        self._system.vars_to_models()
        dae.clear_fg()
        model.e_clear()
        event = self._system.TDS.custom_event
        with np.errstate(all="ignore"):  # a trial point may be anywhere, and a NaN is reported by name
            model.s_update_var()
            model.f_update()
            model.g_update()
        self._system.TDS.custom_event = event
        for variable, rows in self._terms:
            np.add.at(out, rows, variable.e)
            variable.e[:] = 0 if variable.e_inplace else variable.e
        out[: dae.n] += dae.f  # whatever the code wrote there itself
        out[dae.n : dae.n + dae.m] += dae.g
        for service, rows in self._services:
            out[rows] += service.v

    def jacobian(self, z: Floats, force_at: Callable[[Floats], Floats], out: Floats) -> None:
        base = force_at(z)
        steps = _STEP * np.maximum(np.abs(z), 1.0)
        for entries in self._groups:
            moved, columns = z.copy(), self.columns[entries]
            moved[columns] += steps[columns]
            out[entries] = (force_at(moved) - base)[self.rows[entries]] / steps[columns]

    def _pattern(self) -> tuple[Indices, Indices]:
        model, system, n = self._model, self._system, self._system.dae.n
        read = [address_of(system, variable) for variable in model.cache.all_vars.values()]
        written = [rows for _, rows in (*self._terms, *self._services)]
        pairs = [
            (rows, columns)
            for rows in written
            for columns in (*read, *self.part.extras.values())
            if len(rows) == len(columns)
        ]
        for kind in "fx", "fy", "gx", "gy", "fxc", "fyc", "gxc", "gyc":
            for rows, columns, _ in model.triplets.zip_ijv(kind):
                pairs.append(
                    (np.asarray(rows) + n * (kind[0] == "g"), np.asarray(columns) + n * (kind[1] == "y"))
                )
        rows, columns = np.unique(np.hstack([(NO_INDICES, NO_INDICES), *pairs]).astype(np.int64), axis=1)
        return rows, columns


def _independent_columns(rows: Indices, columns: Indices) -> list[Indices]:
    """The entries, in groups whose columns share no row and so can be moved together."""
    order = np.argsort(columns, kind="stable")
    groups: list[tuple[set[int], list[int]]] = []
    for entries in np.split(order, np.flatnonzero(np.diff(columns[order])) + 1):
        touched = set(rows[entries].tolist())
        group = next((group for group in groups if touched.isdisjoint(group[0])), None)
        if group is None:
            groups.append(group := (set(), []))
        group[0].update(touched)
        group[1].extend(entries)
    return [np.array(entries, dtype=np.int64) for _, entries in groups]
