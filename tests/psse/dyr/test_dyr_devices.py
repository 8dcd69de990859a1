"""From the records of dyr files to devices, and what is said about the rest."""

from pathlib import Path

import andes
import numpy as np
import pytest
import yaml
from andes.io import psse
from pytest import approx

from raptor_andes.adapter.errors import Refused
from raptor_andes.adapter.misreadings import READ_BY_ANDES, SWAPPED
from raptor_andes.psse.dyr.devices import add_dynamics
from raptor_andes.psse.dyr.layouts import LAYOUTS
from raptor_andes.psse.raw.static_devices import add_grid
from tests.psse.dyr_files import device, found, plants, read, record, solved, star
from tests.psse.raw_files import generator

ANDES_TABLE = yaml.safe_load(Path(psse.__file__).with_name("psse-dyr.yaml").read_text())
WIND = ("REGCA1", "REECB1", "WTDTA1", "WTARA1", "WTPTA1", "WTTQA1")
# The constants' order on PSS/E's data sheets, for the records that ANDES reads in another
SHEETS = {
    "ESST1A": "UELc VOSc TR VIMAX VIMIN TC TB TC1 TB1 KA TA VAMAX VAMIN VRMAX VRMIN KC KF TF KLR ILR",
    "ESAC1A": "TR TB TC KA TA VAMAX VAMIN TE KF TF KC KD KE E1 SE1 E2 SE2 VRMAX VRMIN",
    "AC8B": "TR KPR KIR KDR TDR VPIDMAX VPIDMIN KA TA VRMAX VRMIN KC KD KE TE VFEMAX VEMIN E1 SE1 E2 SE2",
    "IEEET3": "TR KA TA VRMAX VRMIN TE KF TF KP KI VBMAX KE",
}


@pytest.fixture(scope="module")
def mixed():
    extra = [generator(2, 10, unit="W"), generator(2, 5, unit="pv"), generator(3, 30, unit="2", status=0)]
    grid = star(12, extra, hertz=50, mva=200)
    system, findings = read(
        grid,
        plants(
            (1, ("GENCLS", {0: 0})),
            (2, "GENSAL", "ESAC1A", "IEEEVC", "IEESGO", ("IEEEST", {0: 5, 1: 99})),
            (3, "GENCLS", "GENROU", "SEXS", ("IEEEST", {1: 555})),
            (4, "GENROU", "AC8B", ("IEEEG1", {0: 5, 1: "'1'", 12: 0.5, 15: 0.5})),
            (5, "GENROU", "NOSUCH", "IEEEST"),
            (6, "NOSUCH", "SEXS"),
            (8, "GENCLS", "SEXS"),
            (9, "REGCA1", "REECB1", "WTPTA1"),
            (10, *WIND),
            (11, ("GENROU", {10: 0.25}), ("SEXS", {2: 0})),
            (77, "GENROU"),
        )
        + record(3, "GENROU", unit="'02'")
        + "".join(record(2, model, unit=unit) for model in ("REGCA1", "REECB1") for unit in ("w", "'PV'"))
        + record(2, "REPCA1", {1: 2, 2: 99, 3: "'1'"}, unit="PV")
        + "12 'USRMDL' 1 'WT3G2U' 1 1 0 2 0 0 0.5 0.1 /\n2 'CLODBL' 1 1 2 3 /\n"
        + "GENROU 'Toggle' GENROU_4 2.0 /\n99 'Fault' 1 1.1 0.01 0 /\n",
    )
    return solved(system), findings


def of(system, group, link, parent):
    (idx,) = system.groups[group].find_idx(link, [parent])
    return device(system, group, idx)


def test_machines_get_the_frequency_rating_and_source_impedance(mixed):
    system, findings = mixed
    machine, infinite = of(system, "SynGen", "bus", 2), of(system, "SynGen", "bus", 1)
    assert machine["idx"] in system.GENSAL.uid
    assert [machine[name] for name in ("fn", "Sn", "Vn", "M", "Tq20")] == [50, 100, 230, 6, 0.2]
    assert infinite["M"] >= 1e10 and infinite["xd1"] == 0.3
    assert found(findings, "assumed", "H = 0").devices == ("GENCLS_1 of generator 1 at bus 1",)
    assert found(findings, "assumed", "X''d").devices[0].endswith("at bus 11 (0.3 and 0.25)")


