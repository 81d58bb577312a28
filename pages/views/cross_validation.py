"""Step two of BNGM: how non-linear each species' growth may be."""

import streamlit as st

from bngm_core.plots.fits import validation_figure
from pages.parts.findings import link_to_findings
from pages.parts.results import require_result
from pages.parts.session import workspace
from pages.parts.widgets import bound, chart, plain, table

space = workspace()
result = require_result("bngm")
link_to_findings()
st.write(
    "A wider prior lets growth be more non-linear. It always fits the training blocks better, so the width is chosen "
    "where the error on blocks left out is lowest. An error of 1 is no better than the mean growth."
)
if "cross_validation" in result.detail_names:
    chart(validation_figure(result), "cross-validation")
else:
    st.info("Every width was set by you, so nothing was cross-validated. Clear one below to see its curves.")
table(result.details("process"))

with st.expander("Override a width", expanded=bool(space.options.get("prior_sd"))):
    given = space.options.get("prior_sd")
    widths = dict(given) if isinstance(given, dict) else dict.fromkeys(result.series.targets, given)

    def override() -> None:
        space.options["prior_sd"] = {name: width for name, width in widths.items() if width}
        space.analyse()

    places = st.columns(3)
    for k, name in enumerate(result.series.targets):
        bound(
            places[k % 3].number_input, plain(name), widths, name, None, override, f"width {name}", value=None,
            min_value=0.0001, max_value=100.0, format="%g", placeholder="Cross-validated",
        )  # fmt: skip
