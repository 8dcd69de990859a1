"""The power flow finds its way through phase shifts, and a collapsed solution is never a start."""

import cmath
import functools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import raptor_andes
from raptor_andes.adapter.errors import Refused
from raptor_andes.cli import main
from raptor_andes.psse.flow.operating_point import settle
from tests.psse.dyr_files import plants
from tests.psse.raw_files import branch, bus, flow_of, generator, load, network_of, raw

SHIFTS = [30, 90, 150, 180, -150, 330]


def two_windings(first, second, degrees, circuit="1", x=0.12):
    return [f"{first},{second},0,'{circuit}',1,1,1,0,0,2,'T',1", f"0.002,{x},100", f"1,0,{degrees}", "1,0"]


def shifted_grid(degrees, stored=None):
    """Every loop's shifts cancel. Also gives the angle by which they turn each bus.

    Buses 2 and 3 are a mesh behind two transformers, one entered the other way round. Bus 4 is behind two in
    parallel, 5 and 6 behind three windings, and 8 in an island of its own.
    """
    kinds = {1: 3, 3: 2, 4: 2, 6: 2, 7: 3, 8: 2}
    three = ["1,5,6,'1',1,1,1,0,0,2,'T',1", "0,0.1,100,0,0.08,100,0,0.2,100"]
    text = raw(
        bus=[bus(n, kinds.get(n, 1), *(stored or {}).get(n, ())) for n in range(1, 9)],
        load=[load(2, 150, 40), load(5, 80, 20), load(7, 50, 0)],
        generator=[generator(n, 60, high=80, low=-80, volts=1.02) for n in kinds],
        branch=[branch(2, 3)],
        transformer=[
            *two_windings(1, 2, degrees),
            *two_windings(3, 1, -degrees),
            *two_windings(3, 4, degrees),
            *two_windings(3, 4, degrees - 360, circuit="2"),
            *(*three, f"1,0,{degrees}", "1,0,0", f"1,0,{-degrees}"),
            *two_windings(8, 7, degrees),
        ],
    )
    return text, np.radians(degrees) * np.array([0, -1, -1, -2, -1, -2, 0, 1, -1])


def settled(text):
    return list(settle(network_of(text)).values())


def phasors(system):
    return system.Bus.v.v * np.exp(1j * system.Bus.a.v)


@pytest.fixture(scope="module")
def unshifted():
    return phasors(flow_of(shifted_grid(0)[0])[0])


def stored_as(voltages):
    return {n: (abs(each), math.degrees(cmath.phase(each))) for n, each in enumerate(voltages, 1)}


@pytest.mark.parametrize("degrees", [150, 180, 330])
def test_a_flat_start_through_shifts_changes_only_angles(degrees, unshifted):
    text, turns = shifted_grid(degrees)
    system, _ = flow_of(text)
    assert phasors(system) == approx(unshifted * np.exp(1j * turns), abs=1e-6)
    assert abs(system.Bus.a.v[1] - system.Bus.a.v[2]) < 0.2  # no whole turn across the line


@pytest.mark.parametrize("degrees", SHIFTS)
@pytest.mark.parametrize(
    "start", ["solved", "without the shifts", "with some", "zero", "nearly zero", "random"]
)
def test_no_stored_voltages_lead_astray(degrees, start, unshifted):
    turns, random = shifted_grid(degrees)[1], np.random.default_rng(degrees % 360)
    stored = {
        "solved": unshifted * np.exp(1j * turns),
        "without the shifts": unshifted,
        "with some": unshifted * np.exp(1j * turns * (np.arange(9) < 4)),
        "zero": 0 * unshifted,
        "nearly zero": 0.01 * unshifted,
        "random": random.uniform(0.1, 1, 9) * np.exp(1j * random.uniform(-3, 3, 9) * (turns != 0)),
    }[start]
    network = network_of(shifted_grid(degrees, stored_as(stored))[0])
    assert list(settle(network).values()) == approx(np.abs(unshifted), abs=1e-6)
    said = " ".join(finding.message for finding in network.findings)
    if start in ("solved", "without the shifts"):
        assert "not solved" not in said and ("phase shifts" in said) == (start != "solved")


