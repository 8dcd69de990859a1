import numpy as np
import pytest
from numpy.testing import assert_allclose

from raptor_andes.cli import main


@pytest.mark.parametrize(
    ("model", "state", "t", "value"),
    [
        ("msection", "vm_b", 0.1, -0.0344201),
        ("emt-machine", "ib", 0.1, -3.5248093),
        ("emt-inverter", "ig_a", 1.11, -0.3051466),
        ("rms-inverter", "Pf", 0.05, 0.7404761),
    ],
)
def test_csv_has_the_check_values(tmp_path, model, state, t, value):
    assert main(["model", model, "--csv", str(tmp_path / "out.csv")]) == 0
    table = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    assert table.dtype.names[0] == "t"
    assert_allclose(np.interp(t, table["t"], table[state]), value, atol=3e-7)


def test_plot_of_a_named_scenario(tmp_path, capsys):
    plot = tmp_path / "out.svg"
    assert main(["model", "rms-inverter", "--scenario", "scr-1.2", "--tf", "0.2", "--plot", str(plot)]) == 0
    intervals = capsys.readouterr().out.split()[2]
    assert f"rms-inverter, scr-1.2: ticks mark the ends of {intervals} intervals" in plot.read_text()


@pytest.mark.parametrize(("option", "name"), [("--csv", "a.csv"), ("--csv", "a.csv.gz"), ("--plot", "a.png")])
def test_a_full_disk_spares_the_earlier_file(tmp_path, capsys, room_for, option, name):
    (path := tmp_path / name).write_text("earlier")
    with room_for(5000):
        assert main(["model", "rms-inverter", option, str(path)]) == 1
    assert f"{path} could not be written" in capsys.readouterr().err
    assert path.read_text() == "earlier" and list(tmp_path.iterdir()) == [path]


def test_a_csv_file_is_packed_if_its_name_says_so(tmp_path):
    assert main(["model", "rms-inverter", "--rows", "3", "--csv", str(path := tmp_path / "a.csv.gz")]) == 0
    assert len(np.genfromtxt(path, delimiter=",", names=True)) == 3


def test_a_state_that_only_rounding_moves_has_no_panel(tmp_path):
    assert main(["model", "rms-inverter", "--plot", str(plot := tmp_path / "out.svg")]) == 0
    assert "not drawn: x_pll" in plot.read_text() and "x_pll (pu s)" not in plot.read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--scenario", "11"], "Give 1 to 10"),
        (["--rtol", "-1"], "`rtol`"),
        (["--tf", "0"], "--tf"),
        (["--rows", "1"], "--rows"),
        (["--csv", "absent/out.csv"], "folder that exists"),
        (["--plot", "out.wav"], "format"),
    ],
)
def test_bad_input(capsys, arguments, cause):
    assert main(["model", "msection", *arguments]) == 2
    assert cause in capsys.readouterr().err
