"""The corrected exciters, against their transfer functions and at each limit."""

import numpy as np
import pytest
from scipy.optimize import brentq

from tests.extra_models.standard.bench import HELD, RATING, Bench, S, closed, lag, lead_lag
from tests.extra_models.standard.exciters.test_standard_exciters import (
    CURVE,
    NO_CURVE,
    extra,
    fex,
    rotating,
    slope,
)
from tests.extra_models.support import METHODS

V = 1.04
COMMON = {"TR": 0.03, "KA": 50.0, "TA": 0.06, "KF": 0.07}
SHAPED = COMMON | {"TB": 2.0, "TC": 0.7}
ST1 = SHAPED | {"TF": 0.9, "KC": 0.1}
ST1A = ST1 | {"TB1": 0.3, "TC1": 0.1}
ST4 = {"TR": 0.02, "KPR": 5.0, "KIR": 3.0, "TA": 0.03, "KPM": 0.7, "KIM": 4.0, "KG": 0.3}
ST4 |= {"KP": 5.0, "KI": 1.5, "XL": 0.2, "THETAP": 20.0, "KC": 0.2, "VBMAX": 9.0}
AC1 = SHAPED | CURVE | {"TE": 0.6, "TF": 0.9, "KC": 0.15, "KD": 0.5, "KE": 1.1, "VRMAX": 20.0}
AC2 = AC1 | {"KB": 3.0, "KH": 0.4, "KL": 4.0, "VLR": 20.0}
DC = CURVE | {"KE": 0.8, "TE": 0.4}
BARE = dict.fromkeys(["TR", "TA", "TB", "TC", "KF", "TF"], 0)
AC8 = AC1 | {"KA": 2.0, "KPR": 20.0, "KIR": 8.0, "KDR": 3.0, "TDR": 0.02}
AC8 = {name: AC8[name] for name in AC8 if name not in ("TB", "TC", "KF", "TF")}
T3 = COMMON | {"TF": 0.9, "TE": 0.4, "KE": 0.8, "KP": 1.2, "KI": 1.9, "VRMAX": 3.0}

LINEAR = {
    "EXST1": ST1,
    "EXST1 bare": ST1 | BARE,
    "EXST1 without a lag": ST1 | {"TA": 0},
    "ESST1A": ST1A,
    "ESST1A bare": ST1A | BARE | {"TB1": 0, "TC1": 0, "UELc": 2, "VOSc": 0},
    "ESST1A on its limiter": ST1A | {"KLR": 2.0, "ILR": 1.0, "UELc": 3, "VOSc": 2},
    "ESST4B": ST4,
    "ESST4B as is usual": ST4 | {"TR": 0, "TA": 0, "KIM": 0, "KG": 0, "KPM": 1.0},
    "ESST4B proportional": ST4 | {"KIR": 0, "KIM": 0, "VMMIN": 0.1},
    "ESST4B integral": ST4 | {"KPR": 0, "KPM": 0},
    "ESST4B at VBMAX": ST4 | {"VBMAX": 3.0},
    "ESST4B in mode 2": ST4 | {"KC": 1.8},
    "EXAC1": AC1,
    "EXAC1 bare": AC1 | BARE | NO_CURVE | {"KC": 0, "KD": 0},
    "ESAC1A": AC1,
    "ESAC1A in mode 2": AC1 | {"KC": 1.0, "TA": 0},
    "EXAC2": AC2,
    "EXAC2 in mode 3, without a limiter": AC2 | {"KC": 2.0, "KL": 0, "VLR": 0},
    "IEEET1": COMMON | DC | {"TF": 0.9},
    "IEEET1 self-excited": COMMON | DC | {"TF": 0.9, "KE": 0, "VRMAX": 3.0, "TA": 0},
    "ESDC2A": SHAPED | DC | {"TF1": 0.9},
    "ESDC2A self-excited": SHAPED | DC | {"TF1": 0, "KF": 0, "KE": 0, "VRMAX": 3.0, "TA": 0},
    "IEEEX1": SHAPED | DC | {"TF1": 0.9},
    "IEEEX1 self-excited": SHAPED | DC | {"TF1": 0.9, "KE": 0, "VRMAX": 3.0, "TR": 0},
    "EXDC2": SHAPED | DC | {"TF1": 0.9},
    "EXDC2 self-excited": SHAPED | DC | {"TF1": 0.9, "KE": 0, "VRMAX": 3.0, "TA": 0},
    "AC8B": AC8,
    "AC8B proportional": AC8 | {"KIR": 0, "KDR": 0, "TDR": 0, "TA": 0, "VEMIN": -99.0},
    "AC8B integral, in mode 2": AC8 | {"KPR": 0, "KDR": 0, "KC": 1.0},
    "IEEET3": T3,
    "IEEET3 without lags": T3 | {"TR": 0, "TA": 0, "KF": 0, "TF": 0},
    "IEEET3 overloaded": T3 | {"KP": 0.5, "KI": 0.1},
}


