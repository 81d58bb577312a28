"""The interaction network, and how far several agree."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pandas as pd

from bngm_core.data.series import Series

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


def reached(links: pd.DataFrame, sources: Iterable[str]) -> set[str]:
    """The sources, and all that they act on through a chain of supported links."""
    found, supported = set(sources), links[links["supported"]]
    while new := set(supported["target"][supported["source"].isin(found)]) - found:
        found |= new
    return found


def agreement(links: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """For each link, how many of several analyses support it with each sign, and the verdict."""
    stacked = pd.concat(links.values(), ignore_index=True)
    stacked["positive"] = stacked["supported"] & (stacked["direction"] > 0)
    stacked["negative"] = stacked["supported"] & (stacked["direction"] < 0)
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
            return "supported in none"
        return f"{'positive' if positive else 'negative'} in {'all' if positive + negative == fitted else 'some'}"

    table["verdict"] = [verdict(*row) for row in table[["fitted", "positive", "negative"]].itertuples(index=False)]
    return table