def test_constants_are_on_the_machines_base(mixed):
    system, _ = mixed
    share = 100 / 200
    assert system.IEESGO.K1.v == approx(20 * share)
    steam = system.IEEEG1_PSSE
    assert [each.v[0] for each in (steam.K, steam.PMAX, steam.UO, steam.UC)] == [20, 1, 0.1, -0.2]


def test_a_second_machine_belongs_to_one_set():
    compound = "IEEEG1", {0: 3, 1: "'1'"}
    system, findings = read(star(3), plants((1, "GENROU", compound), (2, "GENROU", compound), (3, "GENROU")))
    assert system.IEEEG1_PSSE.syn2.v == ["GENROU_3", None]
    assert "at bus 2" in found(findings, "approximated", "governed already").devices[0]


def test_links_to_other_devices(mixed):
    system, findings = mixed
    assert system.IEEEG1_PSSE.syn2.v == [of(system, "SynGen", "bus", 5)["idx"]]
    assert [device(system, "PSS", f"IEEEST_{k}")["busr"] for k in (1, 2)] == [99, None]
    assert found(findings, "approximated", "remote bus").devices[0].endswith("(bus 555)")
    plant = device(system, "RenPlant", "REPCA1_1")
    converter = device(system, "RenGen", device(system, "RenExciter", plant["ree"])["reg"])
    assert (system.PV.get("subidx", converter["gen"]), plant["line"]) == ("pv", "Line_2")
    assert system.WTTQA1_PSSE.sp4.v == [1.01]
    assert (system.Toggle.model.v, system.Toggle.dev.v, system.Fault.tc.v) == (
        ["GENSAL"],
        ["GENROU_4"],
        [1.1],
    )


@pytest.mark.parametrize(
    ("kind", "words", "first", "count", "megawatts"),
    [
        ("dropped", "NOSUCH", "NOSUCH of generator 1 at bus 5 (a.dyr, line 15)", 2, 100),
        ("dropped", "USRMDL WT3G2U", "USRMDL of generator 1 at bus 12", 1, 50),
        ("dropped", "CLODBL", "CLODBL at 2", 1, 0),
        ("dropped", "two records", "GENCLS of generator 1 at bus 3", 1, 50),
        ("dropped", "no field winding", "SEXS_", 1, 50),
        ("orphaned", "the case lacks", "GENROU of generator 1 at bus 77", 1, 0),
        ("orphaned", "no synchronous machine", "SEXS of generator 1 at bus 6", 1, 50),
        ("orphaned", "no exciter", "IEEEST of generator 1 at bus 5", 1, 50),
        ("orphaned", "no aerodynamic model", "WTPTA1 of generator 1 at bus 9", 1, 50),
        ("idle", "out of service", "GENROU_10 of generator 2 at bus 3", 1, 0),
        ("approximated", "K = 0", "SEXS_", 1, 50),
        ("netted", "negative load", "generator 1 at bus 6", 3, 150),
    ],
)
def test_nothing_is_left_out_unsaid(mixed, kind, words, first, count, megawatts):
    finding = found(mixed[1], kind, words)
    assert finding.devices[0].startswith(first)
    assert (len(finding.devices), finding.megawatts) == (count, approx(megawatts))


def test_models_start_at_rest_with_the_meaning_of_their_records():
    dyr = plants((1, "GENROU", "IEEET3"), (2, *WIND), (3, "GENROU", "ESST3A"))
    system, _ = read(star(3, mva=200), dyr)
    solved(system).TDS.init()
    machines = system.GENROU_PSSE
    assert system.TDS.test_ok and system.WTDTA1_PSSE.wg.v == approx((0.72 + 0.86) / 2)
    volts, current = machines.v.v, (machines.Pe.v - 1j * machines.Qe.v) / machines.v.v * 200 / 100
    assert system.ESST3A.VE.v == approx(abs(3.7 * volts[1] + 1j * (0.4 + 3.7 * 0.1) * current[1]))


