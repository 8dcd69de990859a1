"""The seven exciters, against their transfer functions and at each limit."""

import numpy as np
import pytest
from scipy.optimize import brentq

import raptor_andes
from tests.extra_models.standard.bench import HELD, RATING, Bench, S, closed, lag, lead_lag
from tests.extra_models.support import METHODS

V = 1.04
CURVE = {"E1": 1.0, "SE1": 0.1, "E2": 2.0, "SE2": 0.45}  # E * SE = 0.1 (2 E - 1)²
DC = {"TR": 0.03, "KA": 50.0, "TA": 0.06, "KE": 0.8, "TE": 0.4, "KF": 0.07} | CURVE
DC1 = DC | {"TB": 2.0, "TC": 0.7, "TF1": 0.9}
PID = DC | {"KA": 2.0, "KP": 20.0, "KI": 8.0, "KD": 3.0, "TD": 0.02, "TF": 0.9}
SCRX = {"TATB": 0.2, "TB": 8.0, "K": 120.0, "TE": 0.04}
PIC = {"TR": 0.02, "KA": 3.0, "TA1": 0.8, "TA2": 0.05, "TA3": 0.3, "TA4": 0.1, "KF": 0.04, "TF1": 0.7}
PIC |= {"TF2": 0.2, "KE": 0.9, "TE": 0.3, "KP": 5.0, "KI": 1.5, "KC": 0.2, "VR1": 9.0, "VRMAX": 9.0} | CURVE
AC6 = {"TR": 0.02, "KA": 400.0, "TA": 0.09, "TK": 0.2, "TB": 7.0, "TC": 2.0, "TE": 0.9, "VFELIM": 30.0}
AC6 |= {"KH": 3.0, "TH": 0.08, "TJ": 0.03, "KC": 0.15, "KD": 1.2, "KE": 1.4} | CURVE
NO_CURVE = dict.fromkeys(CURVE, 0.0)

LINEAR = {
    "IEEET2": ("IEEET2", DC | {"TF1": 0.9, "TF2": 0.3}),
    "IEEET2 without lags": ("IEEET2", DC | {"TR": 0, "TA": 0, "TF1": 0.9, "TF2": 0}),
    "IEEET2 with the second lag": ("IEEET2", DC | NO_CURVE | {"TF1": 0, "TF2": 0.3}),
    "ESDC1A": ("ESDC1A_PSSE", DC1),
    "ESDC1A bare": ("ESDC1A_PSSE", DC1 | NO_CURVE | dict.fromkeys(["TR", "TA", "TB", "TC", "KF", "TF1"], 0)),
    "ESDC1A self-excited": ("ESDC1A_PSSE", DC1 | {"KE": 0, "VRMAX": 3.0}),
    "EXDC1": ("EXDC1", DC1),
    "DC4B": ("DC4B", PID),
    "DC4B proportional": ("DC4B", PID | {"KI": 0, "KD": 0, "TD": 0, "TA": 0, "OEL": 2, "UEL": 2}),
    "DC4B integral": ("DC4B", PID | {"KP": 0, "KD": 0, "OEL": 0, "UEL": 0}),
    "SCRX bus-fed": ("SCRX", SCRX | {"CSWITCH": 0}),
    "SCRX solid": ("SCRX", SCRX | {"CSWITCH": 1, "RCRFD": 10.0, "TE": 0, "TATB": 0}),
    "EXPIC1": ("EXPIC1", PIC),
    "EXPIC1 in mode 2": ("EXPIC1", PIC | {"KC": 2.0, "TA4": 0}),
    "EXPIC1 in mode 3": ("EXPIC1", PIC | {"KC": 2.9, "TA2": 0}),
    "EXPIC1 bare": ("EXPIC1", PIC | dict.fromkeys(["TA1", "TA2", "TA3", "TA4", "TE", "KP", "KI"], 0)),
    "ESAC6A": ("ESAC6A", AC6),
    "ESAC6A in mode 2": ("ESAC6A", AC6 | {"KC": 1.0, "TC": 0}),
    "ESAC6A in mode 3": ("ESAC6A", AC6 | {"KC": 2.0, "TB": 0, "TC": 0}),
    "ESAC6A on its limiter": ("ESAC6A", AC6 | {"VFELIM": 2.0, "KC": 0}),
    "ESAC6A at VHMAX": ("ESAC6A", AC6 | {"VFELIM": 0, "VHMAX": 1.0, "TH": 0, "TJ": 0}),
}


