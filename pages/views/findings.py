"""The answer: who affects whom, how strongly and how surely, and what to do next."""

import streamlit as st

from pages.parts import findings
from pages.parts.figures import FEW, show_fitted_series, show_network, show_ranked_effects
from pages.parts.results import require_result

result = require_result()
findings.show_answer(result)

# Small figures stand side by side where there is room.
if len(result.series.variables) <= FEW:
    row = st.container(horizontal=True, gap="medium")
    left, right = row.container(width=440), row.container(width=440)
else:
    left, right = st.container(), st.container()
with left:
    st.subheader("Who affects whom", anchor=False)
    show_network(result)
with right:
    st.subheader("How strongly, and how surely", anchor=False)
    show_ranked_effects(result)

replicate = findings.show_one_link(result)
findings.show_other_causes(result, replicate)
if (fit := st.expander("How well the model follows the data", key="fit shown", on_change="rerun")).open:
    with fit:
        show_fitted_series(result)
findings.show_next(result)
