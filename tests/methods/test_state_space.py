import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from benchmarks import systems
from benchmarks.field import communities
from benchmarks.links import as_series
from bngm_core import InputError, fit, read_series
from bngm_core.analysis.effects import interactions
from bngm_core.api.fitting import run
from bngm_core.export.methods_text import methods_paragraph
from bngm_core.methods.state_space import ascent, objective
from bngm_core.runtime.installation import SAMPLES
from bngm_core.runtime.work import Progress
from tests.known import effect_error, linear_cycle, links, predator_prey, said


def test_the_preview_is_fitted_when_first_needed_and_is_what_the_dashboard_shows():
    series, shown = read_series(linear_cycle()), []
    run(series, "refined", 0, {}, Progress(), shown.append)
    result = pickle.loads(pickle.dumps(fit(series)))  # noqa: S301 (our own bytes, as a worker process sends them)
    assert callable(result.fit.start.source)
    pd.testing.assert_frame_equal(result.start.interactions(), shown[0].interactions(), check_exact=True)
    with pytest.raises(InputError, match="nobody"):  # at once, and not when the preview is needed
        fit(series, prior_sd={"nobody": 0.1})


def test_follows_effects_that_vary_and_knows_which_do():
    seen, truth = predator_prey()
    result = fit(read_series(seen))
    assert result.method == "refined" and result.start.method == "bngm"
    assert effect_error(result, truth) < 0.2
    assert links(result)["varies"]["prey", "predator"] and not links(result)["varies"]["predator", "predator"]
    assert not fit(read_series(linear_cycle())).interactions()["varies"].any()


@cache
def one_way_results():
    system = systems.lotka_volterra(np.array([[-0.3, 0], [0.5, -0.4]]), np.ones(2), np.ones(2))
    tables = [systems.observe(system, np.arange(200.0), np.random.default_rng(k), 0.1, 0.2)[0] for k in range(16)]
    return [fit(read_series(table)) for table in tables]


def test_the_two_noises_are_told_apart_and_a_one_way_effect_stays_one_way():
    results = one_way_results()
    noises = np.mean([result.details("noise")[["process_sd", "observation_sd"]] for result in results], axis=0)
    np.testing.assert_allclose(noises, [[0.2, 0.1]] * 2, rtol=0.2)
    assert sum(result.interactions()["supported"][1] for result in results) <= 2  # one in twenty is expected by chance


def test_a_strong_one_way_effect_is_always_found():
    assert all(result.interactions()["supported"][2] for result in one_way_results())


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
    assert (result.fit.growth.effects(result.fit.path.mean)[:, :, 0, 1].mean(axis=1) >= 0).all()
    assert "contradict the sign imposed on the effect of 'sp2' on 'sp1'" in said(result)
    with pytest.raises(InputError, match="'bngm' cannot honour the option 'signs'"):
        fit(result.series, "bngm", signs=signs)


def test_deep_lows_do_not_inflate_effects():
    system = systems.lotka_volterra(np.array([[-0.01, -0.8], [0.6, 0.0]]), np.ones(2), np.array([22.0, 1.0]))
    seen, truth = systems.observe(system, 0.3 * np.arange(200), np.random.default_rng(0), 0.05)
    assert seen["sp1"].min() < 1e-7
    assert np.abs(fit(read_series(seen)).effects()["mean"]).max() < 10 * truth["effect"].abs().max()


def test_slips_lose_their_weight_and_are_named_and_can_be_kept():
    seen, truth = systems.observe(systems.river(), np.arange(80.0), np.random.default_rng(1), 0.05, 0.1)
    seen, truth = seen.drop(columns="driver"), truth[truth["source"] != "driver"]
    clean = fit(read_series(seen))
    assert clean.details("outliers").empty and "little weight" not in said(clean)

    slips = [(12, "sp1", 10), (40, "sp4", 0.1), (41, "sp2", 10), (63, "sp4", 100)]
    right = [seen.loc[row, name] for row, name, _ in slips]
    for row, name, factor in slips:
        seen.loc[row, name] *= factor
    result, kept = (fit(read_series(seen), keep_outliers=each) for each in (False, True))
    table = result.details("outliers")
    assert list(zip(table["time"], table["variable"], strict=True)) == [each[:2] for each in slips]
    np.testing.assert_allclose(table["expected"], right, rtol=0.3)
    assert "little weight to 4 values" in said(result, "warning") and "little weight" not in said(kept)
    assert effect_error(result, truth) < 1.15 * effect_error(clean, truth) < effect_error(kept, truth)


def test_a_mild_error_keeps_its_weight_beside_gross_ones():
    seen = systems.observe(systems.river(), np.arange(400.0), np.random.default_rng(1), 0.12, 0.1)[0]
    seen = seen.drop(columns="driver")
    seen.loc[25, "sp2"] *= 1.2
    seen.loc[[12, 60], "sp1"] *= 10
    assert fit(read_series(seen), allow=[]).details("outliers")["time"].tolist() == [12, 60]


def test_an_effect_in_logs_weakens_as_its_source_grows():
    rng, logs = np.random.default_rng(0), np.zeros((150, 2))
    for k in range(149):
        logs[k + 1] = [[0.6, -0.5], [0.0, 0.7]] @ logs[k] + rng.normal(0, [0.1, 0.35])
    result = fit(read_series(pd.DataFrame(np.exp(logs)).add_prefix("sp").assign(time=range(150))), allow=[])
    points = np.array([[1.0, 0.5], [1.0, 1.0], [1.0, 2.0]])
    np.testing.assert_allclose(result.fit.growth.central.effects(points)[0, :, 0, 1], -0.5 / points[:, 1], rtol=0.3)
    assert links(result)["varies"]["sp1", "sp0"]


