"""Several results next to each other: replicates fitted alone, or different methods."""

from collections.abc import Mapping

import pandas as pd
import streamlit as st

from bngm_core.analysis.network import agreement
from bngm_core.plots.network import network_figure
from bngm_core.result import Result
from pages.parts.widgets import bullets, chart, csv_button, plain, table, viewed


def side_by_side(results: Mapping[str, Result], name: str) -> None:
    variables = list(dict.fromkeys(each for result in results.values() for each in result.series.variables))
    across = min(len(results), 3 if len(variables) < 6 and len(results) != 4 else 2)
    for k, (title, result) in enumerate(results.items()):
        if k % across == 0:
            places = st.columns(across)
        with places[k % across].container(border=True):
            st.markdown(f"**{plain(title)}**")
            chart(network_figure(result, names=variables, height=380), f"{name} {k}")
    links = {title: result.interactions() for title, result in results.items()}
    agreed = agreement(links)
    st.markdown("**Where they agree**")
    st.caption("How many support each link as positive or negative, and each one's mean effect.")
    effects = pd.concat(
        {title: each.set_index(["target", "source"])["mean_effect"] for title, each in links.items()}, axis=1
    )
    table(agreed.join(effects.add_prefix("effect: "), on=["target", "source"]))
    if "least_confidence" in agreed:
        level = viewed(
            st.columns(2)[0].slider,
            "Confidence to reach at every site",
            "site confidence",
            0.7,
            min_value=0.5,
            max_value=0.99,
        )
        held = agreed[(agreed["least_confidence"] >= level) & (agreed["fitted"] == len(results))]
        bullets(
            [
                f"Effect of {row.source} on {row.target}: at least {row.least_confidence:.0%}"
                for row in held.itertuples()
            ]
            or ["No link does."]
        )
    with st.container(horizontal=True):
        csv_button(f"{name}_agreement", lambda: agreed)
        csv_button(f"{name}_interactions", lambda: pd.concat(links, names=[name, None]).reset_index(level=0))
