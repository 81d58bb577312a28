"""Each group's prior width, from the evidence.

A group is either off or has one of a few widths, and how often each occurs is learned from the groups of its kind.
The mixture is replaced by the one normal prior that gives the same posterior second moment (expectation
propagation), which shrinks doubtful terms as averaging over the models would, and leaves clear ones alone.
"""

from dataclasses import dataclass

import numpy as np

from bngm_core.methods.refined.growth_terms import LINK
from bngm_core.methods.refined.model import Model
from bngm_core.methods.refined.normal import Normal
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.compiled import inner, kernel

# In units of the target's usual change between samples, for one sd of a term. The first stands for "off".
WIDTHS = np.array([1e-3, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0])
# How many groups' worth of evidence the expected shares count for.
STRENGTH = 4.0
# Predation and competition go both ways. This is the expected correlation between a link's being on and its reverse's.
RECIPROCITY = 0.6
# The likelihood is normal only near the estimate, so two things are bounded. One is the log evidence that a group gets
# for a fit that it has yet to show. The other is how many of its new sds a width may leave the present weights.
MOST_PROMISED, FURTHEST = 1.0, 4.0


@dataclass(frozen=True, eq=False)
class Widths:
    variance: Array  # (group,)
    inclusion: Array  # (group,) the probability that it is on
    log_gain: float = 0.0  # the evidence under the mixtures, over that under the normal priors that stand for them


@inner
def _couple(mates: Array, before: Array, alone: Array, inclusion: Array) -> float:
    """Let the two links of each pair, (pair, 2), bear on each other. Gives the gain in log evidence.

    `before` and `alone` are each group's probability of being on, before the data and after, were it independent.
    """
    tie, gain = RECIPROCITY, 0.0
    for _ in range(8):
        one_way, by_chance, gain = STRENGTH * (1 - RECIPROCITY), STRENGTH, 0.0
        for k in range(len(mates)):
            a, b = mates[k, 0], mates[k, 1]
            prior = min(max((before[a] + before[b]) / 2, 1e-6), 1 - 1e-6)
            both = alone[a] * alone[b] * (1 - tie + tie / prior)
            neither = (1 - alone[a]) * (1 - alone[b]) * (1 - tie + tie / (1 - prior))
            first, second = alone[a] * (1 - alone[b]) * (1 - tie), alone[b] * (1 - alone[a]) * (1 - tie)
            total = both + neither + first + second
            inclusion[a], inclusion[b] = (both + first) / total, (both + second) / total
            one_way, by_chance = one_way + (first + second) / total, by_chance + 2 * prior * (1 - prior)
            gain += np.log(total)
        tie = max(1 - one_way / by_chance, 0.0)
    return gain


@kernel
def _match(
    precision: Array, pull: Array, edges: Array, kinds: Array, expected: Array, odds: Array, mates: Array,
    variance: Array, inclusion: Array,
) -> float:  # fmt: skip
    """`precision` and `pull` are what all but its own prior say of a group, on the axes from edges[g] to the next."""
    groups, options = odds.shape
    chances, moments, best = np.zeros((groups, options)), np.zeros((groups, options)), np.full(groups, -np.inf)
    for g in range(groups):
        for w in range(options):
            for k in range(edges[g], edges[g + 1]):
                posterior = 1 / (precision[k] + WIDTHS[w] ** -2)
                chances[g, w] += (pull[k] ** 2 * posterior - np.log1p(WIDTHS[w] ** 2 * precision[k])) / 2
                moments[g, w] += posterior + (posterior * pull[k]) ** 2
            best[g] = max(best[g], chances[g, w] if expected[kinds[g], w] else -np.inf)
        for w in range(options):
            chances[g, w] = np.exp(min(chances[g, w] - best[g], 0.0)) * odds[g, w]

    shares, totals, gain = expected.copy(), np.zeros(groups), 0.0
    # The more groups there are, the further the shares can lie from those expected, and the slower they get there.
    for last in range(-11 - int(np.sqrt(groups) / 2), 1):
        counts, members = STRENGTH * expected, np.full(len(expected), STRENGTH)
        for g in range(groups):
            totals[g] = 1e-300
            for w in range(options):
                totals[g] += chances[g, w] * shares[kinds[g], w]
            for w in range(options):
                counts[kinds[g], w] += chances[g, w] * shares[kinds[g], w] / totals[g]
            members[kinds[g]] += 1
        for kind in range(len(expected)):
            for w in range(options):
                if last:
                    shares[kind, w] = counts[kind, w] / members[kind]
                elif expected[kind, w]:
                    gain += STRENGTH * expected[kind, w] * np.log(shares[kind, w] / expected[kind, w])

    alone, before, gains = np.zeros(groups), np.zeros(groups), np.zeros(groups)
    for g in range(groups):
        prior = 0.0
        for w in range(options):
            prior += odds[g, w] * shares[kinds[g], w]
        alone[g] = inclusion[g] = 1 - chances[g, 0] * shares[kinds[g], 0] / totals[g]
        before[g] = 1 - odds[g, 0] * shares[kinds[g], 0] / prior
        gains[g] = best[g] + np.log(totals[g] / prior)
    gain += _couple(mates, before, alone, inclusion)

    for g in range(groups):
        wanted, on = 0.0, 1e-300
        for w in range(1, options):
            wanted += chances[g, w] * shares[kinds[g], w] * moments[g, w]
            on += chances[g, w] * shares[kinds[g], w]
        wanted = inclusion[g] * wanted / on + (1 - inclusion[g]) * moments[g, 0]
        for k in range(edges[g], edges[g + 1]):
            gains[g] -= pull[k] ** 2 / (precision[k] + 1 / variance[g]) / 2
            gain += np.log1p(variance[g] * precision[k]) / 2
        gain += min(gains[g], MOST_PROMISED)
        low, high = WIDTHS[0] ** 2, WIDTHS[-1] ** 2
        for _ in range(18):
            middle, moment = np.sqrt(low * high), 0.0
            for k in range(edges[g], edges[g + 1]):
                posterior = 1 / (precision[k] + 1 / middle)
                moment += posterior + (posterior * pull[k]) ** 2
            low, high = (low, middle) if moment > wanted else (middle, high)
        variance[g] = low
    return gain


