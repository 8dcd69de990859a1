import sys

import pytest


@pytest.fixture(autouse=True)
def load_stock_code_once(monkeypatch):
    """Each new System reloads a hundred generated modules, which would be a third of these tests' time."""
    monkeypatch.setattr("andes.system.codegen.reload_submodules", sys.modules.get)
