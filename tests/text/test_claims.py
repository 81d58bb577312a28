"""A sentence or a plot says no more than the data support, and agrees with what stands beside it."""

import io
import re
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bngm_core import food_web_signs, load, read_series
from bngm_core.analysis.checks.power import outlook
from bngm_core.analysis.checks.studies import simulated_studies, visits
from bngm_core.analysis.checks.suite import keep
from bngm_core.analysis.cultures.prediction import predict
from bngm_core.analysis.equilibria import credible_equilibria
from bngm_core.analysis.forecaster import Forecaster
from bngm_core.analysis.quality import changes_explained
from bngm_core.data.fit import FittedPath
from bngm_core.export.figures import bundle_bytes
from bngm_core.export.methods_text import methods_paragraph
from bngm_core.export.report import report_html
from bngm_core.methods.food_web import meals_between, signs_from_meals, trophic_levels
from bngm_core.plots.charts import data, dynamics
from bngm_core.plots.charts.forecasts import forecast_figure
from bngm_core.plots.charts.interactions import link_figure
from bngm_core.plots.paper.drawing import ONE_COLUMN
from bngm_core.plots.paper.network.figure import network
from bngm_core.plots.paper.network.web import View
from bngm_core.plots.paper.ranked import ranked_effects
from bngm_core.runtime.errors import InputError, Note
from bngm_core.runtime.work import Progress
from bngm_core.text import checks
from bngm_core.text.amounts import sample_count
from bngm_core.text.cultures import prediction_cautions
from bngm_core.text.dynamics import (
    UNDETERMINED,
    equilibrium_findings,
    keystone_findings,
    net_effect_findings,
    tipping_findings,
)
from bngm_core.text.findings import STANDARDISED, about_link, judged_links
from bngm_core.text.forecasts import scenario_findings, skill_caution
from bngm_core.text.labels import TABLES, column_dictionary
from tests.analysis.checks.test_refits import linear, ricker
from tests.export.test_archive import SAVED
from tests.made_up import changed, community, cycling, linear_result

YEARS = np.arange(1960, 2013)
BOTH_WAYS = {"supported": ~np.eye(2, dtype=bool)}


def oscillating(period, evidence):
    """53 years about (1, 1), with cycles of this period that fade."""
    turn = 2 * np.pi / period
    table = pd.DataFrame({"year": YEARS, "moose": 1 + np.sin(YEARS / 3) / 2, "wolf": 1 + np.cos(YEARS / 3) / 2})
    return linear_result(read_series(table), [[[turn + 0.02, -0.02, -turn], [-turn, turn, 0]]] * 2, evidence=evidence)


def test_a_cycle_is_told_only_if_the_record_holds_two():
    def told(period):
        result = oscillating(period, BOTH_WAYS)
        return equilibrium_findings(result.fit, result.equilibria())[0], result.equilibria()["period"][0]

    assert "cycles of about 10 years" in told(10)[0] and told(10)[1] == pytest.approx(10, rel=0.01)
    assert (
        "the data cannot show whether they cycle" in told(48)[0] and "48" not in told(48)[0] and np.isnan(told(48)[1])
    )


def test_stability_is_not_told_without_a_supported_self_effect():
    for own, words in ((False, "Whether it is stable turns on"), (True, "with all species is stable")):
        result = oscillating(10, {"supported": np.array([[own, True], [True, False]])})
        assert words in equilibrium_findings(result.fit, result.equilibria())[0]


def test_no_equilibrium_or_tipping_point_is_told_that_turns_on_an_unsupported_link():
    result = oscillating(10, {"supported": np.array([[False, True], [False, False]])})
    table = result.equilibria()
    assert equilibrium_findings(result.fit, table) == [UNDETERMINED]
    assert table["kind"][0] == "interior" and not table["supported"][0] and np.isnan(table["period"][0])
    assert not (net := result.net_effects())["sure"].any() and UNDETERMINED in net_effect_findings(net)[0]
    assert oscillating(10, BOTH_WAYS).net_effects()["sure"].any()
    assert (
        len(tips := result.tipping_points("moose", np.linspace(0, 1, 21))) and UNDETERMINED in tipping_findings(tips)[0]
    )


@pytest.mark.parametrize("supported", [True, False])
def test_a_scenario_that_acts_through_no_supported_link_says_so(supported):
    result = oscillating(10, {"supported": np.array([[False, supported], [True, False]])})
    said = " ".join(scenario_findings(Forecaster(result.fit, None, 2, "constant", False), {"remove": ["wolf"]}, 0))
    assert "times as high" in said and ("No supported link leads to moose" in said) != supported