def extra(data, voltage):
    return 0.1 * (2 * voltage - 1) ** 2 if data["E1"] and voltage > 0.5 else 0


def slope(function, at):
    return (function(at + 1e-6) - function(at - 1e-6)) / 2e-6


def fex(load):
    if load <= 0.433:
        return 1 - load / 3**0.5
    return (0.75 - load**2) ** 0.5 if load < 0.75 else max(3**0.5 * (1 - load), 0)


def rotating(data, voltage):
    field = data["KE"] or (data["VRMAX"] / 10 - extra(data, voltage)) / voltage
    return 1 / (S * data["TE"] + field + slope(lambda e: extra(data, e), voltage))


def ieeet2(d, efd, _):
    feedback = S * d["KF"] * lag(d["TF1"]) * lag(d["TF2"])
    return closed(d["KA"] * lag(d["TA"]), feedback) * rotating(d, efd)


def dc1(d, efd, _):
    forward = lead_lag(d["TC"], d["TB"]) * d["KA"] * lag(d["TA"]) * rotating(d, efd)
    return closed(forward, S * d["KF"] * lag(d["TF1"]))


def dc4b(d, efd, _):
    pid = d["KP"] + d["KI"] / S + S * d["KD"] * lag(d["TD"])
    return closed(pid * V * d["KA"] * lag(d["TA"]) * rotating(d, efd), S * d["KF"] * lag(d["TF"]))


def scrx(d, *_):
    return lead_lag(d["TATB"] * d["TB"], d["TB"]) * d["K"] * lag(d["TE"]) * (1 if d["CSWITCH"] else V)


def expic1(d, efd, current):
    forward = d["KA"] * (1 + S * d["TA1"]) / S * lead_lag(d["TA3"], d["TA2"]) * lag(d["TA4"])
    source = abs(d["KP"] * V + 1j * d["KI"] * current)
    supply = source * fex(d["KC"] * efd / source) if source else 1
    exciter = rotating(d, efd) if d["TE"] else 1
    return closed(forward, S * d["KF"] * lag(d["TF1"]) * lag(d["TF2"])) * supply * exciter


def esac6a(d, efd, _):
    def rectified(voltage):
        return voltage * fex(d["KC"] * efd / voltage)

    voltage = brentq(lambda e: rectified(e) - efd, 0.1, 20)
    field = d["KE"] + slope(lambda e: extra(d, e), voltage)
    excess = d["KH"] * (d["KE"] * voltage + extra(d, voltage) + d["KD"] * efd - d["VFELIM"])
    limiter = d["KH"] * lead_lag(d["TJ"], d["TH"]) * (0 < excess < d.get("VHMAX", 75))
    regulator = d["KA"] * lead_lag(d["TK"], d["TA"]) * lead_lag(d["TC"], d["TB"])
    return regulator * closed(1 / (S * d["TE"]), field * (1 + limiter)) * slope(rectified, voltage)


FORMULAS = {
    "IEEET2": ieeet2, "ESDC1A_PSSE": dc1, "EXDC1": dc1, "DC4B": dc4b, "SCRX": scrx, "EXPIC1": expic1,
    "ESAC6A": esac6a,
}  # fmt: skip


@pytest.fixture(scope="module")
def resting():
    bench = Bench()
    for name, (model, data) in LINEAR.items():
        for idx, status in (name, 1), (f"{name}, idle", 0):
            bench.plant(idx, v=V, u=status)
            bench.control(idx, model, **data)
    bench.plant("automatic")
    bench.control("automatic", "EXDC1", **DC1 | {"VRMAX": 0, "VRMIN": 0})
    return bench.start()


