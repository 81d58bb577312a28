"""The three figures for a paper, each with its downloads. Each can be shown once on a page."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import streamlit as st

from bngm_core.errors import InputError
from bngm_core.export.figures import FORMATS, PAGES, Format, figure_bytes
from bngm_core.figures.drawing import MILLIMETRE, ONE_COLUMN, TWO_COLUMNS, Drawing, Page
from bngm_core.figures.fitted import axis_titles, fitted_series, sheets
from bngm_core.figures.lettering import name_of
from bngm_core.figures.links import roles_of
from bngm_core.figures.network.arranging import dropped, node_shapes
from bngm_core.figures.network.figure import network
from bngm_core.figures.network.web import View, web_of
from bngm_core.figures.printing import require_fonts
from bngm_core.figures.ranked import ranked_effects
from bngm_core.result import Result
from pages.parts.canvas import NARROW, show_drawing
from pages.parts.figure_edits import edit_nodes, edits
from pages.parts.widgets import plain, viewed

FEW = 5  # variables, whose figures suit one column
KEPT = 24  # drawings for each result
MEDIA_TYPES = {"png": "image/png", "pdf": "application/pdf", "svg": "image/svg+xml"}

Made = TypeVar("Made")
_made: WeakKeyDictionary[Result, dict[Hashable, Any]] = WeakKeyDictionary()


def _kept(make: Callable[..., Made], result: Result, *choices: Hashable) -> Made:
    """Drawings live as long as their result, so that a redraw computes nothing."""
    made, key = _made.setdefault(result, {}), (make, *choices)
    value = made.pop(key, None) or make(result, *choices)
    made[key] = value
    for old in list(made)[:-KEPT]:
        made.pop(old, None)
    return value


def show_network(result: Result) -> None:
    chosen, nodes = edits(), list(roles_of(result.series))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        focus = None
        if len(nodes) > FEW:
            focus = viewed(
                st.selectbox, "Only the links of", "network focus", "", options=["", *nodes], width=220,
                format_func=lambda node: name_of(node, chosen.names).text if node else "The whole network",
            ) or None  # fmt: skip
        loops = viewed(st.toggle, "Self-effects", "loops", True)
        suggested = _kept(web_of, result, View()).levels
        levels = not suggested or viewed(st.toggle, "Trophic levels", "network levels", True)
        weak = viewed(st.toggle, "Links with too little evidence", "unsupported", False)
    view = View(chosen.names, chosen.rows.get(focus, ()), focus, weak, loops, levels)
    page = ONE_COLUMN if len(nodes) <= FEW else TWO_COLUMNS

    def on_drop(version: int, number: int, place: complex) -> None:
        shown = _kept(network, result, (page, NARROW)[version], view)
        chosen.rows[focus] = dropped(shown, node_shapes(shown)[number].node, place)

    with _show("network", lambda size: _kept(network, result, size, view).drawing, page, on_drop):
        edit_nodes(result.series, "network", _kept(network, result, page, view).rows, focus)
        st.caption("Drag a node to move it.", width="content")


def show_ranked_effects(result: Result) -> None:
    names = edits().names
    page = ONE_COLUMN if len(result.series.variables) <= FEW else TWO_COLUMNS
    with _show("ranked_effects", lambda size: _kept(ranked_effects, result, size, names), page):
        edit_nodes(result.series, "ranked_effects")


def show_fitted_series(result: Result) -> None:
    series, names = result.series, edits().names
    targets, replicate = sheets(series, TWO_COLUMNS)[0], None
    with st.container(horizontal=True):
        if series.replicates:
            first = series.replicates[0]
            replicate = viewed(st.selectbox, "Replicate", "fitted run", first, options=series.replicates, width=220)
        if len(series.targets) > FEW:
            picked = viewed(
                st.multiselect, "Species to show", "fitted species", [], options=series.targets,
                format_func=lambda node: name_of(node, names).text,
                placeholder="All" if targets == series.targets else f"The first {len(targets)}",
            )  # fmt: skip
            targets = tuple(picked) or targets
    with _show(
        "fitted_series", lambda size: _kept(fitted_series, result, size, names, targets, replicate), TWO_COLUMNS
    ):
        edit_nodes(series, "fitted_series", titles=axis_titles(series))


def _show(
    name: str, draw: Callable[[Page], Drawing], page: Page, on_drop: Callable[[int, int, complex], None] | None = None
) -> Any:
    """The figure, its caption, and a row of buttons, which is returned so that more can be added."""
    drawing = draw(page)
    show_drawing(drawing, draw(NARROW) if page is TWO_COLUMNS else None, f"figure {name}", on_drop)
    kinds = FORMATS
    try:
        require_fonts(drawing)
    except InputError as error:
        kinds = ("svg",)
        st.info(plain(error), icon=":material/info:")

    def content(size: Page, kind: Format | None) -> bytes:
        return figure_bytes(draw(size), kind) if kind else draw(size).caption.encode()

    row = st.container(horizontal=True, vertical_alignment="center")
    row.download_button(
        f"Download {kinds[0].upper()}", partial(content, page, kinds[0]), f"{name}.{kinds[0]}", MEDIA_TYPES[kinds[0]],
        key=f"download {name}", icon=":material/download:", on_click="ignore",
    )  # fmt: skip
    with row.popover("Other formats", key=f"formats {name}"):
        for width, size in PAGES.items():
            st.caption(f"{width.replace('_', ' ').capitalize()}, {size.width / MILLIMETRE:.0f} mm wide")
            with st.container(horizontal=True):
                for kind in (*kinds, None):
                    st.download_button(
                        kind.upper() if kind else "Caption", partial(content, size, kind),
                        f"{name}_{width}.{kind or 'txt'}", MEDIA_TYPES[kind] if kind else "text/plain",
                        key=f"download {name} {width} {kind}", on_click="ignore",
                    )  # fmt: skip
    return row
