"""Chance, power, robustness and the verdicts. The S-map stands in for any method, since it is quick."""

import re
import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bngm_core import Cancelled, InputError, Result, fit, load, read_series
from bngm_core.analysis.checks import refits, suite
from bngm_core.analysis.checks.chance import surrogate
from bngm_core.analysis.checks.studies import simulated_studies, visits
from bngm_core.analysis.checks.verdicts import verdicts
from bngm_core.data.events import Event
from bngm_core.data.observation import Observation
from bngm_core.export.report import report_html
from bngm_core.export.tables import table_makers
from bngm_core.methods.running import refit
from bngm_core.runtime.work import Progress
from bngm_core.text.checks import cost, power_findings, ruled_out
from tests.known import HOSTILE, HUDSON_BAY


def ricker(length, effect, seed, names="xy"):
    """Two populations at 1, of which the first acts on the second."""
    rng, logs = np.random.default_rng(seed), np.zeros((length + 10, 2))
    for t in range(1, len(logs)):
        logs[t] = logs[t - 1] + np.array([[-0.6, 0], [effect, -0.6]]) @ np.expm1(logs[t - 1]) + rng.normal(0, 0.15, 2)
    return pd.DataFrame(np.exp(logs[10:]), columns=list(names)).assign(time=range(length))


def linear(table, **choices):
    return fit(read_series(table, time="time", **choices), "smap", locality=0)


def of(table, source="x"):
    return table[table["source"] == source]


@pytest.fixture(scope="module")
def checked():
    result = linear(ricker(30, 1.2, 1, HOSTILE))
    result.check()
    return result


def test_surrogates_keep_values_gaps_trend_season_and_rhythm_and_break_ties():
    rng, t = np.random.default_rng(0), np.arange(180)
    shared = np.convolve(rng.normal(size=183), [1, 1, 1, 1], "valid") / 2
    kept = np.column_stack([t / 60 + np.sin(t * np.pi / 6), -t / 90 + np.cos(t * np.pi / 3)])
    table = pd.DataFrame(np.exp(kept + 0.5 * shared[:, None]), columns=["x", "y"])
    table.iloc[50, 0] = np.nan
    series = read_series(table.assign(time=pd.date_range("2000-01-01", periods=180, freq="MS")))
    others = np.array([surrogate(series, 0, k).logged for k in range(30)])
    np.testing.assert_array_equal(np.sort(others[0], axis=0), np.sort(series.logged, axis=0))
    assert np.isnan(others[:, 50, 0]).all() and np.nanstd(others.mean(axis=0) - kept) < 0.25
    rests = [pd.DataFrame(each - kept) for each in others]
    assert np.mean([each[1].autocorr() for each in rests]) == pytest.approx(pd.Series(shared).autocorr(), abs=0.08)
    assert abs(np.mean([each[0].corr(each[1]) for each in rests])) < 0.2


@pytest.mark.parametrize("kind", ["counts", "reads"])
def test_counts_and_reads_stay_whole_and_true_to_their_densities(kind):
    rng, base = np.random.default_rng(0), read_series(ricker(40, 0.5, 0), time="time")
    total = base.values.sum(axis=1, keepdims=True) if kind == "reads" else None
    observation = Observation(kind, rng.integers(500, 2000, 40).astype(float), total)
    numbers = np.round(base.values / observation.densities(np.ones((40, 1))))
    series = replace(base, observed=numbers, values=observation.densities(numbers), observation=observation)
    fitted = fit(series, "smap", locality=0).fit
    for other in (surrogate(series, 0, 0), *simulated_studies(fitted, visits(series, 70, "longer"), 1, Progress())):
        assert (other.observed % 1 == 0).all() and not np.array_equal(other.observed[:40], numbers)
        np.testing.assert_allclose(other.seen, other.values, rtol=0.01)
        if kind == "reads":
            np.testing.assert_allclose(other.observed.sum(axis=1), other.observation.exposure, rtol=0.15)


def test_chance_passes_a_real_link_and_about_one_in_twenty_absent_ones(checked):
    assert of(checked.details("chance"), HOSTILE[0])["p"].item() == 1 / 40
    p = np.concatenate([linear(ricker(20, 0, seed)).chance_check(19)["p"] for seed in range(8)])
    assert (p <= 0.05).sum() <= 2 and 0.35 < p.mean() < 0.7


