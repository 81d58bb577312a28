import sys

import pytest


@pytest.fixture(autouse=True)
def _keep_the_main_module(monkeypatch):
    """Streamlit makes app.py the main module, which any process spawned by a later test would then run."""
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
