"""Cultures that are diluted daily, against the simulator's own answers."""

import shlex
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from benchmarks.cultures import DILUTIONS, START, Community, fitted, read
from bngm_core import InputError, fit, load, read_series
from bngm_core.analysis.checks.chance import surrogate
from bngm_core.analysis.checks.studies import simulated_studies, visits
from bngm_core.analysis.cultures.design import comparisons, meetings
from bngm_core.analysis.cultures.planning import SETTLED, Beliefs
from bngm_core.cli import main
from bngm_core.cli.command import make_parser
from bngm_core.export.flags import given
from bngm_core.export.reproduce import command
from bngm_core.plots.charts.interactions import heat_map
from bngm_core.plots.paper.links import cautions, links_of
from bngm_core.runtime.work import Progress

RATES = np.array([5.0, 4.5, 4.0, 4.2])
# A harms B, B harms C, and D, which meets only A, would harm C.
WEB = Community(
    RATES, RATES[:, None] * np.array([[-1, 0, 0, 0], [-0.45, -1, 0, 0], [0, -0.4, -1, -0.6], [0, 0, 0, -1]])
)
SETS = [[0], [1], [2], [3], [0, 1], [0, 2], [1, 2], [0, 3]] * 2
TIMES = np.arange(21) / 4


@cache
def table():
    return WEB.table(SETS, np.random.default_rng(0))


@cache
def result():
    return fitted(table())


def wide(prediction, column="median"):
    return prediction.pivot(index="time", columns="variable", values=column).to_numpy()


def test_pairs_that_never_met_are_not_tested():
    links = result().interactions()
    untested = links[~links["tested"]]
    assert set(untested["source"] + untested["target"]) == {"BD", "DB", "CD", "DC"} and not untested["supported"].any()
    assert untested[["lower", "upper", "standardised_lower", "link_probability"]].isna().all(axis=None)
    assert links[links["tested"]].drop(columns="effect_without_rival").notna().all(axis=None) and meetings(
        result().series
    )[3].tolist() == [2, 0, 0, 2]
    assert "B with D and C with D" in result().summary()[-1]
    drawn = links_of(result().fit)
    assert not any({link.source, link.target} == {"C", "D"} for link in drawn)
    assert "not tested" in " ".join(cautions(result().fit, drawn))
    assert (np.array(heat_map(result().fit).data[0].text) == "n.t.").sum() == 4


def test_contrasts_match_the_data_and_the_simulator():
    contrasts = result().contrasts().set_index(["target", "source"])
    row, late = contrasts.loc["B", "A"], table().query("day >= 2.5").groupby("flask")["B"].mean()
    assert row["observed_ratio"] == pytest.approx(late[["F5", "F13"]].sum() / late[["F2", "F10"]].sum())
    assert (row["runs_with"], row["runs_without"], row["matched"]) == (2, 2, True)
    both, alone = WEB.grow([[0, 1], [1]])[:, 10:, 1].mean(axis=1)
    assert row["ratio"] == pytest.approx(both / alone, rel=0.1) and row["lower"] < row["ratio"] < row["upper"] < 1
    assert contrasts.loc[("A", "B"), "ratio"] == pytest.approx(1, abs=0.1)
    assert contrasts.loc["C", "D"][["ratio", "observed_ratio"]].isna().all()


def test_a_leaking_exclosure_counts_as_without():
    rng = np.random.default_rng(0)
    plots = pd.DataFrame({"plot": np.repeat(["open", "fenced"], 12), "year": np.tile(range(2000, 2012), 2)})
    plots = plots.assign(rat=rng.uniform(20, 40, 24) * np.repeat([1, 0.03], 12), mouse=rng.uniform(5, 9, 24))
    (found,) = comparisons(read_series(plots, replicate="plot"))[1, 0]
    assert (found.runs_with, found.runs_without, found.others) == ([0], [1], ())