def model_of(name):
    return f"{name.split()[0]}_PSSE"


def regulated(d, plant):
    shaped = lead_lag(d.get("TC", 0), d.get("TB", 0)) * lead_lag(d.get("TC1", 0), d.get("TB1", 0))
    return closed(shaped * d["KA"] * lag(d["TA"]) * plant, S * d["KF"] * lag(d.get("TF", d.get("TF1"))))


def static(d, *_):
    return regulated(d, 1)


def commutator(d, efd, _):
    return regulated(d, rotating(d, efd))


def generating(d, efd):
    """An alternator's field current, and then its output, for each unit of its voltage."""

    def rectified(voltage):
        return voltage * fex(d["KC"] * efd / voltage)

    voltage = brentq(lambda e: rectified(e) - efd, 0.1, 20)
    return d["KE"] + slope(lambda e: extra(d, e), voltage), slope(rectified, voltage)


def alternator(d, efd, _):
    field, output = generating(d, efd)
    current = closed(d.get("KB", 1) * field / (S * d["TE"] + field), d.get("KH", 0))
    return regulated(d, current) / field * output


def ac8b(d, efd, _):
    field, output = generating(d, efd)
    pid = d["KPR"] + d["KIR"] / S + S * d["KDR"] * lag(d["TDR"])
    return pid * d["KA"] * lag(d["TA"]) / (S * d["TE"] + field) * output


def ieeet3(d, *_):
    return regulated(d, 1 / (d["KE"] + S * d["TE"]))


def esst4b(d, efd, current):
    kp = d["KP"] * np.exp(1j * np.radians(d["THETAP"]))
    source = abs(kp * V + 1j * (d["KI"] + kp * d["XL"]) * current)
    supply = min(source * fex(d["KC"] * efd / source), d["VBMAX"])
    return (d["KPR"] + d["KIR"] / S) * lag(d["TA"]) * closed((d["KPM"] + d["KIM"] / S) * supply, d["KG"])


FORMULAS = {
    "EXST1": static, "ESST1A": static, "ESST4B": esst4b, "EXAC1": alternator, "ESAC1A": alternator,
    "EXAC2": alternator, "IEEET1": commutator, "ESDC2A": commutator, "IEEEX1": commutator,
    "EXDC2": commutator, "AC8B": ac8b, "IEEET3": ieeet3,
}  # fmt: skip


@pytest.fixture(scope="module")
def resting():
    bench = Bench()
    for name, data in LINEAR.items():
        bench.plant(name, v=V)
        bench.control(name, model_of(name), **data)
    for name in FORMULAS:
        bench.plant(f"{name} idle", "GENROU", u=0)
        bench.control(f"{name} idle", model_of(name), **LINEAR[name])
    return bench.start()


def test_every_mode_starts_at_rest_in_service_or_not(resting):
    assert np.abs(resting.system.dae.fg).max() < 1e-9


@pytest.mark.parametrize("name", LINEAR)
def test_transfer_function(resting, name):
    model, data = model_of(name), LINEAR[name]
    efd, p, q = (resting.value("GENSAL", name, variable) for variable in ("vf", "Pe", "Qe"))
    expected = FORMULAS[name.split()[0]](data, efd, (p - 1j * q) / V * 100 / RATING)
    assert resting.response(model, name, "vref", "vout") == pytest.approx(expected, rel=1e-4)
    assert resting.response(model, name, "v", "vout") == pytest.approx(-expected * lag(data["TR"]), rel=1e-4)


