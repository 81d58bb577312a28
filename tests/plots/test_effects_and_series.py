from dataclasses import replace

import numpy as np
import pytest

from bngm_core.data.events import Event
from bngm_core.data.observation import Observation
from bngm_core.data.series import Clock
from bngm_core.plots.palette import Ink
from bngm_core.plots.paper.drawing import ONE_COLUMN, TWO_COLUMNS, Dots, Line, Shape
from bngm_core.plots.paper.fitted import fitted_series, sheets
from bngm_core.plots.paper.lettering import Name
from bngm_core.plots.paper.ranked import ranked_effects
from tests.plots.measuring import assert_legible, bounds, heads, labels, shafts, texts
from tests.plots.webs import food_web, made_up


def scale_of(drawing, first, second):
    """From the x on the page to the number on the axis, by two of its labels."""
    x = [next(label for label in labels(drawing) if label.text == text).place.real for text in (first, second)]
    return np.poly1d(np.polyfit(x, [float(first), float(second)], 1))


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
    ticks = [
        mark.points[0].real for mark in drawing.marks if isinstance(mark, Line) and np.ptp(mark.points.imag) == 2.5
    ]
    numbers = [float(text.replace("−", "-")) for text in texts(drawing) if text[-1].isdigit()]
    value = np.poly1d(np.polyfit(ticks, numbers, 1))
    assert value(dots["B → A"].real) == pytest.approx(-0.9)
    assert value(shafts(drawing)["C → A"].points.real) == pytest.approx([0.55, 0.65])
    assert [heads(drawing)[name].fill for name in ("A → B", "B → A", "B → C")] == [
        Ink.POSITIVE,
        Ink.NEGATIVE,
        Ink.PAPER,
    ]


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
    dots = next(mark for mark in drawing.marks if isinstance(mark, Dots)).points
    assert len(dots) == 20 and np.ptp(dots.imag) < 1e-9
    zero = next(label for label in labels(drawing) if label.text == "0" and label.align == "right").place.imag
    lines = [mark.points for mark in drawing.marks if isinstance(mark, Line)]
    strokes = [each for each in lines if not np.ptp(each.real) and each.imag.mean() == pytest.approx(zero)]
    assert len(strokes) == 10 and zero > dots.imag.max()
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
    shaded = next(mark for mark in dosed.marks if isinstance(mark, Shape) and mark.fill is Ink.SHADE)
    ticks = replace(dosed, marks=[label for label in labels(dosed) if label.align == "center"])
    assert scale_of(ticks, "10", "20")(bounds(shaded.points)[::2]) == pytest.approx([12, 17])
    assert "Drug" in texts(dosed) and "Drug" not in texts(control) and "dosed" in dosed.caption


@pytest.mark.parametrize(
    ("days", "expected"), [(0.02, "2020-01-01 12:00"), (1, "2020-01-16"), (30, "2021-01"), (700, "2040")]
)
def test_dates_are_labelled_as_dates(days, expected):
    clock = Clock("Date", "day", origin="2020-01-01")
    drawing = fitted_series(
        made_up(["Vole"], {}, clock=clock, labels=clock.to_file(days * np.arange(30))).fit, TWO_COLUMNS
    )
    assert expected in texts(drawing)
    assert_legible(drawing)
