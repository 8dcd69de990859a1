"""One run of a model, in the form that every solver and benchmark takes."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from raptor_andes.standalone.tracing.jax_import import Array, jax

if TYPE_CHECKING:
    from raptor_andes.standalone.result import DaeResult


class Event(NamedTuple):
    """From `time` onward, `params` holds. States are continuous; algebraic variables are solved anew."""

    time: float
    params: Any


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    """`x' = f(t, x, y, p)`, `0 = g(t, x, y, p)`, with its start and its timed events.

    `rhs(t, x, p)` is the same system as an ODE, and `algebraic(t, x, p)` the `y` that solves `g`.
    For an ODE, `g` and `algebraic` are None and `y` is empty. `exact(times)`, where a closed form
    exists, gives the states by times; it belongs to this very start, `params` and `events`.
    """

    name: str
    f: Callable[[Array, Array, Array, Any], Array]
    g: Callable[[Array, Array, Array, Any], Array] | None = None
    rhs: Callable[[Array, Array, Any], Array]
    algebraic: Callable[[Array, Array, Any], Array] | None = None
    t_span: tuple[float, float]
    x0: np.ndarray
    y0: np.ndarray = field(default_factory=lambda: np.empty(0))
    params: Any
    events: tuple[Event, ...] = ()
    state_names: tuple[str, ...]
    state_units: tuple[str, ...]
    algebraic_names: tuple[str, ...] = ()
    exact: Callable[[np.ndarray], np.ndarray] | None = None

    def __post_init__(self) -> None:
        for label, values, names in (
            ("x0", self.x0, self.state_names),
            ("y0", self.y0, self.algebraic_names),
        ):
            if np.shape(values) != (len(names),):
                raise ValueError(f"{label} must have shape ({len(names)},), not {np.shape(values)}")
            if not np.isfinite(values).all():
                raise ValueError(f"{label} must be finite, not {values}")
        times = self._boundaries()
        if not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
            raise ValueError(f"The start, the event times and the end must be finite and increase: {times}")

    def _boundaries(self) -> list[float]:
        return [float(t) for t in (self.t_span[0], *(time for time, _ in self.events), self.t_span[1])]

    def solve(self, **options: Any) -> "DaeResult":
        """`raptor_andes.solve_dae` on this scenario, with any of its options."""
        from raptor_andes.standalone.dae import solve_dae

        return solve_dae(
            _traced_once(self.f),
            self.g and _traced_once(self.g),
            self.t_span,
            self.x0,
            self.y0,
            params=self.params,
            timed_events=self.events,
            **options,
        )

    def segments(self, t_eval: np.ndarray) -> list[tuple[float, float, Any, slice]]:
        """(start, end, params, part of `t_eval`) for each stretch between events.

        An output time that equals an event's belongs to the stretch after the event.
        """
        times, t_eval = self._boundaries(), np.asarray(t_eval, dtype=float)
        inside = ((t_eval >= times[0]) & (t_eval <= times[-1])).all()
        if t_eval.ndim != 1 or not inside or (np.diff(t_eval) < 0).any():
            raise ValueError(f"t_eval must be a sorted, one-dimensional array within t_span = {self.t_span}")
        cuts = [*np.searchsorted(t_eval, times[:-1]).tolist(), len(t_eval)]
        params = [self.params, *(new for _, new in self.events)]
        return [
            (start, end, p, slice(*cut))
            for (start, end), p, cut in zip(pairwise(times), params, pairwise(cuts), strict=True)
        ]


_jitted = functools.cache(jax.jit)


def _traced_once(function: Callable) -> Callable:
    """The models of this package read nothing but their arguments, so their traces may be kept."""
    is_ours = getattr(function, "__module__", "").startswith(f"{__package__}.models.")
    return _jitted(function) if is_ours else function