def test_poor_forecast_skill_is_told_with_the_forecast():
    result = community(2)
    assert not skill_caution(result.fit)
    for error, told in ((2.0, True), (0.5, False)):
        skill = pd.DataFrame({"horizon": [1, 2], "model_error": error, "no_change_error": 1.0, "mean_error": 1.0})
        keep(result.fit, forecast_skill=skill)
        assert bool(skill_caution(result.fit)) == told


def test_an_equilibrium_of_a_predator_without_its_prey_is_not_listed():
    series, evidence = cycling(0).series, {"supported": np.ones((2, 2), bool)}
    result = linear_result(series, [[[1.5, -0.5, -1], [0.3, 0.2, -0.5]]] * 2, evidence=evidence)
    table = result.equilibria()
    assert len(table.query("prey == 0 and hunter > 0")) == 1
    assert credible_equilibria(result.fit, table)["kind"].tolist() == ["interior"]


def test_equations_hold_only_supported_terms_and_those_do_not_take_over_the_others():
    rng = np.random.default_rng(0)
    shared = rng.normal(0, 0.2, (53, 1))
    table = pd.DataFrame(np.exp(shared + rng.normal(0, 0.1, (53, 2))), columns=["a", "b"]).assign(year=YEARS)
    members = [[[0.2, -1, 0.8], [1, -0.5, -0.5]]] * 2
    result = linear_result(read_series(table), members, evidence={"supported": np.array([[True, False], [False] * 2])})
    found = result.equations()
    assert found[["target", "term"]].to_numpy().tolist() == [["a", "1"], ["a", "a"], ["b", "1"]]
    assert found["coefficient"][1] == pytest.approx(-1) and found["explained"].max() < 0.5


def test_a_longer_simulated_study_goes_on_from_the_shorter_and_power_has_its_error():
    result = linear(ricker(30, 0.8, 0))
    short, long = (
        simulated_studies(result.fit, visits(result.series, size, "longer"), 8, Progress()) for size in (30, 60)
    )
    for first, second in zip(short, long, strict=True):
        np.testing.assert_allclose(first.values, second.values[:30])
    power = result.power([30, 60], repeats=12)
    for row in power.itertuples():
        exact = stats.binomtest(round(row.power * row.repeats), row.repeats).proportion_ci(0.9, "wilson")
        assert (row.power_lower, row.power_upper) == pytest.approx(tuple(exact), abs=1e-3)
    assert (outlook(result.series, power)["expected_error"] > 0.1).all()
    assert all("±" in line for line in checks.power_findings(result.fit)[:2])
    keep(result.fit, power=power.drop(columns=["power_lower", "power_upper", "repeats"]))  # as it once was saved
    assert "±" not in checks.power_findings(result.fit)[0] and "Power" in report_html(result.fit)


@pytest.fixture
def cultures():
    """Each species alone, and then both, where b stays far below its density alone."""
    wave = 1 + np.sin(np.arange(20)) / 3
    runs = {"a alone": (wave, 0), "b alone": (0, 10 * wave), "both": (wave, wave[::-1])}
    table = pd.concat(pd.DataFrame({"day": range(20), "a": a, "b": b, "run": run}) for run, (a, b) in runs.items())
    members = [[[1, -0.5, -0.5 * each], [1, 0, -0.1]] for each in (0.9, 1.1)]
    evidence = {"supported": np.array([[True, True], [False, True]])}
    return linear_result(read_series(table, replicate="run"), members, evidence=evidence)


def test_a_link_is_plotted_and_told_where_both_species_were_present(cultures):
    for replicate, drawn in ((None, True), ("a alone", False)):
        effect = [trace for trace in link_figure(cultures.fit, "a", "b", replicate).data if trace.xaxis == "x2"]
        assert all(np.isfinite(trace.y).all() == drawn and not (np.array(trace.y) >= 0).any() for trace in effect)
    assert max(link_figure(cultures.fit, "a", "b").data[0].x) < 1.4
    assert "to high (1.3)" in about_link(cultures.fit, "a", "b")[0]


def test_a_sentence_and_its_plot_have_one_scale(cultures):
    told = re.search(
        r"\((\S+)\) to high \((\S+)\).* from (\S+) to (\S+) per day", about_link(cultures.fit, "a", "b")[0]
    )
    low, high, before, after = map(float, told.groups())
    figure = link_figure(cultures.fit, "a", "b")
    curve = figure.data[2]
    np.testing.assert_allclose(np.interp([low, high], curve.x, curve.y), [before, after], atol=0.025)
    assert figure.layout.yaxis.title.text.endswith("per day") and "slight" not in STANDARDISED


