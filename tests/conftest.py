import contextlib
import logging
import os
import signal
import sys

import pytest

# Tests run side by side, and their matrices are small.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_as_in_a_terminal():
    """A job in the background inherits it as ignored, and would pass that on."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def room_for(monkeypatch):
    """Within `with room_for(size):` no file can grow beyond that many bytes, as on a disk that fills up."""
    resource = pytest.importorskip("resource")
    # An earlier test may have left ANDES logging to pytest's own file, which is not the disk under test.
    monkeypatch.setattr(logging.getLogger("andes"), "handlers", [])

    @contextlib.contextmanager
    def limited(size):
        before = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)

    return limited


@pytest.fixture(autouse=True)
def load_stock_code_once(monkeypatch):
    """Each new System reloads a hundred generated modules, which would be a third of the tests' time."""
    monkeypatch.setattr("andes.system.codegen.reload_submodules", sys.modules.get)
