"""Is it chance, is it robust, do other tests agree, and what could have been detected?"""

import streamlit as st

from bngm_core.checks.checks import MOST_VARIABLES
from bngm_core.errors import InputError
from bngm_core.sentences import checks as words
from pages.parts import checking
from pages.parts.results import is_busy, require_result
from pages.parts.session import workspace
from pages.parts.widgets import bullets, plain

space = workspace()
result = require_result()
if len(result.series.measured) > MOST_VARIABLES:
    raise InputError(f"At most {MOST_VARIABLES} variables can be checked. Select fewer on the Data page.")

if "verdicts" not in result.detail_names:
    st.write(
        "The questions that a reviewer will ask: could a link be chance, does it survive without part of the data, "
        "do other tests agree, and what could these data have detected?"
    )
    if not is_busy():
        st.button("Check the links", type="primary", icon=":material/fact_check:", on_click=space.check, args=[result])
        st.caption(plain(words.cost(result)))
else:
    bullets(words.check_findings(result))
    if failures := words.unchecked(result):
        st.warning(plain(" ".join(failures)), icon=":material/warning:")
    checking.show_verdicts(result)
    checking.show_next_steps(result)

sections = {
    "chance": ("Chance", checking.show_chance),
    "robustness": ("Robustness", checking.show_robustness),
    "imposed_signs": ("Imposed signs", checking.show_signs),
    "power": ("Power", checking.show_power),
    "second_opinions": ("Second opinions", checking.show_opinions),
}
if ready := [each for name, each in sections.items() if name in result.detail_names]:
    st.subheader("The evidence", anchor=False)
    for tab, (_, show) in zip(st.tabs([title for title, _ in ready]), ready, strict=True):
        with tab:
            show(result)
