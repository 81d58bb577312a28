"""The checks of the links: their verdicts, and the evidence for each."""

from functools import partial

import streamlit as st

from bngm_core.analysis.checks import suite
from bngm_core.analysis.checks.power import LEAST_SAMPLES, MOST_SAMPLES, REPEATS, outlook
from bngm_core.analysis.checks.suite import MOST_VARIABLES
from bngm_core.analysis.checks.verdicts import PAIR, Verdict
from bngm_core.api.result import Result
from bngm_core.plots.charts.checks import PLAN_NAMES, chance_figure, cross_map_figure, power_figure
from bngm_core.runtime.errors import InputError, counted
from bngm_core.text import checks as words
from pages.parts.results import job_button, link_to
from pages.parts.widgets import bullets, chart, csv_button, plain, sections, table, viewed

BADGES = {
    Verdict.CONFLICT: "red",
    Verdict.HOLDS: "green",
    Verdict.FRAGILE: "orange",
    Verdict.CHANCE: "orange",
    Verdict.UNCHECKED: "gray",
}
MOST_LISTED = 30


def _details(result: Result, name: str) -> None:
    table(result.details(name))
    csv_button(name, partial(result.details, name), result)


def show_checks(result: Result) -> None:
    if len(result.series.measured) > MOST_VARIABLES:
        raise InputError(f"At most {MOST_VARIABLES} variables can be checked. Select fewer on the Data page.")
    if "verdicts" not in result.detail_names:
        st.write(
            "The questions that a reviewer will ask: could a link be chance, does it survive without part of the data, "
            "do other tests agree, and what could these data have detected?"
        )
        job_button("Check the links", result, partial(suite.run_all, result.fit), type="primary")
        st.caption(plain(words.cost(result.fit)))
    else:
        st.write(plain(" ".join(words.check_findings(result.fit))))
        if failures := words.unchecked(result.fit):
            st.warning(plain(" ".join(failures)), icon=":material/warning:")
        show_verdicts(result)
        show_next_steps(result)
    shows = {"chance": show_chance, "robustness": show_robustness, "imposed_signs": show_signs, "power": show_power}
    shows["second_opinions"] = show_opinions
    if ready := {
        name.replace("_", " ").capitalize(): show for name, show in shows.items() if name in result.detail_names
    }:
        st.subheader("The evidence", anchor=False)
        sections("evidence", ready, result)


def show_verdicts(result: Result) -> None:
    links = words.reasons(result.fit)
    listed = links[links["verdict"].isin(list(BADGES))].head(MOST_LISTED)
    if len(listed):
        st.markdown(
            "\n\n".join(
                f":{BADGES[Verdict(link.verdict)]}-badge[{link.verdict}] {plain(link.reason)}"
                for link in listed.itertuples()
            )
        )
    with st.expander(f"The verdict on each of {counted(len(links), 'link')}"):
        table(links)
        csv_button("verdicts", lambda: links, result)


def show_next_steps(result: Result) -> None:
    if not (lines := words.next_steps(result.fit)):
        return
    st.subheader("What next", anchor=False)
    bullets(lines)
    if not result.details("verdicts")["supported"].any() and not result.options.get("signs"):
        link_to("your_model", "Without new data: enter who eats whom, and estimate only the strengths of those links")


def show_chance(result: Result) -> None:
    st.caption(words.CHANCE)
    _details(result, "chance")
    st.write(plain(" ".join(words.chance_findings(result.fit))))
    found = int(result.details("chance")["supported"].sum())
    chart(chance_figure(result.details("chance_links"), found), "chance", result)


def show_robustness(result: Result) -> None:
    st.caption(words.ROBUSTNESS)
    _details(result, "robustness")


def show_signs(result: Result) -> None:
    st.caption(words.IMPOSED_SIGNS)
    _details(result, "imposed_signs")


def show_power(result: Result) -> None:
    series, power = result.series, result.details("power")
    st.caption(words.POWER)
    chart(power_figure(outlook(series, power, power), series.time_unit), "power", result)
    first, second, third = st.columns(3, vertical_alignment="bottom")
    plans = list(power["plan"].unique())
    plan = viewed(first.selectbox, "Try a study with", "plan", plans[0], options=plans, format_func=PLAN_NAMES.get)
    usual = min(max(4 * int(series.sampled.sum()), LEAST_SAMPLES), MOST_SAMPLES)
    samples = viewed(
        second.number_input, "Samples in all", "planned", usual, min_value=LEAST_SAMPLES, max_value=MOST_SAMPLES
    )
    with third:
        job_button("Simulate it", result, partial(suite.run_power, result.fit, [samples], plan, REPEATS), samples, plan)
    _details(result, "power")


def show_opinions(result: Result) -> None:
    st.caption("\n\n".join([words.GRANGER, words.CROSS_MAP, words.DISAGREEMENT]))
    convergence = result.details("ccm_convergence")
    links = result.interactions().merge(convergence[PAIR].drop_duplicates())
    ranked = links.sort_values("supported", ascending=False, kind="stable").itertuples()
    pairs = {words.link_name(link): (link.target, link.source) for link in ranked}
    if pairs:
        chosen = viewed(st.selectbox, "Cross mapping of", "cross map", next(iter(pairs)), options=list(pairs))
        chart(cross_map_figure(convergence, result.details("ccm_lags"), *pairs[chosen]), "cross_mapping")
    _details(result, "second_opinions")
