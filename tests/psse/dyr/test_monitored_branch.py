"""The branch whose flow a plant control measures."""

import pytest
from pytest import approx

from tests.psse.dyr_files import found, plants, read, solved
from tests.psse.raw_files import branch, bus, generator, raw


def test_what_cannot_be_measured_as_it_is_written_is_named():
    """An isolated remote bus, an open branch, half a branch, and a branch with a shunt at one end."""
    grid = raw(
        bus=[bus(9, 3), bus(8), bus(7, 4), *(bus(k, 2) for k in range(2, 6))],
        generator=[generator(9), *(generator(k, 30) for k in range(2, 6))],
        branch=[
            branch(8, 9, ends="0,0.3,0,0"),
            branch(8, 9, status=0, circuit="2"),
            *(branch(k, 8) for k in range(2, 6)),
        ],
    )
    changes = {0: 7}, {1: 8, 2: 9, 3: "'2'"}, {1: 8}, {1: 8, 2: 9, 3: "'1'"}
    rows = [(k, "REGCA1", "REECB1", ("REPCA1", change)) for k, change in enumerate(changes, 2)]
    system, findings = read(grid, plants(*rows))
    assert system.REPCA1_PSSE.line.v == [None, None, None, "Line_1"] and not any(system.REPCA1_PSSE.busr.v)
    for at, words in enumerate(("remote bus", "branch is out of service", "not in the case", "shunt"), 2):
        (device,) = found(findings, "approximated", words).devices
        assert f"at bus {at} " in device


def monitoring(*branches):
    """A plant at bus 2, 3 and so on for each (from, to, circuit). Three lines join buses 8 and 9."""
    numbers = range(2, 2 + len(branches))
    grid = raw(
        bus=[bus(9, 3), bus(8), *(bus(k, 2) for k in numbers)],
        generator=[generator(9), *(generator(k, 30) for k in numbers)],
        branch=[
            branch(8, 9, circuit="2 "),
            branch(9, 8, circuit="1"),
            branch(8, 9, circuit="bc"),
            *(branch(k, 8) for k in numbers),
        ],
    )
    rows = (
        (k, "REGCA1", "REECB1", ("REPCA1", {1: first, 2: second, 3: f"'{circuit}'"}))
        for k, (first, second, circuit) in zip(numbers, branches, strict=True)
    )
    return read(grid, plants(*rows))


def test_it_is_chosen_by_its_circuit_id():
    system, findings = monitoring((8, 9, "1"), (8, 9, "02"), (9, 8, "BC"), (8, 9, "3"), (6, 8, "7"))
    assert system.REPCA1_PSSE.line.v == ["Line_2", "Line_1", "Line_3", None, "Line_8"]
    assert system.REPCA1_PSSE.busm.v == [8, 8, 9, None, 6]
    (missing,), (only,) = (found(findings, kind, "monitored").devices for kind in ("approximated", "assumed"))
    assert missing.endswith("circuit 3)") and only.endswith("circuit 7: Line_8)")


@pytest.mark.parametrize("method", ["trapezoid", "raptor"])
def test_its_flow_stops_while_it_is_open(method):
    system, _ = monitoring((8, 9, "1"), (8, 9, "2"))
    for t in 0.05, 0.15, 0.25:
        system.add("Toggle", model="Line", dev="Line_2", t=t)
    solved(system)
    plant = system.REPCA1_PSSE
    vars(system.TDS.config).update(method=method, no_tqdm=1)
    for tf, flows in (0.1, [0, 0.3]), (0.2, [0.2, 0.2]), (0.3, [0, 0.3]), (0.04, [0.2, 0.2]):
        if tf < system.dae.t:
            system.TDS.reinit()
        system.TDS.config.tf = tf
        assert system.TDS.run(no_summary=True)
        assert plant.flow_p.v == approx(flows, abs=2e-3) and plant.ue.v.all()
        assert (abs(plant.flow_q.v[0]) < 1e-6) == (flows[0] == 0)
