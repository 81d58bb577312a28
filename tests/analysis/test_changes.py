"""Links that change or act late, and what is known of the sampling, from the fit's tables to words and figures."""

import warnings

import numpy as np
import pandas as pd
import pytest

from bngm_core import InputError, fit, read_series
from bngm_core.analysis.checks.chance import surrogate
from bngm_core.analysis.checks.surrogates import without_samples
from bngm_core.analysis.quality import changes_explained
from bngm_core.data.growth import Growth
from bngm_core.export.renaming import renamed_options
from bngm_core.numerics.program import Builder, Op
from bngm_core.plots.paper.links import Effect
from bngm_core.plots.paper.network.web import View, web_of
from tests.made_up import changed, changing, humped


def test_changes_need_the_option():
    with pytest.raises(InputError, match="vary_by set to a time"):
        humped().changes()


def test_the_summary_tells_of_a_change_and_of_a_delay():
    said = " ".join(changing().summary())
    assert "1 of 9 effects differs between before 2015 and after 2015" in said
    assert "sp0 on the growth of sp2 goes from +0.90 (before 2015) to -0.60 (after 2015), a difference of -1.50" in said
    assert said.count("It acts about") == 1 and "It acts about 1.8 years late" in said


def test_both_networks_draw_a_link_that_flips_though_it_has_no_overall_effect():
    first, second = (web_of(changing().fit, View(), each) for each in ("first", "second"))
    assert (first.title, second.title, first.strongest) == ("before 2015", "after 2015", second.strongest)
    flips = [(link.source, link.target, link.effect) for web in (first, second) for link in web.links if link.changed]
    assert flips == [("sp0", "sp2", Effect.POSITIVE), ("sp0", "sp2", Effect.NEGATIVE)]
    assert len(first.links) == len(second.links) == 8


def test_a_response_says_when_a_held_driver_cannot_change_it():
    with pytest.warns(UserWarning, match="no term by which heat changes the effect of alga on alga"):
        humped().response("alga", "alga", {"heat": 12})
    builder = Builder(2)
    product = builder.finish([builder.dot([builder.apply(Op.MULTIPLY, 0, 1)])])
    with warnings.catch_warnings(action="error"):
        humped().response("alga", "heat", {"heat": 12})
        changed(humped(), growth=Growth(product, np.array([[0.1]]))).response("alga", "alga", {"heat": 12})


def test_the_options_follow_a_new_name():
    options = {"lags": {"rain": 3}, "vary_by": "rain", "webs": {"rain": {"hare": {"rain": "+"}}}}
    expected = {"lags": {"wet": 3}, "vary_by": "wet", "webs": {"rain": {"hare": {"wet": "+"}}}}
    assert renamed_options(options, {"rain": "wet"}) == expected


def fishery():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.lognormal(5, 0.5, (30, 2)), columns=["cod", "seal"]).assign(year=range(1990, 2020))
    table = table.assign(gear="net", landed=0.3 * table["cod"])
    both = pd.concat([table, table[10:].assign(gear="trawl", cod=4 * table["cod"])])
    return read_series(both, species=["cod", "seal"], survey="gear", catches={"cod": "landed"})


def test_surveys_and_catches_follow_the_densities_that_a_check_makes_up():
    series = fishery()
    shuffled, blanked = surrogate(series, 0, 0), without_samples(series, np.array([12]))
    assert not np.allclose(shuffled.values, series.values)
    np.testing.assert_allclose(shuffled.sampling.by_survey[10:, :, 0], shuffled.values[10:, :1] * [1, 4])
    np.testing.assert_allclose(shuffled.sampling.catches, shuffled.values * [0.3, 0])
    assert np.isnan(blanked.sampling.by_survey[12]).all() and np.isfinite(blanked.sampling.by_survey[13]).all()
    np.testing.assert_allclose(blanked.sampling.catches, series.sampling.catches)


def test_another_method_says_what_it_ignores():
    (note,) = (note for note in fit(fishery(), "smap").notes if note.code == "sampling_ignored")
    assert note.kind == "warning" and "catches" in note.text and "surveys" in note.text and "errors" not in note.text


def test_a_forecast_stays_in_the_regime_that_followed_the_change():
    rng, logs = np.random.default_rng(0), np.zeros(120)
    for k in range(1, 120):
        logs[k] = 0.5 * logs[k - 1] + 0.3 * (k >= 60) + rng.normal(0, 0.15)
    result = fit(read_series(pd.DataFrame({"year": range(1900, 2020), "a": np.exp(logs)})), vary_by=1960, allow=[])
    assert np.log(result.forecast([2030])["median"].item()) == pytest.approx(0.6, abs=0.15)
    before = result.forecast([2030], switch={"After 1960": False})
    assert np.log(before["median"].item()) == pytest.approx(0, abs=0.15)


def test_the_score_of_a_fit_allows_for_its_delays_and_catches():
    rng, logs = np.random.default_rng(0), np.zeros(80)
    rain, taken = rng.normal(size=80), rng.uniform(0, 0.6, 80)
    for k in range(3, 80):
        logs[k] = 0.5 * (logs[k - 1] + np.log1p(-taken[k - 1])) + 0.2 * rain[k - 3] + rng.normal(0, 0.03)
    table = pd.DataFrame({"year": range(1940, 2020), "a": np.exp(logs), "rain": rain, "culled": taken * np.exp(logs)})
    result = fit(read_series(table, drivers=["rain"], catches={"a": "culled"}), dynamics="generations")
    assert changes_explained(result.fit)["a"] > 0.9