def test_an_interval_that_disagrees_with_the_verdict_is_explained():
    result = community(2)
    lower, upper = np.array([[-1.1, -0.6], [-0.1, -1.1]]), np.array([[-0.9, -0.4], [0.3, -0.9]])
    supported = np.array([[True, False], [True, True]])
    odd = changed(result, evidence={"supported": supported, "lower": lower, "upper": upper})
    assert "excludes zero, but the rule of support asks for more" in about_link(odd.fit, "sp0", "sp1")[0]
    assert "reaches zero" in about_link(odd.fit, "sp1", "sp0")[0]
    assert [("not decided by" in ranked_effects(each.fit, ONE_COLUMN).caption) for each in (result, odd)] == [
        False,
        True,
    ]


def test_the_count_of_links_is_not_set_against_a_links_own_p():
    result = community(2)
    counts = pd.DataFrame({"surrogate": range(39), "supported_links": [2] * 6 + [0] * 33})
    keep(result.fit, chance=result.interactions().query("source != target").assign(p=0.025), chance_links=counts)
    keep(result.fit, unchecked=pd.DataFrame(columns=["check", "reason"]))
    assert "hance" not in " ".join(checks.check_findings(result.fit))
    assert "no evidence by itself. Each link's p asks a sharper question" in checks.chance_findings(result.fit)[0]


def test_bngms_links_are_never_called_supported():
    result = load(SAVED / "format1-bngm.bngm")
    assert not result.interactions()["tested"].any()
    assert result.interactions()["supported"].any() and set(judged_links(result.fit)["verdict"]) == {"untested"}
    said = [*result.summary(), *about_link(result.fit, "Hare", "Hare"), network(result.fit, ONE_COLUMN).caption]
    assert "no test" in said[0] and not re.search("upported|too little evidence", " ".join(said))


def test_samples_times_and_what_was_left_out_are_accounted_for():
    table = ricker(40, 0.5, 0).assign(plot="east")
    table.loc[[10, 11], ["x", "y"]] = np.nan
    result = linear(pd.concat([table, table.assign(plot="west")]), where={"plot": "east"}, window=[5, None])
    assert "33 samples. At 2 more times no species has a value." in sample_count(result.series)
    missed = Note("warning", "", "surveys_left_out", {"samples": 3})
    text = methods_paragraph(changed(result, notes=(missed,)).fit)[0]
    for words in ("left out 3 samples", "plot was among east", "from 5 to 39", "2 of 35 times had no usable sample"):
        assert words in text


def test_every_driver_and_the_contributions_are_accounted_for():
    table = (
        ricker(30, 0, 0)
        .drop(columns="y")
        .assign(**{name: np.sin(k * np.arange(30)) for k, name in enumerate("TPQ", 1)})
    )
    members = [[[0, -0.1, 1, each, 0]] for each in (-0.1, 0.12)]
    evidence = {"supported": np.array([[False, True, False, False]])}
    result = linear_result(read_series(table, time="time", drivers=list("TPQ")), members, evidence=evidence)
    said = " ".join(result.summary())
    for words in ("T acts on x.", "Too little evidence for any effect of P.", "no link from Q.", "that of T to x"):
        assert words in said
    assert "of the contributions to x" in about_link(result.fit, "x", "P")[1]


def test_a_species_that_blooms_is_forecast_on_a_log_axis_with_its_zeros():
    bloom = np.where(YEARS % 7, np.exp(4 * np.sin(YEARS)), 0)
    series = read_series(pd.DataFrame({"year": YEARS, "bloom": bloom, "steady": 2 + np.sin(YEARS)}))
    result = linear_result(series, np.zeros((1, 2, 3)))
    figure = forecast_figure(result.fit, {"forecast": result.forecast([2013, 2014])}, series.species, None, False)
    assert (figure.layout.yaxis.type, figure.layout.yaxis2.type) == ("log", None)
    assert next(trace for trace in figure.data if trace.name == "zero").x.tolist() == YEARS[bloom == 0].tolist()


def test_a_phase_plane_shows_the_order_in_time():
    result = cycling(0)
    fitted = dynamics.phase_figure(
        result.fit, result.phase_plane("prey", "hunter"), "prey", "hunter", result.equilibria()
    )
    for figure in (fitted, data.phase_figure(result.series, ["prey", "hunter"])):
        course = next(trace for trace in figure.data if trace.hovertext is not None)
        np.testing.assert_array_equal(course.x, result.series.values[:, 0])
        assert "lines" in course.mode and course.marker.symbol[-1] == "arrow" and course.marker.angleref == "previous"


