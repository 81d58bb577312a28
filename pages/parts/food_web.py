"""What the user knows of the food web: who eats whom, and the table of signs that follows from it."""

from copy import deepcopy
from functools import partial
from itertools import permutations

import streamlit as st

from bngm_core.data.series import Series
from bngm_core.export.sections.models import rival_webs
from bngm_core.export.tables import csv_bytes, workbook_bytes
from bngm_core.methods.food_web import trophic_levels
from bngm_core.methods.registry import DEFAULT
from bngm_core.methods.signs import VALUES, Signs, read_signs, sign_frame, sign_matrix
from bngm_core.plots.paper.drawing import TWO_COLUMNS
from bngm_core.plots.paper.network.figure import draw_web
from bngm_core.plots.paper.network.web import View, known_web
from bngm_core.runtime.errors import InputError
from pages.parts.canvas import NARROW, show_drawing
from pages.parts.loading import uploader
from pages.parts.results import run_button
from pages.parts.sections import show_parts
from pages.parts.session import current, reported
from pages.parts.widgets import controlled, download, editor, pick_pairs, plain


def choose_meals(series: Series) -> None:
    options = current().options
    levels = {name: options.get("levels", {}).get(name, 1) for name in series.species}

    def write(level: int, names: list[str]) -> None:
        others = {name: own for name, own in options.get("levels", {}).items() if own != level or name not in levels}
        options["levels"] = others | dict.fromkeys(names, level)

    st.write(
        "Say who eats whom. Each trophic level eats the one below it, and level 1 holds all that you do not name. "
        "Or give single meals, alone or as well."
    )
    with st.container(horizontal=True):
        for level in range(2, max(levels.values(), default=1) + 2):
            names = [name for name in levels if levels[name] == level]
            settings = {"options": series.species, "placeholder": "None", "width": 280, "wrap": True}
            controlled(st.multiselect, f"Level {level}", f"level {level}", names, partial(write, level), **settings)
    pairs = {f"{predator} eats {prey}": [predator, prey] for predator, prey in permutations(series.species, 2)}
    pick_pairs(st, "Single meals", "meals", pairs, placeholder="None", wrap=True)


def _set_signs(series: Series, signs: Signs | None) -> None:
    sign_matrix(signs, series)  # refuses a table that does not fit the data
    current().options["signs"] = signs


def choose_signs(series: Series) -> None:
    analysis, levels = current(), {}
    own = analysis.options.get("signs", {}) != {}
    follows = "It follows from who eats whom: species on one level compete, and other pairs do not interact."
    st.caption(
        "The sign of the effect of each column on each row. Double-click a cell to change it. "
        + ("You have set this table yourself, so it does not follow who eats whom." if own else follows)
    )
    try:
        frame = sign_frame(sign_matrix(analysis.signs, series), series)
    except InputError as error:
        st.error(plain(error))
        frame = sign_frame(sign_matrix(None, series), series)
    try:
        levels = trophic_levels(analysis.meals)
    except InputError as error:
        st.warning(plain(error))

    def edit(target: str, source: str, sign: str) -> None:
        frame.loc[target, source] = sign
        _set_signs(series, read_signs(frame))

    columns = {name: st.column_config.SelectboxColumn(options=list(VALUES), required=True) for name in frame}
    editor(frame, "signs", edit, column_config=columns)
    flat = frame.reset_index()
    with st.container(horizontal=True, vertical_alignment="center"):
        download("signs.csv", csv_bytes(flat.replace({"+": 1, "-": -1})), "signs.csv")
        download("signs.xlsx", partial(workbook_bytes, {"signs": flat}), "signs.xlsx")
        with st.popover("Upload a table"):
            about = "CSV or Excel: affected species in rows, sources in columns, and last a column Growth"
            uploader(about, "signs", lambda upload: _set_signs(series, read_signs(upload.open())))
        st.button("Clear the table", on_click=_set_signs, args=[series, None])
        if own:
            st.button("Fill it from who eats whom", on_click=_set_signs, args=[series, {}])
    if analysis.signs and len(series.species) > 1 and st.toggle("Draw this web"):
        view = View(levels=tuple(levels.items()))
        web = known_web(frame.to_dict("index"), series.species, view)
        show_drawing(draw_web(web, TWO_COLUMNS, view), draw_web(web, NARROW, view), "food web")


def show_default(_: Series) -> None:
    analysis = current()

    def impose() -> None:
        analysis.options["impose"] = True
        analysis.choose(DEFAULT)
        analysis.analyse()

    st.write(
        "Give the signs above to the state-space model. It then estimates only the strengths of those links, and "
        "tells you where the data contradict a sign."
    )
    if analysis.signs is None:
        st.info("First say who eats whom, or set some signs in the table.", icon=":material/info:")
    if run_button("Run the analysis with these signs", impose, disabled=analysis.signs is None):
        st.switch_page("pages/views/findings.py")
    if analysis.options.get("impose"):
        st.button("Stop imposing them", on_click=analysis.options.__setitem__, args=["impose", False])


def show_rivals(series: Series) -> None:
    analysis = current()

    @reported()
    def keep() -> None:
        analysis.keep_web(st.session_state["web name"])

    def remove(name: str) -> None:
        analysis.webs.pop(name, None)

    st.write(
        "Keep the web above, change it, and keep that too. The state-space model is then fitted under each, and with "
        "any links allowed, to see which the data favour."
    )
    with st.form("keep web", clear_on_submit=True, border=False):
        row = st.container(horizontal=True, vertical_alignment="bottom")
        row.text_input("A name for the web above", key="web name", width=260)
        row.form_submit_button("Keep this web", on_click=keep, disabled=analysis.signs is None)
    for name, signs in analysis.webs.items():
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(f"**{plain(name)}**", width=260)
            st.button(
                "Show it above", key=f"show web {name}", on_click=reported()(_set_signs), args=[series, deepcopy(signs)]
            )
            st.button("Remove", key=f"remove web {name}", on_click=remove, args=[name])
    run_button("Rank the webs", analysis.rank_webs, disabled=not analysis.webs)
    if (ranking := analysis.outcome("webs")) is not None:
        show_parts(rival_webs(ranking), series)
