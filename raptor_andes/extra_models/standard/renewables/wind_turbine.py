"""WECC's wind turbine: drive train, aerodynamics, pitch and torque control.

The equations follow Dynawo, GridPACK and OpenIPSL.
"""

from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from andes.core import ConstService, ExtAlgeb, ExtParam, ExtService, ExtState, IdxParam, Limiter, Model

from raptor_andes.extra_models.base import NonNegative, Number, Positive
from raptor_andes.extra_models.standard.base import StandardModel
from raptor_andes.extra_models.standard.blocks.diagram import Diagram, larger
from raptor_andes.extra_models.standard.blocks.limited import QUIET, clamped_pi, polyline, rate_limiter
from raptor_andes.extra_models.standard.blocks.parameters import Choice, per_second, per_unit, seconds

# From the last part to the converter: the parameter that names the next one, and that one's group
_CHAIN = {
    "rep": "RenPitch",
    "rea": "RenAerodynamics",
    "rego": "RenGovernor",
    "ree": "RenExciter",
    "reg": "RenGen",
}
_POINTS = range(1, 5)


class _Part(Diagram):
    """Data are on the converter's rating. Powers that pass between the parts are on the system's base."""

    _group: ClassVar[str]
    _link: ClassVar[str]

    def __init__(self, system: Any = None, config: Any = None) -> None:
        Diagram.__init__(self)
        parent = _CHAIN[self._link]
        link = IdxParam(model=parent, info=f"idx of the {parent} device", mandatory=True, status_parent=True)
        setattr(self, self._link, link)
        self.declare_data()
        Model.__init__(self, system, config)
        self.group = self._group
        self.flags.tds = True
        links = list(_CHAIN)
        for near, far in pairwise(links[links.index(self._link) :]):
            info = f"idx of the {_CHAIN[far]} device"
            setattr(self, far, ExtParam(src=far, export=False, vtype=str, info=info, **self.via(near)))
        self.Sn = ExtParam(src="Sn", export=False, info="converter's rating", unit="MVA", **self.via("reg"))
        self.derive("base", "Sn / sys_mva")
        self.draw()

    def via(self, link: str) -> dict[str, Any]:
        return {"model": _CHAIN[link], "indexer": getattr(self, link)}

    def declare_data(self) -> None:
        raise NotImplementedError

    def draw(self) -> None:
        raise NotImplementedError

    def check_model(self) -> None:
        self.refuse_rivals(self._link)
        parents = self.system.groups[_CHAIN[self._link]]
        for uid, idx in enumerate(self.params[self._link].v):
            if not isinstance(parent := parents.idx2model(idx), StandardModel):
                self.refuse(uid, self._link, f"is ANDES's {parent.class_name}, and must be a corrected model")


