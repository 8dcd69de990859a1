"""The standard models are built only when named, and then serve as any other. Bad data are refused."""

import logging

import andes
import pytest
from openpyxl import load_workbook

from raptor_andes.extra_models.standard import BY_NAME
from raptor_andes.extra_models.standard.blocks.diagram import Diagram
from raptor_andes.extra_models.standard.firm_limits import FirmLimits
from tests.extra_models.standard.bench import Bench, lead_lag


def plant(*controls):
    bench = Bench()
    bench.plant("unit")
    for control in controls:
        bench.control("unit", control)
    return bench


@pytest.fixture(scope="module")
def complete():
    system = andes.System(default_config=True)
    assert not set(BY_NAME) & set(system.models)
    listing = system.supported_models()
    assert all(name in listing for name in BY_NAME)
    return system


def test_each_is_initialised_where_andes_initialises_its_own_kind(complete):
    """ANDES's own models of a group begin before all that reads them, and after all that they read."""
    order = list(complete.models.values())
    for place, model in enumerate(order):
        if model.class_name in BY_NAME:
            following = next(other for other in order[place:] if other.class_name not in BY_NAME)
            own = [other for other in order if other.group == model.group and other.class_name not in BY_NAME]
            assert following is own[0], model.class_name
    complete.check_group_common()


def test_the_order_does_not_depend_on_that_of_naming(complete):
    system = andes.System(default_config=True)
    for name in reversed(BY_NAME):
        assert getattr(system, name) is system.models[name]
    assert list(system.models) == list(complete.models)
    assert list(system.Exciter.models) == list(complete.Exciter.models)
    assert not hasattr(system, "GGOV9")


def test_every_parameter_is_explained_and_every_field_is_a_parameter(complete):
    for model in (complete.models[name] for name in BY_NAME):
        if isinstance(model, FirmLimits):  # its parameters are ANDES's own
            assert list(model.params) == list(complete.models[model.record].params)
        elif isinstance(model, Diagram) or model.class_name in ("GENROE", "GENSAE", "GENSAL"):
            assert set(model.dyr_fields) - set(model.params) <= {"H", "BUS2", "ID2", "FROM", "TO", "CKT"}
            given = [param for param in model.num_params.values() if param.export]
            assert all(param.info and param.unit for param in given), model.class_name


def test_andes_doc(caplog):
    with caplog.at_level(logging.INFO, "andes"):
        andes.main.doc("GGOV1")
    assert "Kpgov" in caplog.text


@pytest.mark.parametrize("kind", ["xlsx", "json"])
def test_cases_keep_them(tmp_path, kind):
    system, path = plant("PSS2B", "EXPIC1", "GGOV1").start().system, str(tmp_path / f"case.{kind}")
    if kind == "xlsx":
        andes.io.xlsx.write(system, path, add_book="WSIEG1")
        assert "IBLOCK" in [cell.value for cell in load_workbook(path)["WSIEG1"][1]]
    else:
        andes.io.json.write(system, path)
    copy = andes.load(path, no_output=True, default_config=True)
    assert copy.PFlow.run()
    copy.TDS.init()
    assert copy.dae.xy_name == system.dae.xy_name
    assert copy.dae.xy == pytest.approx(system.dae.xy)


def test_naming_a_model_in_the_middle_of_a_run_changes_nothing():
    bench = plant("SCRX").start().run("raptor", 0.05)
    before = bench.system.dae.xy
    assert bench.system.STAB2A.n == 0
    assert bench.run("raptor", 0.1).system.dae.xy == pytest.approx(before)
    bench.system.TDS.reinit()
    assert bench.system.dae.t == 0


def test_a_parameter_that_is_set_later_takes_effect():
    bench = plant("SCRX").start()
    for name, value in {"TATB": 0.5, "TB": 4.0, "TE": 0.0}.items():
        bench.system.SCRX.set(name, "unit", value)
    assert bench.response("SCRX", "unit", "vref", "vout") == pytest.approx(100 * lead_lag(2, 4), rel=1e-4)


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        ("GENSAL", {"xl": 0.4}, "xl = 0.4 must be less than xd1"),
        ("GENROE", {"S10": 0.2, "S12": 0.1}, "S10 = 0.2 must not exceed S12"),
        ("GGOV1", {"Rselect": 2}, "Rselect = 2 must be one of 1, 0, -1, -2"),
        ("GGOV1", {"Tact": 0}, "Tact = 0 must be a positive number"),
        ("GGOV1", {"Kdgov": 1, "Tdgov": 0}, "Tdgov = 0 must be positive, unless Kdgov is zero"),
        ("GGOV1", {"Vmin": 2}, "Vmin = 2 must not exceed Vmax"),
        ("WSIEG1", {"GV2": 0.5, "PGV2": 0.5, "GV3": 0.4, "PGV3": 0.6}, "GV3 = 0.4 and PGV3 must both exceed"),
        ("IEEET2", {"TF1": 0, "TF2": 0}, "TF1 = 0 must be positive, unless KF is zero"),
        ("EXDC1", {"VRMAX": 0}, "VRMAX = 0 asks for a limit from E2"),
        ("DC4B", {"E1": 2, "SE1": 0.5, "E2": 3, "SE2": 0.1}, "SE2 = 0.1 must make E \\* SE rise"),
        ("DC4B", {"KP": 0, "KI": 0}, "KP = 0 leaves no regulator"),
        ("PSS2A", {"M": 5, "N": 2}, "M = 5 times N must not exceed 8"),
    ],
)
def test_impossible_data_are_refused_by_name(complete, model, data, message):
    device = type(complete.models[model])(system=complete, config=None)
    device.add(
        idx="odd",
        **data,
        **{link.name: 1 for link in device.idx_params.values() if link.status_parent or link.replaces},
    )
    for link in device.idx_params.values():
        link.model = None  # there is no grid around it
    with pytest.raises(ValueError, match=f"{model} device odd: {message}"):
        device.list2array()


def test_two_exciters_on_one_machine_are_refused():
    bench = plant("SCRX")
    bench.system.add("SEXS", idx="rival", syn="unit")
    with pytest.raises(
        ValueError, match="SCRX device unit: syn = unit is already controlled by SEXS device rival"
    ):
        bench.system.setup()


def test_approximations_are_named(caplog):
    bench = plant()
    bench.control("unit", "GGOV1", Teng=0.05, Tb=0, Tc=0.1, Rup=0.01)
    bench.system.setup()
    for words in ("the delay Teng", "the lead Tc is left out, since Tb is zero", "the rate limit Rup"):
        assert f"GGOV1 device unit: {words}" in caplog.text
