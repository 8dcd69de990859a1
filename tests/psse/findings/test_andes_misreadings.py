"""The warning of a plain run on files that ANDES's own reader has read."""

import logging

import andes
import pytest

from tests.psse.dyr_files import plants, record
from tests.psse.raw_files import branch, bus, generator, load, raw


def warnings_of(system, caplog, method):
    caplog.clear()
    vars(system.TDS.config).update(method=method, no_tqdm=1, tf=system.dae.t.clip(0) + 0.01)
    with caplog.at_level(logging.WARNING, "andes"):
        system.TDS.run(no_summary=True)
    return "".join(message for message in caplog.messages if "raptor-andes convert" in message)


def loaded(grid, dyr):
    system = andes.load(str(grid), addfile=str(dyr), no_output=True, default_config=True)
    assert system.PFlow.run()
    return system


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_each_misreading_is_named_once_and_only_under_raptor(tmp_path, caplog):
    def transformer(code, first, second):
        return [f"1,5,0,'1',{code},1,1,0,0,2,'T',1", "0,0.1,100", f"{first},0,0,0,0,0", f"{second},0"]

    (tmp_path / "a.raw").write_text(
        raw(
            mva=200,
            hertz=50,
            bus=[bus(1, 3), bus(2, 2), bus(3, 2), bus(4, 2), bus(5, volts=0.95)],
            load=[load(5, 100, 10, rest=",0,0,0,0,1")],
            generator=[
                generator(at, 20, unit=unit) + ",99,0"
                for at, unit in [(1, 1), (2, 1), (3, 1), (4, 1), (4, 2)]
            ],
            branch=[branch(k, 5) for k in (2, 3, 4)],
            transformer=[*transformer(1, 1, 0.98), *transformer(1, 1, "1.000"), *transformer(2, 230, 230)],
        )
    )
    (tmp_path / "a.dyr").write_text(
        plants(
            (1, ("GENCLS", {0: 0}), "IEESGO"),
            (2, "GENSAL", "ESAC1A", ("IEEEG1", {0: 1, 1: 1})),
            (3, "GENROE"),
        )
        + "".join(record(4, model, unit=unit) for model in ("REGCA1", "REECB1") for unit in "12")
    )
    system = loaded(tmp_path / "a.raw", tmp_path / "a.dyr")
    assert not warnings_of(system, caplog, "trapezoid")
    system = loaded(tmp_path / "a.raw", tmp_path / "a.dyr")
    warning = warnings_of(system, caplog, "raptor")
    for words in (
        "3 line(s) are taken on 100 MVA",
        "WINDV2, is ignored in 1 transformer",
        "from the stored one at bus 5",
        "Swapped for other models: 1 GENSAL (as GENROU).",
        "Left out: 1 GENROE.",
        "wrong order: 1 ESAC1A.",
        "another base or unit: 1 IEESGO.",
        "1 GENCLS with H = 0",
        "second machine of 1 IEEEG1",
        "2 machine(s) run at 60 Hz",
        "1 converter control(s)",
        "1 generator(s) have no machine model",
    ):
        assert words in warning
    assert not warnings_of(system, caplog, "raptor")


def test_files_that_andes_reads_rightly_bring_no_warning(caplog):
    system = loaded(andes.get_case("kundur/kundur.raw"), andes.get_case("kundur/kundur_gencls.dyr"))
    assert not warnings_of(system, caplog, "raptor")
    assert system.dae.t == 0.01
