"""Who affects whom."""

import streamlit as st

from bngm_core.plots.network import network_figure
from bngm_core.result import Result
from pages.parts.findings import show_findings
from pages.parts.results import require_result
from pages.parts.session import workspace
from pages.parts.side_by_side import side_by_side
from pages.parts.widgets import chart, plain, viewed

space = workspace()
result = require_result()
first, second, third = st.columns([2, 2, 1.3], vertical_alignment="bottom", gap="medium")
share = viewed(first.slider, "Hide links with a share below", "threshold", 0, min_value=0, max_value=100, format="%d%%")
unsupported = viewed(second.toggle, "Links with too little evidence, dotted", "unsupported", False)
loops = viewed(third.toggle, "Self-effects", "loops", True)
chart(network_figure(result, share / 100, unsupported, loops), "network")
st.caption(
    "Width is the link's share of its target's contributions. Squares are drivers. Hover over a link for its numbers."
)
show_findings(result)

if result.series.replicates:
    st.subheader("Each replicate alone", anchor=False)
    st.write("Above, all runs share one model. A link that also shows in each run alone is the more believable.")
    st.button("Fit each replicate alone", on_click=space.analyse_each_replicate, args=[result.method])
    if not space.is_stale("replicates", result.method):
        outcomes = space.extras["replicates"]
        fitted = {name: each for name, each in outcomes.items() if isinstance(each, Result)}
        for name in [name for name in outcomes if name not in fitted]:
            st.warning(plain(f"{name} was not fitted. {outcomes[name]}"))
        if fitted:
            side_by_side(fitted, "replicate")
