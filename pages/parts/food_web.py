"""What the user knows of the food web: who eats whom, and the table of signs that follows from it."""

from functools import partial

import streamlit as st

from bngm_core.data.series import Series
from bngm_core.export.tables import csv_bytes, workbook_bytes
from bngm_core.methods.food_web import trophic_levels
from bngm_core.methods.signs import VALUES, Signs, read_signs, sign_frame, sign_matrix
from bngm_core.plots.paper.drawing import TWO_COLUMNS
from bngm_core.plots.paper.network.figure import draw_web
from bngm_core.plots.paper.network.web import View, known_web
from bngm_core.runtime.errors import InputError
from pages.parts.canvas import NARROW, show_drawing
from pages.parts.loading import uploader
from pages.parts.session import current
from pages.parts.widgets import bound, download, plain

FEW_SPECIES = 8  # with more, the list is folded at first, or it would fill the screen


def choose_meals(series: Series) -> None:
    analysis = current()
    diets = {name: [prey for predator, prey in analysis.meals if predator == name] for name in series.species}

    def write() -> None:
        waiting = [pair for pair in analysis.options.get("meals", []) if not set(pair) <= set(diets)]
        analysis.options["meals"] = waiting + [[name, prey] for name, diet in diets.items() for prey in diet]
        analysis.options.pop("levels", None)

    st.write("Say who eats whom. Both models below start from it, and the network is drawn in its trophic levels.")
    with st.expander("Who eats whom", len(diets) <= FEW_SPECIES), st.container(horizontal=True):
        for name in series.species:
            others = [each for each in series.species if each != name]
            settings = {"options": others, "placeholder": "None of these", "width": 240, "wrap": True}
            bound(st.multiselect, plain(f"{name} eats"), diets, name, [], write, f"diet {name}", **settings)


def _set_signs(series: Series, signs: Signs | None) -> None:
    sign_matrix(signs, series)  # refuses a table that does not fit the data
    current().options["signs"] = signs


def choose_signs(series: Series) -> None:
    analysis, levels = current(), {}
    st.caption(
        "The effect of each column on each row. It follows from who eats whom: species on one level compete, and other "
        "pairs do not interact. Double-click a cell to change it. A change to who eats whom fills the table anew."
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
    # The editor reports changes against the table it was given, so a new table needs a new editor.
    key = f"signs {hash(frame.to_csv())}"

    def edit() -> None:
        for row, cells in st.session_state[key]["edited_rows"].items():
            for source, sign in cells.items():
                frame.loc[frame.index[int(row)], source] = sign
        _set_signs(series, read_signs(frame))

    columns = {name: st.column_config.SelectboxColumn(options=list(VALUES), required=True) for name in frame}
    st.data_editor(frame, key=key, on_change=edit, column_config=columns)
    flat = frame.reset_index()
    with st.container(horizontal=True, vertical_alignment="center"):
        download("signs.csv", csv_bytes(flat.replace({"+": 1, "-": -1})), "signs.csv")
        download("signs.xlsx", partial(workbook_bytes, {"signs": flat}), "signs.xlsx")
        with st.popover("Upload a table"):
            about = "CSV or Excel: affected species in rows, sources in columns, and last a column Growth"
            uploader(about, "signs", lambda upload: _set_signs(series, read_signs(upload.open())))
        st.button("Clear the table", on_click=_set_signs, args=[series, None])
        bound(st.checkbox, "Impose it on the state-space model too", analysis.options, "impose", False)
    if analysis.signs and len(series.species) > 1 and st.toggle("Draw this web"):
        view = View(levels=tuple(levels.items()))
        web = known_web(frame.to_dict("index"), series.species, view)
        show_drawing(draw_web(web, TWO_COLUMNS, view).drawing, draw_web(web, NARROW, view).drawing, "food web")
