import os
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from benchmarks import systems
from bngm_core import InputError, fit, fit_groups, read_series
from bngm_core.api import groups
from bngm_core.cli import main
from bngm_core.export.tables import csv_bytes
from bngm_core.runtime.work import cores


@pytest.fixture(scope="module")
def sites():
    rng, system = np.random.default_rng(0), systems.predator_prey()
    parts = [systems.observe(system, 0.7 * np.arange(30), rng, 0.05)[0].assign(site=f"s{k}") for k in range(8)]
    return pd.concat(
        [*parts, parts[0].head(3).assign(site="tiny"), parts[0].assign(site="prey only", predator=0)]
    ).round(6)


@pytest.fixture(scope="module")
def local(sites):
    return fit_groups(sites, "site")


def test_each_group_is_its_own_fit_and_a_failure_spares_the_rest(sites, local):
    alone = fit(read_series(sites, where={"site": "s3"})).interactions()
    pd.testing.assert_frame_equal(
        local.interactions.query("group == 's3'")[alone.columns].reset_index(drop=True), alone
    )
    assert local.failures["group"].tolist() == ["tiny"]
    assert "left out: 'predator'" in " ".join(local.notes.query("group == 'prey only'")["note"])
    link = local.summary.query("source == 'predator' and target == 'prey'").iloc[0]
    assert (link["fitted"], link["negative"], link["verdict"]) == (8, 8, "negative in all")


def test_names_in_options_are_checked_but_may_be_lacking_in_a_group(sites):
    assert fit_groups(sites, "site", "bngm", forbid=[("predator", "predator")]).failures["group"].tolist() == ["tiny"]
    with pytest.raises(InputError, match="named 'wolf'"):
        fit_groups(sites, "site", "bngm", forbid=[("wolf", "prey")])


def test_an_interrupted_run_resumes(sites, tmp_path, monkeypatch):
    def interrupt(share, label):
        if share >= 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), ThreadPoolExecutor(1) as pool:
        fit_groups(sites, "site", "bngm", out=tmp_path, executor=pool, progress=interrupt)
    whole, calls, fit_one = fit_groups(sites, "site", "bngm"), [], groups.fit_one
    monkeypatch.setattr(groups, "fit_one", lambda *given: calls.append(1) or fit_one(*given))
    pd.testing.assert_frame_equal(
        fit_groups(sites, "site", "bngm", out=tmp_path).interactions, whole.interactions, check_exact=True
    )
    assert len(calls) == 5
    fit_groups(sites, "site", "bngm", seed=1, out=tmp_path)
    assert len(calls) == 5 + 9


@pytest.mark.parametrize("choice", ["cv", "catches"])
def test_a_group_is_fitted_anew_once_its_errors_or_catches_change(sites, tmp_path, choice):
    one = sites.query("site == 's0'")
    choices = {"species": ["prey", "predator"], choice: {"prey": "known"}}
    for share in (0.1, 0.1, 0.2):
        fit_groups(one.assign(known=share * one["prey"].min()), "site", "smap", choices=choices, out=tmp_path)
    assert len(list((tmp_path / "groups").iterdir())) == 2


def test_groups_divide_the_cores(sites, monkeypatch):
    shares, fit_one, two = [], groups.fit_one, sites.query("site in ['s0', 's1']")
    monkeypatch.setattr(groups, "fit_one", lambda *given: shares.append(cores()) or fit_one(*given))
    monkeypatch.setenv("BNGM_THREADS", "6")
    fit_groups(two, "site", "smap")
    with ThreadPoolExecutor(1) as pool:
        fit_groups(two, "site", "smap", executor=pool)
        assert shares == [3, 3, 1, 1] and pool.submit(cores).result() == 6


def test_the_command_line_uses_local_processes(sites, local, tmp_path, capsys):
    sites.to_csv(tmp_path / "sites.csv", index=False)
    assert main(["fit", str(tmp_path / "sites.csv"), "--by", "site", "--out", str(tmp_path)]) == 3
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "interactions.csv")["mean_effect"], local.interactions["mean_effect"], rtol=1e-12
    )
    printed = capsys.readouterr()
    assert "tiny: not fitted" in printed.out and "lack 1 of the 10 groups" in printed.err


def test_a_dask_cluster_that_loses_a_worker_gives_the_local_results(sites, local, tmp_path, monkeypatch):
    from distributed import Client, LocalCluster

    sites.to_csv(tmp_path / "sites.csv", index=False)
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        victims, write = [next(iter(client.run(os.getpid).values()))], groups.write_atomically

        def kill_after_the_first_group(*given):
            write(*given)
            while victims:
                os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

        monkeypatch.setattr(groups, "write_atomically", kill_after_the_first_group)
        assert (
            main(
                [
                    "fit",
                    str(tmp_path / "sites.csv"),
                    "--by",
                    "site",
                    "--out",
                    str(tmp_path),
                    "--scheduler",
                    cluster.scheduler_address,
                ]
            )
            == 3  # for the tiny group alone
        )
    assert (tmp_path / "interactions.csv").read_bytes() == csv_bytes(local.interactions, mark=False)
    assert not victims