def test_power_and_the_detectable_effect_are_those_of_the_regression_in_theory():
    samples = np.array([30, 70])
    error = np.sqrt((1 - 0.4**2) / (samples - 4))  # of a slope on a source with a memory of 0.4 and the same noise
    result = linear(ricker(600, 0.3, 0))
    power, effect = of(result.power(samples, repeats=50)), of(result.interactions())["mean_effect"].iloc[1]
    np.testing.assert_allclose(power["power"], stats.norm.cdf(effect / error - 1.96), atol=0.15)
    np.testing.assert_allclose(power["detectable"], 2.8 * error, rtol=0.2)


def test_a_stop_ends_the_simulated_studies_that_are_under_way(monkeypatch):
    result, stop, finished = fit(read_series(ricker(30, 0.5, 0)), allow=[]), threading.Event(), []
    monkeypatch.setattr(refits, "MOST_IN_A_PROCESS", 0)  # as for a large fit, which is worth stopping midway
    monkeypatch.setattr(refits, "refit", lambda *given: (stop.set(), finished.append(refit(*given))))
    with pytest.raises(Cancelled):
        result.power(samples=[90], repeats=10, stop=stop)
    assert not finished


def test_refits_in_processes_give_the_result_of_one_thread(monkeypatch):
    result, tables = fit(read_series(ricker(30, 0.5, 0)), allow=[]), []
    for threads in ("1", "2"):
        monkeypatch.setenv("BNGM_THREADS", threads)
        tables.append(result.power(samples=[30], repeats=5))
    assert tables[0].equals(tables[1])