def test_an_untried_trio_is_predicted_and_unnamed_species_are_absent():
    trio = result().predict(dict.fromkeys("ABC", START), TIMES, DILUTIONS)
    truth = WEB.grow([[0, 1, 2]])[0, :, :3]
    np.testing.assert_allclose(wide(trio), truth, rtol=0.3)
    assert ((wide(trio, "lower") <= truth * 1.0001) & (truth <= wide(trio, "upper") * 1.0001)).mean() > 0.95
    alone = result().predict({"b": START, "A": 0}, TIMES[::-1], DILUTIONS)
    assert alone["time"].tolist() == TIMES[::-1].tolist() and set(alone["variable"]) == {"B"}
    np.testing.assert_allclose(wide(alone)[:, 0], WEB.grow([[1]])[0, :, 1], rtol=0.15)
    with pytest.warns(UserWarning, match="far stronger than any in the data"):
        washed_out = result().predict({"B": START}, [0, 5], dict.fromkeys(np.arange(1, 10) / 2, 200))
    with pytest.warns(UserWarning, match="start of B is far outside"):
        result().predict({"A": START, "B": 1e-4}, [0, 1], {})
    assert alone["persists"].iloc[0] > 0.95 and washed_out["persists"].iloc[-1] < 0.05


def test_bands_widen_for_a_pair_that_never_met():
    with pytest.warns(UserWarning, match="never met in the data: C with D"):
        strangers = result().predict({"C": START, "D": START}, TIMES, DILUTIONS)
    known = result().predict({"C": START, "A": START}, TIMES, DILUTIONS)
    widths = [np.log(each["upper"] / each["lower"])[each["variable"] == "C"].iloc[-1] for each in (strangers, known)]
    assert widths[0] > 3 * widths[1] and wide(strangers, "lower")[-1, 0] < WEB.grow([[2, 3]])[0, -1, 2]


def test_dilutions_that_are_left_out_are_owned_up_to():
    with pytest.warns(UserWarning, match="this prediction is not"):
        assert result().predict({"A": START}, [0, 4.25])["median"].iloc[-1] == pytest.approx(1, rel=0.15)
    with pytest.warns(UserWarning, match="not continued"):
        result().forecast([7], replicate="F1")


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda each: each.predict({"E": 1}, TIMES), "'E'. Choose among 'A'"),
        (lambda each: each.predict({"A": -1}, TIMES), "negative"),
        (lambda each: each.predict({}, TIMES), "No species starts above zero"),
        (lambda each: each.predict({"A": 1}, [0, 1e9]), "sampling steps long"),
        (lambda each: each.predict({"A": 1}, TIMES, {1: 0}), "above zero"),
        (lambda each: each.simulate(TIMES, dilutions=10), "time: factor"),
        (lambda each: each.next_cultures(size=5), "from 1 to 4"),
        (lambda each: each.start.next_cultures(), "BNGM does not say"),
        (lambda each: fit(each.series, "smap"), "cannot honour dilutions"),
        (lambda each: each.forecast_skill(rivals=["lstm"]), "cannot honour dilutions"),
    ],
)
def test_bad_questions_are_refused(ask, message):
    with pytest.raises(InputError, match=message):
        ask(result())


def test_the_pairs_that_never_met_are_to_be_grown_next():
    proposed = result().next_cultures(2, size=2)
    assert set(proposed["members"]) == {("B", "D"), ("C", "D")} and proposed["gain"].is_monotonic_decreasing
    assert all(set(row.settles) == {row.members, row.members[::-1]} for row in proposed.itertuples())


def test_the_gain_is_that_of_simulated_experiments():
    estimate, error, new_error, slab, rng = 0.3, 0.25, 0.2, 0.4, np.random.default_rng(0)
    effects = rng.normal(0, slab**0.5, 400_000) * (rng.random(400_000) < 0.5)
    pooled = (estimate / error**2 + rng.normal(effects, new_error) / new_error**2) / np.hypot(1 / error, 1 / new_error)
    likelihood = np.exp(-(((estimate - effects) / error) ** 2) / 2)
    beliefs = Beliefs(np.array([[estimate]]), np.array([[error**2]]), np.array([[True]]), slab)
    expected = np.average((effects != 0) & (abs(pooled) > SETTLED), weights=likelihood)
    assert beliefs.gains(np.array([[new_error**-2]])).item() == pytest.approx(expected, abs=0.005)


