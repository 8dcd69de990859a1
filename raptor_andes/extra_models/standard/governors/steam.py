"""IEEEG1 and WSIEG1, after OpenIPSL."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from andes.core import ConstService, ExtAlgeb, IdxParam, LessThan

from raptor_andes.extra_models.base import NonNegative
from raptor_andes.extra_models.standard.blocks.diagram import larger
from raptor_andes.extra_models.standard.blocks.parameters import (
    Choice,
    per_second,
    per_unit,
    positive_seconds,
    seconds,
)
from raptor_andes.extra_models.standard.governors.base import Governor

_POINTS = range(1, 6)
_TAKE_UP = 0.005  # seconds in which the valve follows the servo, once the backlash is taken up


class _Steam(Governor):
    """On the first machine's rating.

    The valve starts where the first machine needs it. A second machine gets its stages' changes from there.
    """

    dyr_fields: ClassVar[tuple[str, ...]] = (
        *("BUS2", "ID2", "K", "T1", "T2", "T3", "UO", "UC", "PMAX", "PMIN"),
        *("T4", "K1", "K2", "T5", "K3", "K4", "T6", "K5", "K6", "T7", "K7", "K8"),
    )

    def declare_data(self) -> None:
        self.syn2 = IdxParam(model="SynGen", info="idx of the machine on the second shaft, if there is one")
        self.K = per_unit(20.0, "gain, one over the droop")
        self.T1 = seconds(0.0, "governor lag")
        self.T2 = seconds(0.0, "governor lead")
        self.T3 = positive_seconds(0.1, "servo")
        self.UO = per_second(1.0, "fastest opening of the valve", NonNegative)
        self.UC = per_second(-1.0, "fastest closing of the valve, negative")
        self.PMAX = per_unit(1.0, "upper valve limit")
        self.PMIN = per_unit(0.0, "lower valve limit")
        for stage, (time, share) in enumerate([(0.3, 0.3), (7.0, 0.4), (0.5, 0.3), (0.0, 0.0)], 1):
            setattr(self, f"T{stage + 3}", seconds(time, f"stage {stage}"))
            setattr(self, f"K{2 * stage - 1}", per_unit(share, f"power of stage {stage} on the first shaft"))
            setattr(self, f"K{2 * stage}", per_unit(0.0, f"power of stage {stage} on the second shaft"))

    def check_device(self, uid: int) -> None:
        if self.has_own_limits(uid):
            super().check_device(uid)
        if self.datum("UC", uid) > 0:
            self.refuse(uid, "UC", "must not be positive")
        if sum(self.datum(f"K{number}", uid) for number in (1, 3, 5, 7)) <= 0:
            self.refuse(uid, "K1", "with K3, K5 and K7 must give the first shaft some power")

    def has_own_limits(self, uid: int) -> bool:
        return True

    def draw(self, extra_order: str) -> str:
        self.derive("share", "K1 + K3 + K5 + K7")
        self.constant("flow0", "pm0 / share")
        flow = self.steam_flow(f"{extra_order} / share")
        stages = []
        for stage in range(1, 5):
            flow = self.lag(f"stage{stage}", flow, f"T{stage + 3}", f"steam flow after stage {stage}")
            stages.append(flow)
        change = " + ".join(f"K{2 * number} * ({stage} - flow0)" for number, stage in enumerate(stages, 1))
        self.tm2 = ExtAlgeb(
            model="SynGen",
            src="tm",
            indexer=self.syn2,
            allow_none=True,
            info="mechanical power of the second machine",
            e_str=f"ue * has_second * base * ({change})",
        )
        self.has_second = ConstService(v_numeric=self._has_second)
        return " + ".join(f"K{2 * number - 1} * {stage}" for number, stage in enumerate(stages, 1))

    def _has_second(self, **_: Any) -> Any:
        return np.array([machine is not None for machine in self.syn2.v])

    def steam_flow(self, extra_order: str) -> str:
        """Declares the blocks from the speed to the valve's outlet."""
        raise NotImplementedError

    def move_servo(self, name: str, speed: str, valve: str, start: str, extra_order: str) -> str:
        governed = self.lead_lag("governed", f"K * {speed}", "T2", "T1", "lead-lag")
        error = f"({start} + {extra_order} - {governed} - {valve}) / T3"
        moving = self.clip("servo_rate", error, "UC", "UO", "servo speed", allow_adjust=False)
        self.hold_within(self.state(name, moving, start, f"{name} position"), "PMIN", "PMAX")
        return name


