"""The figures for a paper, each with its labels and downloads. Each can be shown once on a page."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from bngm_core.api.result import Result
from bngm_core.data.series import Series
from bngm_core.export.figures import PAGES, Drawn, Format, bundle_bytes, figure_bytes, formats_for
from bngm_core.methods.food_web import trophic_levels
from bngm_core.plots.paper.drawing import MILLIMETRE, TWO_COLUMNS, Page
from bngm_core.plots.paper.fitted import axis_titles
from bngm_core.plots.paper.lettering import Name, name_of
from bngm_core.plots.paper.links import Role, roles_of
from bngm_core.plots.paper.network.figure import dropped, numbered
from bngm_core.plots.paper.network.levels import Rows
from bngm_core.plots.paper.network.web import View
from bngm_core.runtime.errors import InputError
from pages.parts.canvas import NARROW, show_drawing
from pages.parts.session import current
from pages.parts.widgets import download, plain, viewed


def network_view(result: Result, whole: bool = False) -> View:
    """The network as the visitor has set it up, or `whole`, without any focus on one species."""
    analysis, levels = current(), {}
    with suppress(InputError):  # species that eat each other have no levels
        levels = trophic_levels(analysis.meals) if analysis.view.get("levels", True) else {}
    focus = analysis.view.get("focus") if not whole and analysis.view.get("focus") in roles_of(result.series) else None
    weak = analysis.view.get("unsupported", False)
    loops = analysis.view.get("loops", True)
    return View(analysis.edits.names, analysis.edits.rows.get(focus, ()), focus, weak, loops, tuple(levels.items()))


def _drawer(result: Result, figure: Drawn) -> Callable[[Page], Any]:
    """What draws the figure as it is on show, at any size. A download calls it outside the visitor's session."""
    remembered, view = current().remembered, network_view(result)
    draw = partial(figure.draw, result.fit, view)
    return lambda page: remembered(f"{figure.name} {page}", result, (figure, view), partial(draw, page))


def show_figure(result: Result, figure: Drawn) -> None:
    series, edits, focus = result.series, current().edits, network_view(result).focus
    draw, page, movable = _drawer(result, figure), figure.page(series), figure.name == "network"

    def on_drop(version: int, number: int, place: complex) -> None:
        shown = draw((page, NARROW)[version])
        edits.rows[focus] = dropped(shown, list(shown.boxes)[number], place)

    narrow = draw(NARROW) if page is TWO_COLUMNS else None
    # The network has its own key, and needs no caption.
    show_drawing(
        draw(page), narrow, f"figure {figure.name}", on_drop if movable else None, caption=not figure.is_network
    )
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        figure_buttons(result, figure)
        if movable:
            _edit_nodes(series, figure.name, draw(page).rows, focus)
            _choose_links(list(roles_of(series)))
        elif not figure.is_network:
            _edit_nodes(series, figure.name, titles=axis_titles(series) if figure.name == "fitted_series" else ())


def _edit_nodes(
    series: Series, key: str, rows: Rows = (), focus: str | None = None, titles: Sequence[str] = ()
) -> None:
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


def _choose_links(nodes: list[str]) -> None:
    titles = {"": "The whole network"} | {node: name_of(node, current().edits.names).text for node in nodes}
    with st.popover("Show", icon=":material/visibility:"):
        viewed(st.selectbox, "Only the links of", "focus", "", options=list(titles), format_func=titles.get)
        viewed(st.toggle, "Effects of a species on itself", "loops", True)
        viewed(st.toggle, "Links with too little evidence", "unsupported", False)
        if current().meals:
            viewed(st.toggle, "Trophic levels, from your food web", "levels", True)
        st.caption("Drag a node to move it.")


def figure_buttons(result: Result, figure: Drawn) -> None:
    draw, page, name = _drawer(result, figure), figure.page(result.series), figure.name
    kinds, reason = formats_for(draw(page))

    def content(size: Page, kind: Format | None) -> bytes:
        return figure_bytes(draw(size), kind) if kind else draw(size).caption.encode()

    download(kinds[0].upper(), partial(content, page, kinds[0]), f"{name}.{kinds[0]}", result)
    with st.popover("Caption and formats", key=f"formats {name}"):
        st.write(plain(draw(page).caption))
        for width, size in PAGES.items():
            st.caption(f"{width.replace('_', ' ').capitalize()}, {size.width / MILLIMETRE:.0f} mm wide")
            with st.container(horizontal=True):
                for kind in (*kinds, None):
                    label = kind.upper() if kind else "Caption"
                    download(label, partial(content, size, kind), f"{name}_{width}.{kind or 'txt'}", result, icon=None)
    if reason:
        st.info(plain(reason), icon=":material/info:")


def bundle_button(result: Result, **settings: Any) -> None:
    content = partial(bundle_bytes, result.fit, network_view(result, whole=True))
    download("Tables and figures", content, "results.zip", result, **settings)
