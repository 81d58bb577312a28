from itertools import combinations

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from scipy.spatial import KDTree

from bngm_core.data.events import Event
from bngm_core.methods.food_web import trophic_levels
from bngm_core.plots.palette import Ink
from bngm_core.plots.paper.drawing import ONE_COLUMN, TWO_COLUMNS
from bngm_core.plots.paper.lettering import Name
from bngm_core.plots.paper.network.figure import dropped, network
from bngm_core.plots.paper.network.web import View
from bngm_core.runtime.errors import InputError, Note
from tests.plots import measuring
from tests.plots.measuring import along, bounds, heads, inside, labels, nodes, overlap, shafts, texts
from tests.plots.webs import food_web, graded, made_up

CHAIN = {("Alga", "Flea"): 0.8, ("Flea", "Alga"): -0.4, ("Flea", "Fish"): 0.6, ("Fish", "Flea"): -0.2}
LEVELS = (("Alga", 1), ("Flea", 2), ("Fish", 3))


def chain(more=(), drivers=(), **fields):
    return made_up(["Flea", "Fish", "Alga"], CHAIN | dict(more), drivers, **fields)


def drawn(result, page=TWO_COLUMNS, **view):
    return network(result.fit, page, View(**view))


def assert_nothing_hidden(drawing):
    measuring.assert_legible(drawing)
    boxes = {name: bounds(shape.points) for name, shape in nodes(drawing).items()}
    tips = {name: bounds(shape.points) for name, shape in heads(drawing).items()}
    solids = boxes | tips
    assert [pair for pair in combinations(solids, 2) if overlap(*map(solids.get, pair))] == []
    inks = [label.ink for label in labels(drawing)]
    for box in boxes.values():
        own = np.array([ink for ink in inks if overlap(ink, box)])
        assert len(own) and (own[:, :2] > box[:2]).all() and (own[:, 2:] < box[2:]).all()

    lines = shafts(drawing)
    points = {name: along(line) for name, line in lines.items()}
    trees = {name: KDTree(np.column_stack([each.real, each.imag])) for name, each in points.items()}
    for name, line in lines.items():
        source, target = name.split(" → ")
        assert (
            inside(line.points[0], boxes[source], 0.01) and inside(heads(drawing)[name].points, boxes[target], 2).any()
        )
        away = points[name][abs(points[name] - line.points[0]) > line.width]
        assert [key for key, box in solids.items() if key != name and inside(away, box, line.width / 2).any()] == []
        covered = np.zeros(len(points[name]), bool)
        for other in lines.keys() - {name}:
            reach = (line.width + lines[other].width) / 2
            covered |= np.isfinite(trees[other].query(trees[name].data, distance_upper_bound=reach)[0])
        assert covered.mean() < 0.5, f"{name} runs on top of others"


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(
    ("count", "page"), [(3, ONE_COLUMN), (3, TWO_COLUMNS), (12, ONE_COLUMN), (12, TWO_COLUMNS), (40, TWO_COLUMNS)]
)
def test_every_link_is_drawn_and_nothing_is_hidden(count, page, seed):
    result = food_web(count, seed)
    drawing = drawn(result, page)
    assert set(shafts(drawing)) == {
        f"{row.source} → {row.target}" for row in result.table.query("supported").itertuples()
    }
    assert set(nodes(drawing)) == set(result.series.variables)
    assert drawing.height <= page.height + 1e-6 and min(label.size for label in labels(drawing)) >= 6
    assert_nothing_hidden(drawing)


@pytest.mark.parametrize(("count", "page"), [(60, ONE_COLUMN), (100, TWO_COLUMNS)])
def test_a_web_too_large_for_its_page_keeps_the_strongest_links_and_says_so(count, page):
    result = food_web(count)
    drawing, links = drawn(result, page), result.table.query("supported and source != target")
    kept = (links["source"] + " → " + links["target"]).isin(shafts(drawing))
    assert links["standardised_effect"].abs()[kept].min() >= links["standardised_effect"].abs()[~kept].max()
    words = f"Only the strongest {kept.sum()} of {len(links)} links"
    assert words in drawing.caption and words in " ".join(texts(drawing))
    assert_nothing_hidden(drawing)


