"""Kernels are kept outside the package, and never loaded stale."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import raptor_andes
from raptor_andes.simd import cache

KERNEL = """
from raptor_andes.simd import (
    between,
)
from raptor_andes.simd.compilation import kernel

VALUE = between.VALUE

@kernel
def answer():
    return VALUE

@kernel
def other(x):
    return x
"""


@pytest.fixture
def run(tmp_path):
    """A copy of the package's lowest layers, with a kernel whose constant comes from two files away."""
    package = tmp_path / "raptor_andes"
    for layer in "files", "simd":
        shutil.copytree(Path(raptor_andes.__file__).parent / layer, package / layer)
    shutil.copy(Path(raptor_andes.__file__).parent / "import_time.py", package)
    (package / "__init__.py").write_text("from raptor_andes import import_time")
    (package / "answer.py").write_text(KERNEL)
    (package / "simd/between.py").write_text("from raptor_andes.far import VALUE")

    def run(value, first="pass", **environment):
        (package / "far.py").write_text(f"VALUE = {value}")
        code = (
            f"{first}; from raptor_andes.answer import answer; print(answer(), len(answer.stats.cache_hits))"
        )
        inherited = {name: text for name, text in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        return subprocess.run(
            [sys.executable, "-B", "-c", code], cwd=tmp_path, check=True, capture_output=True, text=True,
            env=inherited | {"PYTHONPATH": str(tmp_path)} | environment,
        ).stdout.split()  # fmt: skip

    return run


def test_an_edit_to_a_file_that_a_kernel_uses_is_noticed(run, tmp_path):
    home = {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home")}
    assert [run(value, **home) for value in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
    assert len(list((tmp_path / "home").rglob("*.nbi"))) == 2
    assert not list((tmp_path / "raptor_andes").rglob("*.nb?"))


def test_compiling_is_announced_once_and_only_when_it_happens(run, tmp_path):
    twice = "import logging, sys; logging.basicConfig(level=20, stream=sys.stdout)"
    twice += "; from raptor_andes.answer import other; other(1), other(1.0)"
    cold, warm = (run(1, twice, NUMBA_CACHE_DIR=str(tmp_path / "cache")) for _ in range(2))
    assert cold.count("compiling") == 1 and warm == ["1", "1"]


def test_an_edit_under_a_running_process_leaves_nothing_stale(run, tmp_path):
    edit = "import time, raptor_andes.far as f; time.sleep(0.05); open(f.__file__, 'w').write('VALUE = 2')"
    assert run(1, edit, NUMBA_CACHE_DIR=str(tmp_path / "cache")) == ["1", "0"]
    assert not list(tmp_path.rglob("*.nb?"))


def test_a_damaged_cache_mends_itself(run, tmp_path):
    run(1, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    assert [run(1, NUMBA_CACHE_DIR=str(tmp_path / "cache")) for _ in range(2)] == [["1", "0"], ["1", "1"]]


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on the size of files")
def test_a_full_disk_stops_no_run_and_leaves_no_other_kernel_under_its_name(run, tmp_path):
    """The limit lets the index through, but not the kernel, whose file is then that of an earlier index."""
    folder, other = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}, "from raptor_andes.answer import other"
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))"
    run(1, f"{other}; other(1)", **folder)
    next(tmp_path.rglob("*other*.nbi")).write_bytes(b"")
    assert run(1, f"{full}; {other}; print(other(0.5))", **folder)[0] == "0.5"
    assert run(1, f"{other}; print(other(0.5), other.signatures)", **folder)[:2] == ["0.5", "[(float64,)]"]
    assert {path.suffix for path in (tmp_path / "cache").rglob("*") if path.is_file()} == {".nbi", ".nbc"}


def test_without_a_writable_cache_nothing_is_kept_in_the_package(run, tmp_path):
    (tmp_path / "file").touch()
    assert run(1, NUMBA_CACHE_DIR=str(tmp_path / "file")) == ["1", "0"]
    assert not list(tmp_path.rglob("*.nb?"))


def test_only_folders_that_have_long_been_unused_are_removed(tmp_path):
    old, recent = (
        cache.kernel_folder(str(tmp_path), f"raptor_andes.simd.{name}") for name in ("arrays", "lanes")
    )
    os.utime(old, (0, 0))
    cache.kernel_folder(str(tmp_path), "raptor_andes.simd.cache")
    assert recent.exists() and not old.exists()


def test_the_package_imports_itself_only_in_the_way_that_the_cache_follows():
    sources = {path: path.read_text("utf-8") for path in Path(raptor_andes.__file__).parent.rglob("*.py")}
    with_kernels = [path for path, text in sources.items() if "simd.compilation import" in text]
    root = Path(raptor_andes.__file__).parents[1]
    used = cache.used_by(*(".".join(path.relative_to(root).with_suffix("").parts) for path in with_kernels))
    assert "raptor_andes.tape.graph" in used
    for module in used:
        text = sources[root / f"{module.replace('.', '/')}.py"]
        assert "import raptor_andes" not in text and "\nfrom ." not in text, module
