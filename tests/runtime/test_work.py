import io
import multiprocessing
import operator
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import bngm_core
from bngm_core.runtime import work
from bngm_core.runtime.work import Progress, cores, helping_thread, serial_blas
from tests.known import HUDSON_BAY, ROOT


def test_progress_rises_to_one():
    seen = []
    bngm_core.fit(bngm_core.read_series(HUDSON_BAY), progress=lambda share, label: seen.append(share))
    assert len(seen) > 10 and seen[-1] == 1
    assert all(later >= earlier - 1e-9 for earlier, later in zip(seen, seen[1:], strict=False))


def blas_threads(_=None):
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


@pytest.fixture
def two_blas_threads():
    """Set from threads that then end, so that this one does not hold the setting."""

    def elsewhere(task):
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(task).result()

    limit = elsewhere(lambda: threadpool_limits(2, "blas"))
    if blas_threads() != {2}:
        elsewhere(limit.restore_original_limits)
        pytest.skip("this BLAS has no pool of threads that is shared by the process")
    yield
    elsewhere(limit.restore_original_limits)


def test_blas_has_one_thread_until_the_last_job_ends_whichever_threads_run_the_jobs(two_blas_threads):
    with serial_blas():
        assert blas_threads() == {1}
    first, second = ExitStack(), ExitStack()
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        one.submit(first.enter_context, serial_blas()).result()
        other.submit(second.enter_context, serial_blas()).result()
        one.submit(first.close).result()
        during = blas_threads()
        other.submit(second.close).result()
        assert (during, blas_threads()) == ({1}, {2})
        assert Progress().map(blas_threads, range(3)) == [{1}] * 3


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has control groups")
def test_a_containers_quota_limits_the_cores(monkeypatch):
    monkeypatch.delenv("BNGM_THREADS", raising=False)
    with monkeypatch.context() as container:
        container.setattr(os, "cpu_count", lambda: 64)
        container.setattr(os, "sched_getaffinity", lambda _: set(range(64)))
        container.setattr(os.path, "exists", lambda path: path == "/sys/fs/cgroup/cpu.max")
        container.setattr("builtins.open", lambda path: io.StringIO("300000 100000\n"))
        counted = cores()
    assert counted == 3


@pytest.mark.parametrize(("tasks", "share"), [(1, 8), (3, 2), (20, 1)])
def test_pools_within_pools_divide_the_cores(monkeypatch, tasks, share):
    def in_a_further_pool(_):
        with helping_thread() as pool:
            return pool.submit(cores).result()

    monkeypatch.setenv("BNGM_THREADS", "8")
    assert Progress().map(in_a_further_pool, range(tasks)) == [share] * tasks and cores() == 8


def test_a_stop_leaves_the_remaining_items_undone():
    stop, done = threading.Event(), []
    with pytest.raises(bngm_core.Cancelled):
        Progress(stop=stop).map(lambda item: (done.append(item), stop.set()), range(1000))
    assert len(done) < 500


def test_a_stop_leaves_the_processes_free_for_the_next_job(monkeypatch):
    monkeypatch.setenv("BNGM_THREADS", "2")
    stop = threading.Event()
    stopping = Progress(lambda share, _: share and stop.set(), stop)
    with pytest.raises(bngm_core.Cancelled):
        stopping.map(operator.call, [os.getpid, os.getpid, *[partial(time.sleep, 0.2)] * 10_000], processes=True)
    assert os.getpid() not in Progress().map(operator.call, [os.getpid] * 3, processes=True)


@pytest.mark.parametrize("change", [(multiprocessing, "parent_process", object), (work, "_IMPORTED_BY", 0)])
def test_a_worker_or_a_fork_does_its_own_work(monkeypatch, change):
    monkeypatch.setenv("BNGM_THREADS", "2")
    monkeypatch.setattr(*change)
    assert Progress().map(operator.call, [os.getpid] * 3, processes=True) == [os.getpid()] * 3


def test_the_core_loads_no_dashboard_library_and_needs_no_cache_folder(tmp_path):
    (tmp_path / "file").touch()
    code = (
        "import sys, bngm_core, numpy; from bngm_core.numerics.quasi_newton import begin; begin(16);"
        "assert not {'streamlit', 'plotly'} & set(sys.modules)"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache")}
    assert subprocess.run([sys.executable, "-c", code], env=environment, cwd=ROOT).returncode == 0
