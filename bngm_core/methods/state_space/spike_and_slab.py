"""The hierarchical spike-and-slab prior of the groups of weights, by expectation propagation.

A group is off, or on with a log-normal prior scale. For each kind of group, the probability of being on and the median
scale have priors of their own, and are integrated out on a grid. The two links of a pair of species are on or off
together more often than by chance, by a correlation that is integrated out too.

In the normal posterior, a group's prior is replaced by the normal one of mean zero that gives it the same posterior
second moment. That shrinks doubtful terms as averaging over models would, and leaves clear ones alone.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from bngm_core.methods.state_space.growth_terms import CURVE, EXPONENT, INTERACTION, LINK
from bngm_core.methods.state_space.model import Model
from bngm_core.methods.state_space.normal import Normal
from bngm_core.methods.state_space.parts import Slab
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.matrices import dot
from bngm_core.runtime.compiled import brief_kernel, strict_inner

# The grid of prior scales, as multiples of a kind's own. The first stands for "off".
SCALES = np.geomspace(2e-3, 8, 19)
# The sd of the log scale within a kind; the prior sds of a kind's log median scale, and of its log odds of being on.
WITHIN_SD, SCALE_SD, ODDS_SD = 0.4, 0.6, 1.3
# Predation and competition go both ways. These correlations between a link and its reverse are equally likely.
RECIPROCITY = np.array([0.2, 0.6, 0.9])
# Links set out at this share of their prior variance, so that the confounders have the first claim on the data.
FIRST_SHARE = 0.1
# Where a link is off, its non-linear terms keep this share of their prior probability.
WITHOUT_LINK = 0.02
# The most log evidence that a group gets for a fit that the normal approximation promises, and it has yet to show.
MOST_PREDICTED_GAIN = 3.0
_SCALE_GRID, _ODDS_GRID = np.linspace(-2.5, 2.5, 7), np.linspace(-4, 3, 15)


class Inclusion(NamedTuple):
    """Arrays are (group,) unless marked."""

    variance: Array  # of the normal prior that stands for the group's, in the units of SCALES, squared
    probability: Array  # that the group is on
    by_scale: Array  # (group, scale) the posterior of its prior scale
    # (weight,) what all but its own prior say of a group, along its principal axes. See `Normal`.
    precision: Array
    weighted_mean: Array
    log_gain: float  # the evidence under this prior, over that under the normal priors from which it was found


class Hyperprior(NamedTuple):
    """The groups that share a `Slab`, and its grid."""

    groups: Array
    pairs: Array  # (pair, 2) those that are the two links of a pair
    single: Array  # the others
    correlations: Array  # within a pair
    slabs: Array  # (median, scale) the prior of the scale of a group that is on
    probabilities: Array  # (odds,)
    log_prior: Array  # (median, odds)
    grid: Array  # (median, odds, correlation) scratch for the posterior


def _kind(slab: Slab, groups: list[int], pairs: list[tuple[int, int]]) -> Hyperprior:
    medians = SCALE_SD * _SCALE_GRID
    slabs = special.softmax(-np.minimum(((np.log(SCALES) - medians[:, None]) / WITHIN_SD) ** 2, 100) / 2, axis=1)
    places = np.array(pairs, int).reshape(-1, 2)
    log_prior = special.log_softmax(-(_SCALE_GRID[:, None] ** 2 + _ODDS_GRID**2) / 2)
    probabilities = special.expit(special.logit(slab.probability) + ODDS_SD * _ODDS_GRID)
    single = np.array(sorted(set(groups).difference(places.ravel().tolist())), int)
    correlations = RECIPROCITY if pairs else np.zeros(1)
    grid = np.zeros((*log_prior.shape, len(correlations)))
    return Hyperprior(np.array(groups), places, single, correlations, slabs, probabilities, log_prior, grid)


@strict_inner
def _group_evidence(precision: Array, weighted_mean: Array, variance: float) -> tuple[float, float]:
    """The log evidence and the second moment of one group under a normal prior, from its cavity."""
    log_evidence, shrinkage, moment = 0.0, 1.0, 0.0
    for k in range(len(weighted_mean)):
        kept = 1 / (1 + precision[k] * variance)
        mean = weighted_mean[k] * variance * kept
        log_evidence, shrinkage, moment = (
            log_evidence + weighted_mean[k] * mean,
            shrinkage * kept,
            moment + variance * kept + mean**2,
        )
        if shrinkage < 1e-100:
            log_evidence, shrinkage = log_evidence + np.log(shrinkage), 1.0
    return (log_evidence + np.log(shrinkage)) / 2, moment


@brief_kernel
def _over_scales(
    edges: Array, precision: Array, weighted_mean: Array, variance: Array, likelihood: Array, moments: Array
) -> float:
    """Fill each group's likelihood, relative to its peak, and its second moment, both (group, scale).

    Gives the log evidence at the peaks over that under the normal priors `variance`.
    """
    log_gain = 0.0
    for g in range(len(variance)):
        own, peak = slice(edges[g], edges[g + 1]), -np.inf
        for k in range(len(SCALES)):
            likelihood[g, k], moments[g, k] = _group_evidence(precision[own], weighted_mean[own], SCALES[k] ** 2)
            peak = max(peak, likelihood[g, k])
        for k in range(len(SCALES)):
            likelihood[g, k] = np.exp(max(likelihood[g, k] - peak, -100.0))
        log_gain += min(peak - _group_evidence(precision[own], weighted_mean[own], variance[g])[0], MOST_PREDICTED_GAIN)
    return log_gain


@strict_inner
def _evidence_at(
    kind: Hyperprior,
    p: float,
    correlation: float,
    off: Array,
    on: Array,
    prior_factor: Array,
    weight: float,
    included: Array,
) -> float:
    """At one point of the grid, the log evidence of the kind's groups, each of which is on with the probability `p`.

    It adds `weight` times each one's posterior probability, over its likelihood if `on`, to `included`.
    """
    log_evidence, product, one_way = 0.0, 1.0, p * (1 - p) * (1 - correlation)
    for g in kind.single:
        chance = min(p * prior_factor[g], 1.0)
        total = on[g] * chance + off[g] * (1 - chance) + 1e-100
        if weight:
            included[g] += weight * chance / total
        product *= total
        if product < 1e-100:
            log_evidence, product = log_evidence + np.log(product), 1.0
    for k in range(len(kind.pairs)):
        a, b = kind.pairs[k, 0], kind.pairs[k, 1]
        if_a, if_b = on[b] * (p - one_way) + off[b] * one_way, on[a] * (p - one_way) + off[a] * one_way
        total = on[a] * if_a + off[a] * (on[b] * one_way + off[b] * (1 - p - one_way)) + 1e-100
        if weight:
            included[a] += weight * if_a / total
            included[b] += weight * if_b / total
        product *= total
        if product < 1e-100:
            log_evidence, product = log_evidence + np.log(product), 1.0
    return 0.0 if weight else log_evidence + np.log(product)


@brief_kernel
def _integrate(kind: Hyperprior, likelihood: Array, prior_factor: Array, by_scale: Array, scratch: Array) -> float:
    """Fill the kind's rows of `by_scale`, and give the log evidence.

    `likelihood` is (group, scale). `prior_factor`, (group,), multiplies a group's prior probability, and infinity
    forces it on. `scratch`, (2, median, group), must hold zeros for the kind's groups.
    """
    grid, on, included, off = kind.grid, scratch[0], scratch[1], likelihood[:, 0]
    for m in range(len(kind.slabs)):
        for g in kind.groups:
            on[m, g] = dot(likelihood[g], kind.slabs[m])
    # The first sweep finds the posterior of the grid's points, and the second averages over it.
    peak, total = -np.inf, 0.0
    for m, o, r in np.ndindex(grid.shape):
        found = _evidence_at(
            kind, kind.probabilities[o], kind.correlations[r], off, on[m], prior_factor, 0.0, included[m]
        )
        grid[m, o, r] = kind.log_prior[m, o] + found
        peak = max(peak, float(grid[m, o, r]))
    for m, o, r in np.ndindex(grid.shape):
        grid[m, o, r] = np.exp(grid[m, o, r] - peak)
        total += float(grid[m, o, r])
    for m, o, r in np.ndindex(grid.shape):
        weight = grid[m, o, r] / total
        if weight > 1e-12:
            _evidence_at(
                kind, kind.probabilities[o], kind.correlations[r], off, on[m], prior_factor, weight, included[m]
            )
    for g in kind.groups:
        for k in range(likelihood.shape[1]):
            by_scale[g, k] = likelihood[g, k] * dot(included[:, g], kind.slabs[:, k])
    return peak + np.log(total / len(kind.correlations))


@brief_kernel
def _match(by_scale: Array, moments: Array, probability: Array, variance: Array) -> None:
    """Fill each group's probability, and the variance of the normal prior that gives it the same second moment."""
    for g in range(len(probability)):
        probability[g] = min(by_scale[g].sum(), 1.0)
        wanted, k = dot(by_scale[g], moments[g]) + (1 - probability[g]) * moments[g, 0], 0
        # The moment rises with the scale, and its log is taken as linear between the grid's points.
        while k < len(SCALES) - 2 and moments[g, k + 1] < wanted:
            k += 1
        share = np.log(wanted / moments[g, k]) / max(np.log(moments[g, k + 1] / moments[g, k]), 1e-14)
        variance[g] = (SCALES[k] * (SCALES[1] / SCALES[0]) ** min(max(share, 0.0), 1.0)) ** 2


