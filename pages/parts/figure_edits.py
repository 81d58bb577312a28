"""The form in which a visitor labels and arranges the figures."""

from collections.abc import Sequence

import pandas as pd
import streamlit as st

from bngm_core.data.series import Series
from bngm_core.plots.paper.lettering import Name, name_of
from bngm_core.plots.paper.links import Role, roles_of
from bngm_core.plots.paper.network.figure import numbered
from bngm_core.plots.paper.network.levels import Rows
from pages.parts.session import current


def edit_nodes(series: Series, key: str, rows: Rows = (), focus: str | None = None, titles: Sequence[str] = ()) -> None:
    """A table of the names, and of any `titles` of axes. With the `rows` of a network, also of the places."""
    chosen, roles = current().edits, roles_of(series)
    places = {node: (row, place) for row, nodes in enumerate(rows, 1) for place, node in enumerate(nodes, 1)}
    listed = list(dict.fromkeys([*roles, *titles]))
    names = [name_of(node, chosen.names) for node in listed]
    table = pd.DataFrame(
        {"Variable": listed, "Shown as": [each.text for each in names], "Italic": [each.italic for each in names]}
    )
    if rows:
        table[["Row", "Place"]] = pd.DataFrame([places.get(node, (None, None)) for node in listed], dtype=float)
    numbers = {
        "Row": st.column_config.NumberColumn(help="From the top. 1.5 makes a new row between 1 and 2.", format="%g"),
        "Place": st.column_config.NumberColumn(help="From the left. 1.5 goes between 1 and 2.", format="%g"),
    }
    with st.popover("Labels and order" if rows else "Labels", icon=":material/edit:", key=f"{key} editor"):
        with st.form(f"{key} form", border=False, width=520):
            # A new key for new contents, or old edits would be applied to them again.
            edited = st.data_editor(
                table, hide_index=True, disabled=["Variable"], column_config=numbers, placeholder="",
                height=min(35 * len(table) + 38, 280), key=f"{key} table {hash((chosen.names, rows))}",
            )  # fmt: skip
            with st.container(horizontal=True):
                apply = st.form_submit_button("Apply", type="primary", key=f"{key} apply")
                italicise = st.form_submit_button("Italicise all species", key=f"{key} italicise")
                reset = st.form_submit_button("Reset", key=f"{key} reset")
        st.caption("Labels are for the figures only. To rename a species in the tables too, use the Data page.")
    if reset:
        chosen.names, chosen.rows = (), {} if rows else chosen.rows
    elif apply or italicise:
        chosen.names = tuple(name for name in chosen.names if name.variable not in listed) + tuple(
            Name(node, text, bool(italic) or (italicise and roles.get(node) is Role.SPECIES))
            for node, text, italic in zip(listed, edited["Shown as"].fillna(""), edited["Italic"], strict=True)
        )
        if rows:
            typed = edited.set_index("Variable")[["Row", "Place"]].fillna(table.set_index("Variable"))
            order = numbered({node: (row, place) for node, row, place in typed.loc[list(places)].itertuples()})
            if order != rows:
                chosen.rows[focus] = order
    if apply or italicise or reset:
        st.rerun()