def test_a_regulator_without_an_integral_carries_the_start_itself(resting):
    name = "ESST4B as is usual"
    order, supply, efd = (resting.value("ESST4B_PSSE", name, variable) for variable in ("vr", "vb", "vout"))
    assert order * supply == pytest.approx(efd)


def test_ieeet3s_regulator_adds_to_what_the_field_current_leaves_of_the_source(resting):
    efd, p, q = (resting.value("GENSAL", "IEEET3", variable) for variable in ("vf", "Pe", "Qe"))
    supply = np.sqrt(abs(1.2 * V + 1.9j * (p - 1j * q) / V * 100 / RATING) ** 2 - (0.78 * efd) ** 2)
    assert resting.value("IEEET3_PSSE", "IEEET3", "vr") == pytest.approx(0.8 * efd - supply, abs=1e-5)
    by_field = resting.response("IEEET3_PSSE", "IEEET3", "XadIfd", "supply")
    assert by_field == pytest.approx(-(0.78**2) * efd / supply)


def test_an_ieeet3_that_starts_beyond_its_cut_off_is_named(resting):
    model = resting.system.IEEET3_PSSE
    assert [model.idx.v[uid] for uid in model.online() if any(model.approximations(uid))] == [
        "IEEET3 overloaded"
    ]


def test_exdc2_does_not_go_with_the_speed(resting):
    assert not resting.response("EXDC2_PSSE", "EXDC2", "omega", "vout").any()


def test_esst4b_without_a_source_is_refused():
    bench = Bench()
    bench.plant("dead")
    bench.control("dead", "ESST4B_PSSE", KP=0)
    with pytest.raises(ValueError, match="KP = 0 and KI = 0 leave the exciter without a source"):
        bench.system.setup()