class WTDTA1_PSSE(_Part):
    """
    Drive train of a wind turbine, with two masses or one.

    ANDES's WTDTA1 takes `Freq1` in radians a second, and with `Htfrac = 0` is not a single mass.
    """

    record = "WTDTA1"
    dyr_fields = ("H", "DAMP", "Htfrac", "Freq1", "Dshaft")
    _group, _link = "RenGovernor", "ree"

    def declare_data(self) -> None:
        self.H = Positive(default=5.0, info="inertia constant of turbine and generator", unit="s")
        self.DAMP = per_unit(0.0, "damping of the generator's change of speed")
        self.Htfrac = per_unit(0.0, "the turbine's share of H; 0 or 1 for a single mass", NonNegative)
        self.Freq1 = NonNegative(default=2.0, info="frequency at which the shaft rings", unit="Hz")
        self.Dshaft = per_unit(1.0, "damping of the shaft")

    def check_device(self, uid: int) -> None:
        if self.datum("Htfrac", uid) > 1:
            self.refuse(uid, "Htfrac", "must not exceed 1")

    def draw(self) -> None:
        self.Pe = ExtAlgeb(src="Pe", info="electrical power", **self.via("reg"))
        self.Pe0 = ExtService(src="Pe", info="power at the start", **self.via("reg"))
        self.w0 = ConstService(v_numeric=self._first_speeds, info="speed at the start")
        self.signal("Pm", "Pe0", "mechanical power, to which the aerodynamics add")
        self.signal("wr0", "w0", "speed reference, to which a torque control adds")

        two = self.derive("two_masses", "Indicator(Htfrac > 0) * Indicator(Htfrac < 1)")
        self.derive("Mt", f"{two} * 2 * H * Htfrac")
        self.derive("Mg", "2 * H - Mt")
        self.derive("Kshaft", "Mt * Mg / (2 * H) * (2 * pi * Freq1) ** 2")
        spring = self.state("s3_y", "Kshaft * (wt - wg)", "Pe0 / (base * w0)", "torque of the shaft's twist")
        shaft = f"({spring} + Dshaft * (wt - wg))"
        force = f"{two} * (Pm / (base * wt) - {shaft}) + (1 - {two}) * (wg - wt)"
        self.state("wt", force, "w0", "turbine speed", "Mt")
        force = f"{two} * {shaft} + ((1 - {two}) * Pm - Pe) / (base * wg) - DAMP * (wg - w0)"
        self.state("wg", force, "w0", "generator speed", "Mg")
        self.wge = ExtAlgeb(
            src="wg", info="speed that the electrical control sees", e_str="ue * (wg - 1)",
            v_str="1 + ue * (w0 - 1)", v_setter=True, **self.via("ree"),
        )  # fmt: skip

    def _first_speeds(self, **_: Any) -> Any:
        """One, or that on a torque control's curve. That control is initialised only later."""
        speeds = np.ones(self.n)
        for control in self.system.RenTorque.models.values():
            if isinstance(control, WTTQA1_PSSE):
                for uid in control.online():
                    own = self.uid[control.rego.v[uid]]
                    speeds[own] = control.speed_at(uid, self.Pe0.v[own])
        return speeds


class WTARA1_PSSE(_Part):
    """
    Aerodynamics of a wind turbine, at a steady wind.

    ANDES's WTARA1 takes `Ka` on the system's base, and mixes degrees and radians unless `theta0` is zero.
    """

    record = "WTARA1"
    dyr_fields = ("Ka", "theta0")
    _group, _link = "RenAerodynamics", "rego"

    def declare_data(self) -> None:
        self.Ka = NonNegative(default=0.007, info="loss of power with the pitch", unit="p.u./degree^2")
        self.theta0 = Number(default=0.0, info="pitch angle at the start", unit="degree")

    def draw(self) -> None:
        self.constant("pitch0", "theta0")
        self.signal("theta", "pitch0", "pitch angle, to which a pitch control adds")
        self.theta.unit = "degree"
        lost = "base * Ka * theta * (theta - pitch0)"
        self.Pm = ExtAlgeb(src="Pm", info="mechanical power", e_str=f"-ue * {lost}", **self.via("rego"))


