"""What a reader of the findings should know of each link, and what they can do next."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from bngm_core.analysis.checks.suite import MOST_VARIABLES
from bngm_core.analysis.checks.verdicts import PAIR, Verdict
from bngm_core.analysis.cultures.design import runs_differ
from bngm_core.analysis.effects import interactions
from bngm_core.data.fit import Fit
from bngm_core.text.amounts import percent
from bngm_core.text.cautions import lacks_test
from bngm_core.text.checks import reasons
from bngm_core.text.findings import link_kinds, link_sentences, ranked
from bngm_core.text.support import is_untested

LEAST_LISTED = 6  # a short list of links is filled up to this with those that have too little evidence


@dataclass(frozen=True)
class Advice:
    place: Literal["data", "check", "what_if", "your_model"]  # where it can be followed
    text: str


def next_moves(fit: Fit) -> list[Advice]:
    series, links = fit.series, interactions(fit)
    if is_untested(fit):
        return [Advice("data", "Select fewer variables and run again, so that the links can be tested")]
    found = (links["supported"] & (links["source"] != links["target"])).any()
    moves = []
    if len(series.measured) > MOST_VARIABLES:
        moves.append(Advice("data", f"To check links against chance, select up to {MOST_VARIABLES} variables"))
    elif "verdicts" in fit.table_names:
        moves.append(Advice("check", "See the reason for each verdict, and what more data would show"))
    elif found:
        moves.append(Advice("check", "Check the links: could they be chance, or rest on a few samples?"))
    elif len(series.measured) > 1:
        moves.append(Advice("check", "Find out what these data rule out, and how much more data would help"))
    if not found and len(series.species) > 1 and not fit.options.get("signs"):
        moves.append(Advice("your_model", "Enter who eats whom, and estimate only the strengths of those links"))
    if runs_differ(series):
        moves.append(Advice("what_if", "Predict a community that you have not tried, and see what to grow next"))
    elif found:
        moves.append(Advice("what_if", "Ask what happens if a species is removed or harvested"))
    return moves


def judged_links(fit: Fit) -> pd.DataFrame:
    """source, effect, target and verdict, for every link that was estimated.

    The supported come first, those between two variables before self-effects. A check's verdict replaces the fit's.
    """
    links = ranked(interactions(fit))
    links = links.assign(own=links["source"] == links["target"], verdict=Verdict.UNKNOWN.value)
    links.loc[links["supported"], "verdict"] = "supported"
    if "imposed" in links:
        links.loc[links["supported"] & links["imposed"], "verdict"] = "sign imposed"
    if lacks_test(fit):
        links["verdict"] = "untested"
    if "verdicts" in fit.table_names:
        checked = links[PAIR].merge(fit.table("verdicts"), how="left").set_axis(links.index)
        links["verdict"] = checked["verdict"].fillna(links["verdict"])
    links["effect"] = link_kinds(links).where(links["supported"], "?")
    links = links.sort_values(["supported", "own"], ascending=[False, True], kind="stable", ignore_index=True)
    return links[["source", "effect", "target", "verdict", "supported"]]


def short_list(links: pd.DataFrame) -> pd.DataFrame:
    links = links[: max(links["supported"].sum(), LEAST_LISTED)].drop(columns="supported")
    return links.assign(target=links["target"].mask(links["target"] == links["source"], "itself"))


def about_link(fit: Fit, target: str, source: str) -> list[str]:
    """Its size in words, its contribution, how sure it is, and the verdict of any checks."""

    def own(table: pd.DataFrame) -> pd.DataFrame:
        return table[(table[PAIR] == [target, source]).all(axis=1)]

    rows = own(interactions(fit))
    link, lines = rows.iloc[0], [*link_sentences(fit, rows)]
    lines.append(f"It makes up {percent(link['contribution_share'])} of the contributions to {target}.")
    if "link_probability" in link and not link["imposed"]:
        lines.append(f"The probability of an effect that matters is {percent(link['link_probability'])}.")
    if link.get("confounded_with"):
        lines.append(f"The data cannot tell it from an effect of {link['confounded_with']}.")
    if "verdicts" in fit.table_names and len(checked := own(reasons(fit))):
        lines.append(f"Checked: {checked['verdict'].iloc[0]}. {checked['reason'].iloc[0]}")
    elif target != source:
        lines.append("It has not yet been checked against chance, or with parts of the data left out.")
    return lines
