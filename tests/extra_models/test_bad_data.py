"""Impossible data are refused, naming the device and the parameter."""

import math

import pytest

from tests.extra_models.support import small_grid, start


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        ("GEN6", {"xd2": 0}, "xd2 = 0 must be a positive number"),
        ("GEN6", {"M": -1}, "M = -1 must be a positive"),
        ("GEN6", {"Td10": "six"}, "Td10 = six must be a positive"),
        ("GEN6", {"D": math.inf}, "D = inf must be a finite"),
        ("GEN6", {"xq1": 1.9}, "xq1 = 1.9 must not exceed xq"),
        ("GEN6", {"bus": 2}, "bus = 2 differs from the bus of gen slack"),
        ("GEN6", {"gen": 7}, "gen = 7 is not the idx of any StaticGen"),
        ("GEN6", {"gammaq": 0.5}, "gammaq = 0.5 makes the shares of gen slack add up to 0.5"),
        ("AVR2", {"KA": 0}, "KA = 0 must be a positive"),
        ("AVR2", {"VRMAX": 1}, "VRMAX = 1 excludes the field voltage"),
        ("GOV2", {"syn": "nobody"}, "syn = nobody is not the idx of any SynGen"),
        ("GFL8", {"Sn": 20}, "Imax = 1.3 is below the power flow's current"),
        ("GFL8", {"Ki": -1}, "Ki = -1 must be zero or a positive"),
        ("GFL8", {"Vmin": 1.1}, "Vmin = 1.1 is above the power flow's voltage"),
        ("IM5", {"share": 25}, "share = 25 makes the motor larger than its load"),
        ("IM5", {"share": None, "Sn": 500}, "Sn = 500 makes the motor larger than its load.*120 MW left"),
        ("IM5", {"Sn": 10}, "share = 0.3 and Sn = 10: give one of the two"),
        ("IM5", {"bus": 1}, "bus = 1 has no active load"),
        ("IM5", {"slip0": 4}, "slip0 = 4 must be below 0.95"),
        ("IM5", {"x2": 0.2}, "x2 = 0.2 must not exceed x1"),
    ],
)
def test_bad_parameter(model, data, message):
    with pytest.raises(ValueError, match=f"{model} device my_{model}: {message}"):
        start(small_grid(**{model: data}))


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (
            "IM5",
            {"bus": 2, "share": 0.8},
            "IM5 device extra: share = 0.8 .* larger than its load.*84 MW left",
        ),
        ("GENCLS", {"bus": 2, "gen": "pv"}, "GFL8 device my_GFL8: gammap = 1 .* add up to 2"),
        ("SEXS", {"syn": "my_GEN6"}, "AVR2 device my_AVR2: syn = my_GEN6 is already controlled by SEXS"),
        ("IEEEVC", {"avr": "my_AVR2"}, "IEEEVC device extra: avr = my_AVR2 .* takes no VoltComp"),
    ],
)
def test_device_that_clashes(model, data, message):
    system = small_grid()
    system.add(model, idx="extra", **data)
    with pytest.raises(ValueError, match=message):
        start(system)


def test_device_on_a_generator_out_of_service():
    system = small_grid()
    system.PV.u.v[0] = 0
    with pytest.raises(ValueError, match="GFL8 device my_GFL8: gen = pv is out of service"):
        start(system)


def test_data_changed_after_set_up_are_checked_too():
    system = small_grid()
    system.setup()
    with pytest.raises(ValueError, match="GEN6 device my_GEN6: xd2 = 0 must be a positive"):
        system.GEN6.set("xd2", "my_GEN6", 0)
    assert system.GEN6.xd2.v[0] == 0.1
    system.GFL8.Ti.v[0] = 0
    with pytest.raises(ValueError, match="GFL8 device my_GFL8: Ti = 0 must be a positive"):
        start(system)
