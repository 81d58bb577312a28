"""Does the network depend on the method?"""

from dataclasses import fields

import numpy as np
import pandas as pd
import streamlit as st

from bngm_core.analysis.validation import held_out_error
from bngm_core.methods.registry import METHODS
from bngm_core.plots.forecasts import skill_figure
from bngm_core.result import seconds_taken
from pages.parts.results import require_series, warn_if_slow
from pages.parts.session import workspace
from pages.parts.side_by_side import side_by_side
from pages.parts.widgets import chart, csv_button, option_widgets, plain, table, viewed
from pages.parts.workspace import SHARED

space = workspace()
series = require_series()
st.write("A link on which different methods agree is the more believable. Each has its own rule for support.")
titles = {
    name: method.title
    for name, method in METHODS.items()
    if name != "mechanistic" or "model" in space.options_for(name)
}
chosen = viewed(
    st.multiselect,
    "Methods",
    "compared",
    ["refined", "bngm", "smap"],
    options=list(titles),
    format_func=titles.get,
    wrap=True,
)
for name in (name for name in ("node", "ode2", "smap") if name in chosen):
    with st.expander(f"{titles[name]} settings"):
        option_widgets(name, [spec.name for spec in fields(METHODS[name].options) if spec.name not in SHARED])
if space.options.get("signs") and (deaf := [titles[name] for name in chosen if name not in ("refined", "glv")]):
    st.info(f"These cannot honour your table of signs: {', '.join(deaf)}.")

# BNGM comes with the refined method, as its first stage.
wanted = [name for name in chosen if space.is_stale(name) or name not in space.results]
wanted = [name for name in wanted if name != "bngm" or "refined" not in wanted]
warn_if_slow(series, *wanted)
results = {name: space.results[name] for name in chosen if name in space.results and not space.is_stale(name)}
with st.container(horizontal=True):
    st.button(
        "Run the methods",
        type="primary",
        icon=":material/play_arrow:",
        on_click=space.analyse,
        args=wanted,
        disabled=not wanted,
    )
    untested = [result for result in results.values() if space.skill_of(result) is None]
    st.button(
        "Test their forecasts", on_click=space.test_skill, args=[untested, 3, 5], disabled=not untested,
        help="Refits each method on the past alone from three origins, so it takes about three times as long.",
    )  # fmt: skip
if not results:
    st.stop()

side_by_side({titles[name]: result for name, result in results.items()}, "method")
st.subheader("Forecasts and time", anchor=False)
skills = {titles[name]: skill for name, result in results.items() if (skill := space.skill_of(result)) is not None}
scores = pd.DataFrame(
    {
        "method": titles[name],
        "supported_links": result.interactions().query("supported and source != target").shape[0],
        "held_out_error": held_out_error(skills[titles[name]]) if titles[name] in skills else np.nan,
        "seconds": seconds_taken(result),
    }
    for name, result in results.items()
)
table(scores)
csv_button("methods", lambda: scores)
if skills:
    chart(skill_figure(skills), "skill")
with st.expander("What support means for each"):
    for name, result in results.items():
        st.markdown(f"**{titles[name]}.** {plain(result.support_rule)}")
