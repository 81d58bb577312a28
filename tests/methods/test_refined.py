from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks import scoring, systems
from benchmarks.cases import Case
from bngm_core import InputError, fit, read_series
from bngm_core.errors import NotRefined
from bngm_core.methods.refined import likelihood, method, outliers, starts
from bngm_core.methods.refined import scoring as steps
from bngm_core.methods.refined.grid import make_grid
from bngm_core.methods.refined.normal import Normal, keep_positive
from bngm_core.numerics.work import Progress
from tests.known import differences, effect_error, linear_cycle, links, predator_prey, said
from tests.methods.test_every_method import awkward_fit


@pytest.fixture(scope="module")
def state():
    start = awkward_fit("bngm")._fit
    grid = make_grid(start.series, 2)
    state = starts.curved_start(starts.straight_start(grid, grid.from_rows(start.path.mean), np.full((2, 3), np.nan)))
    return replace(state, parameters=state.parameters + np.random.default_rng(0).normal(0, 0.03, len(state.parameters)))


def test_the_gradient_matches_finite_differences(state, monkeypatch):
    monkeypatch.setattr(likelihood, "CHUNK_VALUES", 10_000)
    monkeypatch.setattr(likelihood, "BLOCK_VALUES", 50)
    model = state.likelihood
    gradient, _ = model.information(model.evaluate(state.parameters), Progress())
    np.testing.assert_allclose(
        gradient, differences(lambda x: np.array(model.evaluate(x).loss), state.parameters), rtol=1e-4, atol=1e-5
    )


def test_the_information_is_that_of_the_innovations(state):
    model, seen = state.likelihood, np.isfinite(state.likelihood.grid.observed)
    at = model.evaluate(state.parameters)
    whitener = at.filtered.whitener * seen[:, :, None]

    def whitened(parameters):
        out = model.evaluate(parameters).filtered
        means = np.einsum("nij,nj->ni", whitener, out.mean[model.grid.sampled])
        return np.append(means, whitener @ out.root @ out.root.mT @ whitener.mT / np.sqrt(2))

    rows = differences(whitened, state.parameters)
    np.testing.assert_allclose(model.information(at, Progress())[1], rows.T @ rows, rtol=1e-4, atol=1e-4)


def test_a_sign_factor_gives_the_moments_of_a_truncated_normal():
    normal = Normal(np.array([[0.25]]), np.array([-0.25]))
    mean, covariance = (normal + keep_positive(*normal.moments(), np.ones((1, 1)))).moments()
    exact = stats.truncnorm(0.5, np.inf, -1, 2)
    assert (mean.item(), covariance.item()) == pytest.approx((exact.mean(), exact.var()))


def test_intervals_and_support_are_calibrated():
    rng, cases = np.random.default_rng(7), []
    for k in range(24):
        seen = systems.observe(systems.sparse_web(3, rng, k % 3), np.arange(5.0, 85), rng, 0.05, 0.15)
        cases.append(Case(str(k), "webs", *seen))
    figures = scoring.figures(scoring.score(scoring.product("refined"), cases))
    assert 0.85 <= figures["covered"] <= 0.96
    assert figures["false"] <= 0.06 and figures["reversed"] <= 0.02 and figures["found"] >= 0.75


def test_follows_effects_that_vary_and_knows_which_do():
    seen, truth = predator_prey()
    result = fit(read_series(seen))
    assert result.method == "refined" and result.start.method == "bngm"
    assert effect_error(result, truth) < 0.2
    assert links(result)["varies"]["prey", "predator"] and not links(result)["varies"]["predator", "predator"]
    assert not fit(read_series(linear_cycle())).interactions()["varies"].any()


