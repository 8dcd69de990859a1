"""REPCA1 as PSS/E has it, after WECC's specification and GridKit."""

from typing import Any

import numpy as np
from andes.core import ConstService, ExtAlgeb, ExtParam, ExtService, IdxParam, LessThan, Model
from andes.core.service import DataSelect, PostInitService

from raptor_andes.extra_models.base import NonNegative, Number
from raptor_andes.extra_models.standard.blocks.diagram import Diagram
from raptor_andes.extra_models.standard.blocks.limited import beyond_band, limited_pi, polyline
from raptor_andes.extra_models.standard.blocks.links import RemoteOrOwn
from raptor_andes.extra_models.standard.blocks.parameters import (
    Choice,
    per_second,
    per_unit,
    positive_seconds,
    seconds,
)


class _BranchEnd(DataSelect):
    """The bus at one end of each device's branch, or else its own."""

    def __init__(self, end: str, line: IdxParam, own: ExtParam) -> None:
        super().__init__(line, own)
        self._end = end

    @property
    def v(self) -> list[Any]:
        branches, pairs = self.owner.system.ACLine, zip(self.optional.v, self.fallback.v, strict=True)
        return [own if line is None else branches.get(self._end, line) for line, own in pairs]


class REPCA1_PSSE(Diagram):
    """
    Control of a whole wind or solar plant, on its converter's rating.

    Without a branch, ANDES's REPCA1 measures no power, where PSS/E measures the converter's. It limits the
    change of its orders and not the orders, works on the system's base, and in a dip freezes its error while
    the integral runs on.
    """

    record = "REPCA1"
    dyr_fields = (
        *("busr", "FROM", "TO", "CKT", "VCFlag", "RefFlag", "Fflag", "Tfltr", "Kp", "Ki", "Tft", "Tfv"),
        *("Vfrz", "Rc", "Xc", "Kc", "emax", "emin", "dbd1", "dbd2", "Qmax", "Qmin", "Kpg", "Kig", "Tp"),
        *("fdbd1", "fdbd2", "femax", "femin", "Pmax", "Pmin", "Tg", "Ddn", "Dup"),
    )

    def __init__(self, system: Any = None, config: Any = None) -> None:
        Diagram.__init__(self)
        self._declare_data()
        Model.__init__(self, system, config)
        self.group = "RenPlant"
        self.flags.tds = True
        self._read_plant()
        self._measure_flow()
        self.Qext.e_str = f"ue * base * ({self._reactive_order()} - Qext0)"
        self.Pext.e_str = f"ue * Fflag * base * ({self._active_order()} - Pext0)"

    def _declare_data(self) -> None:
        self.ree = IdxParam(
            model="RenExciter", info="idx of the electrical control", mandatory=True, status_parent=True
        )
        self.busr = IdxParam(model="Bus", info="idx of the regulated bus, if not the converter's")
        self.line = IdxParam(
            model="ACLine", info="idx of the monitored branch; none for the converter's output"
        )
        self.busm = IdxParam(model="Bus", info="idx of the bus that the monitored flow leaves")
        self.VCFlag = Choice(0, "compensation of the voltage", {0: "droop Kc", 1: "line drop Rc and Xc"})
        self.RefFlag = Choice(1, "what is regulated", {0: "reactive power", 1: "voltage"})
        self.Fflag = Choice(0, "control of active power", {0: "off", 1: "on"})
        self.Tfltr = seconds(0.02, "voltage and reactive power filter")
        self.Kp = per_unit(4.0, "reactive regulator's proportional gain", NonNegative)
        self.Ki = per_second(2.0, "reactive regulator's integral gain", NonNegative)
        self.Tft = seconds(0.0, "reactive order's lead")
        self.Tfv = seconds(0.15, "reactive order's lag")
        self.Vfrz = per_unit(0.7, "voltage below which the reactive integral freezes")
        self.Rc = per_unit(0.0, "resistance of the line drop")
        self.Xc = per_unit(0.0, "reactance of the line drop")
        self.Kc = per_unit(0.02, "reactive droop")
        self.emax = per_unit(0.1, "upper limit of the reactive error", NonNegative)
        self.emin = per_unit(-0.1, "lower limit of the reactive error")
        self.dbd1 = per_unit(0.0, "lower edge of the reactive error's dead band")
        self.dbd2 = per_unit(0.0, "upper edge of the reactive error's dead band", NonNegative)
        self.Qmax = per_unit(0.44, "upper limit of the reactive order")
        self.Qmin = per_unit(-0.44, "lower limit of the reactive order")
        self.Kpg = per_unit(0.1, "power regulator's proportional gain", NonNegative)
        self.Kig = per_second(0.05, "power regulator's integral gain", NonNegative)
        self.Tp = seconds(0.25, "power filter")
        self.fdbd1 = per_unit(0.0, "lower edge of the frequency error's dead band")
        self.fdbd2 = per_unit(0.0, "upper edge of the frequency error's dead band", NonNegative)
        self.femax = per_unit(99.0, "upper limit of the power error", NonNegative)
        self.femin = per_unit(-99.0, "lower limit of the power error")
        self.Pmax = per_unit(1.0, "upper limit of the power order")
        self.Pmin = per_unit(0.0, "lower limit of the power order")
        self.Tg = seconds(0.1, "power order")
        self.Ddn = Number(default=20.0, info="power for each p.u. of overfrequency", unit="p.u.")
        self.Dup = Number(default=0.0, info="power for each p.u. of underfrequency", unit="p.u.")
        self.TBUS = positive_seconds(0.04, "bus frequency filter")

    def check_model(self) -> None:
        self.refuse_rivals("ree")

    def check_device(self, uid: int) -> None:
        super().check_device(uid)
        for name in ("emin", "dbd1", "fdbd1", "femin"):
            if self.datum(name, uid) > 0:
                self.refuse(uid, name, "must not be positive")
        line = self.line.v[uid]
        ends = [] if line is None else [self.system.ACLine.get(end, line) for end in ("bus1", "bus2")]
        if self.busm.v[uid] not in (None, *ends):
            self.refuse(uid, "busm", "is not an end of the monitored branch")

    def _read_plant(self) -> None:
        control = {"model": "RenExciter", "indexer": self.ree}
        self.reg = ExtParam(src="reg", export=False, vtype=str, info="idx of the converter", **control)
        self.Pext = ExtAlgeb(src="Pref", info="power reference of the electrical control", **control)
        self.Qext = ExtAlgeb(src="Qref", info="reactive order of the electrical control", **control)
        converter = {"model": "RenGen", "indexer": self.reg}
        self.bus = ExtParam(
            src="bus", export=False, vtype=str, info="idx of the converter's bus", **converter
        )
        self.Sn = ExtParam(src="Sn", export=False, info="converter's rating", unit="MVA", **converter)
        self.Pe = ExtAlgeb(src="Pe", info="converter's active power", **converter)
        self.Qe = ExtAlgeb(src="Qe", info="converter's reactive power", **converter)
        self.regulated = RemoteOrOwn(self.busr, self.bus)
        self.v = ExtAlgeb(model="Bus", src="v", indexer=self.regulated, info="regulated voltage")
        self.a = ExtAlgeb(model="Bus", src="a", indexer=self.regulated, info="its angle")
        self.derive("base", "Sn / sys_mva")
        self.constant("Pext0", "Pext / base")
        self.constant("Qext0", "Qext / base")

    def _measure_flow(self) -> None:
        """Without a branch, both of its ends are the converter's bus and its admittances are zero."""
        branch = {"model": "ACLine", "indexer": self.line, "allow_none": True}
        for end in "12":
            setattr(self, f"end{end}", _BranchEnd(f"bus{end}", self.line, self.bus))
            for source in "va":
                variable = ExtAlgeb(
                    model="Bus", src=source, indexer=getattr(self, f"end{end}"), info="at an end"
                )
                setattr(self, f"{source}{end}", variable)
        for name in ("gh", "bh", "ghk", "bhk", "itap", "phi"):
            setattr(self, name, ExtService(src=name, default=0.0, info=f"branch's {name}", **branch))
        self.forward = ConstService(v_numeric=self._directions, info="1 from bus1, 0 from bus2")
        self.no_branch = ConstService(v_numeric=self._without_branch)
        self.closed = ConstService(v_numeric=self._branch_status, info="1 while the branch is in service")

        self.signal("v_near", "forward * v1 + (1 - forward) * v2", "voltage where the flow is measured")
        across = "(2 * forward - 1) * (a1 - a2 - phi)"
        own, mutual = "(1 + forward * (itap ** 2 - 1)) * v_near ** 2", "itap * v1 * v2"
        active = f"(gh + ghk) * {own} - {mutual} * (ghk * cos({across}) + bhk * sin({across}))"
        reactive = f"-(bh + bhk) * {own} - {mutual} * (ghk * sin({across}) - bhk * cos({across}))"
        self.signal("flow_p", f"(no_branch * Pe + closed * ({active})) / base", "monitored active power")
        self.signal("flow_q", f"(no_branch * Qe + closed * ({reactive})) / base", "monitored reactive power")

    def follow_branches(self) -> None:
        """As a `status_parent`, the branch would switch the whole control off, and not just its flow."""
        if self.flags.initialized:
            self.closed.v[:] = self._branch_status()

    def _branch_status(self, **_: Any) -> Any:
        status = self.system.get_status
        return np.array([line is not None and status("ACLine", line) for line in self.line.v], dtype=float)

    def _directions(self, **_: Any) -> Any:
        """Unless `busm` says otherwise, the flow leaves the converter's bus or reaches the regulated one."""
        rows = zip(self.busm.v, self.bus.v, self.regulated.v, self.end1.v, self.end2.v, strict=True)
        backward = [
            second != first
            and (given == second if given is not None else own == second or regulated == first != own)
            for given, own, regulated, first, second in rows
        ]
        return 1.0 - np.array(backward)

    def _without_branch(self, **_: Any) -> Any:
        return np.array([line is None for line in self.line.v], dtype=float)

    def _reactive_order(self) -> str:
        turn = "(a - forward * a1 - (1 - forward) * a2)"
        near = "sqrt(v_near ** 2 + 1e-12)"  # a dead bus has no current, and the root no derivative at zero
        along = f"v * cos({turn}) - (Rc * flow_p + Xc * flow_q) / {near}"
        across = f"v * sin({turn}) - (Xc * flow_p - Rc * flow_q) / {near}"
        drops = self.derive("has_drop", "VCFlag * Indicator(Abs(Rc) + Abs(Xc) > 0)")
        compensated = f"{drops} * sqrt(({along}) ** 2 + ({across}) ** 2 + 1e-12) + (1 - {drops}) * v"
        regulated = f"RefFlag * ({compensated} + (1 - VCFlag) * Kc * flow_q) + (1 - RefFlag) * flow_q"
        measured = self.lag("measured", regulated, "Tfltr", "measured voltage or reactive power")
        self.ref0 = PostInitService(v_str=measured, info="set-point of the voltage or the reactive power")
        self.signal("q_error", f"ref0 - {measured}", "reactive error", start="0")

        beyond = beyond_band(self, "q_beyond", "q_error", "dbd1", "dbd2", "reactive error")
        error = self.clip("q_limited", beyond, "emin", "emax", "limited reactive error")
        self.sagged = LessThan(self.v, self.Vfrz, z0=1, z1=0)
        order = limited_pi(
            self, "q_order", error, ("Kp", "Ki"), ("Qmin", "Qmax"), "Qext0", running="sagged_z0"
        )
        return self.lead_lag("q_shaped", order, "Tft", "Tfv", "reactive order")

    def _active_order(self) -> str:
        """Without `Fflag` the regulator has no input, and rests midway between its limits."""
        self.derive("per_radian", "Fflag * Indicator(Abs(Ddn) + Abs(Dup) > 0) / (2 * pi * sys_f * TBUS)")
        slow = self.lag("a_x", "per_radian * a", "TBUS", "state of the bus frequency")
        beyond = beyond_band(self, "f_error", f"{slow} - per_radian * a", "fdbd1", "fdbd2", "frequency error")
        bend = {self.zero(): self.derive("droop_bend", "Dup - Ddn")}
        droop = polyline(self, "droop", beyond, f"Ddn * {beyond}", bend, "power that the frequency asks for")

        measured = self.lag("p_measured", "Fflag * flow_p", "Tp", "measured power")
        self.Plant_pref0 = PostInitService(v_str="flow_p", info="set-point of the monitored power")
        self.signal("p_error", f"Fflag * Plant_pref0 - {measured} + {droop}", "power error", start="0")
        error = self.clip("p_limited", "p_error", "femin", "femax", "limited power error")
        start = "Fflag * Pext0 + (1 - Fflag) * (Pmin + Pmax) / 2"
        order = limited_pi(self, "p_order", error, ("Kpg", "Kig"), ("Pmin", "Pmax"), start)
        return self.lag("p_lagged", order, "Tg", "power order")
