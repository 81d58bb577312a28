"""Widgets for what the user knows of the food web: who eats whom, trophic levels and the table of signs."""

from collections.abc import Callable
from functools import partial

import pandas as pd
import streamlit as st

from bngm_core.errors import InputError
from bngm_core.export.tables import csv_bytes, workbook_bytes
from bngm_core.methods.glv.food_web import food_web_signs
from bngm_core.model.signs import VALUES, Signs, read_signs, sign_frame, sign_matrix
from bngm_core.plots.models import web_figure
from bngm_core.series.series import Series
from pages.parts.dataset import Upload
from pages.parts.jobs import Job
from pages.parts.loading import uploader
from pages.parts.session import workspace
from pages.parts.widgets import bound, chart, pick_pairs, plain


def choose_meals(series: Series, label: str, then: Callable[[], None] | None = None) -> list[list[str]]:
    """Pairs of predator and prey."""
    pairs = {
        f"{predator} eats {prey}": [predator, prey]
        for predator in series.species
        for prey in series.species
        if predator != prey
    }
    return pick_pairs(st, label, "meals", pairs, then, placeholder="Pick the pairs", wrap=True)


def _set_signs(series: Series, make: object) -> None:
    space = workspace()
    try:
        signs = make() if callable(make) else None
        sign_matrix(signs, series)
        space.options["signs"], space.job = signs, space.job if space.job and space.job.active else None
    except InputError as error:
        space.job = Job.failed(str(error))


def _from_levels(series: Series) -> Signs:
    options = workspace().options
    meals = [pair for pair in options.get("meals", []) if set(pair) <= set(series.species)]
    return food_web_signs({name: options.get("levels", {}).get(name, 1) for name in series.species}, meals)


def _levels_wait(series: Series) -> bool:
    """Whether there are levels, as a sample brings, from which no table has been made yet."""
    options = workspace().options
    return "signs" not in options and len({options.get("levels", {}).get(name, 1) for name in series.species}) > 1


def adopt_levels(series: Series) -> None:
    """Make the table on show the one that is fitted."""
    if _levels_wait(series):
        _set_signs(series, partial(_from_levels, series))


def choose_signs(series: Series) -> None:
    options = workspace().options
    levels, fill = options.setdefault("levels", {}), partial(_set_signs, series, partial(_from_levels, series))

    def clear() -> None:
        options["levels"] = {}
        _set_signs(series, None)

    from_levels, from_file = st.tabs(["From trophic levels", "From a file"])
    with from_levels:
        st.caption(
            "A level eats the one below it, and species on one level compete. 1 is the lowest. Any change here fills "
            "the table below anew."
        )
        with st.container(horizontal=True):
            tiers = {
                name: bound(
                    st.number_input, plain(name), levels, name, 1, fill, f"level {name}", min_value=1, max_value=9,
                    width=140,
                )
                for name in series.species
            }  # fmt: skip
        choose_meals(series, "Other known meals, such as across two levels", fill)
        with st.container(horizontal=True):
            st.button("Fill the table from these", on_click=fill)
            st.button("Clear the table", on_click=clear)
    with from_file:

        def take(upload: Upload) -> None:
            _set_signs(series, lambda: read_signs(upload.open()))

        uploader(
            "Signs as CSV or Excel: affected species in rows, sources in columns, and last a column Growth",
            "signs",
            take,
        )

    try:
        signs = _from_levels(series) if _levels_wait(series) else options.get("signs")
        frame = sign_frame(sign_matrix(signs, series), series)
    except InputError as error:
        st.error(plain(error) + " Or clear the table.")
        return
    # The editor reports changes against the table it was given, so a new table needs a new editor.
    key = f"signs {hash(frame.to_csv())}"

    def edit() -> None:
        for row, cells in st.session_state[key]["edited_rows"].items():
            for source, sign in cells.items():
                frame.loc[frame.index[int(row)], source] = sign
        options["signs"] = read_signs(frame)

    st.caption(
        "The effect of each column on each row. Double-click a cell to change it. The refined method honours "
        "this table too."
    )
    columns = {name: st.column_config.SelectboxColumn(options=list(VALUES), required=True) for name in frame}
    st.data_editor(frame, key=key, on_change=edit, column_config=columns)
    flat: pd.DataFrame = frame.reset_index()
    with st.container(horizontal=True):
        st.download_button(
            "signs.csv",
            csv_bytes(flat.replace({"+": 1, "-": -1})),
            "signs.csv",
            icon=":material/download:",
            on_click="ignore",
        )
        st.download_button(
            "signs.xlsx",
            lambda: workbook_bytes({"signs": flat}),
            "signs.xlsx",
            icon=":material/download:",
            on_click="ignore",
        )
    if signs and len(series.species) > 1:
        chart(web_figure(read_signs(frame), series.species, tiers), "food web")
        st.caption("The web that the table describes. Dotted links are competition.")
