"""The processes that `bngm` starts, seen from outside as a user's shell sees them."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pandas as pd
import psutil
import pytest

from tests.known import ROOT, linear_cycle

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and process groups")

PATIENCE = 120  # seconds, after which a process is taken to hang
# As the installed command, which unlike `python -m` does not itself import from the working folder.
COMMAND = "from bngm_core.cli import console\n\nif __name__ == '__main__':\n    console()\n"
BY_SITE = ["fit", "sites.csv", "--by", "site", "--out", "out", "--method", "bngm", "--prior-sd", "0.2"]


@contextmanager
def started(folder, *words, script=COMMAND):
    (folder / "bin").mkdir()
    (folder / "bin" / "start.py").write_text(script)
    with subprocess.Popen(
        [sys.executable, folder / "bin" / "start.py", *words], cwd=folder, start_new_session=True, text=True,
        env=os.environ | {"PYTHONPATH": str(ROOT), "BNGM_THREADS": "2"},
        stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a shell's background jobs ignore Ctrl+C
    ) as process:  # fmt: skip
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def write_sites(folder, count):
    sites = [linear_cycle().assign(site=k, time=lambda table, k=k: table["time"] + k) for k in range(count)]
    pd.concat(sites).to_csv(folder / "sites.csv", index=False)


@pytest.mark.parametrize("how", ["kill", "Ctrl+C"])
def test_no_worker_outlives_the_command(tmp_path, how):
    write_sites(tmp_path, 60)
    with started(tmp_path, *BY_SITE) as process:
        wait_for_a_group(process, tmp_path)
        if how == "kill":
            process.terminate()
        else:
            os.killpg(process.pid, signal.SIGINT)
        output = process.communicate(timeout=PATIENCE)[0]  # it ends only when no worker holds the pipe
    assert process.returncode == (-signal.SIGTERM if how == "kill" else 130)
    assert "Exception in" not in output


def wait_for_a_group(process, folder):
    while process.poll() is None and not any(folder.glob("out/groups/*.json")):
        time.sleep(0.02)


def test_a_worker_that_dies_costs_only_its_own_group(tmp_path):
    write_sites(tmp_path, 40)
    with started(tmp_path, *BY_SITE) as process:
        wait_for_a_group(process, tmp_path)
        children = psutil.Process(process.pid).children()
        next(each for each in children if "popen_loky" in " ".join(each.cmdline())).kill()
        output = process.communicate(timeout=PATIENCE)[0]
    assert process.returncode == 3 and "Fitted 39 of 40" in output and "Traceback" not in output, output
    assert "its process was ended" in pd.read_csv(tmp_path / "out" / "failures.csv")["error"].item()


def test_a_lost_scheduler_ends_the_command_with_the_groups_that_were_done(tmp_path):
    import dask
    from distributed import LocalCluster

    write_sites(tmp_path, 60)
    impatient = f"from bngm_core.cli import pools\npools.SCHEDULER_SECONDS = 3\n{COMMAND}"
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "3s"}),
        LocalCluster(
            n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
        ) as cluster,
        started(tmp_path, *BY_SITE, "--scheduler", cluster.scheduler_address, script=impatient) as process,
    ):
        wait_for_a_group(process, tmp_path)
        cluster.sync(cluster.scheduler.close)
        output = process.communicate(timeout=PATIENCE)[0]
    failures = pd.read_csv(tmp_path / "out" / "failures.csv")
    assert process.returncode == 3 and "Traceback" not in output, output
    assert failures["error"].str.contains("scheduler is lost").all()
    assert pd.read_csv(tmp_path / "out" / "interactions.csv")["group"].nunique() == 60 - len(failures)


@pytest.mark.parametrize("words", [BY_SITE, ["--server.port=1", "--help"]], ids=["workers", "dashboard"])
def test_a_script_in_the_users_folder_is_not_run(tmp_path, words):
    write_sites(tmp_path, 2)
    for name in ("random", "signal", "pickle"):
        (tmp_path / f"{name}.py").write_text("open('ran', 'w').close()\n")
    with started(tmp_path, *words) as process:
        output = process.communicate(timeout=PATIENCE)[0]
    assert not (tmp_path / "ran").exists() and process.returncode == 0, output


IN_A_WORKER = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import bngm_core

def chance(_):
    return bngm_core.fit(bngm_core.read_series("sites.csv", species=["sp1", "sp2"]), allow=[]).chance_check(19)

here, fork = chance(0), multiprocessing.get_context("fork")
with fork.Pool(1) as daemonic, ProcessPoolExecutor(1, fork) as plain:
    for pool in (daemonic, plain):
        assert next(iter(pool.map(chance, [0]))).equals(here)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_check_in_the_users_own_worker_gives_the_same_table(tmp_path):
    linear_cycle().head(20).to_csv(tmp_path / "sites.csv", index=False)
    with started(tmp_path, script=IN_A_WORKER) as process:
        output = process.communicate(timeout=PATIENCE)[0]
    assert process.returncode == 0, output
