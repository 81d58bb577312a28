"""The arithmetic of one round of expectation propagation for the spike-and-slab prior. See `spike_and_slab`.

1. A group's cavity is its normal posterior with its own normal prior divided out. Along its principal axes k, it is
   exp(-a·w²/2 + b·w), with the precision a and the precision-weighted mean b.
2. Under a normal prior of variance s², the group's evidence is the product of exp(b²·t/2)·√(t/s²) over the axes, where
   t = s²/(1 + a·s²). Its second moment is the sum of t + (b·t)².
3. These are averaged over the scale s, over being on or off, and over the hyperprior's grid.
4. The new normal prior is the one under which the group has that average second moment.

The SIMD lanes hold the points of the grids.
"""

from typing import Any, NamedTuple

import numpy as np

from bngm_core.numerics import elementary  # noqa: F401  (it lets NumPy's functions take lanes)
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.cholesky import Cholesky
from bngm_core.numerics.eigen import eigen
from bngm_core.numerics.lanes import DOUBLES, clip, load, store, total, zero_lanes
from bngm_core.numerics.matrices import dot, row_product
from bngm_core.runtime.compiled import strict_inner

# The grid of prior scales, as multiples of a kind's own. The first stands for "off".
SCALES = np.geomspace(2e-3, 8, 19)
# Predation and competition go both ways. These correlations between a link and its reverse are equally likely.
RECIPROCITY = np.array([0.2, 0.6, 0.9])
# Where a link is off, its non-linear terms keep this share of their prior probability.
WITHOUT_LINK = 0.02
# The cap on the log evidence that the normal approximation predicts a group would gain at its best prior scale.
MOST_PREDICTED_GAIN = 3.0
_TINY = 1e-100  # keeps an evidence above zero


class Inclusion(NamedTuple):
    """Arrays are (group,) unless marked."""

    variance: Array  # of the normal prior that stands for the group's, in the units of SCALES, squared
    probability: Array  # that the group is on
    by_scale: Array  # (group, scale) the posterior of its prior scale
    precision: Array  # (weight,) a
    weighted_mean: Array  # (weight,) b

    @classmethod
    def empty(cls, groups: int, weights: int) -> "Inclusion":
        return cls(*map(np.zeros, [(groups,), (groups,), (groups, len(SCALES)), (weights,), (weights,)]))


class Groups(NamedTuple):
    """Arrays are (group,) unless marked."""

    edges: Array  # (group + 1,) into the next two
    places: Array  # (weight,) among the parameters
    unit: Array  # (weight,) the prior sd at a scale of one
    block: Array  # of its parameters
    parents: Array  # (group, 2) the linear terms that it needs, or -1
    forced: Array  # True if it is known to be on
    source: Array  # of a linear term, or -1


class Hyperprior(NamedTuple):
    """A kind's groups share the median scale and the odds of being on. The odds are padded to whole lanes."""

    edges: Array  # (kind + 1,) into `members`
    members: Array  # (member, 2) the two links of a pair, or a group and -1
    correlations: Array  # (kind,) how many of RECIPROCITY it has: one, unless it has pairs
    probabilities: Array  # (kind, odds)
    slabs: Array  # (median, scale) the prior of the scale of a group that is on
    log_prior: Array  # (median, odds)


class Workspace(NamedTuple):
    axes: Array  # (weight, weight) of one group
    vectors: Array  # (3, length)
    likelihood: Array  # (group, scale) relative to its peak
    moments: Array  # (group, scale)
    on: Array  # (median, group) the likelihood if it is on
    included: Array  # (median, group) the posterior probability that it is on, over that likelihood
    factor: Array  # (group,) of its prior probability. Infinity forces it on
    grid: Array  # (median, correlation, odds)

    @classmethod
    def empty(cls, groups: Groups, prior: Hyperprior) -> "Workspace":
        size, count, scales = np.diff(groups.edges).max(initial=1), len(groups.block), len(SCALES) + DOUBLES
        medians, odds = prior.log_prior.shape
        shapes = [(size, size), (3, max(40 * size, scales)), (count, scales), (count, scales), (medians, count)]
        return cls(*map(np.zeros, [*shapes, (medians, count), (count,), (medians, len(RECIPROCITY), odds)]))


