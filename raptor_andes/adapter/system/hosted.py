"""Evaluates the models with numeric code through ANDES, one point at a time."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from raptor_andes.adapter.system.parts import Part, address_of
from raptor_andes.adapter.system.set_points import SetPoints
from raptor_andes.simd.arrays import NO_INDICES, Floats, Indices

_STEP = 1e-7
_MOST_GUESSED = 10_000  # entries between a set-point and the variables that may move it


class Host:
    """Its Jacobian comes from differences, because the one that numeric code gives ANDES can be stale.

    The pattern is each device's own variables, and whatever the model told ANDES.
    """

    def __init__(self, system: Any, parts: list[Part], report: Callable[[float, Floats], None]) -> None:
        """`report` shows ANDES the flags and services at a point."""
        self._system, self._report = system, report
        self.parts = [part for part in parts if part.traced.hosted]
        foreign = [part.model for part in self.parts if part.is_foreign]
        self.set_points = SetPoints(system, foreign, parts) if foreign else None
        self._terms = {
            part: [
                (variable, part.extras.get(f"{name} force", address_of(system, variable)))
                for name, variable in part.model.cache.all_vars.items()
                if variable.n and (variable.e_str is not None or name in part.model.cache.vars_int)
            ]
            for part in self.parts
        }
        self._values = [
            (part, getattr(part.model, name.removesuffix(" value")), rows)
            for part in parts
            for name, rows in part.extras.items()
            if name.endswith(" value")
        ]
        self.rows, self.columns = self._pattern()
        self._groups = _independent_columns(self.rows, self.columns)

    def add_force(self, t: float, z: Floats, out: Floats) -> None:
        dae = self._system.dae
        self._report(t, z)
        evaluate = functools.partial(self._evaluate, t, z)
        if self.set_points is None:
            evaluate()
        else:
            self.set_points.around(evaluate, z)
        for terms in self._terms.values():
            for variable, rows in terms:
                np.add.at(out, rows, variable.e)
                variable.e[:] = 0 if variable.e_inplace else variable.e
        out[: dae.n] += dae.f  # whatever the code wrote there itself
        out[dae.n : dae.n + dae.m] += dae.g
        for _, member, rows in self._values:
            out[rows] += member.v

    def arrive(self, t: float, z: Floats) -> None:
        """This point stands, and so does what the code writes at it."""
        if self.set_points is not None and self.set_points.moving:
            self._force(t, z)
            self.set_points.keep()

    def jacobian(self, t: float, z: Floats, out: Floats) -> None:
        base = self._force(t, z)
        steps = _STEP * np.maximum(np.abs(z), 1.0)
        for entries in self._groups:
            moved, columns = z.copy(), self.columns[entries]
            moved[columns] += steps[columns]
            out[entries] = (self._force(t, moved) - base)[self.rows[entries]] / steps[columns]

    def _force(self, t: float, z: Floats) -> Floats:
        force = np.zeros(len(z))
        self.add_force(t, z, force)
        return force

    def _evaluate(self, t: float, z: Floats) -> None:
        system, dae = self._system, self._system.dae
        dae.t[...], dae.x[:], dae.y[:] = t, z[: dae.n], z[dae.n : dae.n + dae.m]
        system.vars_to_models()
        dae.clear_fg()
        event = system.TDS.custom_event
        with np.errstate(all="ignore"):  # a trial point may be anywhere, and a NaN is reported by name
            for part in self.parts:
                part.model.e_clear()
                part.model.s_update_var()
            for _, member, _ in self._values:
                member.v  # noqa: B018  (reading an uncached service is what brings it up to date)
            for part in self.parts:
                part.model.f_update()
            for part in self.parts:
                part.model.g_update()
        system.TDS.custom_event = event

    def _pattern(self) -> tuple[Indices, Indices]:
        system, n = self._system, self._system.dae.n
        pairs = [(NO_INDICES, NO_INDICES)]
        for part in self.parts:
            read = [address_of(system, variable) for variable in part.model.cache.all_vars.values()]
            written = [rows for _, rows in self._terms[part]]
            written += [rows for owner, _, rows in self._values if owner is part]
            pairs += [
                (rows, columns)
                for rows in written
                for columns in (*read, *part.extras.values())
                if len(rows) == len(columns)
            ]
            for kind in "fx", "fy", "gx", "gy", "fxc", "fyc", "gxc", "gyc":
                for rows, columns, _ in part.model.triplets.zip_ijv(kind):
                    pairs.append(
                        (np.asarray(rows) + n * (kind[0] == "g"), np.asarray(columns) + n * (kind[1] == "y"))
                    )
            causes = np.concatenate([NO_INDICES, *read])
            for owner, _, rows in self._values:
                if owner is not part and len(rows) * len(causes) <= _MOST_GUESSED:
                    pairs.append((np.repeat(rows, len(causes)), np.tile(causes, len(rows))))
        rows, columns = np.unique(np.hstack(pairs).astype(np.int64), axis=1)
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
