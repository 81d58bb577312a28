"""The network and how far several agree, and order in a large community: its groups and principal components."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy  # its slow submodules load when they are first used

from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array

if TYPE_CHECKING:
    import networkx as nx
ALIKE = 0.6  # the mean correlation at which two groups are still joined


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


def _tree(distances: Array) -> Array:
    return scipy.cluster.hierarchy.linkage(
        distances[np.triu_indices(len(distances), 1)], "average", optimal_ordering=True
    )


def linked_order(series: Series, links: pd.DataFrame) -> list[str]:
    """The targets, with those that are linked, or share their partners, side by side. Any without a link come last."""
    size = len(series.targets)
    strengths = (links["standardised_effect"].abs() * links["supported"]).to_numpy().reshape(size, -1)[:, :size]
    ties = np.maximum(strengths, strengths.T) * (1 - np.eye(size))
    linked = np.flatnonzero(ties.any(axis=1))
    if len(linked) > 2:
        profiles = (ties + np.diag(ties.max(axis=1)))[linked]
        profiles /= np.linalg.norm(profiles, axis=1, keepdims=True)
        linked = linked[scipy.cluster.hierarchy.leaves_list(_tree(np.maximum(1 - profiles @ profiles.T, 0)))]
    return [series.targets[k] for k in (*linked, *np.flatnonzero(~ties.any(axis=1)))]


def neighbourhood(links: pd.DataFrame, name: str) -> pd.DataFrame:
    """The supported links into and out of one variable."""
    return links[links["supported"] & ((links["source"] == name) | (links["target"] == name))]


def alike_groups(series: Series) -> pd.DataFrame:
    """group, species, correlation: species whose log densities move together within runs. The largest group is 1."""
    logs = pd.DataFrame(series.logged[:, : len(series.species)])
    correlation = (logs - logs.groupby(series.run).transform("mean")).corr(min_periods=5).fillna(0).to_numpy()
    rows = []
    if len(correlation) > 1:
        labels = scipy.cluster.hierarchy.fcluster(_tree(np.maximum(1 - correlation, 0)), 1 - ALIKE, "distance")
        groups = sorted((np.flatnonzero(labels == label) for label in np.unique(labels)), key=len, reverse=True)
        for number, members in enumerate((each for each in groups if len(each) > 1), 1):
            within = correlation[np.ix_(members, members)][np.triu_indices(len(members), 1)].mean()
            rows += [(number, series.species[k], within) for k in members]
    return pd.DataFrame(rows, columns=["group", "species", "correlation"])


def ordination(series: Series) -> tuple[pd.DataFrame, Array, Array]:
    """The samples' scores on two axes, the species' loadings (species, 2), and each axis's share of the variance.

    Species are standardised, and a missing value counts as the species' mean.
    """
    values = series.observed[series.sampled, : len(series.species)]
    standard = np.nan_to_num((values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0))
    _, sizes, axes = np.linalg.svd(standard, full_matrices=False)
    scores = standard @ axes[:2].T
    table = pd.DataFrame(
        series.keys_at(series.labels[series.sampled], series.run[series.sampled])
        | {"first": scores[:, 0], "second": scores[:, 1]}
    )
    return table, axes[:2].T, sizes[:2] ** 2 / (sizes**2).sum()
