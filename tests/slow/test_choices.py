"""Nothing changes a result but the user's own choice, and what was left open travels with it."""

import runpy
import shlex
import tomllib

import numpy as np
import pandas as pd
import pytest

from bngm_core import fit, read_series
from bngm_core.cli import main
from bngm_core.export.methods_text import methods_paragraph
from bngm_core.export.report import report_html
from bngm_core.export.reproduce import command, script, side_files
from bngm_core.export.tables import table_makers
from pages.parts.keeping import saved
from tests.known import HUDSON_BAY, linear_cycle
from tests.pages.driving import PAGES, change, click, give, go, messages, run, space, start, upload
from tests.plots.measuring import nodes

RESULT_PAGES = [page for page in PAGES if page not in ("data", "your_model")]


def downloads(app):
    return [each.key.rpartition(" ")[2] for each in go(app, "export").get("download_button")]


def test_another_method_becomes_the_result_only_when_it_is_chosen():
    app = run(click(start(), "Hare and lynx"))
    click(go(app, "check", "Other methods"), "Run the methods")
    click(
        change(change(go(app, "your_model", "Lotka-Volterra"), "level 2", ["Lynx"]), "glv members", 10),
        "Fit the Lotka-Volterra model",
    )
    assert set(space(app).results) == {"refined", "bngm", "smap", "glv"}
    for page in RESULT_PAGES:
        assert "State-space model: hudson_bay.csv" in messages(go(app, page)) and "Out of date" not in messages(app)
    assert "effects_state-space-model.csv" in downloads(app)
    assert all("_state-space-model." in name for name in downloads(app))
    assert all("_s-map." in name for name in downloads(change(app, "method", "smap")))
    assert space(upload(start(), "a.bngm", saved(space(app)))).method == "smap"


def test_the_preview_never_stands_in_for_the_result():
    app = click(start(), "Hare and lynx")
    space(app).analyse("bngm")
    assert "Nothing has been fitted yet by the state-space model" in messages(go(app, "findings"))
    assert go(app, "fit").get("plotly_chart")


@pytest.fixture
def stacked():
    """Two cultures in one table, which would be averaged."""
    table = pd.concat([linear_cycle(noise).assign(Treatment=name) for name, noise in (("a", 0.02), ("b", 0.05))])
    return upload(start(), "cultures.csv", table.to_csv(index=False))


def can_run(app):
    return not next(button for button in app.button if button.label.startswith(("Run", "Fit"))).disabled


def test_a_question_that_changes_the_meaning_is_answered_before_any_fit(stacked):
    assert not any(can_run(go(stacked, page)) for page in PAGES)
    space(stacked).analyse()
    assert not space(stacked).jobs
    answer = next(button.label for button in go(stacked, "data").button if "Treatment" in button.label)
    assert can_run(click(stacked, answer))
    assert not can_run(give(stacked, "left out", "Treatment"))


def test_a_question_left_as_it_was_read_travels_with_the_result(stacked):
    (question,) = space(stacked).dataset.questions()
    app = run(click(stacked, "Leave it as it was read"))
    for page in RESULT_PAGES:
        assert question.text in messages(go(app, page)), page
    result = space(app).results["refined"]
    assert "left open" in " ".join(result.summary())
    html = report_html(result.fit)
    assert html.index('class="warning"') < html.index("<h2>Findings")
    assert "All that follows rests on the same fit" in html and html.count("to read the data was left open") >= 4
    assert space(upload(start(), "a.bngm", saved(space(app)))).can_fit


def test_a_new_name_holds_in_every_table_and_in_what_reproduces_them(tmp_path, monkeypatch):
    app = change(upload(start(), "pelts.csv", HUDSON_BAY.read_bytes()), "forbid", ["effect of Lynx on Lynx"])
    assert "is in use already" in messages(change(app, "name Lynx", "hare")) and not space(app).dataset.renames
    result = space(run(change(app, "name Lynx", "Felis canadensis"))).results["refined"]
    for name, make in table_makers(result.fit).items():
        assert name == "notes" or "Lynx" not in make().to_csv(), name
    assert "Lynx" not in methods_paragraph(result.fit)[0] and "Lynx" not in messages(go(app, "what_if", "Dynamics"))

    plain = fit(read_series(HUDSON_BAY), forbid=[("Lynx", "Lynx")]).interactions()
    pd.testing.assert_frame_equal(result.interactions().replace("Felis canadensis", "Lynx"), plain)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pelts.csv").write_bytes(HUDSON_BAY.read_bytes())
    (tmp_path / "again.py").write_text(script(result.fit))
    pd.testing.assert_frame_equal(runpy.run_path("again.py")["result"].interactions(), result.interactions())
    assert main(shlex.split(command(result.fit))[1:]) == 0
    np.testing.assert_allclose(pd.read_csv("results/interactions.csv")["mean_effect"], plain["mean_effect"])


def test_a_food_web_and_a_model_follow_a_new_name():
    app = go(click(start(), "Hare and lynx"), "your_model", "Your own equations")
    click(change(app, "level 2", ["Lynx"]), "Write the model")
    before = space(app).models["model 1"]
    change(go(app, "data"), "name Hare", 'Snowshoe "hare"')
    assert space(app).meals == [["Lynx", 'Snowshoe "hare"']]
    result = space(click(go(app, "your_model"), "Fit the model")).results["mechanistic"]
    assert not app.error and result.series.species == ('Snowshoe "hare"', "Lynx")
    assert tomllib.loads(side_files(result.fit)["model.toml"].decode()) == tomllib.loads(before)


def test_levels_are_drawn_once_the_user_gives_them_and_compared_webs_stand_the_same_way_up():
    def drawn():
        return [each.proto.json for each in app.get("bidi_component")]

    app = run(click(start(), "Hare and lynx"))
    assert ">level 1<" not in drawn()[0]
    go(change(go(app, "your_model"), "level 2", ["Lynx"]), "findings")
    assert ">level 1<" in drawn()[0] and "Out of date" not in messages(app)
    click(go(app, "check", "Other methods"), "Run the methods")
    for drawing in space(app).memory["method"][2]:
        heights = {name: shape.points.imag.mean() for name, shape in nodes(drawing).items()}
        assert heights["Lynx"] < heights["Hare"]
    assert len(drawn()) == 3


def test_a_choice_that_a_note_names_is_on_a_control_of_that_name():
    app = click(start(), "Hare and lynx")
    for name in ("combine", "period", "observation", "absent", "top", "encoding"):
        assert name in app.get_by_key(name).label.lower()
