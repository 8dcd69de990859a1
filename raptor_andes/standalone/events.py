"""The events that `solve_dae` takes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class StateEvent:
    """Fires where `guard`, a JAX function with the arguments of `f`, passes through zero.

    `direction` is 1 for rising only, -1 for falling only, and 0 for both. `terminal` ends the run: at the
    first firing if it is True, or at the one with that number. `switch(t, x, y, params)` is plain Python,
    and returns the `(x, params)` to go on with.
    """

    guard: Callable[..., Any]
    direction: float = 0
    terminal: bool | int = False
    switch: Callable[..., tuple[Any, Any]] | None = None

    def __post_init__(self) -> None:
        if not callable(self.guard) or not (self.switch is None or callable(self.switch)):
            raise TypeError(f"An event's guard and switch must be functions: {self!r}.")
        if math.isnan(self.direction) or not (self.terminal >= 0 and self.terminal % 1 == 0):
            raise ValueError(
                f"An event needs a direction of -1, 0 or 1, and a terminal count >= 0: {self!r}."
            )


def as_state_event(event: Any) -> StateEvent:
    """A function may carry the settings as attributes, as in SciPy."""
    if isinstance(event, StateEvent):
        return event
    if not callable(event):
        raise TypeError(f"`events` takes functions and StateEvents, not {event!r}. See also `timed_events`.")
    settings = {name: getattr(event, name, None) for name in ("direction", "terminal", "switch")}
    return StateEvent(event, **{name: value for name, value in settings.items() if value is not None})
