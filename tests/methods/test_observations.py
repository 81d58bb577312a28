"""Counts, reads, treatments and species that come and go."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.field import communities
from benchmarks.links import as_series
from bngm_core import fit, read_series
from bngm_core.data.drivers import driver_knots, share_on
from tests.known import links, noted


def codes(result):
    return {note.code for note in result.notes}


def between(result):
    return result.interactions().query("source != target")


def test_counts_with_a_mean_near_one_show_their_links_and_no_others():
    rng = np.random.default_rng(0)
    matrix = np.array([[-0.12, -0.25, 0], [0.25, -0.12, 0], [0, 0, -0.15]])
    effort = rng.choice([0.5, 1, 2], 400)
    counts = rng.poisson(effort[:, None] * np.exp(communities.run(rng, matrix, 400, 0.3)))
    table = pd.DataFrame(counts, columns=list("abc")).assign(time=np.arange(400), traps=effort)
    result = fit(read_series(table, observation="counts", effort="traps"))
    assert (counts == 0).mean() > 0.3 and counts.mean() < 1.5
    assert between(result)["supported"].tolist() == [True, False, True, False, False, False]
    assert (result.details("noise")["dispersion"] > 5).all()
    assert "as_densities" in codes(fit(result.series, "bngm")) and "as_densities" not in codes(result)


def test_small_counts_do_not_bias_the_strength_of_an_effect():
    effects = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        counts = rng.poisson(np.exp(communities.run(rng, np.array([[-0.15]]), 400, 0.3)[:, 0]))
        series = read_series(pd.DataFrame({"time": np.arange(400), "a": counts}), observation="counts")
        effects.append(fit(series, allow=[], dynamics="continuous").interactions()["mean_effect"][0])
    assert np.mean(effects) == pytest.approx(-0.15, abs=0.06)  # two standard errors


def test_closure_does_not_pass_for_competition():
    drawn = {"reads": 0, "shares": 0}
    for seed in range(3):
        table = communities.proportions(np.random.default_rng(seed), 4, 0, 100).table.drop(columns="total")
        result = fit(read_series(table, observation="reads"))
        assert "relative_growth" in codes(result) and "no_total" not in codes(result)
        np.testing.assert_allclose(result.trajectory().groupby("time")["mean"].sum(), 1, atol=0.01)
        shares = table.set_index("time").pipe(lambda each: each.div(each.sum(axis=1), axis=0)).reset_index()
        drawn["reads"] += between(result)["supported"].sum()
        drawn["shares"] += between(fit(read_series(shares), allow=[]))["supported"].sum()
    assert drawn["reads"] <= 2 < drawn["shares"]


def test_the_error_of_a_total_is_not_taken_for_that_of_the_reads():
    result = fit(as_series(communities.proportions(np.random.default_rng(0), 5, 4, 120)))
    assert "relative_growth" not in codes(result)
    assert 40 < result.details("noise")["dispersion"].median() < 300  # 100 in truth; 20 with the total's error in it


def treated(seed, kill=(-0.9, 0.0)):
    """Four mice, three of them dosed twice, from and to times that lie between samples."""
    rng, parts = np.random.default_rng(seed), []
    fine = np.arange(40 * communities.STEPS) / communities.STEPS
    on = ((fine >= 9.6) & (fine < 12.3)) | ((fine >= 25.2) & (fine < 25.9))
    for mouse in range(4):
        logs = communities.run(rng, np.array([[-0.4, 0], [-0.3, -0.5]]), 40, 0.08, np.outer(on * (mouse > 0), kill))
        values = np.exp(logs + rng.normal(0, 0.05, logs.shape))
        parts.append(pd.DataFrame(values, columns=["a", "b"]).assign(day=np.arange(40), mouse=f"m{mouse}"))
    doses = [("drug", *dose, f"m{mouse}") for dose in ((9.6, 12.3), (25.2, 25.9)) for mouse in (1, 2, 3)]
    events = pd.DataFrame(doses, columns=["name", "start", "end", "mouse"])
    return read_series(pd.concat(parts), time="day", replicate="mouse", events=events)


def test_a_treatment_switches_between_samples():
    series = treated(0)
    start = np.array([9.0, 12.0, 25.0, 25.0])
    np.testing.assert_allclose(share_on(series, "drug", start, start + 1, np.array([1, 1, 1, 0])), [0.4, 0.3, 0.7, 0])
    assert {9.6, 25.9} <= set(driver_knots(series, 1))


def test_an_antibiotics_effects_are_recovered_with_intervals_that_cover():
    tables = [links(fit(treated(seed))).loc["drug"] for seed in range(5)]
    assert all(table["supported"].tolist() == [True, False] for table in tables)
    assert np.mean([table["mean_effect"]["a"] for table in tables]) == pytest.approx(-0.9, rel=0.06)
    assert sum(((table["lower"] <= [-0.9, 0]) & (table["upper"] >= [-0.9, 0])).sum() for table in tables) >= 8


def invaded(seed):
    rng, logs = np.random.default_rng(seed), np.zeros((80, 2))
    logs[:, 1] = np.where(np.arange(80) < 30, -np.inf, -2.0)
    for k in range(79):
        growth = np.array([0.4, 0.5]) - np.array([[0.4, 0.2], [0, 0.5]]) @ np.exp(logs[k])
        logs[k + 1, : 1 + (k >= 30)] = (logs[k] + growth + rng.normal(0, 0.08, 2))[: 1 + (k >= 30)]
    return read_series(pd.DataFrame(np.exp(logs), columns=["native", "invader"]).assign(time=np.arange(80)))


def test_a_species_that_comes_late_is_absent_until_then():
    results = [fit(invaded(seed), dynamics="generations") for seed in range(4)]
    for result in results:
        assert "absent_for_a_time" in codes(result) and result.details("outliers").empty
        assert (result.trajectory().query("variable == 'invader'")["mean"] == 0).sum() == 30
    effects = np.mean([result.interactions()["mean_effect"] for result in results], axis=0)
    np.testing.assert_allclose(effects, [-0.4, -0.2, 0, -0.5], atol=0.08)


def test_zeros_that_recur_are_no_absence():
    seen = np.array([0] * 6 + [3, 5, 2, 0, 0, 0, 0, 1, 4, 6, 2, 1, 3, 5, 7, 2, 1, 2, 4, 3])
    series = read_series(pd.DataFrame({"time": np.arange(len(seen)), "a": seen}), observation="counts")
    assert "absent_for_a_time" not in codes(fit(series))


def unlinked_counts(seed, means=(80, 40, 60)):
    rng, logs = np.random.default_rng(seed), np.zeros((60, 3))
    for k in range(59):
        logs[k + 1] = 0.6 * logs[k] + rng.normal(0, 0.2, 3)
    return pd.DataFrame(rng.poisson(np.exp(logs) * means), columns=list("abc")).assign(time=range(60))


@pytest.mark.parametrize("observation", ["counts", "density"])
def test_missed_surveys_written_as_zeros_are_left_out(observation):
    table, missed = unlinked_counts(0), [7, 18, 19, 33, 41, 52]
    zeros, blanks = (table.mask(table["time"].isin(missed), each).assign(time=range(60)) for each in (0, np.nan))
    series = read_series(zeros, observation=observation)
    assert noted(series, "missed_surveys").fields["samples"] == 6
    result, right = fit(series, allow=[]), fit(read_series(blanks, observation=observation), allow=[])
    np.testing.assert_allclose(result.interactions()["mean_effect"], right.interactions()["mean_effect"], atol=1e-6)
    assert "surveys_left_out" in codes(result) and "missed_surveys" not in codes(result)
    assert "missed_surveys" in codes(fit(series, allow=[], keep_outliers=True))


def test_empty_samples_among_small_counts_or_at_the_end_are_believed():
    small, ending = unlinked_counts(0, (1, 0.5, 0.5)), unlinked_counts(0)
    ending.loc[55:, list("abc")] = 0
    assert (small[list("abc")].sum(axis=1) == 0).any()
    assert not any(noted(read_series(each, observation="counts"), "missed_surveys") for each in (small, ending))


def test_a_species_that_vanishes_at_once_can_be_brought_back():
    ends = []
    for seed in range(3):
        rng, x, course = np.random.default_rng(seed), np.array([60, 40.0]), []
        for year in range(80):
            course.append(x := x * [1, year < 45])
            for _ in range(10):
                x = x * np.exp(0.1 * ([0.6, 0.4] - np.array([[0.006, 0.008], [0, 0.01]]) @ x) + rng.normal(0, 0.03, 2))
        table = pd.DataFrame(rng.poisson(course), columns=["native", "invader"]).assign(time=range(80))
        result = fit(read_series(table, observation="counts"))
        assert (result.trajectory().query("variable == 'invader'")["mean"] == 0).sum() == 35
        for start in (79, 90):  # at once, or after some years more without it
            back = result.forecast([start + 2], set={"invader": 40}, at=start).set_index("variable")["median"]
            assert back["invader"] == pytest.approx(40, rel=0.5)
        ends.append(result.forecast([100], set={"invader": 40})["median"])
    np.testing.assert_allclose(np.mean(ends, axis=0), [(0.6 - 0.008 * 40) / 0.006, 40], rtol=0.25)
