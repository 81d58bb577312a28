import pandas as pd
import pytest

from pages.parts.keeping import saved
from tests.analysis.checks.test_refits import ricker
from tests.known import HOSTILE
from tests.pages.driving import change, click, go, messages, settle, space, start, upload


def fitted(table):
    """By the S-map, whose refits are quick."""
    app = upload(start(), "pair.csv", table.to_csv(index=False))
    space(app).options["smap"] = {"locality": 0.1}
    space(app).choose("smap")
    space(app).analyse()
    return settle(app)


def test_the_check_page_ends_in_verdicts_and_a_next_step_and_is_saved():
    app = click(go(go(fitted(ricker(24, 1.5, 1, HOSTILE)), "findings"), "check"), "Check the links")
    said = messages(app)
    assert f":green-badge[holds] More {HOSTILE[0]} raises the growth of {HOSTILE[1]}." in said and "rule out" in said
    click(change(change(go(app, "check", **{"evidence tab": "Power"}), "plan", "sites"), "planned", 24), "Simulate it")
    result = space(app).results["smap"]
    assert go(app, "findings").get_by_key("link 0").label.startswith(":green-badge[holds]")
    go(app, "check")
    assert len(result.details("power").query("plan == 'sites' and samples == 24")) == 2
    opened = go(upload(start(), "a.bngm", saved(space(app))), "check")
    pd.testing.assert_frame_equal(opened.dataframe[0].value, app.dataframe[0].value)
    assert "verdicts.csv" in [button.label for button in go(opened, "export").get("download_button")]


@pytest.fixture(scope="module")
def table():
    return ricker(30, 1.0, 1)


def tab(app, title):
    return go(app, "what_if", "Dynamics", **{"dynamics tab": title})


def test_the_whole_web_is_shown_and_its_equations_open_in_your_model(table):
    app = tab(fitted(table), "Phase plane")
    assert "Favouring" not in messages(app) and "net effects between species" in messages(tab(app, "Net effects"))
    assert "Removing x changes the others most" in messages(tab(app, "Keystones"))
    assert "As effort on x rises past" in messages(go(app, "what_if", **{"Tipping points": True}))
    space(app).open_model(mine := '[growth]\nx = "1 - x"\ny = "1 - y"\n')
    assert "growth of y = " in messages(go(app, "what_if", Equations=True))
    click(app, "Open in Your model")
    assert "effect_x_on_y * x" in app.get_by_key("model").value and not app.error
    assert space(app).models["model 1"] == mine and space(app).model_name == "model 2"


def test_the_lstm_forecasts_beside_the_model_but_takes_no_scenario(table):
    def lines():
        return app.get("plotly_chart")[0].proto.spec

    app = click(go(fitted(table), "what_if"), "Add an LSTM's forecast")
    assert '"LSTM"' in lines() and "gives no links" in messages(app)
    change(app, "scenario", "Remove a species")
    assert '"LSTM"' not in lines()
    click(change(change(go(app, "check", "Forecast skill"), "origins", 1), "rival", True), "Test forecast skill")
    assert "The LSTM predicts better than the model at" in messages(app) and "lstm_error" in app.dataframe[0].value