def test_the_two_noises_are_told_apart_and_a_one_way_effect_stays_one_way():
    system = systems.lotka_volterra(np.array([[-0.3, 0], [0.5, -0.4]]), np.ones(2), np.ones(2))
    tables = [systems.observe(system, np.arange(200.0), np.random.default_rng(k), 0.1, 0.2)[0] for k in range(8)]
    results = [fit(read_series(table)) for table in tables]
    noises = np.mean([result.details("noise")[["process_sd", "observation_sd"]] for result in results], axis=0)
    np.testing.assert_allclose(noises, [[0.2, 0.1]] * 2, rtol=0.2)
    found = np.sum([result.interactions()["supported"] for result in results], axis=0)
    assert found[2] == 8 and found[1] <= 1  # one in twenty is expected by chance


def test_a_shared_season_is_suggested_and_explains_false_links():
    rng, time, logs = np.random.default_rng(0), np.arange(144), np.zeros((144, 2))
    for k in time[1:]:
        logs[k] = 0.6 * logs[k - 1] + 0.4 * np.sin(2 * np.pi * k / 12 - np.array([0, 1.5])) + rng.normal(0, 0.12, 2)
    series = read_series(pd.DataFrame({"Month": time, "a": np.exp(logs[:, 0]), "b": np.exp(logs[:, 1])}))
    assert "share a yearly cycle" in said(series)
    between = [("a", "b"), ("b", "a")]
    assert links(fit(series))["supported"][between].all()
    seasonal = fit(series, season=True)
    assert not links(seasonal)["supported"][between].any() and "share a yearly cycle" not in said(seasonal)


def test_sources_that_cannot_be_told_apart_are_named():
    table = linear_cycle().assign(twin=lambda table: table["sp2"] * (1 + np.random.default_rng(0).normal(0, 0.003, 50)))
    result = fit(
        read_series(
            table.assign(other=table["twin"] + np.random.default_rng(1).normal(0, 0.002, 50)),
            species=["sp1"],
            drivers=["twin", "other"],
        )
    )
    assert links(result)["confounded_with"]["twin", "sp1"] == "other" and "cannot tell" in said(result)


def test_imposed_signs_hold_and_are_no_evidence():
    signs = pd.DataFrame([["free", "+"], ["+", "0"]], index=["sp1", "sp2"], columns=["sp1", "sp2"])
    result = fit(read_series(linear_cycle()), signs=signs)
    table = result.interactions()
    assert table["imposed"].tolist() == [False, True, True, True]
    assert (
        table["lower"][1] >= 0 and not table["supported"][1] and table["supported"][2] and table["mean_effect"][3] == 0
    )
    assert (result._fit.growth.effects(result._fit.path.mean)[:, :, 0, 1].mean(axis=1) >= 0).all()
    assert "contradict the sign imposed on the effect of 'sp2' on 'sp1'" in said(result)
    with pytest.raises(InputError, match="'bngm' cannot honour the option 'signs'"):
        fit(result.series, "bngm", signs=signs)


def test_a_failed_refinement_is_never_passed_off(monkeypatch):
    monkeypatch.setattr(steps.Outcome, "converged", False)
    with pytest.warns(UserWarning, match="did not converge"):
        result = fit(read_series(linear_cycle()))
    assert result.method == "bngm" and "This is the BNGM result" in said(result, "warning")


def test_deep_lows_do_not_inflate_effects():
    system = systems.lotka_volterra(np.array([[-0.01, -0.8], [0.6, 0.0]]), np.ones(2), np.array([22.0, 1.0]))
    seen, truth = systems.observe(system, 0.3 * np.arange(200), np.random.default_rng(0), 0.05)
    assert seen["sp1"].min() < 1e-7
    assert np.abs(fit(read_series(seen)).effects()["mean"]).max() < 10 * truth["effect"].abs().max()


