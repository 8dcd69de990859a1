"""PSS2A, PSS2B and STAB2A, after OpenIPSL and IEEE 421.5."""

from collections.abc import Iterator
from typing import Any, ClassVar

from andes.core import ExtAlgeb, ExtParam, ExtState, IdxParam, Model

from raptor_andes.extra_models.base import NonNegative
from raptor_andes.extra_models.standard.blocks.diagram import Diagram
from raptor_andes.extra_models.standard.blocks.links import RemoteOrOwn
from raptor_andes.extra_models.standard.blocks.parameters import (
    Choice,
    Count,
    per_unit,
    positive_seconds,
    seconds,
)

_STAGES = 8  # of the ramp-tracking filter, as in PSS/E
_INPUTS = {
    0: "none",
    1: "speed",
    2: "bus frequency",
    3: "electrical power",
    4: "accelerating power",
    5: "bus voltage",
    6: "its derivative",
}


class _Stabiliser(Diagram):
    def __init__(self, system: Any = None, config: Any = None) -> None:
        Diagram.__init__(self)
        self.avr = IdxParam(model="Exciter", info="idx of the exciter", mandatory=True, status_parent=True)
        self.declare_data()
        Model.__init__(self, system, config)
        self.group = "PSS"
        self.flags.tds = True
        self.syn = ExtParam(
            model="Exciter", src="syn", indexer=self.avr, export=False, vtype=str, info="idx of the machine"
        )
        self.Sn = self.of_machine("Sn", "machine's rating", unit="MVA")
        self.read_stator()
        self.derive("to_rating", "sys_mva / Sn")
        self.draw(self.signal("pe", "to_rating * (vd * Id + vq * Iq)", "electrical power"))
        self.vi = ExtAlgeb(
            model="Exciter", src="vi", indexer=self.avr, info="exciter's voltage error", e_str="ue * vsout"
        )

    def declare_data(self) -> None:
        raise NotImplementedError

    def draw(self, power: str) -> None:
        """Declares the blocks, up to the output `vsout`."""
        raise NotImplementedError

    def of_machine(self, name: str, info: str, **options: Any) -> ExtParam:
        return ExtParam(model="SynGen", src=name, indexer=self.syn, export=False, info=info, **options)

    def read_shaft_and_bus(self) -> None:
        self.bus = self.of_machine("bus", "idx of the machine's bus", vtype=str)
        self.fn = self.of_machine("fn", "rated frequency", unit="Hz")
        self.omega = ExtState(model="SynGen", src="omega", indexer=self.syn, info="rotor speed")
        self.tm = ExtAlgeb(model="SynGen", src="tm", indexer=self.syn, info="mechanical power")

    def choose_input(self, code: str, number: str) -> tuple[dict[int, str], str]:
        """Reads an input's bus. Gives a flag for each code, and the input if it is a derivative."""
        bus = RemoteOrOwn(self.params[f"busr{number}"], self.bus)
        setattr(self, f"measured{number}", bus)
        for source, info in ("a", "angle"), ("v", "magnitude"):
            variable = ExtAlgeb(model="Bus", src=source, indexer=bus, info=f"bus voltage {info}")
            setattr(self, f"{source}{number}", variable)
        chosen = {value: self.is_set_to(code, value) for value in _INPUTS if value}
        moving = f"{chosen[2]} * a{number} / (2 * pi * fn) + {chosen[6]} * v{number}"
        slow = self.lag(f"bus{number}_x", moving, "TBUS", "state of an input's derivative")
        return chosen, f"({moving} - {slow}) / TBUS"

    def check_model(self) -> None:
        self.refuse_rivals("avr")


class STAB2A(_Stabiliser):
    """ASEA's stabiliser on electrical power."""

    record = "STAB2A"
    dyr_fields = ("K2", "T2", "K3", "T3", "K4", "K5", "T5", "HLIM")

    def declare_data(self) -> None:
        self.K2 = per_unit(1.0, "gain of each of the three washouts")
        self.T2 = positive_seconds(2.0, "washout")
        self.K3 = per_unit(0.0, "gain of the lagged path")
        self.T3 = seconds(2.0, "lagged path's")
        self.K4 = per_unit(0.5, "gain of the direct path")
        self.K5 = per_unit(1.0, "gain of each of the two output filters")
        self.T5 = seconds(0.01, "output filter")
        self.HLIM = per_unit(0.03, "output limit, either way", NonNegative)

    def draw(self, power: str) -> None:
        washed = power
        for number in (1, 2, 3):
            washed = self.washout(f"washed{number}", f"K2 * {washed}", "T2", f"washout {number}")
        mixed = f"K4 * {washed} + {self.lag('lagged', f'K3 * {washed}', 'T3', 'lagged path')}"
        first = self.lag("filtered1", f"-K5 * ({mixed})", "T5", "first output filter")
        second = self.lag("filtered2", f"K5 * {first}", "T5", "second output filter")
        self.clip("vsout", second, self.derive("minus_HLIM", "-HLIM"), "HLIM", "stabilising signal")


