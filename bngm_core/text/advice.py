"""What a reader of the findings should know of each link, and what they can do next."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from bngm_core.analysis.checks.suite import MOST_VARIABLES
from bngm_core.analysis.checks.verdicts import PAIR
from bngm_core.analysis.cultures.design import runs_differ
from bngm_core.analysis.effects import interactions
from bngm_core.data.fit import Fit
from bngm_core.text.amounts import percent
from bngm_core.text.checks import reasons
from bngm_core.text.findings import link_sentences
from bngm_core.text.support import is_untested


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


def about_link(fit: Fit, target: str, source: str) -> list[str]:
    """Its size in words, its contribution, how sure it is, and the verdict of any checks."""

    def own(table: pd.DataFrame) -> pd.DataFrame:
        return table[(table[PAIR] == [target, source]).all(axis=1)]

    rows = own(interactions(fit))
    link, lines = rows.iloc[0], [*link_sentences(fit, rows)]
    if not np.isfinite(link["lower"]):
        return lines
    lines.append(f"It makes up {percent(link['contribution_share'])} of the contributions to {target}.")
    if "link_probability" in link and not link["imposed"] and link["evidence"] in ("supported", "open"):
        lines.append(f"The probability that this link exists is {percent(link['link_probability'])}.")
    if link.get("confounded_with"):
        lines.append(f"The data cannot tell it from an effect of {link['confounded_with']}.")
    if link["evidence"] != "supported" or target == source:
        return lines
    if "verdicts" in fit.table_names and len(checked := own(reasons(fit))):
        lines.append(f"Checked: {checked['verdict'].iloc[0]}. {checked['reason'].iloc[0]}")
    else:
        lines.append("It has not yet been checked against chance, or with parts of the data left out.")
    return lines
