"""What ANDES's own power flow makes of a raw file as it is read here."""

import cmath
import math
import re

import andes
import numpy as np
import pytest
from pytest import approx

from raptor_andes.adapter.errors import Refused
from raptor_andes.psse.flow.operating_point import settle
from tests.psse.raw_files import branch, bus, flow_of, generator, load, network_of, raw


def named(findings, kind):
    return [device for finding in findings if finding.kind == kind for device in finding.devices]


def voltage(system, number):
    k = system.Bus.idx2uid(number)
    return cmath.rect(system.Bus.v.v[k], system.Bus.a.v[k])


def test_every_code_of_a_transformer_against_ohms_and_turns():
    """One 50 MVA, 220/21 kV unit, on buses of 230 and 20 kV, feeds 8 + 2j ohms, entered in all 18 ways."""
    turns, ohms = (231.0, 20.58), (0.004 + 0.1j) * 20.58**2 / 50  # as seen from the second winding
    siemens = (40e3 / 220e3**2) - 1j * math.sqrt((0.01 * 50 / 220**2) ** 2 - (40e3 / 220e3**2) ** 2)
    windings = {1: (231 / 230, 20.58 / 20), 2: turns, 3: (1.05, 0.98)}
    impedances = {1: "0.02,0.5", 2: "0.004,0.1", 3: f"200e3,{abs(0.004 + 0.1j)}"}
    magnetising = {1: f"{siemens.real * 230**2 / 250},{siemens.imag * 230**2 / 250}", 2: "40e3,0.01"}
    codes = [(cw, cz, cm) for cw in windings for cz in impedances for cm in magnetising]
    records, drawn = [], 20**2 / (8 + 2j)
    for number, (cw, cz, cm) in enumerate(codes, 2):
        records += [f"1,{number},0,'1',{cw},{cz},{cm},{magnetising[cm]}", f"{impedances[cz]},50"]
        records += [f"{windings[cw][0]},220,30", f"{windings[cw][1]},21"]
    numbers = range(2, 2 + len(codes))
    system, _ = flow_of(
        raw(
            mva=250,
            bus=[bus(1, 3), *(bus(n, kv=20) for n in numbers)],
            shunt=[f"{n},'1',1,{drawn.real},{drawn.imag}" for n in numbers],
            generator=[generator(1)],
            transformer=records,
        )
    )
    source = cmath.rect(230 * turns[1] / turns[0], math.radians(-30))
    current = source / (ohms + 8 + 2j)
    assert [voltage(system, n) for n in numbers] == approx([current * (8 + 2j) / 20] * len(codes), abs=1e-6)
    each = source * current.conjugate() + 230**2 * siemens.conjugate()
    assert 250 * complex(system.Slack.p.v[0], system.Slack.q.v[0]) == approx(len(codes) * each, rel=1e-6)


def test_three_windings_with_each_status():
    """With one winding open, the other two are joined by the impedance that was measured between them."""
    lines = ["0,0.1,50,0,0.06,20,0,0.08,25", "241.5", "112.7", "13.8"]
    star = [f"1,{j},{k},'1',2,2,1,0,0,2,'',{status}" for j, k, status in [(2, 3, 3), (4, 5, 2), (6, 3, 0)]]
    system, findings = flow_of(
        raw(
            bus=[bus(1, 3), *(bus(n, kv=13.8 if n % 2 else 115) for n in range(2, 7))],
            shunt=["2,'1',1,100,0", "5,'1',1,100,0"],
            generator=[generator(1)],
            transformer=[line for head in star for line in (head, *lines)],
        )
    )
    assert voltage(system, 2) == approx(0.98 / 1.05 / (1 + 0.2j * 0.98**2), abs=1e-6)
    assert voltage(system, 5) == approx(1 / 1.05 / (1 + 0.32j), abs=1e-6)
    assert named(findings, "dropped") == ["bus 3", "bus 4", "bus 6"]


def test_remote_control_limits_and_sharing():
    """Three plants hold bus 5, one of them at its limit. Bus 6 has two machines, and bus 7 cannot be held."""
    system, findings = flow_of(
        raw(
            bus=[bus(1, 3), *(bus(n, 1 if n == 5 else 2) for n in range(2, 8))],
            load=[load(5, 150, 90), load(6, 0, 60), load(7, 10, 50, rest=",20,10,30,-10")],
            generator=[
                generator(1, volts=1.03),
                generator(1, unit="2", volts=1.03),
                generator(2, 30, volts=1.02, remote=5, share=60),
                generator(3, 30, volts=1.02, remote=5, share=20),
                generator(4, 30, high=4, volts=1.02, remote=5, share=20),
                generator(6, 30, volts=1.03),
                generator(6, 10, volts=1.03, unit="B"),
                generator(6, 10, high=1, volts=1.03, unit="C"),
                generator(7, high=5, volts=1.03),
            ],
            branch=[branch(*ends) for ends in [(1, 5), (2, 5), (3, 5), (4, 5), (1, 6), (1, 7)]],
        )
    )
    q, low = system.PV.q.v, abs(voltage(system, 7))
    assert abs(voltage(system, 5)) == approx(1.02, abs=1e-6)
    assert [q[0] / q[1], q[2], q[3] / q[4], q[5], q[6]] == approx([3, 0.04, 3, 0.01, 0.05], abs=1e-5)
    assert low < 1
    assert system.PQ.p0.v[2] == approx(0.1 + 0.2 * low + 0.3 * low**2)
    assert system.PQ.q0.v[2] == approx(0.5 + 0.1 * low + 0.1 * low**2)
    assert system.Slack.p.v == approx(system.Slack.p0.v, abs=1e-5)
    assert system.PV.subidx.v[3:6] == [1, "B", "C"]
    assert any("is not solved: bus 5 is out of balance by 174.9 MVA" in each.message for each in findings)


