"""The hierarchical spike-and-slab prior of the groups of weights, by expectation propagation.

A group is off, or on with a log-normal prior scale. For each kind of group, the probability of being on and the median
scale have priors of their own, and are integrated out on a grid. The two links of a pair of species are on or off
together more often than by chance, by a correlation that is integrated out too.

In the normal posterior, a group's prior is replaced by the normal one of mean zero that gives it the same posterior
second moment. That shrinks doubtful terms as averaging over models would, and leaves clear ones alone.
"""

import numpy as np
from scipy import special

from bngm_core.methods.state_space.growth_terms import EXPONENT, INTERACTION, LINK, LOGISTIC
from bngm_core.methods.state_space.inclusion import (
    RECIPROCITY,
    SCALES,
    GroupPriors,
    Groups,
    Hyperprior,
    Workspace,
)
from bngm_core.methods.state_space.model import Model
from bngm_core.methods.state_space.parts import Slab
from bngm_core.numerics.arrays import Array

# The sd of the log scale within a kind; the prior sds of a kind's log median scale, and of its log odds of being on.
WITHIN_SD, SCALE_SD, ODDS_SD = 0.4, 0.6, 1.3
# Links set out at this share of their prior variance, so that the confounders have the first claim on the data.
FIRST_SHARE = 0.1
_SCALE_GRID, _ODDS_GRID = np.linspace(-2.5, 2.5, 7), np.linspace(-4, 3, 15)


def make_hyperprior(slabs: list[Slab], pairs: list[tuple[int, int]]) -> Hyperprior:
    """For groups of these kinds, of which some are the two links of a pair."""
    members: dict[Slab, list[tuple[int, int]]] = {slab: [] for slab in slabs}
    paired = {g for pair in pairs for g in pair}
    for member in (*pairs, *((g, -1) for g in range(len(slabs)) if g not in paired)):
        members[slabs[member[0]]].append(member)
    distance = (np.log(SCALES) - SCALE_SD * _SCALE_GRID[:, None]) / WITHIN_SD
    log_odds = special.logit([slab.probability for slab in members])
    # One more point, of no prior weight, fills the lanes.
    odds, log_prior = np.append(_ODDS_GRID, 0), np.full((len(_SCALE_GRID), len(_ODDS_GRID) + 1), -np.inf)
    log_prior[:, :-1] = special.log_softmax(-(_SCALE_GRID[:, None] ** 2 + _ODDS_GRID**2) / 2)
    return Hyperprior(
        edges=np.cumsum([0, *map(len, members.values())]),
        members=np.array([each for own in members.values() for each in own], int).reshape(-1, 2),
        correlations=np.array([len(RECIPROCITY) if own[0][1] >= 0 else 1 for own in members.values()], int),
        probabilities=special.expit(log_odds[:, None] + ODDS_SD * odds),
        slabs=special.softmax(-np.minimum(distance**2, 100) / 2, axis=1),
        log_prior=log_prior,
    )


class SpikeAndSlab:
    def __init__(self, model: Model, imposed: Array) -> None:
        """`imposed`, (target, source), marks the links that are known to be there."""
        groups, self._count = model.groups, len(model.parameters)
        sizes = np.array([len(group.parameters) for group in groups], int)
        self.edges, self.group = np.append(0, np.cumsum(sizes)), np.repeat(np.arange(len(groups)), sizes)
        self.places = np.array([model.places[each.slot] for group in groups for each in group.parameters], int)
        self.linear = np.full(imposed.shape, -1)  # (target, source) the group of each linear term
        for g, group in enumerate(groups):
            if group.linear:
                self.linear[group.target, group.sources[0]] = g
        self._groups = Groups(
            edges=self.edges,
            places=self.places,
            unit=np.array([each.sd * group.slab.scale for group in groups for each in group.parameters]),
            block=np.searchsorted(model.block_edges, self.places[self.edges[:-1]], "right") - 1,
            parents=self._parents(model),
            forced=np.isin(np.arange(len(groups)), self.linear[imposed]),
            source=np.array([group.sources[0] if group.linear else -1 for group in groups], int),
        )
        free = np.where(imposed, -1, self.linear)[:, : model.size]
        pairs = [(free[i, j], free[j, i]) for i, j in np.argwhere(np.triu(np.minimum(free, free.T) >= 0, 1))]
        hyperprior = make_hyperprior([group.slab for group in groups], pairs)
        self.compiled = GroupPriors(self._groups, hyperprior, Workspace.empty(self._groups, hyperprior))
        self.non_linear = np.array([group.slab in (LOGISTIC, INTERACTION, EXPONENT) for group in groups], bool)
        self.first_variance = np.array(
            [group.slab.probability * (FIRST_SHARE if group.slab == LINK else 1) for group in groups]
        )

    def _parents(self, model: Model) -> Array:
        """A species' non-linear terms need its linear one. A driver's do not, since it may have an optimum."""
        parents = np.full((len(model.groups), 2), -1)
        for g, group in enumerate(model.groups):
            for k, source in enumerate(group.sources if group.slab in (LOGISTIC, INTERACTION) else ()):
                if source != group.target and (source < model.size or group.slab == INTERACTION):
                    parents[g, k] = self.linear[group.target, source]
        return parents

    def precision(self, variance: Array) -> Array:
        """(parameter,) of the normal priors. It is zero for a parameter that is in no group."""
        precision = np.zeros(self._count)
        precision[self.places] = 1 / (variance[self.group] * self._groups.unit**2)
        return precision

    def floors(self, least: Array) -> Array:
        """(group,): what each source's least variance, (source,), adds to its linear terms'."""
        return np.append(least, 0.0)[self._groups.source]
