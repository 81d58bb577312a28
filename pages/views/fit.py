"""How well the model follows the data, and the two steps of BNGM."""

import streamlit as st

from bngm_core.analysis.quality import changes_explained
from bngm_core.api.result import Result
from bngm_core.plots.charts.fits import interpolation_figure, validation_figure
from bngm_core.text.findings import fit_score
from pages.parts.results import require_result, require_series, run_button
from pages.parts.sections import Widgets, placed
from pages.parts.session import current
from pages.parts.widgets import bound, chart, pick_some, plain, show_tabs, table

analysis = current()


def rerun() -> None:
    analysis.analyse("bngm")


def preview() -> Result | None:
    bngm = analysis.outcome("bngm")
    if not bngm and not analysis.is_working:
        run_button("Fit BNGM to see this step", rerun)
    return bngm


def show_interpolation(_: Result | None) -> None:
    st.write(
        "BNGM, the published method, first smooths each series, and takes growth from the slope. The line should "
        "follow the cycles but not the noise. Of all the results, only BNGM's own depend on it."
    )
    about = "0 is chosen by cross-validation. Move right for a smoother line."
    limits = {"min_value": -3.0, "max_value": 3.0, "step": 0.5, "help": about, "width": 420}
    bound(st.slider, "Smoothness", analysis.options, "smoothness", 0.0, rerun, None, **limits)
    if bngm := preview():
        if own := [note.text for note in bngm.fit.notes if note.kind == "warning"]:
            st.caption(plain(f"Of BNGM's own result only: {' '.join(own)}"))
        names = pick_some("Variables", "interpolated", bngm.series.measured, 4)
        chart(interpolation_figure(bngm.fit, names, Widgets().replicate(bngm.series)), "interpolation", bngm)


def show_validation(_: Result | None) -> None:
    st.write(
        "BNGM then fits growth to the smoothed series. A wider prior lets growth be more non-linear, and always "
        "fits better, so its scale is chosen where the error on data left out is lowest. An error of 1 is that of "
        "the mean."
    )
    if not (bngm := preview()):
        return
    if "cross_validation" in bngm.detail_names:
        chart(validation_figure(bngm.fit), "cross-validation", bngm)
    else:
        st.info("You set every prior scale, so nothing was cross-validated. Clear one below to see its curves.")
    table(bngm.details("process"))
    given = analysis.options.get("prior_sd")
    scales = dict(given) if isinstance(given, dict) else dict.fromkeys(bngm.series.targets, given)

    def override() -> None:
        analysis.options["prior_sd"] = {name: scale for name, scale in scales.items() if scale}
        rerun()

    with st.container(horizontal=True):
        for name in bngm.series.targets:
            bound(
                st.number_input, plain(f"Scale for {name}"), scales, name, None, override, f"width {name}", value=None,
                min_value=0.0001, max_value=100.0, format="%g", placeholder="Cross-validated", width=200,
            )  # fmt: skip


steps = {"Interpolation": show_interpolation, "Cross-validation": show_validation}
if analysis.method not in analysis.results and "bngm" in analysis.results:  # BNGM is done long before the rest
    require_series()
    show_tabs("fit", steps, None)
    st.stop()
result = require_result()
score, meaning = fit_score(changes_explained(result.fit))
with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
    st.metric("Changes explained", score, width="content")
    st.caption(plain(meaning), width=720)
show_tabs("fit", placed("fit", result) | steps, result)
