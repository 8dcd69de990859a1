import json
import re
from pathlib import Path

import andes
import pandas as pd
import pytest
from matplotlib.image import imread

import raptor_andes
from raptor_andes.cli import main

SMIB = Path(__file__).parents[1] / "data" / "smib.json"
VSC = andes.get_case("kundur/kundur_vsc.xlsx")
NAMES = ["</script><script>alert(1)</script>", r"$\nosuch$ & {{ 1 }}"]
LIST = pd.DataFrame({"name": NAMES, "kind": "fault", "device": 1, "duration": [0.4, 0.15]})


def test_a_rerun_equals_its_row_and_draws_the_limits():
    row = raptor_andes.screen(SMIB, contingencies=LIST, tf=5, workers=1).iloc[1]
    result = raptor_andes.rerun(SMIB, NAMES[1], contingencies=LIST, tf=5)
    pd.testing.assert_series_equal(
        *(each.drop("run_time_s") for each in (result.row, row)), check_names=False
    )
    assert result.system.dae.ts.t[-1] == 5
    voltages, hertz, _ = result.plot().axes
    assert {"lowest: 59 Hz", "highest: 61 Hz"} <= {line.get_label() for line in hertz.lines}
    envelope = next(line for line in voltages.lines if line.get_label().startswith("lowest"))
    assert envelope.get_xydata()[0] == pytest.approx([1.65, 0.7])


def test_the_command_draws_a_run_though_it_fails(tmp_path, capsys):
    picture = tmp_path / "traces.png"
    assert main(["rerun", VSC, "fault Bus 1", "--tf=2", f"--plot={picture}", "-O", "TDS.raptor_fade=0"]) == 1
    assert "fault Bus 1" in capsys.readouterr().out and imread(picture).std() > 0.05


def test_a_signal_at_rest_is_drawn_flat():
    """An infinite bus holds the frequency, and no limit widens its panel."""
    criteria = {"frequency": {"lowest_hz": False, "highest_hz": False}}
    _, hertz, _ = raptor_andes.rerun(SMIB, "trip Line A", tf=2, criteria=criteria).plot().axes
    low, high = hertz.get_ylim()
    assert low < 59.999 and high > 60.001


def test_default_names_need_no_list():
    assert raptor_andes.rerun(SMIB, "Fault bus 1", tf=2).row["name"] == "fault Bus 1"
    with pytest.raises(ValueError, match="Is it 'fault Bus 1'"):
        raptor_andes.rerun(SMIB, "fault 1")


def test_a_report_of_resumed_rows_has_their_traces_and_keeps_names_text(tmp_path):
    options = {"contingencies": LIST, "tf": 2, "workers": 1, "out": tmp_path / "out.csv"}
    raptor_andes.screen(SMIB, **options)
    raptor_andes.screen(SMIB, **options, report=tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "<script>alert" not in page
    assert re.findall(r'(?:src|href)="(.{14})', page) == ["data:image/png"] * 2
    rows = json.loads(re.search(r'json">(.*?)</script>', page)[1])["rows"]
    assert [row["cells"][1] for row in rows] == NAMES


@pytest.mark.parametrize("name", ["page.csv", "missing/page.html"])
def test_a_bad_path_for_the_report_is_refused_first(tmp_path, name):
    with pytest.raises(ValueError, match="report"):
        raptor_andes.screen(SMIB, bus_faults=True, out=tmp_path / "out.csv", report=tmp_path / name)
    assert not list(tmp_path.iterdir())
