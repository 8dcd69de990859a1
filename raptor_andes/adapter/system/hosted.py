"""Evaluates the models with numeric code through ANDES, one point at a time."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from raptor_andes.adapter.system.layout import Layout
from raptor_andes.adapter.system.parts import Part, address_of, joined
from raptor_andes.adapter.system.set_points import SetPoints
from raptor_andes.integrator.trajectory import Piece
from raptor_andes.simd.arrays import NO_INDICES, Floats, Indices

_STEP = 1e-7
_PATH_POINTS = 4
_MOST_GUESSED = 10_000  # entries between a set-point and the variables that may move it


class Host:
    """Its Jacobian comes from differences, because the one that numeric code gives ANDES can be stale.

    The pattern is each device's own variables, and whatever the model told ANDES.
    """

    def __init__(
        self, system: Any, parts: list[Part], layout: Layout, report: Callable[[float, Floats], None]
    ) -> None:
        """`report` shows ANDES the flags and services at a point."""
        self._system, self._layout, self._report = system, layout, report
        self.parts = [part for part in parts if part.symbolic.hosted]
        foreign = [part.model for part in self.parts if part.is_foreign]
        self.set_points = SetPoints(system, foreign, parts) if foreign else None
        self._terms = {
            part: [
                (variable, part.extras.get(f"{name} force", self._address(variable)))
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
        self._others = _terms_of_others(system, self.parts) if foreign else []
        self.rows, self.columns = self._pattern()
        self._groups = _independent_columns(self.rows, self.columns)

    def add_force(self, t: float, z: Floats, out: Floats) -> None:
        dae = self._system.dae
        self._report(t, z)
        before = [variable.e.copy() for variable in self._others]
        evaluate = functools.partial(self._evaluate, t, z, before)
        if self.set_points is None:
            evaluate()
        else:
            self.set_points.around(evaluate, z)
        for terms in self._terms.values():
            for variable, rows in terms:
                np.add.at(out, rows, variable.e)
                variable.e[:] = 0 if variable.e_inplace else variable.e
        for variable, old in zip(self._others, before, strict=True):
            if variable.e.tobytes() != old.tobytes():  # the code has added to another model's equation
                np.add.at(out, self._address(variable), variable.e - old)
                variable.e[:] = old
        out[: len(self._layout.kept)] += dae.fg[self._layout.kept]  # whatever the code wrote there itself
        for _, member, rows in self._values:
            out[rows] += member.v

    def arrive(self, t: float, z: Floats) -> None:
        """This point stands, and so does what the code writes at it."""
        if self.set_points is not None and self.set_points.moving:
            self._force(t, z)
            self.set_points.keep()

    def check_path(self, piece: Piece) -> None:
        """What the code leaves at the end of a piece must not depend on where else it is called."""
        if self.set_points is not None and self.set_points.moving:
            times = np.linspace(piece.start, piece.end, _PATH_POINTS + 1)[1:]
            calls = [
                functools.partial(self._force, t, z)
                for t, z in zip(times.tolist(), piece(times), strict=True)
            ]
            self.set_points.check_path(calls)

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

    def _evaluate(self, t: float, z: Floats, others: list[Floats]) -> None:
        system, dae = self._system, self._system.dae
        values, kept = np.append(dae.x, dae.y), self._layout.kept  # the code reads no others
        values[kept] = z[: len(kept)]
        dae.t[...], dae.x[:], dae.y[:] = t, values[: dae.n], values[dae.n :]
        system.vars_to_models()
        dae.clear_fg()
        for variable, old in zip(self._others, others, strict=True):
            variable.e[:] = old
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

    def _address(self, variable: Any) -> Indices:
        return self._layout.place[address_of(self._system, variable)]

    def _pattern(self) -> tuple[Indices, Indices]:
        place, n = self._layout.place, self._system.dae.n
        pairs = [(NO_INDICES, NO_INDICES)]
        for part in self.parts:
            read = [self._address(variable) for variable in part.model.cache.all_vars.values()]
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
                    rows, columns = np.asarray(rows, dtype=int), np.asarray(columns, dtype=int)
                    pairs.append((place[rows + n * (kind[0] == "g")], place[columns + n * (kind[1] == "y")]))
            causes = joined(read)
            for owner, _, rows in self._values:
                if owner is not part and len(rows) * len(causes) <= _MOST_GUESSED:
                    pairs.append((np.repeat(rows, len(causes)), np.tile(causes, len(rows))))
        rows, columns = np.unique(np.hstack(pairs).astype(np.int64), axis=1)
        return rows, columns


def _terms_of_others(system: Any, hosted: list[Part]) -> list[Any]:
    """Those with arrays of their own, which ANDES has filled by the time that numeric code is called."""
    models, own = list(system.exist.pflow_tds.values()), [part.model for part in hosted]
    return [
        variable
        for model in models[: max(map(models.index, own))]
        if model not in own and not model._all_replaced
        for variable in model.cache.all_vars.values()
        if variable.n and variable.e_str is not None and not variable.e_inplace
    ]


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
