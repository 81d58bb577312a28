"""The sections of the Findings page."""

import pandas as pd
import streamlit as st

from bngm_core.analysis.clusters import alike_groups, neighbourhood
from bngm_core.api.result import Result
from bngm_core.plots.charts.confounders import confounders_figure
from bngm_core.plots.charts.interactions import MOST_PRINTED, about_matrix, heat_map, leading_sources, target_figure
from bngm_core.plots.charts.link import link_figure
from bngm_core.text.advice import about_link, short_list
from bngm_core.text.confounders import ABOUT_CONFOUNDERS, confounder_name, confounders_found
from bngm_core.text.findings import CONTRIBUTIONS, STANDARDISED, group_lines, ranked, tabled
from pages.parts.cultures import show_contrast
from pages.parts.session import current
from pages.parts.widgets import bullets, chart, csv_button, pick_replicate, pick_some, plain, table, viewed

MOST_OFFERED = 600  # links with too little evidence, in the list to choose from
ROWS_SHOWN, ROW_HEIGHT = 6, 30


def _title(source: str, target: str) -> str:
    return f"{source} → {target}"


def show_verdicts(links: pd.DataFrame) -> None:
    """A click on a row chooses that link, for the plots below."""
    listed = short_list(links)

    def choose() -> None:
        for row, _ in st.session_state["verdicts"]["selection"]["cells"]:
            current().view["link"] = _title(*links.iloc[row][["source", "target"]])

    if len(listed):
        st.dataframe(
            listed, hide_index=True, key="verdicts", on_select=choose, selection_mode="single-cell",
            column_config={name: name.capitalize() for name in listed}, row_height=ROW_HEIGHT,
            height="auto" if len(listed) <= ROWS_SHOWN else ROW_HEIGHT * ROWS_SHOWN + 50,
        )  # fmt: skip


def show_one_link(result: Result, links: pd.DataFrame) -> None:
    offered = links[: links["supported"].sum() + MOST_OFFERED].itertuples()
    if not (pairs := {_title(link.source, link.target): (link.target, link.source) for link in offered}):
        return
    row = st.container(horizontal=True)
    pair = pairs[viewed(row.selectbox, "Link", "link", next(iter(pairs)), options=list(pairs), width=440)]
    # The replicate is that of the plots below it, and not of the contrast.
    with st.container() if show_contrast(result, *pair) else row:
        replicate = pick_replicate(result.series, "replicate of the link", pair)
    chart(link_figure(result.fit, *pair, replicate), "link", result)
    st.write(plain(" ".join(about_link(result.fit, *pair))))
    st.caption(
        "Bands are 90% intervals. On the left, all else is at its usual value, ticks mark the observations, and dots "
        f"mark low and high. The effect is the slope of that curve. The verdict is on the whole record, so a band may "
        f"reach zero at some times. {CONTRIBUTIONS}"
    )


def show_words(result: Result) -> None:
    bullets(result.summary())
    st.caption(STANDARDISED)


def show_matrix(result: Result) -> None:
    analysis, series = current(), result.series
    around, many = None, len(series.variables) > MOST_PRINTED
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        shares = viewed(st.toggle, "Shares of the contributions, in place of effects", "shares", False)
        if many:
            settings = {"options": series.variables, "index": None, "placeholder": "Type a name", "width": 260}
            around = viewed(st.selectbox, "Only the neighbours of", "around", None, **settings)
    figure = analysis.remembered("matrix", result, (shares, around), lambda: heat_map(result.fit, shares, around))
    chart(figure, "matrix", result)
    meaning = "How much of the change in each target's growth comes from each source." if shares else STANDARDISED
    st.caption(f"{meaning} {about_matrix(series)}")
    if around:
        table(neighbourhood(ranked(result.interactions()), around), series)
    if many:
        groups = analysis.remembered("groups", series, None, lambda: alike_groups(series))
        st.markdown("**Species that rise and fall together.** That shows no link: they may share a cause.")
        bullets(group_lines(groups))
        csv_button("groups", lambda: groups)


def show_through_time(result: Result) -> None:
    analysis, series = current(), result.series
    dataset = None if analysis.is_stale(analysis.method) else analysis.dataset
    truth = dataset.truth if dataset and "rates_per" not in dataset.made and not dataset.renames else None
    st.caption(
        f"{CONTRIBUTIONS} Bands are 90% intervals."
        + (" Dashed lines are the true effects of this simulated sample." if truth is not None else "")
        + (" The supported sources are drawn, and the largest others up to five." if len(series.variables) > 5 else "")
    )
    targets = pick_some("Species", "targets shown", series.targets, 3)
    replicate = pick_replicate(series)
    for k, target in enumerate(targets, 1):
        chart(
            target_figure(result.fit, target, leading_sources(result.fit, target), replicate, truth),
            f"effects_{k}",
            result,
        )


def show_table(result: Result) -> None:
    table(tabled(result.interactions()), result.series)
    csv_button("interactions", result.interactions, result)


def show_confounders(result: Result) -> None:
    st.caption(ABOUT_CONFOUNDERS)
    if found := list(dict.fromkeys(name for names in confounders_found(result.notes).values() for name in names)):
        targets = pick_some("Species", "causes shown", found, 3)
        if figure := confounders_figure(result.fit, targets, pick_replicate(result.series)):
            chart(figure, "other_causes", result)
    causes = result.details("causes")
    table(causes.assign(cause=causes["cause"].map(confounder_name)), result.series)