def test_a_plant_leaves_a_limit_that_another_had_pushed_it_to():
    network = network_of(
        raw(
            bus=[bus(1, 3), bus(2, 2), bus(3, 2)],
            generator=[generator(1), generator(2, high=5, volts=1.1), generator(3, low=-20, volts=1.0)],
            branch=[branch(1, 3), branch(2, 3)],
        )
    )
    assert settle(network)[3] == approx(1.0)
    assert network.machines[1].power == approx(0.05j)


def stored_flow():
    """A solved flow: a DC line sends 100 MW from bus 2 to bus 3, which a tie joins to bus 4."""
    volts = {1: cmath.rect(1, math.radians(-178)), 2: cmath.rect(0.97, math.radians(176))}
    volts[3] = volts[4] = cmath.rect(1.01, math.radians(-175))
    sent = {n: 100 * volts[n] * ((volts[n] - volts[1]) / 0.1j).conjugate() for n in (2, 4)}
    swing = sum(100 * volts[1] * ((volts[1] - volts[n]) / 0.1j).conjugate() for n in (2, 4))
    kinds = {1: 3, 4: 2}
    sections = {
        "bus": [bus(n, kinds.get(n, 1), abs(v), math.degrees(cmath.phase(v))) for n, v in volts.items()],
        "load": [load(3, 60, 0)],
        "generator": [
            generator(1, swing.real, swing.imag),
            generator(4, 10, 7, volts=0.97, remote=2),
            generator(4, 5, -2, volts=0.97, remote=2, unit="2"),
        ],
        "branch": [branch(1, 2), branch(1, 4), branch(3, 4, x=1e-4)],
        "dc": ["'LINK',1,5,100,500", "2,2", "3,2", "'OFF',0,5,100,500", "1,2", "2,2"],
    }
    return raw(**sections), volts, sent


def test_a_stored_flow_is_reproduced_with_its_dc_line():
    text, volts, sent = stored_flow()
    system, findings = flow_of(text)
    assert [voltage(system, n) for n in volts] == approx(list(volts.values()), abs=2e-4)
    assert system.PV.q.v[0] - system.PV.q.v[1] == approx(0.09)
    assert system.PQ.p0.v[1:] == approx([-sent[2].real / 100, -(sent[4].real + 45) / 100], abs=1e-5)
    assert np.ptp(system.Bus.a.v) < 0.2  # no whole turn across a branch
    assert [device.split(" (")[0] for device in named(findings, "netted")] == [
        "DC line LINK at bus 2",
        "DC line LINK at bus 3",
    ]
    assert not named(findings, "flow")


def test_a_set_point_that_the_stored_flow_misses_is_named():
    network = network_of(stored_flow()[0].replace("0.97,2,100", "1.0,2,100"))
    assert settle(network)[2] == approx(0.97)
    assert named(network.findings, "flow") == ["generator 1 at bus 4", "generator 2 at bus 4"]


def test_a_stored_output_that_cannot_be_right_is_named():
    text = re.sub(r"(?m)^(1,'1',[^,]*),[^,]*", r"\1,500", stored_flow()[0]).replace(
        "999,-999,0.97", "1,-9,0.97"
    )
    network = network_of(text)
    settle(network)
    output, limits = (finding for finding in network.findings if finding.kind == "flow")
    assert "another output" in output.message and output.devices == ("generator 1 at bus 1",)
    assert "reactive limits" in limits.message and len(limits.devices) == 2