@pytest.mark.parametrize("degrees", [10, -30, 150, 330])
def test_a_shift_in_a_mesh_drives_a_flow_around_it(degrees):
    """Without load, the far bus is midway between what the line and the transformer bring."""
    grid = {"branch": [branch(1, 2, x=0.12, r=0.002)], "transformer": two_windings(1, 2, degrees)}
    volts = settled(raw(bus=[bus(1, 3), bus(2)], generator=[generator(1)], **grid))
    assert volts[1] == approx(abs(math.cos(math.radians(degrees) / 2)), abs=1e-6)


def feeders(*volts, series=(0.5,)):
    """Each stores a solution in which its load, of unit power factor, is at that voltage."""
    buses, branches, loads = [bus(1, 3)], [], []
    for number, magnitude in enumerate(volts, 1):
        end = cmath.rect(magnitude, -math.acos(magnitude))
        near, voltage = 1, 1
        for far, x in enumerate(series, 10 * number):
            voltage -= (1 - end) * x / sum(series)
            buses.append(bus(far, 1, abs(voltage), math.degrees(cmath.phase(voltage))))
            branches.append(branch(near, far, x))
            near = far
        loads.append(load(near, 200 * magnitude * math.sqrt(1 - magnitude**2), 0))
    return raw(bus=buses, load=loads, generator=[generator(1)], branch=branches)


@pytest.mark.parametrize("series", [(0.5,), (-0.1, 0.6), (0.7, -0.2)])
def test_the_nose_parts_low_from_collapsed(series):
    """It is at 0.707 pu. Two collapsed feeders leave the sign of the Jacobian's determinant as it was."""
    assert settled(feeders(0.8, 0.74, series=series))[-1] == approx(0.74, abs=1e-5)
    for volts in (0.8, 0.68), (0.3, 0.2):
        with pytest.raises(Refused, match=r"stores is a collapsed solution: bus 2. is at .* lower branch"):
            settled(feeders(*volts, series=series))


def test_a_generator_beyond_the_peak_of_its_line_is_refused_and_a_weak_equivalent_is_not():
    sent = 100 * math.sin(math.radians(120)) / 0.5
    buses, generators = [bus(1, 3), bus(2, 2, 1, 120)], [generator(1), generator(2, sent)]
    with pytest.raises(Refused, match="from bus 1 to bus 2 has 120 degrees"):
        settled(raw(bus=buses, generator=generators, branch=[branch(1, 2, 0.5)]))
    chain = [branch(1, 3, 0.45), branch(3, 2, 0.45), branch(1, 2, 20)]
    system, _ = flow_of(
        raw(bus=[*buses, bus(3, 2, 1, 60)], generator=[*generators, generator(3)], branch=chain)
    )
    assert system.Bus.a.v[1] > math.pi / 2


def test_swing_buses_that_fight_a_shift_are_refused():
    grid = {"generator": [generator(1), generator(2)], "transformer": two_windings(1, 2, 150)}
    with pytest.raises(Refused, match=r"Only a collapsed .* 150 degrees"):
        settled(raw(bus=[bus(1, 3), bus(2, 3)], **grid))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("grid.dyr").write_text(plants((1, "GENROU")))


def test_every_way_in_refuses_a_collapsed_flow(folder, capsys):
    Path("grid.raw").write_text(feeders(0.6))
    for words in ["check"], ["convert", "-o", "new.json"]:
        assert main([*words, "grid.raw", "-a", "grid.dyr"]) == 2 and "collapsed" in capsys.readouterr().err
    assert not Path("new.json").exists()
    screen = functools.partial(raptor_andes.screen, line_trips=True)
    for function in raptor_andes.load_psse, screen, raptor_andes.cct, raptor_andes.compare:
        with pytest.raises(ValueError, match=r"collapsed solution: bus 10 is at 0\.600 pu"):
            function("grid.raw", addfile="grid.dyr")


