"""The one way of writing a file, and the caches and the spool that use it."""

import os
import sys
from pathlib import Path

import andes
import numpy as np
import pytest
from matplotlib.figure import Figure

from raptor_andes.extra_models.generated_code import load_code
from raptor_andes.files.drafts import draft, write_file
from raptor_andes.files.pictures import save_figure
from raptor_andes.integrator.basis import function_space

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="links, modes and devices differ there")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contents():
    return {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("size", [2000, 200_000], ids=["fails at the flush", "fails at the write"])
def test_a_full_disk_leaves_the_earlier_file_and_nothing_else(room_for, size):
    write_file("old", b"earlier")
    for name in "old", "new":
        with room_for(1000), pytest.raises(OSError, match=f"^{name} could not be written: File too large"):
            write_file(name, bytes(size))
    assert contents() == {"old": b"earlier"}


def test_ctrl_c_leaves_the_earlier_file_and_nothing_else():
    write_file("old", b"earlier")
    with pytest.raises(KeyboardInterrupt), draft("old") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert contents() == {"old": b"earlier"}


def test_links_and_permissions_stay():
    target, link, plain = Path("ü" * 120), Path("link"), Path("plain")
    link.symlink_to(target)
    write_file(link, b"first")
    plain.touch()
    assert target.stat().st_mode == plain.stat().st_mode
    target.chmod(0o640)
    write_file(link, b"second")
    assert link.is_symlink() and (target.read_bytes(), target.stat().st_mode & 0o777) == (b"second", 0o640)


def test_a_read_only_file_is_not_replaced(monkeypatch):
    write_file("old", b"earlier")
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may write whatever the mode
    with pytest.raises(OSError, match="old could not be written: Permission denied"):
        write_file("old", b"later")
    assert contents() == {"old": b"earlier"}


def test_a_pipe_and_the_standard_output_are_written_to(capfd):
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_file("pipe", b"through")
        assert reader.read() == b"through" and Path("pipe").is_fifo()
    os.write(1, b"before, ")
    write_file("/dev/stdout", b"within, ")
    os.write(1, b"after")
    assert capfd.readouterr().out == "before, within, after"


def test_a_picture_takes_its_format_from_its_name():
    for name in "a.SVG", "b":
        save_figure(Figure(), name, 10)
    assert {name: content[1:4] for name, content in contents().items()} == {"a.SVG": b"?xm", "b.png": b"PNG"}


def test_a_basis_that_cannot_be_kept_is_still_given(room_for, monkeypatch):
    monkeypatch.setattr(function_space, "user_folder", Path)
    with room_for(200):
        table = function_space.screened_table(3, 0.1, 0)
    assert not contents() and np.array_equal(table, function_space.screened_table(3, 0.1, 0))


def test_generated_code_that_cannot_be_kept_is_still_loaded(room_for, tmp_path):
    system = andes.System(default_config=True, no_undill=True, pycode_path=str(tmp_path))
    with room_for(200):
        load_code(system.Shunt)
    assert callable(system.Shunt.calls.g) and not contents()


@pytest.mark.parametrize(
    ("spools", "room", "until"),
    [(1, 100_000, 5), (1, 8000, 0.25), (0, 8000, 0.25)],
    ids=["in the run", "at its end", "all at once"],
)
def test_rows_that_cannot_be_saved_fail_the_run_and_spare_the_earlier_ones(room_for, spools, room, until):
    settings = "method=raptor", f"limit_store={spools}", "max_store=7", "no_tqdm=1", "tstep=0.01"
    options = [f"TDS.{setting}" for setting in settings]
    case = andes.get_case("ieee14/ieee14_fault.xlsx")
    system = andes.load(case, config_option=options, default_config=True)
    system.Fault.tf.v[:], system.Fault.tc.v[:] = 0.01, 0.05
    system.PFlow.run()
    system.TDS.config.tf = 0.24
    assert system.TDS.run()
    before, system.TDS.config.tf = contents(), until
    with room_for(room):
        assert not system.TDS.run()
    assert system.TDS.err_msg == f"{system.files.npz} could not be written: File too large."
    assert system.exit_code == 1 and contents() == before
