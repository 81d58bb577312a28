"""What a reader of the findings should know of one link, and what they can do next."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from bngm_core.checks.checks import MOST_VARIABLES
from bngm_core.checks.verdicts import PAIR
from bngm_core.result import Result, link_sentence
from bngm_core.sentences.checks import reasons
from bngm_core.sentences.support import is_untested


@dataclass(frozen=True)
class Advice:
    place: Literal["data", "check", "forecast", "lotka_volterra", "downloads"]  # where it can be followed
    text: str


def next_moves(result: Result) -> list[Advice]:
    series, links = result.series, result.interactions()
    if is_untested(result._fit):
        return [Advice("data", "Select fewer variables and run again, so that the links can be tested")]
    found, moves = (links["supported"] & (links["source"] != links["target"])).any(), []
    if len(series.measured) > MOST_VARIABLES:
        moves.append(Advice("data", f"To check links against chance, select up to {MOST_VARIABLES} variables"))
    elif "verdicts" in result.detail_names:
        moves.append(Advice("check", "See the verdict on each link, and what more data would show"))
    elif found:
        moves.append(Advice("check", "Check the links: could they be chance, or rest on a few samples?"))
    elif len(series.measured) > 1:
        moves.append(Advice("check", "Find out what these data rule out, and how much more data would help"))
    if not found and len(series.species) > 1 and not result.options.get("signs"):
        moves.append(Advice("lotka_volterra", "Enter who eats whom, and estimate only the strengths of those links"))
    if found:
        moves.append(Advice("forecast", "Ask what happens if a species is removed or harvested"))
    return [*moves, Advice("downloads", "Take away the tables, a report and a methods paragraph")]


def about_link(result: Result, target: str, source: str) -> list[str]:
    """Its size in words, how sure it is, and the verdict of any checks."""

    def own(table: pd.DataFrame) -> pd.DataFrame:
        return table[(table[PAIR] == [target, source]).all(axis=1)]

    rows = own(result.interactions())
    link, lines = rows.iloc[0], [link_sentence(result, rows.index[0])]
    if "link_probability" in link and not link["imposed"]:
        chance = link["link_probability"]
        words = "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"
        lines.append(f"If the model is right, the probability of some effect is {words}.")
    if link.get("confounded_with"):
        lines.append(f"The data cannot tell it from an effect of {link['confounded_with']}.")
    if "verdicts" in result.detail_names and len(checked := own(reasons(result))):
        lines.append(f"Checked: {checked['verdict'].iloc[0]}. {checked['reason'].iloc[0]}")
    elif target != source:
        lines.append("It has not been checked against chance, or without parts of the data.")
    return lines