def test_a_surprise_is_what_a_fit_without_the_value_would_show(state):
    grid = state.likelihood.grid
    miss, sd = outliers.surprises(state, grid.observed)
    for sample, target in np.argwhere(np.isfinite(grid.observed))[3::11]:
        rest = grid.observed.copy()
        rest[sample, target] = np.nan
        without = replace(state.likelihood, grid=replace(grid, observed=rest))
        # The value's density given the others is the ratio of the two likelihoods.
        gain = state.likelihood.evaluate(state.parameters).loss - without.evaluate(state.parameters).loss
        z = miss[sample, target] / sd[sample, target]
        assert gain == pytest.approx(np.log(sd[sample, target]) + z**2 / 2, abs=1e-6)


def test_slips_are_set_aside_and_named_and_can_be_kept():
    seen, truth = systems.observe(systems.river(), np.arange(80.0), np.random.default_rng(1), 0.05, 0.1)
    seen, truth = seen.drop(columns="driver"), truth[truth["source"] != "driver"]
    clean = fit(read_series(seen))
    assert clean.details("outliers").empty and "set aside" not in said(clean)

    slips = [(12, "sp1", 10), (40, "sp4", 0.1), (41, "sp2", 10), (63, "sp4", 100)]
    right = [seen.loc[row, name] for row, name, _ in slips]
    for row, name, factor in slips:
        seen.loc[row, name] *= factor
    result, kept = (fit(read_series(seen), keep_outliers=each) for each in (False, True))
    table = result.details("outliers")
    assert list(zip(table["time"], table["variable"], strict=True)) == [each[:2] for each in slips]
    np.testing.assert_allclose(table["expected"], right, rtol=0.3)
    assert "set aside 4 values" in said(result, "warning") and "set aside" not in said(kept)
    assert effect_error(result, truth) < 1.15 * effect_error(clean, truth) < effect_error(kept, truth)


def test_a_crash_at_the_last_sample_is_believed():
    seen = linear_cycle().copy()
    seen.loc[len(seen) - 1, "sp1"] /= 10
    assert seen["time"].iloc[-1] not in fit(read_series(seen)).details("outliers")["time"].tolist()


def test_a_link_needs_both_starts():
    first = fit(read_series(linear_cycle()))._fit
    assert first.evidence["supported"][0, 1] and first.evidence["supported"][1, 0]
    doubtful = {name: each.copy() for name, each in first.evidence.items()}
    doubtful["supported"][0, 1], doubtful["sign_probability"][0, 1], doubtful["upper"][0, 1] = False, 0.8, 0.25
    both = method.confirmed(first, replace(first, evidence=doubtful))
    assert not both.evidence["supported"][0, 1] and both.evidence["supported"][1, 0]
    assert (both.evidence["sign_probability"][0, 1], both.evidence["upper"][0, 1]) == (0.8, 0.25)
    assert "disagree on 1 effect, left unsupported: 'sp2' on 'sp1'" in both.notes[-1].text

    opposite = method.confirmed(first, replace(first, growth=replace(first.growth, centre=-first.growth.centre)))
    assert not opposite.evidence["supported"].any() and opposite.evidence["sign_probability"][0, 1] < 0.025


@pytest.mark.parametrize("failing", [0, 1])
def test_one_settled_start_is_kept_with_a_warning(monkeypatch, failing):
    calls, refine_from = iter(range(2)), method.refine_from

    def flaky(*arguments):
        if next(calls) == failing:
            raise NotRefined("it broke down")
        return refine_from(*arguments)

    monkeypatch.setattr(method, "refine_from", flaky)
    result = fit(read_series(linear_cycle()))
    assert result.method == "refined" and "could not be confirmed" in said(result, "warning")


def test_starts_that_run_side_by_side_give_the_result_of_one_thread(monkeypatch):
    rng, tables = np.random.default_rng(0), []
    series = read_series(systems.observe(systems.sparse_web(6, rng, 4), np.arange(40.0), rng, 0.05, 0.15)[0])
    for threads in ("1", "4"):
        monkeypatch.setenv("BNGM_THREADS", threads)
        tables.append(fit(series).interactions())
    pd.testing.assert_frame_equal(*tables, check_exact=True)