def test_no_link_between_rows_lies_along_an_arc_within_a_row(only_bundled_fonts):
    """In this font, the web has a flat pair of links that end where a short arc does."""
    assert_nothing_hidden(drawn(food_web(100)))


def test_a_neighbourhood_holds_every_link_of_its_species():
    result = food_web(100)
    links = result.table.query("supported")
    hub = links["source"].mode()[0]
    own = links[(links["source"] == hub) | (links["target"] == hub)]
    drawing = drawn(result, focus=hub)
    assert set(shafts(drawing)) == set(own["source"] + " → " + own["target"])
    assert set(nodes(drawing)) == {*own["source"], *own["target"]}
    assert_nothing_hidden(drawing)
    with pytest.raises(InputError, match="no node named 'Yeti'"):
        drawn(result, focus="Yeti")


def test_consumers_are_above_their_food_even_with_omnivory():
    levels = trophic_levels([("Fish", "Flea"), ("Fish", "Alga"), ("Flea", "Alga")])
    result = chain({("Alga", "Fish"): 0.3, ("Fish", "Alga"): -0.3})
    found = network(result.fit, ONE_COLUMN, View(levels=tuple(levels.items())))
    assert found.rows == (("Fish",), ("Flea",), ("Alga",))
    assert [text for text in texts(found) if "level" in text] == ["level 3", "level 2", "level 1"]


@pytest.mark.parametrize(
    "effects",
    [
        {(one, two): -0.5 for one in "ABC" for two in "ABC"},
        {("A", "B"): 1, ("B", "C"): 1, ("C", "A"): 1, ("B", "A"): -1, ("C", "B"): -1, ("A", "C"): -1},
        {("A", "B"): 1, ("B", "C"): -1},
        {},
        {("A", "B"): 1, ("B", "A"): -1, ("B", "C"): 1, ("C", "B"): -1},
    ],
    ids=["competition", "a ring", "lone links", "no links", "signs like those of a food chain"],
)
def test_no_levels_are_claimed_unless_the_user_gave_them(effects):
    drawing = drawn(made_up("ABC", effects), ONE_COLUMN)
    assert "level" not in " ".join([*texts(drawing), drawing.caption])
    assert_nothing_hidden(drawing)


def test_widths_follow_the_effects_and_the_legend():
    drawing = drawn(chain())
    scales = [shafts(drawing)[f"{source} → {target}"].width / abs(value) for (source, target), value in CHAIN.items()]
    assert scales == pytest.approx([scales[0]] * 4)
    key = next(label for label in labels(drawing) if label.text == "0.5")
    sample = min(measuring.marks(drawing), key=lambda mark: abs(mark.points[-1] - key.place))
    assert sample.width == pytest.approx(0.5 * scales[0])


def test_signs_differ_without_colour():
    result = chain()
    result.table["humped"] = result.table["source"].eq("Fish") & result.table["supported"]
    tips = heads(drawn(result))
    outlines = [tips[name].points for name in ("Alga → Flea", "Flea → Alga", "Fish → Flea")]
    assert [(len(each), round(np.ptp(each.imag) / np.ptp(each.real))) for each in outlines] == [(3, 1), (4, 0), (4, 1)]
    positive, negative = (np.dot(to_rgb(ink.value), [0.3, 0.59, 0.11]) for ink in (Ink.POSITIVE, Ink.NEGATIVE))
    assert negative - positive > 0.25