class GroupPriors(NamedTuple):
    groups: Groups
    hyperprior: Hyperprior
    work: Workspace


@strict_inner
def _cavity(
    groups: Groups, g: int, variance: float, posterior: Cholesky, mean: Array, work: Workspace, out: Inclusion
) -> None:
    first, size, block = groups.edges[g], groups.edges[g + 1] - groups.edges[g], groups.block[g]
    places, unit, start = groups.places[first:], groups.unit[first:], posterior.edges[block]
    root = posterior.roots[block, :, : posterior.edges[block + 1] - start]
    axes, variances = work.axes[:size, :size], work.vectors[0]
    for i in range(size):
        for j in range(i + 1):
            p, q = places[i] - start, places[j] - start
            axes[i, j] = row_product(root, p, q, max(p, q)) / (unit[i] * unit[j])
    if size > 1:
        eigen(axes, variances, work.vectors[1])
    else:
        variances[0], axes[0, 0] = axes[0, 0], 1.0
    for k in range(size):
        precision, along = 1 / max(variances[k], 1e-14), 0.0
        for i in range(size):
            along += axes[k, i] * mean[places[i]] / unit[i]
        out.precision[first + k], out.weighted_mean[first + k] = max(precision - 1 / variance, 1e-9), along * precision


@strict_inner
def _over_scales(
    first: int, last: int, cavity: Inclusion, variances: Array, likelihood: Array, moments: Array
) -> float:
    """Fill one group's likelihood and second moment at the prior variances of SCALES, and then at its present one.

    Gives the log evidence at the peak over that at the present one.
    """
    for c in range(0, len(SCALES) + 1, DOUBLES):
        variance = load(variances, c)
        log_evidence = moment = zero_lanes(variances)
        for k in range(first, last):
            kept = 1.0 / (variance * cavity.precision[k] + 1.0)
            mean = variance * kept * cavity.weighted_mean[k]
            log_evidence += mean * cavity.weighted_mean[k] + np.log(kept)
            moment += variance * kept + mean * mean
        store(likelihood, c, log_evidence * 0.5)
        store(moments, c, moment)
    peak, present = -np.inf, likelihood[len(SCALES)]
    for k in range(len(SCALES)):
        peak = max(peak, likelihood[k])
    for c in range(0, len(SCALES), DOUBLES):
        store(likelihood, c, np.exp(clip(load(likelihood, c) - peak, 100.0)))
    return min(peak - present, MOST_PREDICTED_GAIN)


@strict_inner
def _evidence(a: int, b: int, p: Any, correlation: float, on: Array, off: Array, factor: Array) -> tuple[Any, Any, Any]:
    """Of the group a, or of the pair a and b, where a group is on with the probability p.

    It also gives the part of that evidence in which each is on, over its own likelihood.
    """
    if b < 0:
        chance = clip(p * factor[a], 1.0)
        return chance * on[a] + (1.0 - chance) * off[a] + _TINY, chance, chance
    one_way = p * (1.0 - p) * (1 - correlation)
    if_a, if_b = (p - one_way) * on[b] + one_way * off[b], (p - one_way) * on[a] + one_way * off[a]
    return if_a * on[a] + (one_way * on[b] + (1.0 - p - one_way) * off[b]) * off[a] + _TINY, if_a, if_b


