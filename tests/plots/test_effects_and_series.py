from dataclasses import replace

import numpy as np
import pytest

from bngm_core.data.events import Event
from bngm_core.data.observation import Observation
from bngm_core.data.series import Clock
from bngm_core.plots.palette import Ink
from bngm_core.plots.paper.drawing import ONE_COLUMN, TWO_COLUMNS
from bngm_core.plots.paper.fitted import fitted_series, sheets
from bngm_core.plots.paper.lettering import Name
from bngm_core.plots.paper.ranked import ranked_effects
from tests.plots.measuring import assert_legible, bounds, heads, labels, marks, shafts, texts
from tests.plots.webs import food_web, graded, made_up


def scale_of(drawing, first, second):
    """From the x on the page to the number on the axis, by the lowest two labels with these texts."""
    places = {label.text: label.place.real for label in sorted(labels(drawing), key=lambda label: label.place.imag)}
    return np.poly1d(np.polyfit([places[first], places[second]], [float(first), float(second)], 1))


@pytest.mark.parametrize("page", [ONE_COLUMN, TWO_COLUMNS])
@pytest.mark.parametrize("count", [3, 12, 40])
def test_no_text_overlaps_and_the_page_holds_the_figure(count, page):
    result = food_web(count)
    for drawing in (ranked_effects(result.fit, page), fitted_series(result.fit, page)):
        assert_legible(drawing)
        assert drawing.height <= page.height
    assert sum(sheets(result.series, page), ()) == result.series.targets


def test_effects_are_ranked_by_size_and_lie_where_the_axis_says():
    effects = {("A", "B"): 0.3, ("B", "A"): -0.9, ("C", "A"): 0.6}
    drawing = ranked_effects(made_up("ABC", effects).fit, TWO_COLUMNS)
    dots = {name: shape.points.mean() for name, shape in heads(drawing).items()}
    assert sorted(dots, key=lambda name: dots[name].imag)[:3] == ["B → A", "C → A", "A → B"]
    value = scale_of(drawing, "0", "0.5")
    assert value(dots["B → A"].real) == pytest.approx(-0.9, abs=0.005)
    assert value(shafts(drawing)["C → A"].points.real) == pytest.approx([0.55, 0.65], abs=0.005)
    assert [heads(drawing)[name].ink for name in ("A → B", "B → A", "B → C")] == [
        Ink.POSITIVE,
        Ink.NEGATIVE,
        Ink.PAPER,
    ]


def test_an_ambiguous_link_is_ranked_after_the_supported_with_both_of_its_readings():
    drawing = ranked_effects(graded().fit, TWO_COLUMNS)
    rows, value = shafts(drawing), scale_of(drawing, "0", "0.4")
    assert list(rows)[:4] == ["Flea → Fish", "Snail → Alga", "Alga → Flea", "Flea → Alga"]
    assert (rows["Snail → Alga"].ink, rows["Flea → Alga"].ink) == (Ink.NEGATIVE, Ink.GREY)
    assert [name for name, line in rows.items() if line.dashes] == ["Flea → Alga"]
    mark = min((label.place for label in labels(drawing) if label.text == "?"), key=np.imag)
    assert (value(mark.real), mark.imag) == pytest.approx((-0.6, rows["Flea → Alga"].points[0].imag), rel=0.02)
    assert value(rows["Flea → Alga"].points.real) == pytest.approx([-0.04, 0.06], abs=0.005)


def test_effects_that_are_cut_or_left_out_are_owned_up_to():
    result = food_web(40)
    drawing = ranked_effects(result.fit, ONE_COLUMN)
    assert f"first {len(heads(drawing))} of {result.table['supported'].sum()} links" in drawing.caption
    vague = made_up("AB", {("A", "B"): 0.3})
    vague.table.loc[0, "standardised_upper"] = 50
    assert "beyond the axis" in ranked_effects(vague.fit, ONE_COLUMN).caption


