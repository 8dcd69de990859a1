"""Does what docs/contributing.md says: saves each of its examples, and adds its one line."""

import importlib
import logging
import re
import sys
from pathlib import Path
from unittest import mock

import andes
import pandas as pd
import pytest
from pytest import approx

import raptor_andes
from raptor_andes.extra_models import standard
from raptor_andes.psse.dyr.layouts import LAYOUTS, Layout
from raptor_andes.studies import criteria, events, registry
from raptor_andes.studies.criteria.base import Judged, Judgement
from raptor_andes.studies.criteria.limits import criteria_for
from raptor_andes.studies.events.columns import letters
from raptor_andes.studies.results.file import ResultsFile, columns
from raptor_andes.studies.results.status import broken
from tests.studies.runs import KUNDUR, loaded, row_of

PAGE = (Path(__file__).parents[2] / "docs" / "contributing.md").read_text("utf-8")
TRIPS = pd.DataFrame({"kind": "line trip", "device": "Line A", "name": ["a", "b"], "start": [0.1, 0.2]})
TIGHT = {"spread": {"widest_deg": 5}}


@pytest.fixture
def add(tmp_path_factory, monkeypatch):
    """The file goes to a folder that counts as part of the package."""
    added = []

    def add_example(package, module):
        folder = tmp_path_factory.mktemp("package")
        source = re.search(rf"```python {module}\.py\n(.*?)```", PAGE, re.DOTALL)[1]
        (folder / f"{module}.py").write_text(source, "utf-8")
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(folder)])
        if line := re.search(rf'```text\n"({module}:\w+)",\n```', PAGE):
            monkeypatch.setattr(package, "REGISTRY", (*package.REGISTRY, line[1]))
        added.append((package, module))
        return importlib.import_module(f"{package.__name__}.{module}")

    yield add_example
    registry.classes.cache_clear()
    for package, module in added:
        delattr(package, module)
        del sys.modules[f"{package.__name__}.{module}"]


@pytest.fixture(scope="module")
def screen(smib):
    case = smib()
    return lambda rows, **more: raptor_andes.screen(case, contingencies=rows, tf=2, workers=1, **more)


def test_the_model_is_read_from_a_dyr_file_and_follows_its_droop(add, monkeypatch, tmp_path):
    model = add(standard, "droop1").DROOP1
    monkeypatch.setitem(standard.BY_NAME, "DROOP1", model)  # both follow from MODELS at import
    monkeypatch.setitem(LAYOUTS, model.record, Layout("DROOP1", model.dyr_fields))
    machines = "".join(f"{bus} 'GENCLS' 1 6.5 20 /\n" for bus in (1, 2, 3, 4))
    (dyr := tmp_path / "case.dyr").write_text(machines + re.search(r"`(1 'DROOP1'.*?)`", PAGE)[1])
    system = raptor_andes.load_psse(andes.get_case("kundur/kundur.raw"), dyr, setup=False)
    system.add("Toggle", model="GENCLS", dev=system.GENCLS.idx.v[3], t=0.1)
    system.setup()
    system.PFlow.run()
    system.TDS.config.update(method="raptor", tf=0.2, no_tqdm=1)
    assert system.TDS.run()
    governor = system.DROOP1
    force = governor.pm0.v - (system.GENCLS.omega.v[0] - 1) / 0.05 - governor.valve.v
    assert force > 1e-3 and governor.valve.v > governor.pm0.v


def test_the_kind_of_event_runs_as_a_trip_and_a_closing_do(add, screen):
    add(events, "temporary_outage")
    rows = [
        {"kind": "Open and reclose", "device": "Line A", "start": 0.1, "duration": 0.3},
        {"name": "by hand", "kind": "line trip", "device": "Line A", "start": 0.1},
        {"name": "by hand", "kind": "line close", "device": "Line A", "start": 0.4},
    ]
    table = screen(pd.DataFrame(rows)).set_index("name")
    ours, by_hand = table.loc["outage Line A"], table.loc["by hand"]
    assert (ours.kind, ours.description) == ("temporary outage", "open 1 to 2 circuit 1 from 0.1 to 0.4 s")
    measures = ["verdict", "angle_spread_deg", "lowest_voltage_pu", "highest_frequency_hz"]
    assert ours[measures].tolist() == by_hand[measures].tolist()


def test_bad_rows_of_the_kind_of_event_are_refused(add, screen):
    add(events, "temporary_outage")
    rows = pd.DataFrame([{"duration": 0}, {"duration": 5}, {"reactance": 0.1}])
    with pytest.raises(ValueError) as refusal:
        screen(rows.assign(kind="temporary outage", device="Line A"))
    for words in "above zero", "outage ends at t=6 s, which is not before", "has no 'reactance'":
        assert words in str(refusal.value)


def test_no_two_kinds_claim_one_word_or_record():
    claims = [claim for kind in events.kinds() for claim in (*kind.words, *kind.con_records)]
    assert len(set(claims)) == len(claims)
    assert all(letters(kind.kind) in kind.words for kind in events.kinds())


