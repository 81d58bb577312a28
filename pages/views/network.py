"""Who affects whom."""

import streamlit as st

from bngm_core.result import Result
from pages.parts.figures import show_network
from pages.parts.findings import show_findings
from pages.parts.results import require_result
from pages.parts.session import workspace
from pages.parts.side_by_side import side_by_side
from pages.parts.widgets import plain

space = workspace()
result = require_result()
show_network(result)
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