def test_a_season_is_one_node_and_drivers_and_treatments_are_unlike_species():
    waves = {"Season (sine)": ("sine", 1.0), "Season (cosine)": ("cosine", 1.0)}
    more = {("Season (sine)", "Alga"): -0.3, ("Season (cosine)", "Alga"): 0.4, ("Drug", "Fish"): -0.5}
    drawing = drawn(chain(more, [*waves, "Drug"], derived=waves, events=(Event("Drug", 3, 6),)))
    shapes = nodes(drawing)
    assert set(shapes) == {"Alga", "Flea", "Fish", "Season", "Drug"}
    assert shafts(drawing)["Season → Alga"].width == pytest.approx(shafts(drawing)["Drug → Fish"].width)
    assert len({len(shapes[name].points) for name in ("Alga", "Season", "Drug")}) == 3
    assert {"seasonal", "driver", "treatment"} <= set(texts(drawing))
    assert_nothing_hidden(drawing)


def test_the_links_of_a_fit_that_fell_back_are_called_untested():
    result = chain()
    result.table, result.method = result.table.assign(supported=False, tested=False), "bngm"
    drawing = drawn(result)
    assert len(shafts(drawing)) == 4 and all(line.dashes for line in shafts(drawing).values())
    assert "untested" in texts(drawing) and "untested" in drawing.caption and "upported" not in drawing.caption


def test_each_link_has_the_sign_size_and_letter_of_its_verdict():
    drawing = drawn(graded(), ONE_COLUMN)
    lines = shafts(drawing)
    assert set(lines) == {"Alga → Flea", "Flea → Fish", "Flea → Alga", "Snail → Alga"}
    assert lines["Flea → Alga"].ink is lines["Snail → Alga"].ink is Ink.NEGATIVE  # though both estimates are positive
    assert lines["Flea → Alga"].width / lines["Alga → Flea"].width == pytest.approx(0.6 / 0.8)
    assert [name for name, line in lines.items() if line.dashes] == ["Flea → Alga"]
    letters = {
        name: label.text
        for name, line in lines.items()
        for label in labels(drawing)
        if len(label.text) == 1 and abs(label.place - line.points[0]) < 5
    }
    assert letters == {"Flea → Fish": "E", "Snail → Alga": "E", "Flea → Alga": "?"}
    assert "Fish → Alga" not in shafts(drawn(graded(), weak=True))  # it is small, and not open


def test_the_letters_of_a_large_web_hide_nothing():
    result = food_web(12)
    result.table["evidence"] = result.table["evidence"].replace("supported", "experiment")
    assert_nothing_hidden(drawn(result))


def test_a_few_nodes_keep_together_on_a_wide_page():
    drawing = drawn(made_up("ABCDEF", {("A", "B"): 0.5, ("C", "D"): -0.4}))
    assert np.ptp(np.concatenate([shape.points.real for shape in nodes(drawing).values()])) < drawing.width / 4


def test_the_caption_says_what_the_picture_cannot():
    result = chain()
    assert not any(words in drawn(result).caption for words in ("imposed", "no test", "season"))
    result.table["imposed"] = result.table["source"] == "Flea"
    result.method, result.notes = "bngm", (Note("read", "", "cause", {"cause": "season", "targets": ["Alga"]}),)
    assert all(words in drawn(result).caption for words in ("2 links was imposed", "no test", "the season"))


def test_nodes_are_renamed_and_keep_the_order_given():
    rows = (("Alga", "Fish", "Flea"),)
    found = network(chain().fit, TWO_COLUMNS, View((Name("Flea", "Daphnia magna", True),), rows, levels=LEVELS))
    assert [label.text for label in labels(found) if label.italic] == ["Daphnia magna"]
    assert sorted(rows[0], key=lambda name: nodes(found)[name].points.real.mean()) == list(rows[0])
    assert "level" not in found.caption
    assert_nothing_hidden(drawn(chain(), rows=rows))


def test_a_dropped_node_joins_a_row_or_starts_one():
    found = network(chain().fit, TWO_COLUMNS, View(levels=LEVELS))
    fish, flea = (nodes(found)[name].points.mean() for name in ("Fish", "Flea"))
    assert dropped(found, "Alga", fish - 60) == (("Alga", "Fish"), ("Flea",))
    assert dropped(found, "Alga", fish + 60 + 4j) == (("Fish", "Alga"), ("Flea",))
    assert dropped(found, "Alga", (fish + flea) / 2) == (("Fish",), ("Alga",), ("Flea",))
