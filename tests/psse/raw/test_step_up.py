"""A step-up transformer within a generator's record."""

import cmath

import numpy as np
from pytest import approx

from raptor_andes.adapter.episodes.case_files import Case
from raptor_andes.psse.examination import examine
from tests.psse.dyr_files import found, plants, record
from tests.psse.raw_files import branch, bus, generator, load, raw


def stepped_up(at, mw, unit="1"):
    return f"{at},'{unit}',{mw},0,999,-999,1,0,200,0,0.3,0.01,0.12,1.05,1,100"


def test_the_machine_is_behind_it_and_the_grid_keeps_its_flow():
    """Each plant sends 80 MW over 0.1 pu between buses at 1 pu. Bus 1, the swing, has the load."""
    angle = np.arcsin(0.08)
    grid = raw(
        bus=[bus(1, 3), *(bus(k, 2, degrees=np.degrees(angle)) for k in (2, 3, 4, 5))],
        load=[load(1, 400, 0)],
        generator=[
            *(stepped_up(k, 80) for k in (1, 2, 3, 4)),
            stepped_up(5, 50),
            generator(5, 30, unit="2"),
        ],
        branch=[branch(k, 1) for k in (2, 3, 4, 5)],
    )
    dyr = plants((1, "GENROU"), (2, "GENCLS"), (3, "REGCA1"), (5, "GENROU", "SEXS", "IEEEST", "TGOV1"))
    dyr += record(5, "GENSAL", unit="2")
    examined = examine(Case((("a.raw", grid.encode()), ("a.dyr", dyr.encode())), (), None, None))
    system, findings = examined.system, examined.report.findings
    assert system.Bus.v.v[:5] == approx(1, abs=1e-6)
    assert system.Bus.a.v[:5] == approx([0, *[angle] * 4], abs=1e-6)
    assert np.abs(system.dae.fg).max() < 1e-6 and not {"start", "widened"} & {each.kind for each in findings}

    current = 1.05 * (cmath.rect(1, angle) - 1) / 0.1j
    terminal = cmath.rect(1, angle) / 1.05 + (0.01 + 0.12j) / 2 * current
    assert system.GENCLS.v.v == approx(abs(terminal), abs=1e-6)
    assert system.GENCLS.delta.v == approx(cmath.phase(terminal + 0.3j / 2 * current), abs=1e-6)
    assert system.SEXS.v.v == approx(system.Bus.get("v", 8, attr="v"))
    assert found(findings, "assumed", "step-up").devices == tuple(
        f"generator 1 at bus {at} (now at bus {new})" for at, new in ((1, 6), (2, 7), (5, 8))
    )
    assert found(findings, "dropped", "step-up").devices == ("generator 1 at bus 3",)