def test_mixtures_that_are_held_out_are_predicted_better_than_by_no_model():
    sets = [[0], [1], [2], [0, 1], [1, 2], [0, 2], [0, 1, 2]]
    small = Community(RATES[:3], WEB.effects[:3, :3])
    skill = fitted(small.table(sets, np.random.default_rng(1))).composition_skill().set_index("members")
    assert list(skill.index) == ["A + B", "A + C", "B + C", "A + B + C"] and skill["points"].tolist() == [40] * 3 + [60]
    assert skill.loc["A + B + C", "log_error"] < 0.06 < skill.loc["A + B + C", "typical_log_error"]


def test_cross_mapping_is_left_out_where_dilutions_force_species_into_step():
    known = result().second_opinions().groupby("test")["p"].count()
    assert known["ccm"] == 0 < known["granger"]


def test_checks_keep_the_dilutions():
    series = result().series
    study = simulated_studies(result().fit, visits(series, 2 * len(series.time), "longer")[:1], 1, Progress())[0]
    assert study.log_diluted[study.runs[0]][-1] == pytest.approx(10 * np.log(10))
    for each in (study, surrogate(series, 0, 0)):
        logs, day = each.logged[each.runs[0], 0], each.time[each.runs[0]]
        assert (np.diff(logs)[(day[:-1] % 1 == 0) & (day[:-1] > 0)] < -0.5).all()


@pytest.mark.parametrize("method", ["glv", "ode2"])
def test_methods_that_solve_recover_effects_through_dilutions(method):
    pair = Community(RATES[:2], WEB.effects[:2, :2], 0.02)
    found = fit(read(pair.table([[0], [1], [0, 1]], np.random.default_rng(0))), method, members=4)
    np.testing.assert_allclose(found.interactions()["mean_effect"], pair.effects.ravel(), atol=0.6)


def test_gradient_matching_adds_the_dilutions_back_and_warns():
    preview = result().start
    rates = preview.growth_rates().query("replicate == 'F1' and target == 'A' and time > 0.5")["smoothed"]
    assert rates.mean() == pytest.approx(np.log(10), rel=0.15)
    assert "smoothed_dilutions" in [note.code for note in preview.notes]


def test_a_scenario_is_diluted_just_after_its_times_as_scipy_finds():
    one = replace(result().fit, growth=result().fit.growth.central, hidden=None, noise=None)

    def rate(time, log):
        return one.growth.rates(np.array([[np.exp(log[0]), 0, 0, 0]]))[0, 0, 0]

    log, expected = np.log(START), []
    for span, factor in (((0, 0.6), 5), ((0.6, 1), 20), ((1, 1.5), 1)):
        expected.append(log := solve_ivp(rate, span, [log], rtol=1e-9, atol=1e-9).y[0, -1])
        log -= np.log(factor)
    run = type(result())(one).simulate([0, 1, 1.5], {"A": START}, replicate="F1", dilutions={0.6: 5, 1: 20})
    np.testing.assert_allclose(np.log(wide(run)[1:, 0]), expected[1:], atol=1e-4)


def test_the_command_answers_saves_and_reproduces(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result().save("a.bngm")
    choices, _ = given(make_parser().parse_args(shlex.split(command(result().fit))[1:]))
    assert read_series(table(), **choices).dilutions == result().series.dilutions
    asked = "--contrasts --next-cultures 2 --predict A=0.05 B=0.05 --times 0 1 2 --diluted 1=10 --report"
    assert main(["open", "a.bngm", "--out", "results", *asked.split()]) == 0
    expected = result().predict({"A": START, "B": START}, [0, 1, 2], {1: 10})["median"]
    result().save("b.bngm")
    opened = load("b.bngm")
    assert opened.series.dilutions == result().series.dilutions
    for prediction in (opened.details("prediction"), pd.read_csv("results/prediction.csv")):
        np.testing.assert_allclose(prediction["median"], expected, rtol=1e-3)
    assert [len(pd.read_csv(f"results/{name}.csv")) for name in ("design", "contrasts", "next_cultures")] == [8, 12, 2]
    report = (tmp_path / "results" / "report.html").read_text("utf-8")
    said = ("With and without", "What to grow next", "diluted by a factor of 10 just after 1", "instant falls")
    assert all(each in report for each in said)