def test_the_words_are_a_newcomers():
    causes = [Note("read", "", "cause", {"cause": name, "targets": ["prey"]}) for name in ("weather", "partners")]
    result = changed(cycling(0), notes=tuple(causes))
    said = [
        *result.summary(),
        *equilibrium_findings(result.fit, result.equilibria()),
        *keystone_findings(result.keystones()),
    ]
    said += [*tipping_findings(result.tipping_points("hunter")), network(result.fit, ONE_COLUMN).caption]
    assert not re.search("ensemble|weather|partner|member|[Rr]efined", " ".join(said))


def test_the_score_is_of_the_observed_changes_and_not_of_the_smoothed_ones():
    logs = np.random.default_rng(0).normal(size=53)
    series = read_series(
        pd.DataFrame({"year": YEARS, "x": np.exp(logs), "push": np.append(np.diff(logs), 0)}), drivers=["push"]
    )
    exact = linear_result(series, [[[0, 0, 1]]])
    exact = changed(exact, growth=replace(exact.fit.growth, step=1.0))
    assert changes_explained(exact.fit)["x"] == pytest.approx(1)
    smooth = np.column_stack([np.ones(53), 1e-3 * np.sin(YEARS)])
    flattered = changed(exact, path=FittedPath(smooth, smooth, smooth, smooth[:, ::-1]))
    assert flattered.quality()["growth_r2"][0] == pytest.approx(1) and changes_explained(flattered.fit)["x"] < 0.05


@pytest.mark.parametrize("method", ["refined", "bngm", "mechanistic", "glv", "smap"])
def test_every_column_of_the_main_tables_has_its_meaning(method):
    result = load(SAVED / f"format1-{method}.bngm")
    found = column_dictionary(result.fit)
    assert found["meaning"].all()
    for table in TABLES:
        assert found["column"][found["table"] == table].tolist() == list(getattr(result, table)())


def test_the_bundle_names_its_method_on_every_file_and_in_each_caption():
    bundle = zipfile.ZipFile(io.BytesIO(bundle_bytes(load(SAVED / "format1-smap.bngm").fit, View())))
    assert {"effects_s-map.csv", "contributions_s-map.csv", "network_s-map.png"} < set(bundle.namelist())
    assert all("_s-map." in name for name in bundle.namelist())
    assert bundle.read("captions_s-map.txt").count(b"Estimates are from the S-map.") == 3


def test_who_eats_whom_gives_the_signs_that_trophic_levels_gave():
    levels = {"alga": 1, "moss": 1, "flea": 2, "fish": 3, "newt": 3}
    meals = meals_between(levels)
    assert trophic_levels(meals) == levels and signs_from_meals(list(levels), meals) == food_web_signs(levels)
    assert signs_from_meals(list(levels), meals[1:])["flea"]["alga"] == "0"
    with pytest.raises(InputError, match="eat each other"):
        trophic_levels([*meals, ["alga", "fish"]])


def test_a_scenario_is_never_told_as_certain():
    def told(result):
        return " ".join(
            scenario_findings(Forecaster(result.fit, None, 1, "constant", False), {"multiply": {"sp0": 0.5}}, 0)
        )

    members = [[[0, 0, 0], [1, each, -1]] for each in (-0.3, -0.301)]
    narrow = linear_result(community(2).series, members, evidence=BOTH_WAYS)
    lower, upper = re.search(r"sp1 is .*? interval (\S+) to (\S+)\)", told(narrow)).groups()
    assert float(lower) < float(upper)
    assert "90% interval" not in told(untested := changed(narrow, method="bngm")) and "no sound interval" in told(
        untested
    )


def test_a_prediction_warns_of_a_factor_below_one_and_of_going_far_beyond_the_record(cultures):
    def told(times, dilutions):
        table = predict(cultures.fit, {"a": 1.0}, times, dilutions)
        return " ".join(prediction_cautions(cultures.fit, table, dilutions))

    assert not told([0, 19], {})
    assert "multiplies every species by 10" in told([0, 5.01], {5: 0.1}) and "far above" in told([0, 5.01], {5: 0.1})
    assert "10 times as long as any" in told([0, 190], {})


def test_a_tipping_points_probability_and_interval_are_of_the_same_draws():
    """The hunter is lost at an effort near 1, but a third of the draws have no equilibrium to start from."""
    members = [[[2, -1, -1], [-1 - each, 1, 0]] for each in (0, 0.1, 1.2)] * 10
    result = linear_result(cycling(0).series, members, evidence={"supported": np.array([[True, True], [True, False]])})
    tip = result.tipping_points("hunter", np.linspace(0, 2, 21)).iloc[0]
    assert tip["member_share"] == pytest.approx(2 / 3) and tip["lower"] == -np.inf
    assert "interval beyond these values to 0.9" in tipping_findings(result.details("tipping_points"))[0]
