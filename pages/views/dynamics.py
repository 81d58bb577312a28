"""Equilibria, the shape of growth, and what follows from the whole web."""

import pandas as pd
import streamlit as st

from bngm_core.analysis.equilibria import ALL_SUBSETS_UP_TO, INTERIOR_ONLY_BEYOND, own_column
from bngm_core.analysis.levels import held_levels
from bngm_core.errors import InputError
from bngm_core.plots.dynamics import phase_figure, response_figure, stability_figure, surface_figure
from bngm_core.sentences.dynamics import equilibrium_findings
from pages.parts import whole_web
from pages.parts.results import require_result
from pages.parts.session import workspace
from pages.parts.widgets import bullets, chart, csv_button, pick_replicate, pick_some, plain, table, viewed

space = workspace()
result = require_result()
series = result.series

held = {}
with st.expander("Hold variables at chosen values"):
    st.caption(
        "Variables that are not on a figure's axes stay at these values, and so do the drivers at an equilibrium."
    )
    movable = pick_some("Variables to move", "movable", [*series.drivers, *series.targets], 12)
    places = st.columns(3, gap="medium")
    for k, name in enumerate(movable):
        usual, levels = held_levels(series, name)
        held[name] = viewed(places[k % 3].select_slider, plain(name), f"held {name}", usual, options=levels)
drivers = {name: held[name] for name in series.drivers if name in held}
found = space.remembered("equilibria", result, drivers, lambda: result.equilibria(drivers))

st.subheader("Equilibria", anchor=False)
bullets(equilibrium_findings(result, found))
with st.expander(f"All {len(found)} equilibria, with intervals and eigenvalues"):
    if len(series.species) > INTERIOR_ONLY_BEYOND:
        st.caption("With this many species, the search is only for equilibria that hold them all.")
    elif len(series.species) > ALL_SUBSETS_UP_TO:
        st.caption("With this many species, the search covers all of them, all but one, each alone, and none.")
    eigenvalues = own_column(series, "eigenvalues")
    table(
        found.assign(
            **{eigenvalues: [", ".join(f"{z if z.imag else z.real:.3g}" for z in each) for each in found[eigenvalues]]}
        )
    )
    csv_button("equilibria", lambda: found)

# These take seconds in a large web, so each is worked out only once its tab is open.
sections = {
    "Net effects": whole_web.show_net_effects,
    "Keystones": whole_web.show_keystones,
    "Tipping points": whole_web.show_tipping_points,
    "Equations": whole_web.show_equations,
}
plane_tab, response_tab, stability_tab, *other_tabs = st.tabs(
    ["Phase plane", "Response curves", "Stability through time", *sections], key="dynamics tab", on_change="rerun",
    default="Response curves" if len(series.variables) < 2 else None,
)  # fmt: skip
with plane_tab:
    if len(series.variables) < 2:
        st.write("A phase plane needs two variables.")
    else:
        left, right = st.columns(2)
        x = viewed(left.selectbox, "Across", "phase x", series.variables[0], options=series.variables)
        others = [name for name in series.variables if name != x]
        y = viewed(right.selectbox, "Up", "phase y", others[0], options=others)
        plane = space.remembered("plane", result, (x, y, held), lambda: result.phase_plane(x, y, held))
        chart(phase_figure(result, plane, x, y, found), "phase plane")
        if len(series.targets) > 2:
            st.caption(
                "This is a slice with the other variables held. Observations and equilibria are projected onto it."
            )
        chart(surface_figure(result, plane, x, y), "growth surfaces")
        csv_button("phase_plane", lambda: plane)
if response_tab.open:
    with response_tab:
        target = viewed(st.selectbox, "Growth of", "response target", series.targets[0], options=series.targets)
        sources = pick_some("Against", "response sources", series.variables, 6)
        curves = space.remembered(
            "responses", result, (target, sources, held),
            lambda: {source: result.response(target, source, held) for source in sources},
        )  # fmt: skip
        chart(response_figure(series, target, curves), "responses")
        st.caption(
            f"The shape that was learned, per {plain(series.time_unit)}, with its 90% band. Ticks mark the data."
        )
        csv_button("responses", lambda: pd.concat([result.response(target, name, held) for name in series.variables]))
if stability_tab.open:
    with stability_tab:
        with st.spinner("Following the fitted course"):
            local = result.stability()
        chart(stability_figure(series, local, pick_replicate(series)), "stability")
        st.caption("Above zero, a small disturbance at that moment would grow; below zero it would fade.")
        csv_button("stability", lambda: local)
for tab, show in zip(other_tabs, sections.values(), strict=True):
    if tab.open:
        with tab:
            try:
                show(result)
            except InputError as error:
                st.info(plain(error), icon=":material/info:")