def test_all_that_has_no_model_is_named():
    network = network_of(
        raw(
            34,
            bus=[bus(1, 3), bus(2), bus(3), bus(4, 4), bus(5, 2)],
            load=[load(2, 30, 0, rest=",0,0,0,0,1,1,0,12,0,1"), load(4, 10, 0)],
            generator=[generator(1), generator(2, 7), generator(5, 40)],
            branch=["1,2,'1',0,0.1", "2,4,'1',0,0.1"],
            switch=["2,3,'1',0"],
            vsc=["'V',1", "2,1,1,400", "3,2,1,20"],
            mtdc=["'M',2,1,1,1", "2", "3", "1,2", "1,2"],
            facts=["'F',3,0,1"],
            gne=["'G','MODEL',1,3,11,0,0", "1", "0,0,0,0,0,0,0,0,0,0", "0"],
            motor=["3,'7',1,1,1,1,1,1,1,1,5,0,1,4"],
            rest=["1,'SUBSTATION'"],
        )
    )
    settle(network)
    said = " ".join(f"{finding.message} {' '.join(finding.devices)}" for finding in network.findings)
    for name in (
        "DC line V",
        "DC line M",
        "FACTS device F",
        "GNE device G",
        "machine 7",
        "substation",
        "Line_3",
    ):
        assert name in said
    assert named(network.findings, "dropped") == ["bus 5", "generator 1 at bus 2"]
    assert [finding.megawatts for finding in network.findings if finding.kind == "dropped"] == approx(
        [40, 0, 7]
    )
    assert [each.power for each in network.loads] == approx([0.18, 0.1, 0.2, -0.16 + 0.02j])
    assert not network.loads[1].on and not network.branches[1].on


def test_a_line_shunt_acts_at_its_own_end_and_a_low_voltage_keeps_its_load():
    system, findings = flow_of(
        raw(
            bus=[bus(1, 3), bus(2), bus(3)],
            load=[load(3, 0, 187.5)],
            generator=[generator(1)],
            branch=[branch(1, 2, ends="0,-0.2,0,-0.5"), branch(1, 3)],
        )
    )
    assert [voltage(system, 2), voltage(system, 3)] == approx([1 / 1.05, 0.75], abs=1e-6)
    assert not named(findings, "approximated")


@pytest.mark.parametrize("method", ["trapezoid", "raptor"])
def test_a_line_shunt_is_switched_with_its_line(method):
    branches = [branch(1, 2, ends="0,0,0,-0.5"), branch(1, 2), branch(1, 2, ends="0,0,0,-0.7", status=0)]
    system, _ = flow_of(raw(bus=[bus(1, 3), bus(2)], generator=[generator(1)], branch=branches))
    vars(system.TDS.config).update(method=method, no_tqdm=1, tf=0.1)
    for status, expected in (1, 1 / 1.025), (0, 1), (1, 1 / 1.025):
        if system.TDS.initialized:
            system.Line.set_status("Line_1", status)
            system.TDS.config.tf += 0.1
        assert system.TDS.run(no_summary=True) and voltage(system, 2) == approx(expected, abs=1e-4)


def test_a_flow_without_a_solution_is_named_and_no_swing_is_refused():
    grid = {"load": [load(2, 900, 0)], "generator": [generator(1)], "branch": [branch(1, 2)]}
    network = network_of(raw(bus=[bus(1, 3), bus(2)], **grid))
    assert settle(network) == {}
    assert "No solution was found" in network.findings[0].message
    with pytest.raises(Refused, match="no swing bus"):
        network_of(raw(bus=[bus(1, 2), bus(2)], **grid))


@pytest.mark.parametrize("name", ["ieee14/ieee14.raw", "wscc9/wscc9_3wxfr.raw"])
def test_devices_keep_the_names_that_andes_gives(name):
    path = andes.get_case(name)
    theirs = andes.load(path, default_config=True, no_output=True, setup=False)
    with open(path) as file:
        ours, _ = flow_of(file.read())
    renamed = "Line", "PQ", "Shunt"  # these names keep the records' ids
    for model in "Bus", "PQ", "PV", "Slack", "Line", "Shunt":
        params = {"idx", "bus", "bus1", "bus2", "subidx"} | (set() if model in renamed else {"name"})
        for param in params & set(theirs.models[model].params):
            assert list(ours.models[model].params[param].v) == list(theirs.models[model].params[param].v)
    for model in renamed:  # so a list that gives ANDES's name still finds the device
        assert theirs.models[model].name.v == theirs.models[model].idx.v
    assert len(set(ours.Line.name.v)) == ours.Line.n
    assert {"1 to 2 circuit 1", "4 to 5 to 6 circuit 1 winding 3"} & set(ours.Line.name.v)


@pytest.mark.parametrize(("code", "table", "count"), [(1, 7, 3), (0, 7, 0), (1, 0, 0)])
def test_a_correction_of_the_impedances_between_buses_is_named(code, table, count):
    winding = f"1,0,0{',0' * 12},0,0,0,1.1,0.9,1.1,0.9,33,{table}"
    head = f"1,2,3,'1',1,1,1,0,0,2,'T',1{',1,0.25' * 4},'YN0yn0d1',{code}"
    grid = raw(
        35,
        bus=[bus(1, 3), bus(2), bus(3)],
        generator=["1,'1'"],
        transformer=[head, "0,0.1,100,0,0.1,100,0,0.1,100", winding, winding, winding],
        table=["7, 0.9,1.2,0, 1.1,0.8,0, 0,0,0"],
    )
    assert sum(len(each.devices) for each in network_of(grid).findings if "ZCOD" in each.message) == count
