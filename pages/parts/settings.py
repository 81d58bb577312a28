"""The settings of an analysis that are folded away on the Data page."""

import streamlit as st

from bngm_core.series.series import Series
from pages.parts.session import workspace
from pages.parts.widgets import bound, option_widgets, pick_pairs


def choose_settings(series: Series) -> None:
    options = workspace().options
    with st.expander("Model settings"):
        pairs = {
            f"effect of {source} on {target}": [source, target]
            for target in series.targets
            for source in series.variables
        }
        left, right = st.columns([2, 1])
        pick_pairs(left, "Forbidden links", "forbid", pairs, placeholder="None")
        bound(right.number_input, "Seed", options, "seed", 0, min_value=0, help="The same seed gives the same result.")
        option_widgets("refined", ["allow", "dynamics", "keep_outliers"])
        st.caption("As sources in the network. The refined method allows for both without these.")
        option_widgets("bngm", ["season", "season_length", "time_as_input"])
        st.caption("BNGM, which gives the first, quick result")
        option_widgets("bngm", ["interpolation_samples", "process_samples", "activation", "hold_out", "drop_inputs"])
