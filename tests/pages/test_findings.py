from bngm_core.data.growth import Growth
from bngm_core.numerics.integrator import solve
from bngm_core.text.confounders import ALL_RECORDED
from bngm_core.text.support import VERDICTS
from pages.parts.widgets import plain
from tests.made_up import community, graded
from tests.pages.driving import change, click, go, messages, opened, space


def test_a_page_of_twelve_species_redraws_without_working_anything_out(monkeypatch):
    app, calls, evaluate = opened(community(12)), [], Growth._evaluate
    monkeypatch.setattr(Growth, "_evaluate", lambda *given, **named: calls.append(1) or evaluate(*given, **named))
    monkeypatch.setattr("bngm_core.analysis.simulation.solve", lambda *given: calls.append(1) or solve(*given))
    for page in [("findings", "Matrix"), ("what_if", "Dynamics"), ("what_if", "Forecast"), ("check",), ("export",)]:
        go(app, *page)
        first = len(calls)
        assert not go(app, *page).error and len(calls) == first > 0, page


def test_a_link_and_a_neighbourhood_can_be_chosen():
    app = change(go(opened(community(20)), "findings"), "link", "sp3 → sp9")
    assert "too little evidence for an effect of sp3 on the growth of sp9" in messages(app)
    near = change(go(app, "findings", "Matrix"), "around", "sp3").dataframe[-1].value
    assert set(near["source"]) == set(near["target"]) == {"sp2", "sp3", "sp4"}


def test_an_ambiguous_link_has_both_readings_and_one_click_assumes_that_nothing_is_unrecorded():
    app = change(go(opened(graded()), "findings"), "link", "sp2 → sp1")
    assert "1 is ambiguous" in messages(app) and "Either sp2 lowers it" in messages(app)
    assert ":orange-badge[ambiguous] sp2 **lowers** sp1" in [each.label for each in app.button]
    table = go(app, "findings", "Table").dataframe[-1].value
    assert set(table["verdict"]) == set(VERDICTS.values()) and table["effect_without_rival"].count() == 1
    analysis = space(app)
    analysis.choose("refined")
    analysis.keep(analysis.key("refined"), analysis.results["smap"])
    click(app.run(), "Assume that nothing unrecorded is at work")
    assert analysis.outcome("refined").options["allow"] == ("season",) and ALL_RECORDED in messages(app)
    assert "1 is ambiguous" in messages(click(app, "Allow for unrecorded causes again"))


def test_a_label_is_escaped_only_where_markdown_would_change_it():
    assert plain("Per-capita growth of Aurelia.sp_2") == "Per-capita growth of Aurelia.sp_2"
    assert plain("_a_ 1. - b__c") == r"\_a\_ 1\. \- b\_\_c"