def test_every_mode_starts_at_rest_in_service_or_not(resting):
    assert np.abs(resting.system.dae.fg).max() < 1e-9


@pytest.mark.parametrize("name", LINEAR)
def test_transfer_function(resting, name):
    model, data = LINEAR[name]
    efd, p, q = (resting.value("GENSAL", name, variable) for variable in ("vf", "Pe", "Qe"))
    expected = FORMULAS[model](data, efd, (p - 1j * q) / V * 100 / RATING)
    assert resting.response(model, name, "vref", "vout") == pytest.approx(expected, rel=1e-4)
    measured = -expected * lag(data.get("TR", 0))
    assert resting.response(model, name, "v", "vout") == pytest.approx(measured, rel=1e-4)


def test_zeros_that_ask_for_a_value(resting):
    assert resting.value("ESDC1A_PSSE", "ESDC1A self-excited", "vr") == pytest.approx(0.3)
    limits = [resting.value("EXDC1", "automatic", limit) for limit in ("VRMAX", "VRMIN")]
    assert limits == pytest.approx([2.5, -2.5])


def test_only_exdc1_goes_with_the_speed(resting):
    assert resting.response("EXDC1", "EXDC1", "omega", "vout") == pytest.approx(
        resting.value("GENSAL", "EXDC1", "vf")
    )
    assert not resting.response("ESDC1A_PSSE", "ESDC1A", "omega", "vout").any()


FAST = {"TA": 0.02, "TE": 0.03, "KF": 0, "VRMAX": 4.1, "VRMIN": -1.0}
FAST_PID = FAST | {"KA": 2.0, "KP": 20.0, "KI": 50.0}
FAST_PIC = {"KA": 20.0, "TA1": 0.2, "KP": 5.0, "VR2": -0.5, "VRMIN": -0.5, "EFDMIN": -9.0}
FAST_AC6 = {"KA": 50.0, "TA": 0.02, "TK": 0, "TB": 0.1, "TC": 0.05, "TE": 0.05, "KC": 0, "KD": 0, "KE": 1.0}
SAG = 0.9  # the terminal voltage while the limits hold
# model, data, the step of the set-point, a variable, and where it ends
LIMITS = {
    "IEEET2 VRMAX": ("IEEET2", FAST | CURVE | {"KE": 1.6}, 1, "vout", 2.0),
    "IEEET2 VRMIN": ("IEEET2", FAST, -1, "vout", -1.0),
    "ESDC1A VRMAX without a lag": ("ESDC1A_PSSE", FAST | {"TA": 0}, 1, "vr", 4.1),
    "ESDC1A VRMIN without a lag": ("ESDC1A_PSSE", FAST | {"TA": 0}, -1, "vr", -1.0),
    "ESDC1A zero": ("ESDC1A_PSSE", FAST, -1, "vout", 0.0),
    "EXDC1 VRMAX": ("EXDC1", FAST, 1, "vout", 4.1),
    "EXDC1 VRMIN": ("EXDC1", FAST, -1, "vout", -1.0),
    "DC4B VRMAX": ("DC4B", FAST_PID, 1, "vout", 4.1 * SAG),
    "DC4B VRMAX, integral only": ("DC4B", FAST_PID | {"KP": 0}, 1, "va", 4.1),
    "DC4B VRMIN": ("DC4B", FAST_PID, -1, "vr", -SAG),
    "DC4B VEMIN": ("DC4B", FAST_PID | {"VEMIN": 0.4}, -1, "vout", 0.4),
    "SCRX EMAX": ("SCRX", {"TB": 0}, 1, "vout", 5 * SAG),
    "SCRX EMIN": ("SCRX", {"TB": 0, "TE": 0, "CSWITCH": 1}, -1, "vout", -4.0),
    "EXPIC1 VR1": ("EXPIC1", FAST_PIC, 1, "vout", 5 * SAG),
    "EXPIC1 VR2": ("EXPIC1", FAST_PIC, -1, "vout", -2.5 * SAG),
    "EXPIC1 VRMAX": ("EXPIC1", FAST_PIC | {"VRMAX": 0.8}, 1, "vout", 4 * SAG),
    "EXPIC1 VRMIN": ("EXPIC1", FAST_PIC | {"VRMIN": -0.2}, -1, "vout", -SAG),
    "EXPIC1 EFDMAX": ("EXPIC1", FAST_PIC | {"EFDMAX": 3.0}, 1, "vout", 3.0),
    "EXPIC1 EFDMIN": ("EXPIC1", FAST_PIC | {"EFDMIN": 0.5}, -1, "vout", 0.5),
    "ESAC6A VAMAX": ("ESAC6A", FAST_AC6 | {"VAMAX": 3.0}, 1, "vout", 3.0),
    "ESAC6A VAMIN": ("ESAC6A", FAST_AC6 | {"VAMIN": 0.5, "TC": 0}, -1, "vout", 0.5),
    "ESAC6A VRMAX": ("ESAC6A", FAST_AC6 | {"VRMAX": 3.0}, 1, "vout", 3 * SAG),
    "ESAC6A VRMIN": ("ESAC6A", FAST_AC6 | {"VRMIN": 0.5}, -1, "vout", 0.5 * SAG),
    "ESAC6A zero": ("ESAC6A", FAST_AC6, -1, "vout", 0.0),
    "ESAC6A VFELIM": (
        "ESAC6A",
        FAST_AC6 | {"VAMAX": 8.0, "VFELIM": 3.0, "KH": 4.0, "TH": 0.02},
        1,
        "vout",
        4,
    ),
    "ESAC6A VHMAX": (
        "ESAC6A",
        FAST_AC6 | {"VAMAX": 8.0, "VFELIM": 3.0, "VHMAX": 2.0, "TH": 0.03},
        1,
        "vout",
        6.0,
    ),
}
REVERSAL, END = 0.6, 0.72


