"""Equilibria, the shape of growth, and what follows from the whole web."""

import numpy as np
import pandas as pd
import streamlit as st

from bngm_core.analysis.equilibria import ALL_SUBSETS_UP_TO
from bngm_core.errors import InputError
from bngm_core.plots.dynamics import phase_figure, response_figure, stability_figure, surface_figure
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
    places = st.columns(3, gap="medium")
    for k, (name, values) in enumerate(zip(series.variables, series.values.T, strict=True)):
        levels = sorted(
            {
                float(f"{x:.3g}")
                for x in np.append(np.linspace(np.nanmin(values), np.nanmax(values), 21), np.nanmean(values))
            }
        )
        held[name] = viewed(
            places[k % 3].select_slider,
            plain(name),
            f"held {name}",
            float(f"{np.nanmean(values):.3g}"),
            options=levels + levels * (len(levels) == 1),
        )
drivers = {name: held[name] for name in series.drivers}
found = space.remembered("equilibria", result, drivers, lambda: result.equilibria(drivers))

st.subheader("Equilibria", anchor=False)
size = len(series.targets)
interior = found[found.iloc[:, size + 1] == "interior"]
lines = []
for row in interior.head(3).to_numpy():
    where = ", ".join(f"{name} {value:.3g}" for name, value in zip(series.targets, row, strict=False))
    caution = " It lies outside the observed range, so it is an extrapolation." if row[size + 6] else ""
    share = f"{'Only ' * (row[size + 5] < 0.5)}{row[size + 5]:.0%} of the ensemble has it."
    lines.append(f"One with all species is {row[size + 2]}. {share} It is at {where}.{caution}")
bullets(lines or ["There is no equilibrium with all species present, within reach of the observed densities."])
with st.expander(f"All {len(found)} equilibria, with intervals and eigenvalues"):
    if len(series.species) > ALL_SUBSETS_UP_TO:
        st.caption("With this many species, the search covers all of them, all but one, each alone, and none.")
    eigenvalues = found.columns[size + 3]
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
    ["Phase plane", "Response curves", "Stability through time", *sections], key="dynamics tab", on_change="rerun"
)
with plane_tab:
    if len(series.variables) < 2:
        st.write("A phase plane needs two variables.")
    else:
        left, right = st.columns(2)
        x = viewed(left.selectbox, "Across", "phase x", series.variables[0], options=series.variables)
        others = [name for name in series.variables if name != x]
        y = viewed(right.selectbox, "Up", "phase y", others[0], options=others)
        plane = result.phase_plane(x, y, held)
        chart(phase_figure(result, plane, x, y, found), "phase plane")
        if size > 2:
            st.caption(
                "This is a slice with the other variables held. Observations and equilibria are projected onto it."
            )
        chart(surface_figure(result, plane, x, y), "growth surfaces")
        csv_button("phase_plane", lambda: plane)
with response_tab:
    target = viewed(st.selectbox, "Growth of", "response target", series.targets[0], options=series.targets)
    sources = pick_some("Against", "response sources", series.variables, 6)
    chart(response_figure(result, target, sources, held), "responses")
    st.caption(
        f"The shape that was learned, per {plain(series.time_unit)}, with its 90% band. Ticks mark the observed values."
    )
    csv_button("responses", lambda: pd.concat([result.response(target, source, held) for source in series.variables]))
with stability_tab:
    local = space.remembered("stability", result, None, result.stability)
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