class PSS2A(_Stabiliser):
    """IEEE type PSS2A stabiliser, with two inputs."""

    record = "PSS2A"
    dyr_fields: ClassVar[tuple[str, ...]] = (
        *("ICS1", "busr1", "ICS2", "busr2", "M", "N", "TW1", "TW2", "T6", "TW3", "TW4", "T7", "KS2", "KS3"),
        *("T8", "T9", "KS1", "T1", "T2", "T3", "T4", "VSTMAX", "VSTMIN"),
    )
    _lead_lags: tuple[tuple[str, str], ...] = (("T1", "T2"), ("T3", "T4"))

    def declare_data(self) -> None:
        self.ICS1 = Choice(1, "first input", _INPUTS)
        self.busr1 = IdxParam(model="Bus", info="idx of the first input's bus, if not the machine's")
        self.ICS2 = Choice(3, "second input", _INPUTS)
        self.busr2 = IdxParam(model="Bus", info="idx of the second input's bus, if not the machine's")
        self.M = Count(default=5, info="lags in each ramp-tracking filter", unit="count")
        self.N = Count(default=1, info="ramp-tracking filters", unit="count")
        self.TW1 = positive_seconds(10.0, "first input's first washout")
        self.TW2 = seconds(10.0, "first input's second washout (0 for none)")
        self.T6 = seconds(0.0, "first input's lag")
        self.TW3 = positive_seconds(10.0, "second input's first washout")
        self.TW4 = seconds(0.0, "second input's second washout (0 for none)")
        self.T7 = seconds(10.0, "second input's lag")
        self.KS2 = per_unit(1.0, "gain of the second input")
        self.KS3 = per_unit(1.0, "gain of the second input into the ramp-tracking filter")
        self.T8 = seconds(0.5, "ramp-tracking lead")
        self.T9 = seconds(0.1, "ramp-tracking lag")
        self.KS1 = per_unit(10.0, "stabiliser gain")
        for number, (lead, lag) in enumerate(self._lead_lags, 1):
            setattr(self, lead, seconds(0.0, f"lead {number}"))
            setattr(self, lag, seconds(0.0, f"lag {number}"))
        self.VSTMAX = per_unit(0.1, "upper output limit")
        self.VSTMIN = per_unit(-0.1, "lower output limit")
        self.TBUS = positive_seconds(0.04, "bus frequency and voltage derivative filter")

    def check_device(self, uid: int) -> None:
        super().check_device(uid)
        if self.datum("M", uid) * self.datum("N", uid) > _STAGES:
            self.refuse(uid, "M", f"times N must not exceed {_STAGES}")

    def approximations(self, uid: int) -> Iterator[str]:
        yield from super().approximations(uid)
        if self.datum("N", uid) * self.datum("T8", uid) and not self.datum("M", uid) * self.datum("T9", uid):
            yield "the lead T8 is left out, since M or T9 is zero"

    def draw(self, power: str) -> None:
        self.read_shaft_and_bus()
        first = self.lag("first", self._washed(1, power, "TW1", "TW2"), "T6", "first input, filtered")
        second = self.lag(
            "second", f"KS2 * {self._washed(2, power, 'TW3', 'TW4')}", "T7", "second input, filtered"
        )
        tracked = f"{first} + KS3 * {second}"
        for stage in range(1, _STAGES + 1):
            lag = self.derive(f"T9_{stage}", f"T9 * Indicator(M * N >= {stage})")
            lead = f"T8 * Indicator(N >= {stage})"
            tracked = self.lead_lag(f"ramp{stage}", tracked, lead, lag, f"ramp-tracking stage {stage}")
        shaped = f"KS1 * ({tracked} - {second})"
        for number, (lead, lag) in enumerate(self._lead_lags, 1):
            shaped = self.lead_lag(f"shaped{number}", shaped, lead, lag, f"lead-lag {number}")
        self.clip("vsout", shaped, "VSTMIN", "VSTMAX", "stabilising signal")

    def _washed(self, number: int, power: str, *washouts: str) -> str:
        chosen, rate = self.choose_input(f"ICS{number}", str(number))
        value = (
            f"{chosen[1]} * (omega - 1) + {chosen[3]} * {power} + {chosen[4]} * (to_rating * tm - {power})"
            f" + {chosen[5]} * v{number} + {rate}"
        )
        washed = self._limit_input(number, self.signal(f"input{number}", value, f"input {number}"))
        for time in washouts:
            washed = self.washout(f"after_{time}", washed, time, f"washout {time}")
        return washed

    def _limit_input(self, number: int, value: str) -> str:
        return value


class PSS2B(PSS2A):
    """IEEE type PSS2B stabiliser: PSS2A with limits on its inputs, and a third lead-lag."""

    record = "PSS2B"
    dyr_fields = (
        *PSS2A.dyr_fields[:-2],
        *("T10", "T11", "VS1MAX", "VS1MIN", "VS2MAX", "VS2MIN", "VSTMAX", "VSTMIN"),
    )
    _lead_lags = (*PSS2A._lead_lags, ("T10", "T11"))

    def declare_data(self) -> None:
        super().declare_data()
        for number in (1, 2):
            setattr(self, f"VS{number}MAX", per_unit(2.0, f"upper limit of input {number}"))
            setattr(self, f"VS{number}MIN", per_unit(-2.0, f"lower limit of input {number}"))

    def _limit_input(self, number: int, value: str) -> str:
        """The washouts take away whatever is steady, so an input may rest beyond its limits."""
        limits = f"VS{number}MIN", f"VS{number}MAX"
        return self.clip(
            f"limited{number}", value, *limits, f"limited input {number}", allow_adjust=False, no_warn=True
        )
