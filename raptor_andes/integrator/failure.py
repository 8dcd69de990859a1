"""How a step or a run fails. Code acts on the kind of a failure, and the text is for people alone."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from raptor_andes.simd.arrays import Floats


class Kind(Enum):
    NOT_FINITE = auto()
    ROUNDING = auto()  # errors of that size exceed the tolerance
    SINGULAR = auto()
    NO_SOLUTION = auto()
    NO_PROGRESS = auto()  # the steps get ever shorter, or the mode does not settle
    NO_SOURCE = auto()  # of a grid


class Cause(NamedTuple):
    kind: Kind
    text: str


NOT_FINITE = Cause(Kind.NOT_FINITE, "an equation is NaN or infinite")
SINGULAR = Cause(Kind.SINGULAR, "the Jacobian is singular")


class IntegrationFailure(Exception):
    """The run cannot go on. `culprit` names the variable with the worst residual, and so its device."""

    def __init__(self, t: float, cause: Cause, culprit: str) -> None:
        super().__init__(t, cause, culprit)
        self.t, self.cause, self.culprit = t, cause, culprit
        self.advice = ""

    @property
    def is_numerical(self) -> bool:
        """Whether the arithmetic has failed, and not the search for a solution."""
        return self.cause.kind in (Kind.NOT_FINITE, Kind.ROUNDING)

    def __str__(self) -> str:
        return f"at t={self.t:.9g}: {self.cause.text}; the worst residual is in {self.culprit}"


def worst_row(values: Floats) -> int:
    """The row with the largest entry; a NaN beats any number."""
    return int(np.argmax(np.abs(values).reshape(len(values), -1).max(axis=1)))