class SpikeAndSlab:
    def __init__(self, model: Model, imposed: Array) -> None:
        """`imposed`, (target, source), marks the links that are known to be there."""
        groups = model.groups
        sizes = np.array([len(group.parameters) for group in groups], int)
        self.edges, self.group = np.append(0, np.cumsum(sizes)), np.repeat(np.arange(len(groups)), sizes)
        self.places = np.array([model.places[each.slot] for group in groups for each in group.parameters], int)
        self.unit = np.array([each.sd for each in model.parameters])
        self.unit[self.places] *= np.array([group.slab.scale for group in groups])[self.group]
        # Where each group's covariance lies in the blocks laid end to end, for the groups of each size.
        lengths = np.diff(model.block_edges)
        block = np.repeat(np.arange(len(lengths)), lengths)
        within = np.arange(len(block)) - model.block_edges[block]
        row = (np.cumsum(lengths**2) - lengths**2)[block] + within * lengths[block]
        self._batches = []
        for size in np.unique(sizes):
            axes = self.edges[:-1][sizes == size, None] + np.arange(size)
            places = self.places[axes]
            self._batches.append((axes, places, row[places][:, :, None] + within[places][:, None, :]))

        self.linear = np.full(imposed.shape, -1)
        for g, group in enumerate(groups):
            if group.linear:
                self.linear[group.target, group.sources[0]] = g
        self._source = np.array([group.sources[0] if group.linear else -1 for group in groups], int)
        self._forced = self.linear[imposed]
        # A species' non-linear terms need its linear one. A driver's do not, since it may have an optimum.
        self._parents = np.full((len(groups), 2), -1)
        for g, group in enumerate(groups):
            for k, source in enumerate(group.sources if group.slab in (CURVE, INTERACTION) else ()):
                if source != group.target and (source < model.size or group.slab == INTERACTION):
                    self._parents[g, k] = self.linear[group.target, source]
        free = np.where(imposed, -1, self.linear)[:, : model.size]
        pairs = [(free[i, j], free[j, i]) for i, j in np.argwhere(np.triu(np.minimum(free, free.T) >= 0, 1))]
        self._kinds = [
            _kind(slab, [g for g, group in enumerate(groups) if group.slab == slab], pairs if slab == LINK else [])
            for slab in dict.fromkeys(group.slab for group in groups)
        ]
        self.non_linear = np.array([group.slab in (CURVE, INTERACTION, EXPONENT) for group in groups], bool)
        self.first_variance = np.array(
            [group.slab.probability * (FIRST_SHARE if group.slab == LINK else 1) for group in groups]
        )

    def precision(self, variance: Array) -> Array:
        """(parameter,) of the normal priors. It is zero for a parameter that is in no group."""
        precision = np.zeros(len(self.unit))
        precision[self.places] = 1 / (variance[self.group] * self.unit[self.places] ** 2)
        return precision

    def floors(self, least: Array) -> Array:
        """(group,): what each source's least variance, (source,), adds to its linear terms'."""
        return np.append(least, 0.0)[self._source]

    def _cavities(self, variance: Array, posterior: Normal) -> tuple[Array, Array]:
        flat = np.concatenate([each.ravel() for each in posterior.covariances])
        precision, weighted_mean = np.zeros((2, len(self.group)))
        for axes, places, cells in self._batches:
            unit = self.unit[places]
            covariance, mean = flat[cells] / (unit[:, :, None] * unit[:, None, :]), posterior.mean[places] / unit
            variances = covariance[:, 0]
            if axes.shape[1] > 1:
                variances, directions = np.linalg.eigh(covariance)
                mean = (mean[:, None] @ directions)[:, 0]
            precision[axes] = 1 / np.maximum(variances, 1e-14)
            weighted_mean[axes] = mean * precision[axes]
        return np.maximum(precision - 1 / variance[self.group], 1e-9), weighted_mean

    def update(self, variance: Array, before: Array, posterior: Normal, least: Array) -> Inclusion:
        """One round, from the `posterior` under the normal priors `variance`, and the probabilities `before`.

        `least`, (source,), is added to the variances of the linear terms.
        """
        precision, weighted_mean = self._cavities(variance, posterior)
        likelihood, moments, by_scale = np.zeros((3, len(variance), len(SCALES)))
        log_gain = _over_scales(self.edges, precision, weighted_mean, variance, likelihood, moments)
        prior_factor = np.append(np.maximum(before, WITHOUT_LINK), 1.0)[self._parents].prod(axis=1)
        prior_factor[self._forced] = np.inf
        scratch = np.zeros((2, len(_SCALE_GRID), len(variance)))
        log_gain += sum(_integrate(kind, likelihood, prior_factor, by_scale, scratch) for kind in self._kinds)
        probability, matched = np.zeros((2, len(variance)))
        _match(by_scale, moments, probability, matched)
        matched += self.floors(least)
        return Inclusion(matched, probability, by_scale, precision, weighted_mean, log_gain)
