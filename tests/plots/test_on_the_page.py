from streamlit.testing.v1 import AppTest

from bngm_core.export.figures import Drawn
from bngm_core.plots.paper.lettering import Name
from tests.plots.webs import food_web, made_up


def three_figures():
    import streamlit as st

    from pages.parts.sections import show_section

    for name in ("network", "ranked_effects", "fitted_series"):
        show_section(name, st.session_state["result"])


def shown(result):
    app = AppTest.from_function(three_figures, default_timeout=120)
    app.session_state["result"] = result
    assert not app.run().exception
    return app


def downloads(app):
    return [each.proto.label for each in app.get("download_button") if "_column" not in each.key]


def test_a_redraw_asks_the_result_for_nothing(monkeypatch):
    app = shown(food_web(12))
    assert downloads(app) == ["PNG"] * 3
    monkeypatch.setattr(Drawn, "draw", lambda *_: 1 / 0)
    assert not app.run().exception and len(downloads(app)) == 3


def test_a_neighbourhood_can_be_chosen():
    app = shown(food_web(12))
    app.selectbox(key="focus").set_value("Esox pulex").run()
    assert "to and from Esox pulex" in app.markdown[0].value
    app.selectbox(key="focus").set_value("").run()
    assert "to and from" not in app.markdown[0].value


def test_species_are_italicised_and_drivers_are_not():
    app = shown(made_up(["Hare", "Lynx"], {("Snow", "Hare"): -0.3}, ["Snow"]))
    app.button(key="network italicise").click().run()
    edits = app.session_state["analysis"].edits
    assert edits.names == (Name("Hare", "Hare", True), Name("Lynx", "Lynx", True), Name("Snow", "Snow"))
    assert edits.rows == {}
    app.button(key="fitted_series reset").click().run()
    assert edits.names == ()


def test_svg_is_offered_where_no_font_has_the_names(only_bundled_fonts):
    app = shown(made_up(["ミジンコ", "Lynx"], {("Lynx", "ミジンコ"): -0.3}))
    assert downloads(app) == ["SVG"] * 3 and "ミジンコ" in app.info[0].value
