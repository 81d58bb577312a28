"""Step one of BNGM: the smooth course of each variable."""

import streamlit as st

from bngm_core.plots.fits import interpolation_figure, residual_figure
from pages.parts.findings import link_to_findings
from pages.parts.results import require_result
from pages.parts.session import workspace
from pages.parts.widgets import bound, chart, pick_replicate, pick_some, show_warnings, table

space = workspace()
result = require_result("bngm")
link_to_findings()
st.write(
    "Each series is smoothed by an ensemble of small networks, whose slope gives its growth. The line should "
    "follow the "
    "cycles but not the noise. Bands hold 90% of the ensemble."
)
bound(
    st.columns(2)[0].slider,
    "Smoothness",
    space.options,
    "smoothness",
    0.0,
    space.analyse,
    min_value=-3.0,
    max_value=3.0,
    step=0.5,
    help="0 is chosen by cross-validation. Move right for a smoother line; the analysis runs again.",
)
show_warnings(note for note in result.notes if note.text.startswith("No pattern"))
names = pick_some("Variables", "interpolated", result.series.measured, 4)
replicate = pick_replicate(result.series)
curves, residuals = st.tabs(["States and dynamics", "Residuals"])
with curves:
    chart(interpolation_figure(result, names, replicate), "interpolation")
with residuals:
    st.caption(
        "Strong positive autocorrelation means that the line is too smooth; strong negative, that it follows noise. "
        "A small normality p points to outliers."
    )
    table(result.quality().filter(regex="^target|^density").rename(columns=lambda name: name.removeprefix("density_")))
    chart(residual_figure(result, names, replicate), "residuals")