def test_counts_are_per_effort_and_their_zeros_lie_below_every_other_sample():
    result = made_up(["Vole"], {})
    counts, effort = np.tile([0.0, 10, 100], 10)[:, None], np.tile([1.0, 1, 10], 10)
    result.series = replace(result.series, observed=counts, observation=Observation("counts", effort))
    drawing = fitted_series(result.fit, ONE_COLUMN)
    dots, strokes = ([mark.points for mark in marks(drawing) if mark.kind == kind][-1] for kind in "o|")
    assert len(dots) == 20 and np.ptp(dots.imag) < 1e-9
    zero = min((label.place for label in labels(drawing) if label.text == "0"), key=np.real).imag
    assert strokes.imag == pytest.approx([zero] * 10, abs=1) and zero > dots.imag.max()
    assert "none found" in texts(drawing)
    assert "Count per effort" in " ".join(texts(drawing))  # on two lines in a wide font


def test_the_axes_can_be_renamed():
    names = Name("Year", "Days since the first dose"), Name("Abundance", "Cells per gram of faeces, by qPCR of 16S")
    drawing = fitted_series(made_up(["Vole"], {}).fit, ONE_COLUMN, names)
    assert all(name.text in " ".join(texts(drawing)) and name.variable not in texts(drawing) for name in names)
    assert_legible(drawing)


def test_events_are_shaded_in_their_own_replicate_only():
    runs = {"labels": np.tile(np.arange(30.0), 2), "run": np.repeat([0, 1], 30), "replicates": ("control", "dosed")}
    result = made_up(["Vole"], {}, ["Drug"], events=(Event("Drug", 12, 17, 1),), **runs)
    control, dosed = (fitted_series(result.fit, ONE_COLUMN, replicate=name) for name in runs["replicates"])
    shaded = [mark for mark in marks(dosed) if mark.ink is Ink.SHADE][-1]
    assert scale_of(dosed, "10", "20")(bounds(shaded.points)[::2]) == pytest.approx([12, 17], abs=0.05)
    assert "Drug" in texts(dosed) and "Drug" not in texts(control) and "dosed" in dosed.caption


@pytest.mark.parametrize("scale", [1e-15, 1e-3, 1, 1e9])
def test_dots_lie_where_a_logarithmic_axis_says_at_any_scale(scale):
    result = made_up(["Vole"], {})
    values = scale * np.geomspace(1, 1000, 30)[:, None]
    result.series = replace(result.series, observed=values, values=values)
    drawing = fitted_series(result.fit, ONE_COLUMN)
    dots = [mark.points for mark in marks(drawing) if mark.kind == "o"][-1]
    power = round(np.log10(1000 * scale))
    tick = next(label for label in labels(drawing) if label.text in (f"$10^{{{power}}}$", f"{10**power:g}"))
    assert tick.place.imag == pytest.approx(dots[-1].imag, abs=1.5)
    assert_legible(drawing)


@pytest.mark.parametrize(("low", "high"), [(1.21e8, 1.24e8), (-1.2e-6, 2e-6), (5, 5), (1e-30, 1e30)])
def test_any_range_of_a_species_or_a_trait_has_a_legible_axis(low, high):
    result, values = made_up(["Vole", "Size"], {}), np.linspace([abs(low), low], high, 30)
    result.series = replace(result.series, species=("Vole",), traits=("Size",), observed=values, values=values)
    assert_legible(fitted_series(result.fit, ONE_COLUMN))


@pytest.mark.parametrize(
    ("days", "expected"), [(0.02, "2020-01-01 06:00"), (1, "2020-01-15"), (30, "2021-01"), (700, "2040")]
)
def test_dates_are_labelled_as_dates(days, expected):
    clock = Clock("Date", "day", origin="2020-01-01")
    result = made_up(["Vole"], {}, clock=clock, labels=clock.to_file(days * np.arange(30)))
    assert expected in texts(fitted_series(result.fit, TWO_COLUMNS))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("days", [0.001, 0.05, 0.4, 1.9, 11, 100, 4000])
def test_dates_are_legible_on_the_narrowest_panels(days):
    clock = Clock("Date of sampling", "day", origin="1900-03-05")
    result = made_up(list("ABCDEFGH"), {}, clock=clock, labels=clock.to_file(days * np.arange(30)))
    assert_legible(fitted_series(result.fit, ONE_COLUMN))
