"""ANDES's own exciters and governors, for the data with which its methods do not keep to their limits."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

from andes.core import AntiWindup, Limiter
from andes.models.exciter import ESST3A, EXAC4, SEXS
from andes.models.governor import GAST, IEESGO, TGOV1

from raptor_andes.extra_models.standard.blocks.diagram import Diagram


class _Limits(NamedTuple):
    lower: str
    upper: str
    lag: str | None = None  # the time constant of the state that they hold


class FirmLimits(Diagram):
    """List this class first, and ANDES's model second. Its parameters, bases and variables stay."""

    _pairs: ClassVar[tuple[_Limits, ...]]
    _loop_gains: ClassVar[dict[str, str]] = {}  # by time constant, from that lag's output to its input

    @classmethod
    def is_needed(cls, datum: Callable[[str], float]) -> bool:
        """Also for limits the wrong way round, which ANDES's model would not refuse."""
        return any(
            datum(lower) >= datum(upper) or (lag is not None and datum(lag) == 0)
            for lower, upper, lag in cls._pairs
        )

    def __init__(self, system: Any = None, config: Any = None) -> None:
        type(self).__bases__[-1].__init__(self, system, config)  # type: ignore[misc]
        self._ranges = [(lower, upper) for lower, upper, _ in self._pairs]
        self._leads, self._rates = [], []
        for block in self.discrete.values():
            if isinstance(block, Limiter) and not isinstance(block, AntiWindup):
                block.equal = False  # or else both of two equal limits bind, and are added up
        for lower, upper, lag in self._pairs:
            if lag is not None:
                self._limit_input(lower, upper, lag)

    def _limit_input(self, lower: str, upper: str, lag: str) -> None:
        name = next(name for name, block in self.blocks.items() if vars(block).get("T") is self.params[lag])
        state = getattr(self, f"{name}_y")
        asked = f"{self.blocks[name].K.name} * {self.blocks[name].u.name}"
        bypassed = self.is_zero(lag)
        if (
            lag in self._loop_gains
        ):  # the same solution, but Newton's method does not leap from limit to limit
            loop = f"{bypassed} * {self._loop_gains[lag]}"
            asked = f"({asked} + {loop} * {state.name}) / (1 + {loop})"
        limited = self.clip(f"{name}_asked", asked, lower, upper, "lag's input", bypassed)
        state.e_str = f"{limited} - {state.name}"
        self.hide_held_force(state.name, f"{name}_lim")


class SEXS_PSSE(FirmLimits, SEXS):
    """ANDES's SEXS, with limits that also hold if they are equal or `TE` is zero."""

    record = "SEXS"
    _pairs = (_Limits("EMIN", "EMAX", "TE"),)


class ESST3A_PSSE(FirmLimits, ESST3A):
    """ANDES's ESST3A, with limits that also hold if they are equal, or `TA` or `TM` is zero."""

    record = "ESST3A"
    _pairs = (_Limits("VIMIN", "VIMAX"), _Limits("VRMIN", "VRMAX", "TA"), _Limits("VMMIN", "VMMAX", "TM"))
    _loop_gains: ClassVar = {"TM": "KM * KG * VB_y"}


class EXAC4_PSSE(FirmLimits, EXAC4):
    """ANDES's EXAC4, with limits that also hold if they are equal."""

    record = "EXAC4"
    _pairs = (_Limits("VIMIN", "VIMAX"), _Limits("VRMIN", "VRMAX"))


class TGOV1_PSSE(FirmLimits, TGOV1):
    """ANDES's TGOV1, with limits that also hold if they are equal or `T1` is zero."""

    record = "TGOV1"
    _pairs = (_Limits("VMIN", "VMAX", "T1"),)


class GAST_PSSE(FirmLimits, GAST):
    """ANDES's GAST, with limits that also hold if they are equal or `T1` is zero."""

    record = "GAST"
    _pairs = (_Limits("VMIN", "VMAX", "T1"),)


class IEESGO_PSSE(FirmLimits, IEESGO):
    """ANDES's IEESGO, with limits that also hold if they are equal."""

    record = "IEESGO"
    _pairs = (_Limits("PMIN", "PMAX"),)


FIRM = {
    model.record: model for model in (SEXS_PSSE, ESST3A_PSSE, EXAC4_PSSE, TGOV1_PSSE, GAST_PSSE, IEESGO_PSSE)
}
