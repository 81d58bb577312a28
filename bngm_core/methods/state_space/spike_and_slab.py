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
from bngm_core.runtime.compiled import strict_kernel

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
MOST_PROMISED = 3.0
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


class Kind(NamedTuple):
    """The groups that share a `Slab`, and its grid."""

    groups: Array
    pairs: Array  # (pair, 2) those that are the two links of a pair
    single: Array  # the others
    correlations: Array  # within a pair
    slabs: Array  # (median, scale) the prior of the scale of a group that is on
    probabilities: Array  # (odds,)
    log_prior: Array  # (median, odds)


def _kind(slab: Slab, groups: list[int], pairs: list[tuple[int, int]]) -> Kind:
    medians = SCALE_SD * _SCALE_GRID
    slabs = special.softmax(-np.minimum(((np.log(SCALES) - medians[:, None]) / WITHIN_SD) ** 2, 100) / 2, axis=1)
    places = np.array(pairs, int).reshape(-1, 2)
    log_prior = special.log_softmax(-(_SCALE_GRID[:, None] ** 2 + _ODDS_GRID**2) / 2)
    probabilities = special.expit(special.logit(slab.probability) + ODDS_SD * _ODDS_GRID)
    single = np.setdiff1d(groups, places)
    return Kind(
        np.array(groups), places, single, RECIPROCITY if pairs else np.zeros(1), slabs, probabilities, log_prior
    )


@strict_kernel
def _integrate(kind: Kind, likelihood: Array, allowed: Array, by_scale: Array) -> float:
    """Fill the kind's rows of `by_scale`, and give the log evidence.

    `likelihood` is (group, scale). `allowed`, (group,), multiplies a group's prior probability; infinity forces it on.
    """
    medians, odds, ties = len(kind.slabs), len(kind.probabilities), len(kind.correlations)
    on, included = np.zeros((len(likelihood), medians)), np.zeros((len(likelihood), medians))
    for g in kind.groups:
        for m in range(medians):
            for k in range(likelihood.shape[1]):
                on[g, m] += likelihood[g, k] * kind.slabs[m, k]
    # The first sweep finds the posterior of the grid's points, and the second averages over it.
    grid, log_evidence = np.zeros((medians, odds, ties)), 0.0
    for averaging in range(2):
        for m, o, r in np.ndindex(medians, odds, ties):
            p, weight, log_joint = kind.probabilities[o], grid[m, o, r] * averaging, kind.log_prior[m, o]
            if averaging and weight < 1e-12:
                continue
            product, one_way = 1.0, p * (1 - p) * (1 - kind.correlations[r])
            for g in kind.single:
                chance = min(p * allowed[g], 1.0)
                total = on[g, m] * chance + likelihood[g, 0] * (1 - chance) + 1e-100
                included[g, m] += weight * on[g, m] * chance / total
                product *= total
                if product < 1e-100:
                    log_joint, product = log_joint + np.log(product), 1.0
            for k in range(len(kind.pairs)):
                a, b = kind.pairs[k, 0], kind.pairs[k, 1]
                both, neither = (
                    on[a, m] * on[b, m] * (p - one_way),
                    likelihood[a, 0] * likelihood[b, 0] * (1 - p - one_way),
                )
                first, second = on[a, m] * likelihood[b, 0] * one_way, likelihood[a, 0] * on[b, m] * one_way
                total = both + first + second + neither + 1e-100
                included[a, m] += weight * (both + first) / total
                included[b, m] += weight * (both + second) / total
                product *= total
                if product < 1e-100:
                    log_joint, product = log_joint + np.log(product), 1.0
            grid[m, o, r] = log_joint + np.log(product / ties)
        if not averaging:
            log_evidence = grid.max()
            log_evidence += np.log(np.exp(grid - log_evidence).sum())
            grid = np.exp(grid - log_evidence)
    for g in kind.groups:
        for m in range(medians):
            for k in range(likelihood.shape[1]):
                by_scale[g, k] += included[g, m] * likelihood[g, k] * kind.slabs[m, k] / (on[g, m] + 1e-300)
    return log_evidence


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

    def _under(self, precision: Array, weighted_mean: Array, variance: Array) -> tuple[Array, Array]:
        """(group, prior): the log evidence and the second moment under normal priors, (weight or 1, prior)."""
        posterior = 1 / (precision[:, None] + 1 / variance)
        log_evidence = (weighted_mean[:, None] ** 2 * posterior + np.log(posterior / variance)) / 2
        moment = posterior + (weighted_mean[:, None] * posterior) ** 2
        return np.add.reduceat(log_evidence, self.edges[:-1]), np.add.reduceat(moment, self.edges[:-1])

    def update(self, variance: Array, before: Array, posterior: Normal, least: Array) -> Inclusion:
        """One round, from the `posterior` under the normal priors `variance`, and the probabilities `before`.

        `least`, (source,), is added to the variances of the linear terms.
        """
        precision, weighted_mean = self._cavities(variance, posterior)
        log_likelihood, moments = self._under(precision, weighted_mean, SCALES**2)
        peak = log_likelihood.max(axis=1)
        likelihood = np.exp(np.maximum(log_likelihood - peak[:, None], -100))
        log_gain = np.minimum(
            peak - self._under(precision, weighted_mean, variance[self.group, None])[0][:, 0], MOST_PROMISED
        ).sum()
        allowed = np.append(np.maximum(before, WITHOUT_LINK), 1.0)[self._parents].prod(axis=1)
        allowed[self._forced] = np.inf
        by_scale = np.zeros(likelihood.shape)
        log_gain += sum(_integrate(kind, likelihood, allowed, by_scale) for kind in self._kinds)
        probability = np.minimum(by_scale.sum(axis=1), 1.0)
        wanted = (by_scale * moments).sum(axis=1) + (1 - probability) * moments[:, 0]
        # The moment rises with the scale, so this sum is the place in the grid at which it is reached.
        logs = np.log(moments)
        place = np.clip((np.log(wanted)[:, None] - logs[:, :-1]) / np.maximum(np.diff(logs), 1e-14), 0, 1).sum(axis=1)
        matched = (SCALES[0] * (SCALES[1] / SCALES[0]) ** place) ** 2
        matched[self.linear[self.linear >= 0]] += least[np.nonzero(self.linear >= 0)[1]]
        return Inclusion(matched, probability, by_scale, precision, weighted_mean, float(log_gain))