class WTPTA1_PSSE(_Part):
    """
    Pitch control of a wind turbine.

    ANDES's WTPTA1 always starts at a pitch of zero, takes the power on the system's base, and divides its
    rate limits by `Tp`. It ignores the torque control's speed reference, and compares the power order with
    that control's output, not with the plant's reference.
    """

    record = "WTPTA1"
    dyr_fields = ("Kiw", "Kpw", "Kic", "Kpc", "Kcc", "Tp", "thmax", "thmin", "dthmax", "dthmin")
    _group, _link = "RenPitch", "rea"

    def declare_data(self) -> None:
        self.Kiw = NonNegative(default=25.0, info="speed regulator's integral gain", unit="degree/s")
        self.Kpw = NonNegative(default=150.0, info="speed regulator's proportional gain", unit="degree")
        self.Kic = NonNegative(default=30.0, info="power compensator's integral gain", unit="degree/s")
        self.Kpc = NonNegative(default=3.0, info="power compensator's proportional gain", unit="degree")
        self.Kcc = per_unit(0.0, "gain of the power error into the speed regulator")
        self.Tp = seconds(0.3, "blade", Positive)
        self.thmax = Number(default=27.0, info="largest pitch angle", unit="degree")
        self.thmin = Number(default=0.0, info="smallest pitch angle", unit="degree")
        self.dthmax = NonNegative(default=10.0, info="fastest rise of the pitch", unit="degree/s")
        self.dthmin = Number(default=-10.0, info="fastest fall of the pitch, negative", unit="degree/s")

    def check_device(self, uid: int) -> None:
        super().check_device(uid)
        if self.datum("dthmin", uid) > 0:
            self.refuse(uid, "dthmin", "must not be positive")

    def draw(self) -> None:
        self.wt = ExtState(src="wt", info="turbine speed", **self.via("rego"))
        self.wref = ExtAlgeb(src="wr0", info="speed reference", **self.via("rego"))
        self.Pord = ExtState(src="Pord", info="power order", **self.via("ree"))
        self.Pref = ExtAlgeb(src="Pref", info="plant's power reference", **self.via("ree"))
        self.pitch0 = ExtService(src="theta", info="pitch angle at the start", **self.via("rea"))

        limits, excess = ("thmin", "thmax"), "(Pord - Pref) / base"
        # A thmin above zero binds each regulator, so the compensator then takes up to half of the start.
        start = self.constant(
            "compensation0", f"Indicator(thmin > 0) * (thmin - {larger('thmin - pitch0 / 2')})"
        )
        compensation = clamped_pi(self, "compensation", excess, ("Kpc", "Kic"), limits, start)
        error = f"wt - wref + Kcc * {excess}"
        regulated = clamped_pi(self, "regulated", error, ("Kpw", "Kiw"), limits, f"pitch0 - {start}")
        self.lag("pitch", f"{regulated} + {compensation}", "Tp", "pitch angle", start="pitch0")
        self.derive("pitch_fall", "Tp * dthmin")  # ANDES limits a lag's rate times its time constant
        self.derive("pitch_rise", "Tp * dthmax")
        self.pitch_rate = rate_limiter(self.pitch, self.pitch_fall, self.pitch_rise)
        self.hold_within("pitch", *limits)
        self.theta = ExtAlgeb(
            src="theta", info="pitch angle", e_str="ue * (pitch - pitch0)", **self.via("rea")
        )

        for name in (regulated, f"{regulated}_x", compensation, f"{compensation}_x", "pitch"):
            getattr(self, name).unit = "degree"
            limiter = getattr(self, f"{name}_lim")  # below rated wind, the blades rest at thmin by design
            limiter.warn_flags = [flag for flag in limiter.warn_flags if flag[0] != "zl"]


