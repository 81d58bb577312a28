import os
import subprocess
import sys
import threading
from unittest.mock import Mock

import pytest

import bngm_core
from bngm_core.numerics.processes import in_processes
from bngm_core.numerics.work import Progress
from tests.known import HUDSON_BAY, ROOT


def test_progress_rises_to_one():
    seen = []
    bngm_core.fit(bngm_core.read_series(HUDSON_BAY), progress=lambda share, label: seen.append(share))
    assert len(seen) > 10 and seen[-1] == 1
    assert all(later >= earlier - 1e-9 for earlier, later in zip(seen, seen[1:], strict=False))


def test_processes_keep_the_order_hear_a_stop_and_give_way_to_threads(monkeypatch):
    monkeypatch.setenv("BNGM_THREADS", "2")
    outcomes = in_processes(lambda k: (k * k, os.getpid()), range(12), Progress())
    assert [square for square, _ in outcomes] == [k * k for k in range(12)]
    assert os.getpid() not in {process for _, process in outcomes}
    stop = threading.Event()
    with pytest.raises(bngm_core.Cancelled):
        in_processes(abs, range(1000), Progress(lambda share, label: share and stop.set(), stop))
    monkeypatch.setattr("loky.get_reusable_executor", Mock(side_effect=OSError))
    assert set(in_processes(lambda k: os.getpid(), range(12), Progress())) == {os.getpid()}


def test_a_stop_leaves_the_remaining_items_undone():
    stop, done = threading.Event(), []
    with pytest.raises(bngm_core.Cancelled):
        Progress(stop=stop).map(lambda item: (done.append(item), stop.set()), range(1000))
    assert len(done) < 500


def test_the_core_loads_no_dashboard_library_and_needs_no_cache_folder(tmp_path):
    (tmp_path / "file").touch()
    code = (
        "import sys, bngm_core, numpy; from bngm_core.numerics.quasi_newton import begin; begin(16);"
        "assert not {'streamlit', 'plotly'} & set(sys.modules)"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache")}
    assert subprocess.run([sys.executable, "-c", code], env=environment, cwd=ROOT).returncode == 0
