from dataclasses import replace

import numpy as np
import pytest

from bngm_core import fit, read_series
from bngm_core.plots.charts.fits import interpolation_figure, residual_figure
from bngm_core.plots.charts.forecasts import forecast_figure
from bngm_core.plots.charts.interactions import heat_map, leading_sources, with_verdict
from bngm_core.plots.paper.drawing import ONE_COLUMN, TWO_COLUMNS
from bngm_core.plots.paper.fitted import fitted_series
from bngm_core.plots.paper.network.figure import network
from bngm_core.plots.paper.network.web import View
from bngm_core.plots.paper.ranked import ranked_effects
from tests.known import ROOT
from tests.made_up import community
from tests.plots.measuring import texts
from tests.plots.webs import food_web, graded


def test_captions_and_legends_explain_the_verdicts_that_are_drawn_and_no_others():
    plain = food_web(3).fit
    for draw in (
        lambda fit: network(fit, ONE_COLUMN, View(weak=True)),
        lambda f: ranked_effects(f, ONE_COLUMN),
    ):
        drawing, without = draw(graded().fit), draw(plain)
        for words in ("shown by experiment", "ambiguous"):
            assert words in drawing.caption and words in " ".join(texts(drawing))
            assert words not in " ".join([without.caption, *texts(without)])
        assert "that all species share" in drawing.caption


def test_the_heat_map_shows_the_effect_that_each_verdict_is_about():
    cells = heat_map(graded().fit).data[0]
    on_alga = dict(zip(["Alga", "Flea", "Fish", "Snail"], zip(cells.z[0], cells.text[0], strict=True), strict=True))
    assert on_alga["Flea"] == (-0.6, "-0.60 ?") and on_alga["Snail"] == (0, "<b>− E</b>")
    assert (cells.text[1][0], cells.text[2][1]) == ("<b>0.80*</b>", "<b>0.40 E</b>")
    assert "-0.60 if nothing unrecorded" in cells.hovertext[0][1] and "lowers growth" in cells.hovertext[0][3]


def test_an_ambiguous_link_of_a_large_web_is_coloured_marked_and_followed_through_time():
    result = food_web(20)
    result.table = result.table.assign(lower=0.0, mean_effect=0.0)
    row = result.table.index[~result.table["supported"]][-1]
    result.table.loc[row, ["evidence", "rival", "effect_without_rival"]] = "ambiguous", "drift", 0.77
    cells, (target, source) = heat_map(result.fit).data[0], result.table.loc[row, ["target", "source"]]
    assert np.array(cells.z)[np.array(cells.text) == "?"].tolist() == [0.77]
    assert source in leading_sources(result.fit, target)
    assert with_verdict(result.fit, target, source) == f"{source} (ambiguous)"


@pytest.fixture(scope="module")
def flasks():
    series = read_series(ROOT / "sample_data" / "flasks.csv", replicate="flask")
    return fit(series, "bngm", prior_sd=0.2, interpolation_samples=3, process_samples=3)


@pytest.mark.parametrize("asked", [None, ["Euplotes"]])
def test_a_species_that_a_run_lacks_gets_no_panel(flasks, asked):
    names = asked or flasks.series.species
    runs = {"forecast": flasks.forecast([6, 7], replicate="F10")}
    for figure in (
        interpolation_figure(flasks.fit, names, "F10"),
        residual_figure(flasks.fit, names, "F10"),
        forecast_figure(flasks.fit, runs, names, "F10", False),
    ):
        assert {each.text for each in figure.layout.annotations} & set(flasks.series.species) == {"Tetrahymena"}
    drawing = fitted_series(flasks.fit, TWO_COLUMNS, targets=names, replicate="F10")
    assert set(texts(drawing)) & set(flasks.series.species) == {"Tetrahymena"}
    assert "lacks Colpidium, Paramecium and Euplotes" in drawing.caption


def test_innovations_are_not_labelled_as_errors_of_the_fitted_line():
    fitted = community(2).fit
    with_innovations = replace(fitted, extras={"innovations": np.cos(fitted.series.logged)})
    titles = [residual_figure(each, ["sp0"]).layout.yaxis.title.text for each in (fitted, with_innovations)]
    assert titles == ["log(observed / fitted)", "one-step error, in sds"]