class WTTQA1_PSSE(_Part):
    """
    Torque control of a wind turbine.

    ANDES's WTTQA1 has the sign of both errors reversed, takes its gains on the system's base, does not freeze
    in a voltage dip, and ignores the plant's power reference. Out of service, it does not start at rest.
    """

    record = "WTTQA1"
    dyr_fields = (
        *("Tflag", "Kpp", "Kip", "Tp", "Twref", "Temax", "Temin"),
        *(f"{axis}{point}" for point in _POINTS for axis in ("p", "sp")),
        "Tn",
    )
    _group, _link = "RenTorque", "rep"

    def declare_data(self) -> None:
        self.Tflag = Choice(0, "what the torque regulates", {0: "the speed", 1: "the power"})
        self.Kpp = per_unit(3.0, "proportional gain", NonNegative)
        self.Kip = per_second(0.6, "integral gain", NonNegative)
        self.Tp = seconds(0.05, "power filter")
        self.Twref = seconds(30.0, "speed reference")
        self.Temax = per_unit(1.2, "upper torque limit")
        self.Temin = per_unit(0.0, "lower torque limit")
        for point, (power, speed) in enumerate([(0.2, 0.58), (0.4, 0.72), (0.6, 0.86), (0.8, 1.0)], 1):
            setattr(self, f"p{point}", per_unit(power, f"power at point {point} of the speed's curve"))
            setattr(self, f"sp{point}", per_unit(speed, f"speed at point {point}", Positive))
        self.Tn = NonNegative(default=0.0, info="rating for these data; 0 for the converter's", unit="MVA")

    def _curve(self, uid: int) -> list[tuple[float, float]]:
        return [(self.datum(f"p{point}", uid), self.datum(f"sp{point}", uid)) for point in _POINTS]

    def check_device(self, uid: int) -> None:
        super().check_device(uid)
        for point, (left, right) in enumerate(pairwise(self._curve(uid)), 2):
            if left != right and left[0] >= right[0]:
                self.refuse(uid, f"p{point}", f"must exceed p{point - 1}")

    def speed_at(self, uid: int, power: float) -> float:
        rating = self.datum("Tn", uid) or self.Sn.v[uid]
        powers, speeds = zip(*self._curve(uid), strict=True)
        return float(np.interp(power * self.system.config.mva / rating, powers, speeds))

    def draw(self) -> None:
        control, train = self.via("ree"), self.via("rego")
        self.Pe = ExtAlgeb(src="Pe", info="electrical power", **self.via("reg"))
        self.v = ExtAlgeb(src="vd", info="terminal voltage", **self.via("reg"))
        self.Pref = ExtAlgeb(src="Pref", info="plant's power reference", **control)
        self.by_speed = ExtService(src="by_speed", info="electrical control's PFLAG", **control)
        self.Vdip = ExtParam(src="Vdip", export=False, info="voltage below which it freezes", **control)
        self.Vup = ExtParam(src="Vup", export=False, info="voltage above which it freezes", **control)
        self.wg = ExtState(src="wg", info="generator speed", **train)
        self.w0 = ExtService(src="w0", info="speed at the start", **train)
        self.normal = Limiter(self.v, self.Vdip, self.Vup, equal=False, **QUIET)
        self.derive("rating", f"Tn / sys_mva + {self.is_zero('Tn')} * base")

        measured = self.lag("pm", "Pe / rating", "Tp", "measured power")
        reference = self.lag("wref", self._speed_curve(measured), "Twref", "speed reference")
        error = f"ue * (Tflag * (Pref / rating - {measured}) / wg + (1 - Tflag) * (wg - {reference}))"
        # With PFLAG, the electrical control multiplies by the speed once more.
        self.constant("order0", "Pref / (1 + by_speed * (w0 - 1))")
        torque = clamped_pi(
            self, "torque", error, ("Kpp", "Kip"), ("Temin", "Temax"), "order0 / (rating * w0)",
            running="normal_zi",
        )  # fmt: skip
        self.wr0 = ExtAlgeb(src="wr0", info="speed reference", e_str=f"ue * ({reference} - w0)", **train)
        self.Pturbine = ExtAlgeb(
            src="Pturbine", info="addition to the plant's reference", v_str="ue * (order0 - Pref)",
            e_str=f"ue * (rating * {torque} * wg - Pref)", v_setter=True, **control,
        )  # fmt: skip

    def _speed_curve(self, power: str) -> str:
        """Flat beyond its ends."""
        slopes = [
            self.derive(f"slope{a}", f"safe_div(sp{b} - sp{a}, p{b} - p{a})") for a, b in pairwise(_POINTS)
        ]
        bends = {
            f"p{point}": self.derive(f"bend{point}", f"{after} - {before}")
            for point, (before, after) in enumerate(pairwise(["0", *slopes, "0"]), 1)
        }
        return polyline(self, "curve", power, "sp1", bends, "speed for this power")
