"""Which nodes go above which."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bngm_core.plots.paper.links import Effect, Link, Role

Rows = tuple[tuple[str, ...], ...]


@dataclass(frozen=True)
class Tier:
    """Nodes that belong together, on as many rows as they need. The first go on top."""

    nodes: tuple[str, ...]
    fixed: bool = False  # the user chose their order
    free: bool = False  # nothing says that they belong side by side, so they spread over several rows


def _heights(nodes: Sequence[str], links: Sequence[Link]) -> dict[str, float]:
    """By least squares, a step above what raises a node's growth and below what lowers it."""
    index = {name: k for k, name in enumerate(nodes)}
    steps = {Effect.POSITIVE: 1.0, Effect.NEGATIVE: -1.0}
    inside = [link for link in links if link.source in index and link.target in index]
    design = np.zeros((len(inside), len(nodes)))
    for row, link in zip(design, inside, strict=True):
        row[index[link.target]] += 1
        row[index[link.source]] -= 1
    rises = np.array([steps.get(link.effect, 0.0) for link in inside])
    heights = np.linalg.solve(design.T @ design + 1e-3 * np.eye(len(nodes)), design.T @ rises)
    return dict(zip(nodes, heights.round(6).tolist(), strict=True))


def tiers_of(roles: Mapping[str, Role], links: Sequence[Link], levels: Mapping[str, int]) -> list[Tier]:
    """From the top: the species, then the drivers, then the species with no link to another node."""
    linked = {name for link in links if link.source != link.target for name in (link.source, link.target)}
    living = [name for name, role in roles.items() if role in (Role.SPECIES, Role.TRAIT)]
    heights = _heights(living, links)
    living.sort(key=lambda name: -heights[name])
    placed = [name for name in living if name in levels]
    loose = [name for name in living if name in linked and name not in levels]
    middle = np.mean([heights[name] for name in placed]) if placed else np.inf
    tiers = [
        Tier(tuple(name for name in loose if heights[name] > middle), free=True),
        *(
            Tier(tuple(name for name in placed if levels[name] == level))
            for level in sorted(set(levels.values()), reverse=True)
        ),
        Tier(tuple(name for name in loose if heights[name] <= middle), free=True),
        Tier(tuple(name for name in roles if name not in living)),
        Tier(tuple(name for name in living if name not in linked and name not in levels)),
    ]
    return [tier for tier in tiers if tier.nodes]


def fewest_rows(tier: Tier, links: Sequence[Link]) -> int:
    inside = any(link.source != link.target and {link.source, link.target} <= {*tier.nodes} for link in links)
    return max(2, round(0.8 * len(tier.nodes) ** 0.5)) if tier.free and inside else 1


def rows_of(tiers: Sequence[Tier], counts: Sequence[int], links: Sequence[Link]) -> Rows:
    """Each tier on its count of rows."""
    rows: list[list[str]] = []
    spans = []
    for tier, count in zip(tiers, counts, strict=True):
        spans += [] if tier.fixed else [range(len(rows), len(rows) + count)]
        rows += [[tier.nodes[k] for k in part] for part in np.array_split(range(len(tier.nodes)), count)]
    _shorten_links(rows, spans, links)
    return tuple(map(tuple, rows))


def _shorten_links(rows: list[list[str]], spans: Sequence[range], links: Sequence[Link]) -> None:
    """Swap nodes between the rows of a tier, for as long as that brings linked nodes onto neighbouring rows."""
    row_of = {name: k for k, row in enumerate(rows) for name in row}
    others: dict[str, list[str]] = {name: [] for name in row_of}
    for link in links:
        if link.source != link.target:
            others[link.source].append(link.target)
            others[link.target].append(link.source)

    def length(*names: str) -> float:
        # An arc along a row is harder to follow than a link to the next row.
        return sum(abs(row_of[name] - row_of[other]) or 1.8 for name in names for other in others[name])

    places = [[(row, k) for row in span for k in range(len(rows[row]))] for span in spans]
    swaps = [(one, two) for tier in places for one in tier for two in tier if one[0] < two[0]]
    improved = True
    while improved:
        improved = False
        for (upper, i), (lower, j) in swaps:
            first, second = rows[upper][i], rows[lower][j]
            before = length(first, second)
            row_of[first], row_of[second] = lower, upper
            if length(first, second) < before - 1e-9:
                rows[upper][i], rows[lower][j], improved = second, first, True
            else:
                row_of[first], row_of[second] = upper, lower
