"""Delays, changes, surveys, known errors, catches, the community matrix and rival webs, wherever a user meets them."""

import re

import pandas as pd
import pytest

from bngm_core import load
from bngm_core.cli import main
from pages.parts.keeping import saved
from tests.known import ROOT
from tests.pages.driving import change, click, go, messages, run, space, start, upload

FLAGS = (
    "--survey survey --drivers sst --species sprat cod --catches sprat=sprat_landed --catches cod=cod_landed "
    "--cv cod=cod_cv --lags 3"
)


@pytest.fixture
def reports(monkeypatch):
    """What makes the report of each Export page that is drawn. AppTest cannot click a download."""
    makers = []
    monkeypatch.setattr(
        "pages.parts.widgets.download", lambda label, make, *_, **__: label == "Report" and makers.append(make)
    )
    return makers


def test_the_flags_reach_the_tables_the_report_the_saved_analysis_and_the_pages(tmp_path):
    pd.read_csv(ROOT / "sample_data" / "fishery.csv").assign(cod_cv=0.1).to_csv(tmp_path / "fish.csv", index=False)
    asked = ["--vary-by", "1990", "--community-matrix", "--report", "--save"]
    assert main(["fit", str(tmp_path / "fish.csv"), "--out", str(tmp_path), *FLAGS.split(), *asked]) == 0

    result, html = load(tmp_path / "analysis.bngm"), (tmp_path / "report.html").read_text("utf-8")
    tables = {name: result.details(name) for name in ("changes", "lags", "surveys")}
    for name, table in (tables | {"community_matrix": result.community_matrix()}).items():
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / f"{name}.csv"), table, check_dtype=False)
        assert f'<section id="{name}">' in html
    assert tables["lags"]["lag"].max() == 3
    assert result.series.sampling.cv is not None and result.series.sampling.catches is not None
    for words in ("known sampling variances", "Each catch removed", "its own catchability", "sst by up to 3 years"):
        assert words in html

    app = upload(start(), "analysis.bngm", (tmp_path / "analysis.bngm").read_bytes())
    for page, tab, words in (
        ("findings", "Do the links change?", "between before 1990 and after 1990"),
        ("findings", "Delays", "The effect of sst on sprat at each delay"),
        ("findings", "Community matrix", "The return rate is"),
        ("findings", "Community matrix", "their average over the whole record"),
        ("what_if", "Forecast", "without any further catches"),
        ("what_if", "Dynamics", "without any further catches"),
        ("fit", "Surveys", "catchability"),
    ):
        said = messages(go(app, page, tab))
        assert words in said and "Out of date" not in said and not app.error, tab


def test_a_change_and_a_delay_are_asked_for_on_the_page_and_a_held_driver_is_said_to_be_idle():
    app = run(click(start(), "A fishery"))
    go(app, "what_if", "Dynamics", **{"dynamics tab": "Response curves", "response target": "cod"})
    warm = float(app.get_by_key("held sst").options[-1].replace(",", ""))
    idle = "no term by which sst changes the effect of"
    assert idle in messages(go(app, "what_if", **{"held sst": warm}))

    click(change(go(app, "findings", "Do the links change?"), "vary with", "sst"), "Fit with this choice")
    assert re.search(r"between sst = [\d.]+ and sst = [\d.]+", messages(app))
    assert idle not in messages(go(app, "what_if"))
    click(change(go(app, "findings", "Delays"), "lag sprat", 1), "Fit with this choice")
    assert "sprat" in set(space(app).outcome("refined").details("lags")["source"])


def test_rival_webs_are_ranked_saved_and_reported_only_beside_a_result_of_their_own_data(reports):
    app = go(run(click(start(), "Hare and lynx")), "your_model", "Which web is right?")
    for name, meal in (("right", "Lynx eats Hare"), ("upside down", "Hare eats Lynx")):
        change(app, "meals", [meal]).get_by_key("web name").set_value(name)
        click(app, "Keep this web")
    ranking = click(app, "Rank the webs").dataframe[-1].value.set_index("model")
    assert ranking["log_evidence"]["right"] > ranking["log_evidence"]["upside down"] + 5

    app = upload(start(), "analysis.bngm", saved(space(app)))
    said = messages(go(app, "your_model", "Which web is right?"))
    assert "over 'upside down'" in said and "'upside down' predicts" not in said
    go(app, "export")
    assert "<td>upside down</td>" in reports[-1]()

    change(go(app, "data"), "first", "1902")
    click(go(app, "your_model"), "Rank the webs")
    go(app, "export")
    assert "upside down" not in reports[-1]()