@pytest.fixture(scope="module", params=METHODS)
def driven(request):
    bench = Bench()
    for name, (model, data, step, *_) in LIMITS.items():
        bench.plant(name, **HELD)
        bench.control(name, model, **data)
        bench.step(0.02, "Slack", f"{name} grid", "v0", SAG - 1)
        bench.step(0.02, model, name, "vref0", step)
        bench.step(REVERSAL, model, name, "vref0", -2 * step)
    for name, ratio in ("crowbar", 10.0), ("reversible", 0.0):
        bench.plant(name, Td10=1.0, **HELD)
        bench.control(name, "SCRX", TB=0, RCRFD=ratio)
        bench.step(0.02, "SCRX", name, "vref0", -1)
    return bench.start().run(request.param, END)


@pytest.mark.parametrize("name", LIMITS)
def test_a_limit_holds_and_lets_go_without_windup(driven, name):
    model, _, step, variable, limit = LIMITS[name]
    held, released = driven.at([REVERSAL - 0.02, END], model, name, variable)
    assert held == pytest.approx(limit, abs=1e-3)
    assert step * (limit - released) > 0.1


def test_a_crowbar_keeps_the_field_current_from_reversing(driven):
    assert driven.at(END, "GENSAL", "reversible", "XadIfd") < -1
    assert driven.at(END, "GENSAL", "crowbar", "XadIfd") == pytest.approx(0, abs=0.01)


def test_exciters_that_are_out_of_service_cause_no_events():
    bench = Bench()
    for model, data in {"EXPIC1": {"KC": 0.08}, "SCRX": {"TE": 0}, "ESAC6A": {"TR": 0}}.items():
        bench.plant(model, u=0)
        bench.control(model, model, **data)
        for t, step in (0.1, -0.5), (0.2, 0.6), (0.3, -0.2):
            bench.step(t, "Slack", f"{model} grid", "v0", step)
    assert not raptor_andes.stats(bench.start().run("raptor", 0.4).system).events