FAST = {"TB": 0, "TC": 0, "TA": 0.02, "KF": 0, "VRMAX": 4.0, "VRMIN": -1.0}
BRIDGE = FAST | {"KA": 10.0, "VIMAX": 9.0, "VIMIN": -9.0, "KC": 0.2}
ROTATING = FAST | {"TE": 0.03, "KC": 0, "KD": 0, "KE": 1.0, "KA": 50.0}
FAST_DC = {"TA": 0.02, "TE": 0.03, "KF": 0, "VRMAX": 4.0, "VRMIN": -1.0}
FAST_ST4 = {"KP": 5.0, "KC": 0, "KIR": 40.0, "VRMIN": -0.5}
INNER = FAST_ST4 | {"KIM": 20.0, "KG": 0.2, "VRMAX": 3.0, "VRMIN": -3.0, "KPR": 10.0}
FAST_AC8 = {"TE": 0.03, "KC": 0, "KD": 0, "KA": 2.0, "KPR": 25.0, "KIR": 20.0, "VRMAX": 4.0, "VRMIN": -1.0}
FAST_T3 = FAST_DC | {"TE": 0.002, "KP": 2.5, "KI": 0, "VRMAX": 1.0, "VBMAX": 9.0}
SAG = 0.9  # the terminal voltage while the limits hold
# data, the step of the set-point, a variable, and where it ends, given the field's current
LIMITS = {
    "EXST1 VIMAX": (BRIDGE | {"VIMAX": 0.25}, 1, "vout", lambda _: 2.5),
    "EXST1 VIMIN": (BRIDGE | {"VIMIN": -0.05}, -1, "vout", lambda _: -0.5),
    "EXST1 VRMAX": (BRIDGE, 1, "vout", lambda ifd: 4 * SAG - 0.2 * ifd),
    "EXST1 VRMIN": (BRIDGE, -1, "vout", lambda ifd: -SAG - 0.2 * ifd),
    "ESST1A VIMAX": (BRIDGE | {"VIMAX": 0.25}, 1, "vout", lambda _: 2.5),
    "ESST1A VIMIN": (BRIDGE | {"VIMIN": -0.05}, -1, "vout", lambda _: -0.5),
    "ESST1A VAMAX": (BRIDGE | {"VAMAX": 2.6}, 1, "vout", lambda _: 2.6),
    "ESST1A VAMIN": (BRIDGE | {"VAMIN": -0.4}, -1, "vout", lambda _: -0.4),
    "ESST1A VRMAX": (BRIDGE, 1, "vout", lambda ifd: 4 * SAG - 0.2 * ifd),
    "ESST1A VRMIN": (BRIDGE, -1, "vout", lambda _: -SAG),
    "ESST1A ILR": (BRIDGE | {"VAMAX": 3.5, "KLR": 2.0, "ILR": 1.5}, 1, "vout", lambda ifd: 6.5 - 2 * ifd),
    "ESST4B VRMAX": (FAST_ST4, 1, "vout", lambda _: 5 * SAG),
    "ESST4B VRMIN": (FAST_ST4, -1, "vout", lambda _: -2.5 * SAG),
    "ESST4B VRMAX, integral only": (FAST_ST4 | {"KPR": 0}, 1, "vout", lambda _: 5 * SAG),
    "ESST4B VMMAX without an integral": (FAST_ST4 | {"VMMAX": 0.8}, 1, "vout", lambda _: 4 * SAG),
    "ESST4B VMMAX": (INNER, 1, "vout", lambda _: 5 * SAG),
    "ESST4B VMMIN": (INNER | {"VMMIN": -0.2}, -1, "vout", lambda _: -SAG),
    "ESST4B VBMAX": (FAST_ST4 | {"VBMAX": 3.0}, 1, "vout", lambda _: 3.0),
    "EXAC1 VRMAX": (ROTATING, 1, "vout", lambda _: 4.0),
    "EXAC1 VRMIN": (ROTATING | {"VRMIN": 0.5}, -1, "vout", lambda _: 0.5),
    "EXAC1 zero": (ROTATING, -1, "vout", lambda _: 0.0),
    "ESAC1A VAMAX": (ROTATING | {"VAMAX": 3.0}, 1, "vout", lambda _: 3.0),
    "ESAC1A VAMIN": (ROTATING | {"VAMIN": 0.5}, -1, "vout", lambda _: 0.5),
    "ESAC1A VRMAX": (ROTATING, 1, "vout", lambda _: 4.0),
    "ESAC1A VRMIN": (ROTATING | {"VRMIN": 0.5}, -1, "vout", lambda _: 0.5),
    "EXAC2 VAMAX": (ROTATING | {"VAMAX": 3.0, "KB": 2.0, "KH": 0.5}, 1, "vout", lambda _: 3.0),
    "EXAC2 VAMIN": (ROTATING | {"VAMIN": 0.5}, -1, "vout", lambda _: 0.5),
    "EXAC2 VRMAX": (ROTATING, 1, "vout", lambda _: 4.0),
    "EXAC2 VRMIN": (ROTATING | {"VRMIN": 0.5}, -1, "vout", lambda _: 0.5),
    "EXAC2 VLR": (ROTATING | {"VLR": 4.0, "KL": 3.0}, 1, "vout", lambda _: 3.0),
    "IEEET1 VRMAX": (FAST_DC, 1, "vout", lambda _: 4.0),
    "IEEET1 VRMIN": (FAST_DC, -1, "vout", lambda _: -1.0),
    "ESDC2A VRMAX": (FAST_DC, 1, "vout", lambda _: 4 * SAG),
    "ESDC2A VRMIN": (FAST_DC, -1, "vr", lambda _: -SAG),
    "ESDC2A zero": (FAST_DC, -1, "vout", lambda _: 0.0),
    "IEEEX1 VRMAX": (FAST_DC, 1, "vout", lambda _: 4.0),
    "IEEEX1 VRMIN": (FAST_DC, -1, "vout", lambda _: -1.0),
    "IEEEX1 VRMAX from E2": (FAST_DC | CURVE | {"VRMAX": 0, "KE": 3.0}, 1, "vout", lambda _: 2.0),
    "EXDC2 VRMAX": (FAST_DC, 1, "vout", lambda _: 4 * SAG),
    "EXDC2 VRMIN": (FAST_DC, -1, "vout", lambda _: -SAG),
    "AC8B VPIDMAX": (FAST_AC8 | {"VPIDMAX": 1.5}, 1, "vout", lambda _: 3.0),
    "AC8B VPIDMIN": (FAST_AC8 | {"VPIDMIN": 0.2}, -1, "vout", lambda _: 0.4),
    "AC8B VRMAX": (FAST_AC8 | {"KIR": 0}, 1, "vout", lambda _: 4.0),
    "AC8B VRMIN": (FAST_AC8 | {"KIR": 0, "VRMIN": 0.5}, -1, "vout", lambda _: 0.5),
    "AC8B VFEMAX": (FAST_AC8 | {"KIR": 0, "VFEMAX": 3.5, "KD": 0.5}, 1, "vout", lambda ifd: 3.5 - 0.5 * ifd),
    "AC8B VEMIN": (FAST_AC8 | {"KIR": 0, "VEMIN": 0.7}, -1, "vout", lambda _: 0.7),
    "IEEET3 VRMAX": (FAST_T3, 1, "vout", lambda ifd: np.sqrt((2.5 * SAG) ** 2 - (0.78 * ifd) ** 2) + 1),
    "IEEET3 VRMIN": (FAST_T3, -1, "vr", lambda _: -1.0),
    "IEEET3 VBMAX": (FAST_T3 | {"VBMAX": 2.2}, 1, "vout", lambda _: 2.2),
    "IEEET3 zero": (FAST_T3 | {"VRMIN": -5.0}, -1, "vout", lambda _: 0.0),
}
REVERSAL, END = 0.6, 0.75