class Mixtures:
    """The groups' priors in one model."""

    def __init__(self, model: Model, blocks: list[slice]) -> None:
        groups, sizes = model.groups, model.group_sizes
        kinds = list(dict.fromkeys(group.sparsity for group in groups))
        self.kinds = np.array([kinds.index(group.sparsity) for group in groups], np.int64)
        self.expected = np.array([kind.expected for kind in kinds]).reshape(-1, len(WIDTHS))
        self.edges = np.append(0, np.cumsum(sizes))
        self.group = np.repeat(np.arange(len(groups)), sizes)
        self.places = np.arange(len(self.group)) + (model.group_starts - self.edges[:-1])[self.group]
        self.unit = np.array([each.sd for each in model.parameters])
        # Sampling cannot show a response much faster than one sample.
        pace = model.samples.change[[group.target for group in groups]] * (0.5 if model.grid.generations else 1.0)
        self.odds = np.exp(-np.minimum(2 * (WIDTHS * pace[:, None]) ** 2, 200))

        # Where each group's covariance lies in the blocks laid end to end, for the groups of each size.
        lengths = np.array([block.stop - block.start for block in blocks])
        block = np.repeat(np.arange(len(blocks)), lengths)
        within = np.arange(len(block)) - (np.cumsum(lengths) - lengths)[block]
        row = (np.cumsum(lengths**2) - lengths**2)[block] + within * lengths[block]
        self.batches = []
        for size in np.unique(sizes):
            axes = self.edges[:-1][sizes == size, None] + np.arange(size)
            places = self.places[axes]
            self.batches.append((axes, places, row[places][:, :, None] + within[places][:, None, :]))

        straight = {(group.target, *group.sources): g for g, group in enumerate(groups) if group.sparsity == LINK}
        pairs = [(g, straight.get((j, i))) for (i, j), g in straight.items() if i < j]
        self.mates = np.array([pair for pair in pairs if pair[1] is not None], np.int64).reshape(-1, 2)
        self.parents = np.full((len(groups), 2), -1)
        for g, group in enumerate(groups):
            for k, source in enumerate(group.sources if group.sparsity.curved else ()):
                self.parents[g, k] = straight.get((group.target, source), -1)

    def least(self, parameters: Array) -> Array:
        """(group,): the variance below which no width may fall in one round."""
        squares = np.bincount(self.group, (parameters[self.places] / self.unit[self.places]) ** 2, len(self.kinds))
        return np.minimum(squares / FURTHEST**2, WIDTHS[-1] ** 2)

    def precision(self, variance: Array) -> Array:
        """(parameter,): zero for one that is in no group."""
        precision = np.zeros(len(self.unit))
        precision[self.places] = 1 / (variance[self.group] * self.unit[self.places] ** 2)
        return precision

    def renewed(self, widths: Widths, posterior: Normal, damping: float, least: Array | float = 0.0) -> Widths:
        """One round, from the posterior under `widths`. Its `log_gain` belongs with that posterior."""
        flat = np.concatenate([each.ravel() for each in posterior.covariances])
        precision, pull = np.zeros((2, len(self.group)))
        for axes, places, cells in self.batches:
            unit = self.unit[places]
            covariance, mean = flat[cells] / (unit[:, :, None] * unit[:, None, :]), posterior.mean[places] / unit
            variances = covariance[:, 0]
            if axes.shape[1] > 1:
                variances, directions = np.linalg.eigh(covariance)
                mean = (mean[:, None] @ directions)[:, 0]
            precision[axes] = 1 / np.maximum(variances, 1e-14)
            pull[axes] = mean * precision[axes]
        precision = np.maximum(precision - 1 / widths.variance[self.group], 1e-9)
        odds = self.odds.copy()
        odds[:, 1:] *= np.append(0.1 + 0.9 * widths.inclusion, 1.0)[self.parents].prod(axis=1)[:, None]
        variance, inclusion = widths.variance.copy(), np.zeros(len(odds))
        gain = _match(precision, pull, self.edges, self.kinds, self.expected, odds, self.mates, variance, inclusion)
        return Widths(np.maximum(variance**damping * widths.variance ** (1 - damping), least), inclusion, gain)