def test_no_two_criteria_claim_one_table_violation_or_column():
    known = criteria.registered()
    for claims in (
        [each.table for each in known],
        [name for each in known for name in each.violations],
        [name for each in known for name in each.columns],
    ):
        assert len(set(claims)) == len(claims)
    with mock.patch.object(criteria, "REGISTRY", ()):
        others = set(columns())
    assert others.isdisjoint(criteria.criteria_columns())


def test_the_criterion_is_judged_stored_reported_and_drawn(add, screen, smib, tmp_path):
    add(criteria, "final_spread")
    table = screen(TRIPS[:1], criteria=TIGHT, out=tmp_path / "out.csv", report=tmp_path / "report.html")
    (row,) = table.to_dict("records")
    assert 5 < row["final_spread_deg"] <= row["angle_spread_deg"]
    assert row["severity"] == approx(row["final_spread_deg"] / 5)
    assert not row["acceptable"] and broken(row)[0] == "final spread"
    assert pd.read_csv(tmp_path / "out.csv").final_spread_deg[0] == approx(row["final_spread_deg"])
    assert table.attrs["criteria"].endswith("[spread]\nwidest_deg = 5.0\n")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Final spread (deg)" in page and "<th>Widest final spread</th><td>5°" in page
    angles = raptor_andes.rerun(smib(), "a", contingencies=TRIPS, criteria=TIGHT, tf=2).plot().axes[2]
    assert angles.get_title("left").startswith("final spread")
    assert "last second" in angles.get_legend_handles_labels()[1]
    with pytest.raises(ValueError, match="must be below 360"):
        screen(TRIPS, criteria={"spread": {"widest_deg": 400}})


@pytest.mark.parametrize(
    "judged", [Judged([], {"undeclared": 1.0}), Judged([Judgement("final spread", 2.0, "too wide")])]
)
def test_what_a_criterion_has_not_declared_is_not_dropped_silently(add, monkeypatch, judged):
    monkeypatch.setattr(add(criteria, "final_spread").FinalSpread, "judge", lambda self, run: judged)
    with pytest.raises(TypeError, match="FinalSpread"):
        row_of(loaded(KUNDUR), ("line trip", "Line_4", 0.1), tf=0.2)


def test_the_digest_is_that_of_the_first_release_with_criteria(add):
    grid = loaded(KUNDUR).grid
    assert criteria_for(grid).digest() == "b378a293cc61"
    add(criteria, "final_spread")
    assert criteria_for(grid).digest() == criteria_for(grid, {"spread": {"widest_deg": 120}}).digest()
    assert criteria_for(grid).digest() == "b378a293cc61" != criteria_for(grid, TIGHT).digest()


@pytest.mark.parametrize(("name", "killed"), [("out.csv", False), ("out.xlsx", False), ("out.xlsx", True)])
def test_a_file_from_before_the_criterion_resumes(add, screen, tmp_path, caplog, name, killed):
    """A killed screening leaves its rows in a journal, which has the columns of its time."""
    out = tmp_path / name
    closing = (lambda self: self._files.close()) if killed else ResultsFile.close
    with mock.patch.object(ResultsFile, "close", closing):
        before = screen(TRIPS[:1], out=out)
        add(criteria, "final_spread")
        content = out.read_bytes()
        with pytest.raises(ValueError, match="other criteria"):
            screen(TRIPS, out=out, criteria=TIGHT)
        assert out.read_bytes() == content
        after = screen(TRIPS, out=out)
    assert after.set_index("name").final_spread_deg.isna().to_dict() == {"a": True, "b": False}
    old = after[after.name == "a"].drop(columns="final_spread_deg").reset_index(drop=True)
    pd.testing.assert_frame_equal(old, before, check_exact=True)
    caplog.clear()
    with caplog.at_level(logging.WARNING, "raptor_andes.studies"):
        pd.testing.assert_frame_equal(screen(TRIPS, out=out), after, check_exact=True)
    assert "1 of them are older than the criterion [spread]" in caplog.text


def test_a_file_that_an_unknown_criterion_has_judged_is_refused(add, screen, monkeypatch, tmp_path):
    """Even one without columns: new rows would be held against less than the old."""
    known, criterion = criteria.REGISTRY, add(criteria, "final_spread").FinalSpread
    monkeypatch.setattr(criterion, "columns", {})
    monkeypatch.setattr(criterion, "judge", lambda self, run: Judged([]))
    screen(TRIPS[:1], out=tmp_path / "out.csv")
    monkeypatch.setattr(criteria, "REGISTRY", known)
    with pytest.raises(ValueError, match="other criteria"):
        screen(TRIPS, out=tmp_path / "out.csv")


def test_violations_are_known_by_their_declared_names():
    texts = "load lost 5 MW at PQ a; b, above 1; rate of change of frequency 3 Hz/s; overvoltage 1.3 pu"
    assert broken({"violations": texts}) == ["load lost", "rate of change of frequency", "overvoltage"]
    assert broken({"violations": ""}) == []