@pytest.mark.parametrize("device", ["PQ", "PV"])
def test_check_judges_the_flow_of_any_case(device, folder, capsys):
    """An earlier conversion has left a generator to hold the collapsed voltage."""
    for volts, code in (0.6, 2), (0.75, 1):
        power = 2 * volts * math.sqrt(1 - volts**2)
        drawn = {"PQ": {"p0": power, "vmin": 0.1}, "PV": {"p0": -power, "v0": volts}}[device]
        grid = {
            "Bus": [{"idx": 1}, {"idx": 2, "v0": volts, "a0": -math.acos(volts)}, {"idx": 3, "u": 0}],
            "Slack": [{"bus": 1}],
            "Line": [{"bus1": 1, "bus2": 2, "x": 0.5}],
            device: [{"bus": 2, **drawn}],
        }
        Path("case.json").write_text(json.dumps(grid))
        assert main(["check", "case.json"]) == code
        assert ("bus 2 is at 0.600 pu" in capsys.readouterr().err) == (code == 2)


def test_a_study_judges_the_flow_of_a_case_that_was_not_converted(folder):
    grid = {
        "Bus": [{"idx": 1}, {"idx": 2, "v0": 0.6, "a0": -math.acos(0.6)}],
        "Slack": [{"idx": 1, "bus": 1}],
        "GENCLS": [{"bus": 1, "gen": 1}],
        "Line": [{"bus1": 1, "bus2": 2, "x": 0.5}],
        "PQ": [{"bus": 2, "p0": 0.96, "vmin": 0.1}],
    }
    Path("case.json").write_text(json.dumps(grid))
    with pytest.raises(ValueError, match=r"bus 2 is at 0\.600 pu"):
        raptor_andes.screen("case.json", line_trips=True)


@pytest.mark.parametrize("options", [[], ["TDS.ddelta_limit=100"]])
def test_a_vector_group_is_no_part_of_the_angle_spread(options, folder):
    def spread(degrees):
        text = raw(
            bus=[bus(1, 3), bus(2, 2), bus(3, 2)],
            load=[load(1, 150, 20)],
            generator=[generator(1), generator(2, 60), generator(3, 60)],
            transformer=[*two_windings(1, 2, degrees), *two_windings(2, 3, degrees)],
        )
        Path("grid.raw").write_text(text)
        system = raptor_andes.load_psse("grid.raw", "grid.dyr", no_output=True, default_config=True)
        vars(system.TDS.config).update(method="raptor", tf=0.1, no_tqdm=1)
        assert system.PFlow.run() and system.TDS.run(), system.TDS.err_msg
        study = {"addfile": "grid.dyr", "tf": 1.5, "workers": 1, "config_option": options}
        table = raptor_andes.screen("grid.raw", bus_faults=True, **study)
        assert set(table.verdict) == {"stable"}
        return table.sort_values("name").angle_spread_deg.to_numpy()

    Path("grid.dyr").write_text(plants(*((at, "GENROU") for at in (1, 2, 3))))
    assert spread(150) == approx(spread(0), abs=0.01)


def test_a_netted_generator_is_not_taken_for_a_collapsed_load(folder):
    """As a load of constant power at 65 degrees, it would be on the lower branch."""
    sent = 100 * 0.85 * math.sin(math.radians(65)) / 0.5
    generators = [generator(1), generator(2, sent, volts=0.85)]
    buses = [bus(1, 3), bus(2, 2, 0.85, 65)]
    Path("grid.raw").write_text(raw(bus=buses, generator=generators, branch=[branch(1, 2, 0.5)]))
    assert raptor_andes.load_psse("grid.raw", "grid.dyr").PQ.n == 1


def test_a_shift_changes_no_verdict(folder):
    Path("grid.dyr").write_text(plants(*((n, "GENROU", "SEXS") for n in (1, 2))))
    tables = []
    for degrees in 0, 150:
        grid = {
            "branch": [branch(1, 3), branch(1, 3, circuit="2")],
            "transformer": two_windings(3, 2, degrees),
        }
        generators = [generator(1), generator(2, 60, high=80, low=-80)]
        Path("grid.raw").write_text(
            raw(bus=[bus(1, 3), bus(2, 2), bus(3)], load=[load(3, 120, 20)], generator=generators, **grid)
        )
        Path("list.csv").write_text("kind,device\nline trip,Line_1\n")
        tables.append(
            raptor_andes.screen("grid.raw", addfile="grid.dyr", contingencies="list.csv", tf=3, workers=1)
        )
    assert list(tables[0].verdict) == list(tables[1].verdict) == ["stable"]