class IEEEG1_PSSE(_Steam):
    """
    IEEE type 1 steam governor, on the first machine's rating.

    ANDES's IEEEG1 scales `K1` to `K8` to a sum of one, takes `UO` and `UC` on the system's base, and with two
    machines drifts unless their outputs are in the ratio of its stages. Here the valve starts where the first
    machine needs it, and a second machine gets its stages' changes from there.
    """

    record = "IEEEG1"

    def steam_flow(self, extra_order: str) -> str:
        return self.move_servo("valve", "slip", "valve", "flow0", extra_order)


class WSIEG1(_Steam):
    """
    WECC's steam governor: IEEEG1 with dead bands and a valve curve, on the first machine's rating.

    The valve starts where the first machine needs it. A second machine gets its stages' changes from there.
    """

    record = "WSIEG1"
    dyr_fields = (
        *(*_Steam.dyr_fields, "DB1", "ERR", "DB2"),
        *(f"{axis}{point}" for point in _POINTS for axis in ("GV", "PGV")),
        "IBLOCK",
    )

    def declare_data(self) -> None:
        super().declare_data()
        self.DB1 = per_unit(0.0, "dead band of the speed, either way", NonNegative)
        self.ERR = per_unit(0.0, "offset of the speed outside that band; 0 for its width", NonNegative)
        self.DB2 = per_unit(0.0, "backlash of the valve, either way", NonNegative)
        for point in _POINTS:
            setattr(self, f"GV{point}", per_unit(0.0, f"valve position at point {point} of its curve"))
            setattr(
                self, f"PGV{point}", per_unit(0.0, f"steam flow at point {point}; all 0 for a straight line")
            )
        blocks = {0: "neither", 1: "PMIN", 2: "PMAX", 3: "both"}
        self.IBLOCK = Choice(0, "which limit, if it is zero, is set to the start", blocks)

    def has_own_limits(self, uid: int) -> bool:
        return bool(self.datum("PMAX", uid)) or self.datum("IBLOCK", uid) < 2

    def check_device(self, uid: int) -> None:
        super().check_device(uid)
        points = [(self.datum(f"GV{point}", uid), self.datum(f"PGV{point}", uid)) for point in _POINTS]
        while points and points[-1] == (0, 0):
            points.pop()
        for point, (left, right) in enumerate(pairwise(points), 2):
            if left != right and not (left[0] < right[0] and left[1] < right[1]):
                self.refuse(uid, f"GV{point}", f"and PGV{point} must both exceed those of the point before")

    def approximations(self, uid: int) -> Iterator[str]:
        yield from super().approximations(uid)
        if self.datum("ERR", uid) and self.datum("DB1", uid):
            yield "the dead band DB1 steps by DB1 - ERR, but has no hysteresis"

    def steam_flow(self, extra_order: str) -> str:
        self._shape_curve()
        offset = self.derive("offset", "ERR + Indicator(ERR <= 0) * DB1")
        speed = self.dead_band("speed", "slip", "DB1", "speed deviation beyond the dead band", offset)
        self.move_servo("servo", speed, "valve", "valve0", extra_order)
        play = self.dead_band("play", "servo - valve", "DB2", "servo's lead on the valve")
        self.state(
            "valve",
            play,
            "valve0",
            "valve position",
            self.derive("take_up", f"{_TAKE_UP} * Indicator(DB2 > 0)"),
        )
        return self._through_curve()

    def _shape_curve(self) -> None:
        """The slope changes at each inner point, and goes on beyond the outer ones."""
        slope, start = "1", "GV1"
        for left, right in pairwise(_POINTS):
            rises = f"Indicator(GV{right} > GV{left})"
            own = f"safe_div(PGV{right} - PGV{left}, GV{right} - GV{left})"
            earlier, slope = slope, self.derive(f"slope{left}", f"{slope} + {rises} * ({own} - {slope})")
            if left == 1:
                start += f" + (flow0 - PGV1) / {slope}"
            else:
                self.derive(f"bend{left}", f"{slope} - {earlier}")
                start += f" + (1 / {slope} - 1 / {earlier}) * {larger(f'flow0 - PGV{left}')}"
        self.constant("valve0", start)

    def _through_curve(self) -> str:
        flow, gates = "PGV1 + slope1 * (valve - GV1)", []
        for point in _POINTS[1:-1]:
            gates.append(LessThan(self.valve, self.params[f"GV{point}"]))
            setattr(self, f"below{point}", gates[-1])
            flow += f" + bend{point} * below{point}_z0 * (valve - GV{point})"
        return self.signal("flow", flow, "steam flow", switch=tuple(gates))

    def settle_limits(self) -> None:
        for limit, codes in (self.PMIN, (1, 3)), (self.PMAX, (2, 3)):
            blocked = np.isin(self.IBLOCK.v, codes) & (limit.vin == 0)
            limit.v[blocked] = self.valve0.v[blocked]