@pytest.fixture(scope="module", params=METHODS)
def driven(request):
    bench = Bench()
    for name, (data, step, *_) in LIMITS.items():
        bench.plant(name, **HELD)
        bench.control(name, model_of(name), **data)
        bench.step(0.02, "Slack", f"{name} grid", "v0", SAG - 1)
        bench.step(0.02, model_of(name), name, "vref0", step)
        bench.step(REVERSAL, model_of(name), name, "vref0", -2 * step)
    for place in (1, 2):
        name = f"stabiliser at {place}"
        bench.plant(name, **HELD)
        bench.control(name, "ESST1A_PSSE", **BRIDGE | {"VOSc": place})
        bench.control(name, "IEEEST_PSSE", MODE=5, T5=0, T6=0, KS=-1.0, LSMAX=0.03)
        bench.step(0.02, "Slack", f"{name} grid", "v0", -0.05)
    bench.plant("cut off", **HELD)
    bench.control("cut off", "IEEET3_PSSE", **FAST_T3)
    bench.step(0.02, "Slack", "cut off grid", "v0", -0.6)
    return bench.start().run(request.param, END)


@pytest.mark.parametrize("name", LIMITS)
def test_a_limit_holds_and_lets_go_without_windup(driven, name):
    _, step, variable, limit = LIMITS[name]
    held, released = driven.at([REVERSAL - 0.01, END], model_of(name), name, variable)
    assert held == pytest.approx(limit(driven.at(REVERSAL - 0.01, "GENSAL", name, "XadIfd")), abs=1e-3)
    assert step * (held - released) > 0.1


@pytest.mark.parametrize(("place", "gain"), [(1, 10), (2, 1)])
def test_where_a_stabiliser_acts_on_esst1a(driven, place, gain):
    before, after = driven.at([0, END], "ESST1A_PSSE", f"stabiliser at {place}", "vout")
    assert after - before == pytest.approx(10 * 0.05 + gain * 0.03, abs=1e-3)


def test_ieeet3_is_cut_off_where_the_field_current_exceeds_its_source(driven):
    regulator, output = (driven.at(0.4, "IEEET3_PSSE", "cut off", name) for name in ("vr", "vout"))
    assert (regulator, output) == pytest.approx((1, 0), abs=1e-3)
