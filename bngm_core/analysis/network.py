"""The interaction network, and its findings in sentences."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bngm_core.errors import counted
from bngm_core.series.series import Series

if TYPE_CHECKING:
    import networkx as nx


def graph(series: Series, links: pd.DataFrame) -> "nx.DiGraph[str]":
    """Every variable as a node, and each row of `links` as an edge from source to target."""
    import networkx as nx  # slow to import, and the command line does not need it

    network: nx.DiGraph[str] = nx.DiGraph(time_unit=series.time_unit)
    for role, names in (("species", series.species), ("trait", series.traits), ("driver", series.drivers)):
        network.add_nodes_from(names, role=role)
    for link in links.to_dict("records"):
        network.add_edge(link.pop("source"), link.pop("target"), **link)
    return network


def findings(series: Series, links: pd.DataFrame, with_intervals: bool, most: int = 4) -> list[str]:
    """A few plain sentences. Names are not escaped."""
    if "tested" in links and not links["tested"].any():
        return ["The links are untested: only BNGM's first estimates could be had, so none is marked as supported."]
    own = links["source"] == links["target"]
    ruled_out = (links["lower"] == 0) & (links["upper"] == 0)
    between, found = links[~own & ~ruled_out], links[~own & links["supported"]]
    sentences = [
        f"{len(found)} of {counted(len(between), 'possible link')} {'is' if len(found) == 1 else 'are'} supported."
    ]
    strongest = found.sort_values("contribution_share", ascending=False).head(most)
    for link in strongest.itertuples():
        rate = "growth" if link.target in series.species else "rate of change"
        interval = f" (90% interval {link.lower:.3g} to {link.upper:.3g})" if with_intervals else ""
        sentences.append(
            f"More {link.source} {'raises' if link.mean_effect > 0 else 'lowers'} the {rate} of {link.target}: "
            f"{link.mean_effect:+.3g} per {series.time_unit} for each unit of {link.source}{interval}, "
            f"making up {link.contribution_share:.0%} of its contributions."
            + " The estimate is shrunk towards zero, and the interval is not."
            * (with_intervals and link.lower < link.upper and link.mean_effect in (link.lower, link.upper))
            + " The effect varies through time." * bool(getattr(link, "varies", False))
            + " Its sign was imposed, not discovered." * bool(getattr(link, "imposed", False))
        )
    for verb, sign in (("falls", links["mean_effect"] < 0), ("rises", links["mean_effect"] > 0)):
        if names := list(links[own & links["supported"] & sign]["target"]):
            sentences.append(f"Growth {verb} with its own density in {', '.join(names)}.")
    if len(found) < len(between):
        sentences.append("For the other links there is too little evidence, which does not show that they are absent.")
    return sentences if len(between) else sentences[1:] or ["There is too little evidence of density dependence."]


def agreement(links: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """For each link, how many of several analyses support it with each sign, and the verdict."""
    stacked = pd.concat(links.values(), ignore_index=True)
    stacked["positive"] = stacked["supported"] & (stacked["mean_effect"] > 0)
    stacked["negative"] = stacked["supported"] & (stacked["mean_effect"] < 0)
    table = stacked.groupby(["target", "source"], sort=False).agg(
        fitted=("supported", "size"), positive=("positive", "sum"), negative=("negative", "sum"),
        median_effect=("mean_effect", "median"),
    ).reset_index()  # fmt: skip

    if "confidence" in stacked and stacked["confidence"].notna().all():
        table["least_confidence"] = stacked.groupby(["target", "source"], sort=False)["confidence"].min().to_numpy()

    def verdict(fitted: int, positive: int, negative: int) -> str:
        if positive and negative:
            return "conflict"
        if not positive + negative:
            return "too little evidence"
        return f"{'positive' if positive else 'negative'} in {'all' if positive + negative == fitted else 'some'}"

    table["verdict"] = [verdict(*row) for row in table[["fitted", "positive", "negative"]].itertuples(index=False)]
    return table


def disagreements(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """The links on which two analyses of one series reach different verdicts."""
    verdicts = [
        np.select([~links["supported"], links["mean_effect"] > 0], ["too little evidence", "positive"], "negative")
        for links in (first, second)
    ]
    return first[["target", "source"]].assign(first=verdicts[0], second=verdicts[1])[verdicts[0] != verdicts[1]]