def test_studies_are_longer_denser_or_at_more_sites_with_the_same_gaps_drivers_and_events():
    table = ricker(30, 0.5, 0).assign(heat=np.cos(np.arange(30.0)), dose=np.arange(30) // 5 == 1)
    table.loc[4, "x"] = np.nan
    series = read_series(table.astype(float), time="time", drivers=["heat", "dose"])
    fitted = fit(replace(series, events=(Event("dose", 5, 10, 0),)), "smap", locality=0).fit
    longer, denser, sites = (
        simulated_studies(fitted, visits(series, 60, plan), 2, Progress())[1] for plan in ("longer", "denser", "sites")
    )
    assert [each.time.max() for each in (longer, denser, sites)] == [59, 29, 29] and len(sites.runs) == 2
    for study in (longer, sites):
        np.testing.assert_allclose(study.values[:, 2], np.tile(table["heat"], 2), atol=1e-9)
        assert np.argwhere(np.isnan(study.values)).tolist() == [[4, 0], [34, 0]]
    assert [each.values[:, 3].sum() for each in (longer, sites)] == pytest.approx([5, 10]) and len(sites.events) == 2
    assert abs(np.corrcoef(sites.values[5:30, 0], sites.values[35:, 0])[0, 1]) < 0.6


def test_a_link_that_rests_on_two_samples_or_one_site_is_fragile():
    table = ricker(40, 0, 2)
    table.loc[[10, 25], "x"], table.loc[[11, 26], "y"] = 3.0, 3.0
    lost = of(linear(table).robustness()).query("not holds")
    assert lost["without"].tolist() == ["samples"] and re.fullmatch("1[01] and 2[56]", lost["which"].item())
    sites = pd.concat(ricker(*each).assign(site="abc"[each[2]]) for each in [(20, 0, 0), (80, 0.9, 1), (20, 0, 2)])
    lost = of(linear(sites, replicate="site").robustness()).query("not holds")
    assert lost[["without", "which"]].to_numpy().tolist() == [["site", "b"]]


def test_a_wrong_imposed_sign_is_caught_and_a_right_one_is_not():
    signs = {"Hare": {"Lynx": "+"}, "Lynx": {"Hare": "+"}}
    result = fit(read_series(HUDSON_BAY), "glv", signs=signs, smooth=False, members=10)
    tables = {"imposed_signs": suite.run_imposed_signs(result.fit, Progress())}
    assert tables["imposed_signs"]["conflict"].tolist() == [True, False]
    first = verdicts(result.fit, tables).iloc[0]
    assert (first["source"], first["verdict"]) == ("Lynx", "conflicts with the data")


def test_each_check_can_take_the_verdict_from_a_link(checked):
    def verdict(**changed):
        tables = {name: each for name, each in (checked.fit.checks | changed).items() if each is not None}
        return of(verdicts(checked.fit, tables), HOSTILE[0])["verdict"].item()

    assert checked.details("verdicts")["verdict"].tolist() == ["holds", "too little evidence"]
    assert verdict(chance=checked.details("chance").assign(p=0.075)) == "could be chance"
    assert verdict(robustness=checked.details("robustness").assign(holds=False)) == "fragile"
    assert verdict(robustness=checked.details("robustness").assign(fitted=False)) == "not fully checked"
    assert verdict(chance=None) == "not fully checked"
    imposed = replace(checked.fit, evidence={**checked.fit.evidence, "imposed": np.ones((2, 2), bool)})
    assert set(verdicts(imposed, checked.fit.checks)["verdict"]) == {"assumed"}


def test_an_empty_network_ends_in_a_next_step():
    result = linear(ricker(25, 0, 0))
    assert set(result.check()["verdict"]) == {"too little evidence"} and "chance" not in result.detail_names
    detectable = result.details("power").groupby("samples")["detectable"].mean()
    assert detectable[50] / detectable[25] == pytest.approx(0.5**0.5, abs=0.15)
    assert ruled_out(result.fit)[0].startswith("What the data rule out")
    assert "(50 samples)" in power_findings(result.fit)[1]


@pytest.mark.parametrize(
    ("longer", "sites", "words"),
    [(0.3, 0.1, "no clear gain"), (1.0, 0.9, "cannot tell which"), (1.0, 0.1, "Of these, a record of")],
)
def test_a_study_is_called_best_only_if_the_simulations_can_tell(checked, longer, sites, words):
    now = checked.details("power").drop_duplicates(["target", "source"]).assign(power=0.2, repeats=12)
    more = [
        now.assign(samples=2 * now["samples"], plan=plan, power=each)
        for plan, each in [("longer", longer), ("sites", sites)]
    ]
    tables = {**checked.fit.checks, "power": pd.concat([now, *more], ignore_index=True)}
    assert words in power_findings(replace(checked.fit, checks=tables))[-1]


def test_the_cost_of_a_check_does_not_count_the_first_compilation(checked):
    slow, quick = (cost(replace(checked.fit, seconds=each, checks={})) for each in (30.0, 0.1))
    assert slow == quick and int(re.search(r"about (\d+) fits", slow)[1]) > 39 + 12


def test_checks_are_saved_reported_and_downloaded(checked, tmp_path):
    checked.save(tmp_path / "a.bngm")
    opened = load(tmp_path / "a.bngm")
    assert suite.remaining_steps(opened.fit) == []
    for name, make in table_makers(checked.fit).items():
        pd.testing.assert_frame_equal(table_makers(opened.fit)[name](), make(), obj=name)
    assert {"verdicts", "chance", "power", "robustness", "second_opinions", "net_effects"} < set(
        table_makers(opened.fit)
    )
    html = report_html(opened.fit)
    assert "Chance alone gives" in html and "<h3>Keystones" in html and "<b>x</b> *y*" not in html


def test_a_cancelled_check_keeps_what_was_done_and_goes_on_from_there(checked):
    result, stop = Result(replace(checked.fit, checks={"power": checked.details("power")})), threading.Event()
    with pytest.raises(Cancelled):
        result.check(progress=lambda share, label: label == "Fitting surrogates" and stop.set(), stop=stop)
    assert "robustness" in result.detail_names and "chance" not in result.detail_names
    pd.testing.assert_frame_equal(result.check(), checked.details("verdicts"))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda result: result.chance_check(5), "from 19 to 999"),
        (lambda result: result.power([10**6]), "from 10 to 5,000"),
        (lambda result: result.power([]), "Give 1 to 8"),
        (lambda result: result.power(["many"]), "whole number"),
        (lambda result: result.power([50], "wider"), "no plan named"),
        (lambda result: result.power([50], "denser"), "steps from sample to sample"),
        (lambda result: Result(replace(result.fit, noise=None)).power(), "estimates no noise"),
    ],
)
def test_a_request_beyond_the_limits_is_refused(checked, call, cause):
    with pytest.raises(InputError, match=cause):
        call(checked)
