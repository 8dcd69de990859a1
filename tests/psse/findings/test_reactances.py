"""`check` names reactances that no machine can have."""

import itertools

import pytest

from raptor_andes.adapter.episodes.case_files import Case
from raptor_andes.psse.dyr.layouts import LAYOUTS
from raptor_andes.psse.examination import examine
from tests.psse.dyr_files import DATA, star
from tests.psse.raw_files import generator

ROUND = dict(zip(LAYOUTS["GENROU"].fields, DATA["GENROU"].split(), strict=True))
MACHINES = [name for name, layout in LAYOUTS.items() if "xd" in layout.fields]
FAULTS = {
    "Xl = 0.32 is above X''d = 0.3": {"xl": 0.32},
    "X''d = 0.4 is above X'd = 0.35": {"xd2": 0.4},
    "X'd = 1.8 is above Xd = 1.7": {"xd1": 1.8},
    "X''d = 0.3 is above Xq = 0.2": {"xq": 0.2},
    "X'q = 1.65 is above Xq = 1.6": {"xq1": 1.65},
    "X''d = 0.3 is above X'q = 0.25": {"xq1": 0.25},
}
REFUSED_BY_OTHERS = {
    "Xl = 0.4 is above X'd = 0.35": {"xl": 0.4},
    "Xl = 0.35 is not below X'd = 0.35": {"xl": 0.35},
    "X''d = 0 is not positive": {"xd2": 0},
    "Xl = -0.1 is not positive": {"xl": -0.1},
    "Xd = -1.7 is not positive": {"xd": -1.7},
}


def record(at, model, changes):
    return f"{at} '{model}' 1 {' '.join(str((ROUND | changes)[name]) for name in LAYOUTS[model].fields)} /\n"


def report_of(grid, dyr):
    return examine(Case((("a.raw", grid.encode()), ("a.dyr", dyr.encode())), (), None, None)).report


def named(report):
    return [device for each in report.findings if each.kind == "impossible" for device in each.devices]


@pytest.mark.parametrize("model", MACHINES)
def test_each_fault_is_named_and_equal_reactances_are_none(model):
    faults = FAULTS | (REFUSED_BY_OTHERS if model == "GENROU" else {})
    faults = {words: each for words, each in faults.items() if set(each) <= set(LAYOUTS[model].fields)}
    rows = [{"xl": 0.3}, {"xq1": 1.6, "xd1": 0.3, "xl": 0}, *faults.values()]
    report = report_of(star(len(rows)), "".join(record(at, model, row) for at, row in enumerate(rows, 1)))
    for at, (words, device) in enumerate(zip(faults, named(report), strict=True), 3):
        assert f"at bus {at} (" in device and words in device
    assert not report.is_faithful


def test_what_the_equations_cannot_take_is_refused_by_name():
    others = [model for model in MACHINES if model != "GENROU"]
    for model, changes in zip(itertools.cycle(others), REFUSED_BY_OTHERS.values()):
        with pytest.raises(ValueError, match=rf"line 1.*{next(iter(changes))}"):
            report_of(star(1), record(1, model, changes))


def test_a_classical_machine_has_only_its_source_reactance_judged():
    sources = [generator(2, unit=unit).replace("0.3", x) for unit, x in (("A", "0"), ("B", "-0.2"))]
    dyr = "".join(f"{at} 'GENCLS' {unit} 4 0 /\n" for at, unit in ((1, 1), (2, 1), (2, "A"), (2, "B")))
    assert sorted(device.partition(" of ")[2] for device in named(report_of(star(2, sources), dyr))) == [
        "generator A at bus 2 (X'd = 0 is not positive)",
        "generator B at bus 2 (X'd = -0.2 is not positive)",
    ]