@strict_inner
def integrate(prior: Hyperprior, kind: int, work: Workspace) -> float:
    """Add to `work.included` for one kind's groups, and give their log evidence."""
    members, grid = prior.members[prior.edges[kind] : prior.edges[kind + 1]], work.grid[:, : prior.correlations[kind]]
    (medians, correlations, odds), off = grid.shape, work.likelihood[:, 0]
    # The first sweep finds the posterior of the grid's points, and the second averages over it.
    peak, whole = -np.inf, 0.0
    for point in range(medians * correlations):
        m, r = point // correlations, point % correlations
        for c in range(0, odds, DOUBLES):
            p, log = load(prior.probabilities, (kind, c)), load(prior.log_prior, (m, c))
            for k in range(len(members)):
                a, b = members[k, 0], members[k, 1]
                log += np.log(_evidence(a, b, p, RECIPROCITY[r], work.on[m], off, work.factor)[0])
            store(grid, (m, r, c), log)
        for o in range(odds):
            peak = max(peak, grid[m, r, o])
    for point in range(medians * correlations):
        for c in range(0, odds, DOUBLES):
            place = point // correlations, point % correlations, c
            store(grid, place, np.exp(clip(load(grid, place) - peak, 100.0)))
            whole += total(load(grid, place))
    for point in range(medians * correlations):
        m, r = point // correlations, point % correlations
        for c in range(0, odds, DOUBLES):
            p, weight = load(prior.probabilities, (kind, c)), load(grid, (m, r, c)) * (1 / whole)
            for k in range(len(members)):
                a, b = members[k, 0], members[k, 1]
                evidence, if_a, if_b = _evidence(a, b, p, RECIPROCITY[r], work.on[m], off, work.factor)
                work.included[m, a] += total(weight / evidence * if_a)
                if b >= 0:
                    work.included[m, b] += total(weight / evidence * if_b)
    return peak + np.log(whole / correlations)


@strict_inner
def _matched_variance(moments: Array, wanted: float) -> float:
    """The moment rises with the scale, and its log is taken as linear between the grid's points."""
    k = 0
    while k < len(SCALES) - 2 and moments[k + 1] < wanted:
        k += 1
    share = np.log(wanted / moments[k]) / max(np.log(moments[k + 1] / moments[k]), 1e-14)
    return (SCALES[k] * (SCALES[1] / SCALES[0]) ** min(max(share, 0.0), 1.0)) ** 2


@strict_inner
def fill_inclusion(
    priors: GroupPriors, variance: Array, before: Array, posterior: Cholesky, mean: Array, least: Array, out: Inclusion
) -> float:
    """One round, from the posterior under the normal priors `variance`, and the probabilities `before`.

    `least`, (source,), is added to the variances of the linear terms. It gives the log evidence under the
    spike-and-slab prior over that under the normal ones.
    """
    groups, prior, work = priors.groups, priors.hyperprior, priors.work
    correction, variances = 0.0, work.vectors[2]
    for k in range(len(SCALES)):
        variances[k] = SCALES[k] ** 2
    for g in range(len(variance)):
        _cavity(groups, g, variance[g], posterior, mean, work, out)
        variances[len(SCALES)] = variance[g]
        correction += _over_scales(
            groups.edges[g], groups.edges[g + 1], out, variances, work.likelihood[g], work.moments[g]
        )
        work.factor[g] = np.inf if groups.forced[g] else 1.0
        for parent in groups.parents[g]:
            work.factor[g] *= max(before[parent], WITHOUT_LINK) if parent >= 0 else 1.0
        for m in range(len(prior.slabs)):
            work.on[m, g], work.included[m, g] = dot(prior.slabs[m], work.likelihood[g]), 0.0
    for kind in range(len(prior.correlations)):
        correction += integrate(prior, kind, work)
    for g in range(len(variance)):
        probability = 0.0
        for k in range(len(SCALES)):
            out.by_scale[g, k] = work.likelihood[g, k] * dot(work.included[:, g], prior.slabs[:, k])
            probability += out.by_scale[g, k]
        out.probability[g] = min(probability, 1.0)
        wanted = dot(out.by_scale[g], work.moments[g]) + (1 - out.probability[g]) * work.moments[g, 0]
        out.variance[g] = _matched_variance(work.moments[g], wanted)
        out.variance[g] += least[groups.source[g]] if groups.source[g] >= 0 else 0.0
    return correction