def test_a_compensator_starts_at_rest_and_works_on_the_machines_rating():
    compensated = ("IEEEVC", {0: 0.02, 1: -0.06})
    dyr = plants((1, "GENROU", "SEXS", compensated), (2, "GENROU", "SCRX", compensated))
    system, _ = read(star(2, mva=200), dyr + "99 'Fault' 0.1 9 2 0 /")
    solved(system).TDS.init()
    assert np.abs(system.dae.fg).max() < 1e-8

    def rise():
        machines = system.GENROU_PSSE
        current = (machines.Pe.v - 1j * machines.Qe.v) / machines.v.v * 200 / 100
        return np.abs(machines.v.v + (0.02 - 0.06j) * current) - machines.v.v

    before = rise()
    vars(system.TDS.config).update(tf=0.3, no_tqdm=1, tol=1e-8)
    assert system.TDS.run(no_summary=True)
    seen = np.concatenate([system.SEXS.v.v, system.SCRX.v.v]) - system.GENROU_PSSE.v.v
    assert seen == approx(rise() - before, abs=1e-6) and np.abs(seen).min() > 1e-3


def test_machines_of_one_model_may_have_numbers_and_words_for_ids():
    models = dict(enumerate(("GENCLS", "GENSAL", "GENROU"), 1))
    grid = star(3, [generator(at, 10, unit="W") for at in models])
    dyr = "".join(record(at, model, unit=unit) for at, model in models.items() for unit in "1W")
    system = solved(read(grid, dyr)[0])
    for model in (system.GENCLS, system.GENSAL, system.GENROU_PSSE):
        assert model.subidx.v == ["W", 1]


def test_a_netted_swing_hands_over_and_the_flow_stays():
    grid = star(4)
    whole = solved(read(grid, plants(*((k, "GENCLS") for k in range(1, 5))))[0])
    system, findings = read(grid, plants((2, "GENCLS"), (3, "GENCLS")))
    solved(system).TDS.init()
    assert system.Bus.v.v == approx(whole.Bus.v.v, abs=1e-7)
    assert np.diff(system.Bus.a.v) == approx(np.diff(whole.Bus.a.v), abs=1e-7)
    assert system.TDS.test_ok and not system.PV.u.v.any() and not system.Slack.u.v.any()
    assert (system.Slack.idx.v, system.GENCLS.gen.v) == ([1, 2], [2, 3])
    assert found(findings, "netted", "negative load").megawatts == approx(100)


@pytest.mark.parametrize(("swing", "kind"), [((), "infinite"), (("NOSUCH",), "netted")])
def test_a_single_machine_keeps_an_infinite_bus_that_no_record_names(swing, kind):
    system, findings = read(star(2), plants((1, *swing), (2, "GENCLS")))
    assert system.Slack.u.v[0] == (kind == "infinite")
    assert found(findings, kind, "swing generator")


