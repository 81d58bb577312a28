"""Where one fit would be too sure of itself: sources that move as one, and rival peaks of the likelihood."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.outliers_influence import variance_inflation_factor

from benchmarks import scoring, systems
from benchmarks.cases import Case
from benchmarks.field import communities
from benchmarks.links import as_series
from bngm_core import fit, read_series
from bngm_core.export.methods_text import methods_paragraph
from bngm_core.methods.refined import candidates, method
from bngm_core.methods.refined.contest import Contest
from bngm_core.methods.refined.ensemble import MEMBERS, member_counts
from bngm_core.methods.refined.entangled import inflation
from bngm_core.methods.running import refit
from bngm_core.numerics.work import Progress
from tests.known import linear_cycle, links, said


def codes(result):
    return [note.code for note in result.notes]


def test_inflation_is_statsmodels_less_what_chance_gives():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(60, 4))
    values[:, 3] = 5 - values[:, 0] - values[:, 1] + rng.normal(0, 0.2, 60)
    expected = [variance_inflation_factor(np.column_stack([values, np.ones(60)]), j) for j in range(4)]
    np.testing.assert_allclose(inflation(values), np.array(expected) * 56 / 59, rtol=1e-3)
    assert inflation(rng.normal(size=(30, 25))).mean() < 2 and not inflation(rng.normal(size=(10, 12))).any()


def cyclic_competitors(seed):
    """Each beats the next and loses to the last, so their total barely varies. All six links are negative."""
    matrix = -np.array([[1, 1.5, 0.4], [0.4, 1, 1.5], [1.5, 0.4, 1]])
    system = systems.lotka_volterra(matrix, np.full(3, 1 / 2.9), np.array([0.7, 0.2, 0.1]))
    return Case("", "", *systems.observe(system, 1.5 * np.arange(80), np.random.default_rng(seed), 0.05, 0.03))


def test_the_intervals_of_close_competitors_hold_the_truth():
    scored = scoring.score(scoring.product("refined"), map(cyclic_competitors, range(8)))
    figures = scoring.figures(scored)
    assert figures["reversed"] == 0 and figures["found"] >= 0.2 and figures["covered"] >= 0.8


def test_sources_that_move_as_one_are_named(monkeypatch):
    series = read_series(cyclic_competitors(0).seen)
    result = fit(series)
    assert "in step with 'sp1', 'sp2' and 'sp3'" in said(result, "read")
    assert "collinear" in methods_paragraph(result)[0] and "entangled" not in codes(fit(read_series(linear_cycle())))
    monkeypatch.setattr(Contest, "holding", lambda *_: None)
    result = fit(series)
    assert "far less sure" in said(result, "warning") and "collinear" not in methods_paragraph(result)[0]


@pytest.mark.parametrize("weights", [[1.0], [0.5, 0.004, 0.496], [0.0025] * 8 + [0.98]])
def test_every_candidate_has_members(weights):
    counts = member_counts(weights)
    assert counts.sum() == MEMBERS and counts.min() >= 2 and not (counts % 2).any()
    np.testing.assert_allclose(counts / MEMBERS, weights, atol=0.061)


def blooms():
    """Two of five species compete, and all range over orders of magnitude."""
    rng, logs = np.random.default_rng(0), np.zeros((70, 5))
    for k in range(69):
        logs[k + 1] = 0.6 * logs[k] - 0.5 * logs[k, 1] * (np.arange(5) == 0) + rng.normal(0, 1.0, 5)
    return read_series(pd.DataFrame(np.exp(logs)).add_prefix("sp").assign(time=np.arange(70)))


def test_a_link_is_supported_only_if_both_searches_find_it(monkeypatch):
    series, searched_afresh = blooms(), candidates._afresh
    agreed = fit(series, allow=[])
    assert links(agreed)["supported"]["sp1", "sp0"] and "straight_links" in [note.code for note in agreed.notes]

    def blind(contest, plain, progress):
        observed = contest.samples.observed.copy()
        observed[:, 1] = observed[::-1, 1]
        return searched_afresh(replace(contest, samples=replace(contest.samples, observed=observed)), plain, progress)

    monkeypatch.setattr(candidates, "_afresh", blind)
    disputed = fit(series, allow=[])
    assert not links(disputed)["supported"]["sp1", "sp0"] and "two searches disagree" in said(disputed, "warning")
    assert "two searches disagree" not in said(agreed, "warning") and "Two searches" in methods_paragraph(agreed)[0]


def test_the_expected_number_of_false_links_is_doubted_if_no_search_confirms_the_first(monkeypatch):
    assert "far more" not in fit(blooms(), allow=[]).summary()[0]
    monkeypatch.setattr(candidates, "_afresh", lambda *_: [])
    assert "it could be far more" in fit(blooms(), allow=[]).summary()[0]


@pytest.mark.parametrize(("chance", "supported"), [(0.4, False), (0.6, True)])
def test_a_link_that_is_likely_on_average_must_be_likelier_than_not_in_each_search(monkeypatch, chance, supported):
    searched_afresh = candidates._afresh

    def doubting(*given):
        searches = searched_afresh(*given)
        searches[0][0].inclusion[0, 1] = chance
        return searches

    monkeypatch.setattr(candidates, "_afresh", doubting)
    result = fit(blooms(), allow=[])
    link = links(result).loc["sp1", "sp0"]
    assert link["link_probability"] == pytest.approx((1 + chance) / 2, abs=0.01) and link["upper"] < 0
    assert link["supported"] == supported and ("disagree on 1 link" in said(result, "warning")) != supported


def test_a_refit_keeps_to_the_form_of_the_first_fit():
    first = fit(blooms(), allow=[])._fit
    assert first.extras["form"][1], "the truth is linear in logs"
    assert refit(first, first.series, Progress()).extras["form"].tolist() == first.extras["form"].tolist()


def test_candidates_in_logs_and_in_densities_share_one_ensemble(monkeypatch):
    outcomes = []

    def keep(*given):
        outcomes.append(candidates.compete(*given))
        return outcomes[0]

    monkeypatch.setattr(method, "compete", keep)
    both = fit(blooms(), allow=[])
    assert "both_scales" in codes(both) and "their logs" in methods_paragraph(both)[0]
    points, apart = both._fit.path.mean, 0
    for estimate, weight in outcomes[0].candidates:
        alone = replace(outcomes[0], candidates=[candidates.Candidate(estimate, 1.0)])
        monkeypatch.setattr(method, "compete", lambda *_, alone=alone: alone)
        apart += weight * fit(blooms(), allow=[])._fit.growth.central.effects(points)
    np.testing.assert_allclose(both._fit.growth.central.effects(points), apart, rtol=1e-6, atol=1e-9)


def test_a_second_search_that_fails_is_told_of(monkeypatch):
    monkeypatch.setattr(candidates, "_afresh", lambda *_: [])
    assert "could not confirm" in said(fit(blooms(), allow=[]), "warning")


def synchronous(shocks, error, seed):
    """Ten species that do not interact, and share shocks or an error of sampling that dwarf their own noise."""
    rng, logs = np.random.default_rng(seed), np.zeros((50, 10))
    for k in range(49):
        logs[k + 1] = 0.5 * logs[k] + rng.normal(0, shocks) + rng.normal(0, 0.1, 10)
    logs += rng.normal(0, error, (50, 1)) + rng.normal(0, 0.05, logs.shape)
    return read_series(pd.DataFrame(np.exp(logs)).add_prefix("sp").assign(time=np.arange(50)))


@pytest.mark.parametrize(("shocks", "error"), [(0.4, 0.0), (0.0, 0.4), (0.2, 0.5)])
def test_many_species_that_swing_together_are_not_linked(shocks, error):
    results = [fit(synchronous(shocks, error, seed), allow=["weather"]) for seed in range(2)]
    assert sum(len(each.interactions().query("supported and source != target")) for each in results) <= 2
    assert all(each.details("causes")["probability"].min() > 0.9 for each in results)
    assert not any("cause_unsettled" in codes(each) for each in results)


def test_shared_shocks_are_not_given_up_while_their_fit_creeps():
    case = communities.shared_shocks(np.random.default_rng([103, 0, 3]), 25, 20, 120)
    result = fit(as_series(case), allow=["drift", "weather"])
    supported = result.interactions()["supported"].to_numpy().reshape(25, 25)
    assert result.details("causes").query("cause == 'weather'")["probability"].min() > 0.9
    assert supported[case.signs == 0].mean() < 0.02


def test_a_cause_whose_fit_fails_is_told_of(monkeypatch):
    monkeypatch.setattr(Contest, "with_hidden_causes", lambda _, plain, progress: [plain])
    result = fit(read_series(linear_cycle()), allow=["drift", "weather"])
    assert [note.fields["cause"] for note in result.notes if note.code == "cause_unsettled"] == ["weather"]


def test_a_fit_that_is_still_moving_gets_half_the_weight_at_most(monkeypatch):
    fitted = Contest.with_hidden_causes

    def moving(*given):
        plain, weather = fitted(*given)
        return [plain, replace(weather, log_evidence=plain.log_evidence + 50, remaining=1.0, given_up=False)]

    monkeypatch.setattr(Contest, "with_hidden_causes", moving)
    result = fit(read_series(linear_cycle()), allow=["weather"])
    assert result.details("causes")["probability"].tolist() == pytest.approx([0.5, 0.5])
    assert "'weather' did not settle" in said(result, "warning")
