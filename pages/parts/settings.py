"""The settings of an analysis that are folded away on the Data page."""

import streamlit as st

from bngm_core.series.checks import SEASON_ADVICE
from bngm_core.series.series import Series
from pages.parts.session import workspace
from pages.parts.widgets import bound, option_widgets, pick_pairs


def choose_settings(series: Series) -> None:
    options = workspace().options
    seasonal = any(note.text.endswith(SEASON_ADVICE) for note in series.notes)
    if seasonal:
        option_widgets("bngm", ["season"])
    with st.expander("Model settings"):
        pairs = {
            f"effect of {source} on {target}": [source, target]
            for target in series.targets
            for source in series.variables
        }
        left, right = st.columns([2, 1])
        pick_pairs(left, "Forbidden links", "forbid", pairs, placeholder="None")
        bound(right.number_input, "Seed", options, "seed", 0, min_value=0, help="The same seed gives the same result.")
        option_widgets("bngm", ["season"] * (not seasonal) + ["season_length", "time_as_input"])
        option_widgets("refined", ["keep_outliers"])
        st.caption("BNGM, from which the refined method starts")
        option_widgets("bngm", ["interpolation_samples", "process_samples", "activation", "hold_out", "drop_inputs"])