def test_devices_have_the_names_that_andes_gives(tmp_path):
    files = {
        "grid.raw": star(6),
        "a.dyr": plants(
            (1, "GENROU", "SCRX", "GGOV1", "IEEEST"),
            (2, "GENSAL", "ESAC1A", "IEEEG1"),
            (6, "GENROE"),
            (3, "GENCLS", "TGOV1"),
            (4, "GENROU", "SEXS", "GAST"),
        ),
        "b.dyr": plants((5, "GENSAL", "SEXS", "TGOV1")),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    grid, *added = (str(tmp_path / name) for name in files)
    theirs = andes.load(grid, addfile=added, setup=False, no_output=True, default_config=True)
    ours, _ = read(*files.values())
    for group, link in ("SynGen", "gen"), ("Exciter", "syn"), ("TurbineGov", "syn"), ("PSS", "avr"):
        names = theirs.groups[group].get_all_idxes()
        links = [list(each.groups[group].get(link, names)) for each in (ours, theirs)]
        assert names and links[0] == links[1]
    assert ours.GENROE.idx.v == ["GENROE_6"]
    order = [name for name in psse.sort_psse_models(ANDES_TABLE, theirs) if name not in ("Toggle", "Fault")]
    assert list(READ_BY_ANDES) == [name for name in order if name in ANDES_TABLE]


def test_the_layouts_differ_from_andes_only_where_it_is_wrong():
    assert {n: e["destination"] for n, e in ANDES_TABLE.items() if e["destination"] != n} == SWAPPED
    for name in READ_BY_ANDES:
        entry, fields = ANDES_TABLE[name], LAYOUTS[name].fields
        assert LAYOUTS[name].model.startswith(name) and len(fields) == len(entry["inputs"]) - 2
        moved = [
            field
            for place, field in enumerate(fields, 2)
            if entry["outputs"].get(field) in set(entry["inputs"]) - {entry["inputs"][place]}
        ]
        assert fields == tuple(SHEETS[name].split()) if name in SHEETS else not moved


def test_every_field_has_a_parameter_or_is_a_link(mixed):
    unused = {"H", "BUS2", "ID2", "FROM", "TO", "CKT"}
    for layout in LAYOUTS.values():
        assert set(layout.fields) - set(getattr(mixed[0], layout.model).params) <= unused, layout.model


def test_a_broken_record_is_refused_with_its_place():
    system, _ = read(star(12))
    machine = "GENROU"
    for text, message in [
        ("1 'GENCLS' 1\n4 /", r"line 2, field 5 \(D\): GENCLS takes 2 values after its id, and this has 1"),
        ("1 'GENCLS' 1 4 0\n2 'GENCLS' 1 4 0 /", r"line 2, field 6 .*Is a slash missing"),
        ("1 'NOSUCH' 1 4 0\n2 'GENCLS' 1 4 0 /", r"line 2, field 7 .*Is a slash missing"),
        ("1 'GENCLS' 1\n4,,0 /", r"line 2, field 6"),
        ("1 'GENCLS' 1 4\nnan /", r"line 2, field 5 \(D\): 'nan' is not a number"),
        ("My grid\n1 'GENCLS' 1 4 0 /", r"line 2, field 4"),
        ("1.5 'GENCLS' 1 4 0 /", r"line 1, field 1 \(bus\): '1.5' is not a whole number"),
        (record(2, machine, {4: 0}), r"line 1, field 8 \(H\): 0 must be a positive number"),
        (record(3, "GENSAL", {0: -5}), r"field 4 \(Td10\): -5 must be a positive number"),
        (record(4, "GENSAL", {9: 0.5}), r"field 13 \(xl\): 0.5 must be less than xd1"),
        (plants((5, machine, "SEXS", ("IEEEST", {0: 9}))), r"line 3, field 4 \(MODE\): 9 must be one of"),
        ("98 'Fault' 1 1.1 0.01 0 /", r"field 1 \(bus\): there is no bus 98"),
    ]:
        with pytest.raises(Refused, match=f"^x.dyr, .*{message}"):
            add_dynamics(system, [("x.dyr", text.encode())])
    with pytest.raises(Refused, match=r"x\.dyr holds no records"):
        add_dynamics(system, [("x.dyr", b"/ only a remark")])


@pytest.mark.parametrize("model", ["IEEEX1", "EXDC2"])
def test_zeros_that_ask_for_a_value_in_dc_exciters(model):
    exciter = f"1 '{model}' 1 0.02 20 0.06 0 0 0 0 {{}} 0.5 0.08 1 0 2.3 0.3 3.1 {{}} /\n"
    system, _ = read(star(2), plants((1, "GENROU"), (2, "GENROU")) + exciter.format(0, 0.6))
    solved(system).TDS.init()
    added = system.models[f"{model}_PSSE"]
    assert [added.VRMAX.v[0], added.VRMIN.v[0], added.vr.v[0]] == approx([1.86, -1.86, 0.186])
    with pytest.raises(Refused, match=r"line 2, field 9 \(VRMAX\)"):
        read(star(2), plants((1, "GENROU")) + exciter.format(-0.05, 0))


def test_generators_with_one_id_are_named():
    findings = add_grid(
        andes.System(default_config=True), "grid.raw", star(2, [generator(2, 10)]).encode()
    ).findings
    assert found(findings, "approximated", "same bus and id").devices == ("generator 1 at bus 2",) * 2
