from tests.known import ROOT
from tests.pages.driving import change, click, give, go, messages, run, space, start, upload


def test_dilutions_are_typed_in():
    app = upload(start(), "flasks.csv", (ROOT / "sample_data" / "flasks.csv").read_bytes())
    change(change(give(app, "run", "flask"), "diluted by", 10.0), "diluted at", "1, 2")
    assert [(each.time, each.factor) for each in space(app).series.dilutions] == [(1, 10), (2, 10)]
    assert "above zero" in messages(change(app, "diluted by", 0.0))


def test_the_sample_leads_to_a_contrast_a_predicted_trio_and_what_to_grow():
    app = run(click(start(), "Protists in flasks"))
    said = messages(app)
    assert "with and without" in said and "not tested: Paramecium with Euplotes" in said
    assert messages(go(app, "what_if")).count("is likely to persist") == 3
    assert "never met in the data" in messages(change(app, "new species", ["Paramecium", "Euplotes"]))
    assert "must each be above zero" in messages(change(app, "new factor", 0.0))
    assert "Paramecium on Euplotes" in messages(go(app, "what_if", "What to grow next"))