def test_a_crash_at_the_last_sample_is_believed():
    seen = linear_cycle().copy()
    seen.loc[len(seen) - 1, "sp1"] /= 10
    assert seen["time"].iloc[-1] not in fit(read_series(seen)).details("outliers")["time"].tolist()


def test_models_that_run_side_by_side_give_the_result_of_one_thread(monkeypatch):
    rng, tables = np.random.default_rng(0), []
    series = read_series(systems.observe(systems.sparse_web(6, rng, 4), np.arange(40.0), rng, 0.05, 0.15)[0])
    for threads in ("1", "4"):
        monkeypatch.setenv("BNGM_THREADS", threads)
        tables.append(fit(series).interactions())
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_the_shares_from_the_weights_are_those_from_running_every_draw():
    made = fit(read_series(SAMPLES / "flasks.csv", replicate="flask")).fit
    without = replace(made, evidence={name: each for name, each in made.evidence.items() if "share" not in name})
    pd.testing.assert_frame_equal(interactions(made), interactions(without), atol=1e-9)


def test_a_fit_that_has_not_converged_says_so_first_and_supports_no_link(monkeypatch):
    series = read_series(linear_cycle())
    whole = fit(series)
    assert "unconverged" not in [note.code for note in whole.notes] and links(whole)["supported"]["sp1", "sp2"]
    monkeypatch.setattr(ascent, "TOLERANCE", 0.0)  # so the estimates are as good, and only the verdict differs
    monkeypatch.setattr(ascent, "MOST_ROUNDS", len(whole.details("convergence")))
    result = fit(series)
    assert links(result)["standardised_lower"]["sp1", "sp2"] > 0
    assert not result.interactions()["supported"].any() and set(result.interactions()["evidence"]) == {"open"}
    assert result.fit.notes[0].code == "unconverged" and "did not converge" in methods_paragraph(result.fit)[0]


def test_a_flow_that_breaks_down_leaves_the_map(monkeypatch):
    factorise = ascent.Scoring.factorise

    def only_of_maps(scoring, gradient):
        if not scoring.objective.model.grid.generations:
            raise np.linalg.LinAlgError
        factorise(scoring, gradient)

    monkeypatch.setattr(ascent.Scoring, "factorise", only_of_maps)
    result = fit(read_series(linear_cycle()))
    assert result.method == "refined" and result.fit.growth.step and links(result)["supported"]["sp1", "sp2"]


def test_the_last_resort_is_never_passed_off_as_tested(monkeypatch):
    monkeypatch.setattr(objective, "run_filter", lambda *_: np.nan)
    with pytest.warns(UserWarning, match="could not be fitted"):
        result = fit(read_series(linear_cycle()))
    assert result.method == "bngm" and "This is the BNGM result" in said(result, "warning")
    assert not result.interactions()["supported"].any() and not result.network().edges
    assert "untested" in result.summary()[0] and "untested" in methods_paragraph(result.fit)[0]


def test_the_fitted_course_stays_within_reach_of_the_data_in_a_gap():
    rng, time = np.random.default_rng(0), np.arange(90)
    # b is driven by a bloom of a, whose peak was never sampled.
    a = 3 * np.sin(time / 3) * (1 + 3 * np.exp(-(((time - 42) / 5) ** 2)))
    b = np.cumsum(0.1 * a) + rng.normal(0, 0.03, 90)
    table = pd.DataFrame({"time": time, "a": np.exp(np.where(np.abs(time - 42) < 6, np.nan, a)), "b": np.exp(b)})
    fitted = fit(read_series(table), allow=[], keep_outliers=True).trajectory().query("variable == 'a'")
    assert fitted["mean"].max() == pytest.approx(3 * table["a"].max(), rel=1e-4)


def test_a_driver_with_a_hump_is_supported_though_its_mean_effect_is_nil():
    rng, logs = np.random.default_rng(0), np.zeros(120)
    warmth = np.tile([1, -1], 60) * np.repeat(rng.uniform(0, 1.5, 60), 2)
    for k in range(119):
        logs[k + 1] = 0.5 * logs[k] + 0.4 - 0.5 * warmth[k] ** 2 + rng.normal(0, 0.1)
    table = pd.DataFrame({"time": np.arange(120), "a": np.exp(logs), "warmth": warmth, "rain": rng.normal(size=120)})
    found = links(fit(read_series(table, drivers=["warmth", "rain"]))).xs("a", level=1)
    assert found.loc[["warmth", "rain"], ["supported", "humped"]].to_numpy().tolist() == [[True, True], [False, False]]


def test_a_large_sparse_web_is_found_with_few_false_links():
    case = communities.large(np.random.default_rng(0), 25, 25, 300)
    table = (
        fit(as_series(case), allow=[], dynamics="continuous").interactions().assign(sign=np.sign(case.signs).ravel())
    )
    table = table.query("source != target")
    drawn = table[table["supported"]]
    right = np.sign(drawn["mean_effect"]) == drawn["sign"]
    assert right.mean() >= 0.9 and right.sum() >= 0.7 * (table["sign"] != 0).sum()
    assert (~right).sum() <= max(1, 1.5 * (1 - drawn["link_probability"]).sum())
