"""The three figures for a paper, each with its downloads. Each can be shown once on a page."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import streamlit as st

from bngm_core.analysis.surfaces import runs_holding
from bngm_core.api.result import Result
from bngm_core.export.figures import FEW, PAGES, Format, bundle_bytes, figure_bytes, formats_for, usual_page
from bngm_core.methods.food_web import trophic_levels
from bngm_core.plots.paper.drawing import MILLIMETRE, TWO_COLUMNS, Drawing, Page
from bngm_core.plots.paper.fitted import axis_titles, fitted_series, sheets
from bngm_core.plots.paper.lettering import name_of
from bngm_core.plots.paper.links import roles_of
from bngm_core.plots.paper.network.figure import dropped, network
from bngm_core.plots.paper.network.web import View
from bngm_core.plots.paper.ranked import ranked_effects
from bngm_core.runtime.errors import InputError
from pages.parts.canvas import NARROW, show_drawing
from pages.parts.figure_edits import edit_nodes
from pages.parts.session import current
from pages.parts.widgets import download, pick_replicate, plain, viewed

KEPT = 24  # drawings for each result

Made = TypeVar("Made")
_made: WeakKeyDictionary[Result, dict[Hashable, Any]] = WeakKeyDictionary()


def _kept(make: Callable[..., Made], result: Result, *choices: Hashable) -> Made:
    """Drawings live as long as their result, so that a redraw computes nothing."""
    made, key = _made.setdefault(result, {}), (make, *choices)
    value = made.pop(key, None) or make(result.fit, *choices)
    made[key] = value
    for old in list(made)[:-KEPT]:
        made.pop(old, None)
    return value


def network_view(result: Result, whole: bool = False) -> View:
    """The network as the visitor has set it up, or `whole`, without any focus on one species."""
    analysis, levels = current(), {}
    with suppress(InputError):  # species that eat each other have no levels
        levels = trophic_levels(analysis.meals) if analysis.view.get("levels", True) else {}
    focus = analysis.view.get("focus") if not whole and analysis.view.get("focus") in roles_of(result.series) else None
    weak = analysis.view.get("unsupported", False)
    loops = analysis.view.get("loops", True)
    return View(analysis.edits.names, analysis.edits.rows.get(focus, ()), focus, weak, loops, tuple(levels.items()))


def drawers(result: Result) -> dict[str, Callable[[Page], Drawing]]:
    """Each figure as it is on show, at any size."""
    view = network_view(result)
    shown = current().view
    series = result.series
    targets = tuple(name for name in shown.get("fitted species", ()) if name in series.targets)
    run = shown.get("replicate shown")
    run = run if run in series.replicates else next(iter(runs_holding(series, series.targets)), None)
    return {
        "network": lambda size: _kept(network, result, size, view).drawing,
        "ranked_effects": lambda size: _kept(ranked_effects, result, size, view.names),
        "fitted_series": lambda size: _kept(
            fitted_series, result, size, view.names, targets or sheets(series, TWO_COLUMNS)[0], run
        ),
    }


def _page(result: Result, name: str) -> Page:
    return TWO_COLUMNS if name == "fitted_series" else usual_page(result.series)


def show_network(result: Result) -> None:
    edits = current().edits
    view = network_view(result)
    nodes = list(roles_of(result.series))
    page = _page(result, "network")

    def on_drop(version: int, number: int, place: complex) -> None:
        shown = _kept(network, result, (page, NARROW)[version], view)
        edits.rows[view.focus] = dropped(shown, list(shown.boxes)[number], place)

    with _show(result, "network", on_drop):
        edit_nodes(result.series, "network", _kept(network, result, page, view).rows, view.focus)
        with st.popover("Show", icon=":material/visibility:"):
            viewed(
                st.selectbox, "Only the links of", "focus", "", options=["", *nodes],
                format_func=lambda node: name_of(node, edits.names).text if node else "The whole network",
            )  # fmt: skip
            viewed(st.toggle, "Effects of a species on itself", "loops", True)
            viewed(st.toggle, "Links with too little evidence", "unsupported", False)
            if current().meals:
                viewed(st.toggle, "Trophic levels, from your food web", "levels", True)
            st.caption("Drag a node to move it.")


def show_ranked_effects(result: Result) -> None:
    with _show(result, "ranked_effects"):
        edit_nodes(result.series, "ranked_effects")


def show_fitted_series(result: Result) -> None:
    series, first = result.series, sheets(result.series, TWO_COLUMNS)[0]
    with st.container(horizontal=True):
        pick_replicate(series)
        if len(series.targets) > FEW:
            shown = "All" if first == series.targets else f"The first {len(first)}"
            viewed(st.multiselect, "Species to show", "fitted species", [], options=series.targets, placeholder=shown)
    with _show(result, "fitted_series"):
        edit_nodes(series, "fitted_series", titles=axis_titles(series))


def _show(result: Result, name: str, on_drop: Callable[[int, int, complex], None] | None = None) -> Any:
    """The figure and a row of buttons, which is returned so that more can be added. The network has its own key."""
    draw, page = drawers(result)[name], _page(result, name)
    narrow = draw(NARROW) if page is TWO_COLUMNS else None
    show_drawing(draw(page), narrow, f"figure {name}", on_drop, caption=name != "network")
    with (row := st.container(horizontal=True, vertical_alignment="center", gap="xsmall")):
        figure_buttons(result, name)
    return row


def figure_buttons(result: Result, name: str) -> None:
    draw, page = drawers(result)[name], _page(result, name)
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
