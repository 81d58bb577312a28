import gc
import os
import sys

import pytest
from hypothesis import settings

os.environ["BNGM_KEEP"] = "no"  # or the dashboard would write to the data folder of whoever runs the tests
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and the tests run side by side

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=150)
settings.load_profile("seeded")

MAIN = sys.modules["__main__"]


def pytest_collection_modifyitems(items):
    """The second worker starts halfway. Give it the tests without a default fit, while the first compiles that."""
    early, others = [], []
    for item in items:
        spared = item.path.parent.name in ("reading", "numerics") or item.path.name == "test_lstm.py"
        (early if spared and item.path.name not in ("test_real_files.py", "test_tidying.py") else others).append(item)
    half = len(items) // 2
    items[:] = others[:half] + early + others[half:]


@pytest.fixture(autouse=True, scope="module")
def _spare_the_garbage_collector():
    """Or each collection would search all that earlier modules imported and compiled."""
    gc.freeze()


@pytest.fixture(autouse=True)
def _restore_the_main_module():
    """Streamlit makes its script the main module, which any process spawned by a later test would then run."""
    yield
    sys.modules["__main__"] = MAIN
