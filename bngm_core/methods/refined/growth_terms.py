"""Growth as a sum of terms, and the noises about it."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from bngm_core.methods.refined.information import MOST_EXACT
from bngm_core.methods.refined.parts import ONE, Feature, Group, Parameter, Part, Slot, Sparsity, shape, target
from bngm_core.methods.refined.samples import Samples
from bngm_core.methods.refined.shapes import BENT, MAIN, OTHER
from bngm_core.numerics.arrays import Array

SELF = Sparsity("self", (0.05, 0.0, 0.05, 0.35, 0.4, 0.1, 0.05), 1.0, straight=True)
SECOND_SELF = Sparsity("second self", (0.4, 0.0, 0.05, 0.2, 0.25, 0.08, 0.02), 0.5)
LINK = Sparsity("link", (0.5, 0.0, 0.03, 0.15, 0.2, 0.08, 0.04), 0.5, straight=True)
DRIVER = LINK._replace(name="driver")
BEND = Sparsity("bend", (0.7, 0.07, 0.09, 0.07, 0.05, 0.02, 0.0), 0.1, curved=True)
JOINT = Sparsity("joint", (0.8, 0.06, 0.06, 0.045, 0.025, 0.01, 0.0), 0.1, curved=True)
# The budget of curved terms, in all or, if that is more, for each target.
CURVED_TERMS, CURVED_EACH = 320, 12
INTERCEPT_SD = 5.0
# Each noise's expected share of the change between samples, and the sds of its log: common to all species, and each
# one's own. Species sampled together tend to have like noises, which helps to tell the two apart in short series.
PROCESS_SHARE, ERROR_SHARE = 0.5, 0.2
# However wildly a species swings, it is expected to be counted to within this, on the log scale.
USUAL_ERROR = 0.25
KIN_SD, OWN_SD = 0.7, 0.5


def _group(sparsity: Sparsity, samples: Samples, i: int, pairs: list[tuple[Feature, Feature]], *sources: int) -> Group:
    parameters = [Parameter(Slot("weight", target(i), *pair), samples.change[i]) for pair in pairs]
    return Group(sparsity, i, parameters, sources)


def _self_limit(samples: Samples, i: int) -> Group:
    """In a large community it sets out at the pull that would keep the target's spread as it is.

    From no pull at all, steps taken target by target can end at runaway growth that shared noise holds in check.
    Among blooms, though, the pull is far too strong at the peaks, and throws the search off.
    """
    change, slot = samples.change[i], Slot("weight", target(i), shape(i, MAIN), ONE)
    start = -min(change**2, 1.0) / 2 if samples.size > MOST_EXACT and not samples.rugged else 0.0
    return Group(SELF, i, [Parameter(slot, change, start=start)], (i,))


def straight_part(samples: Samples, signs: Array) -> Part:
    size, count = samples.size, len(samples.series.species)
    groups = [
        _self_limit(samples, i)
        if i == j
        else _group(LINK if j < size else DRIVER, samples, i, [(shape(j, MAIN), ONE)], j)
        for i, j in np.argwhere(signs != 0).tolist()
    ]
    # Over orders of magnitude, its log pulls a species up from its lows, and its density down from its blooms.
    wide = np.flatnonzero(samples.wide & (np.diag(signs)[:count] != 0)).tolist()
    groups += [_group(SECOND_SELF, samples, i, [(shape(i, OTHER), ONE)], i) for i in wide]
    intercepts = [Parameter(Slot("weight", target(i)), INTERCEPT_SD * samples.change[i]) for i in range(size)]
    return Part("growth", groups, intercepts)


def noise_part(samples: Samples) -> Part:
    """The search sets out with ample process noise, under which the fit is close to a regression and has one peak."""
    parameters = []
    for i, change in enumerate(samples.change):
        error = min(ERROR_SHARE * change, USUAL_ERROR / samples.scale[i] if i < len(samples.series.species) else 1)
        parameters += [
            Parameter(Slot("process", target(i)), OWN_SD, np.log(PROCESS_SHARE * change), np.log(0.8 * change), KIN_SD),
            Parameter(Slot("error", target(i)), OWN_SD, np.log(error), np.log(0.7 * error), KIN_SD),
        ]
    if samples.common is not None:
        parameters.append(Parameter(Slot("common error", target(0)), 1.0, np.log(USUAL_ERROR)))
    return Part("noise", parameters=parameters)


def curved_part(samples: Samples, signs: Array, inclusion: Array) -> Part:
    """Bends and joint effects up to the budget, those of the likeliest straight effects, (target, source), first."""
    size, count = signs.shape
    # A driver may act with no straight effect at all, as when growth is best at a middling temperature.
    chance = np.where(np.eye(size, count, dtype=bool) | (np.arange(count) >= size), 1.0, inclusion) * (signs != 0)

    if samples.too_few_for_curves:
        chance[:, :size] = 0
    # What is only ever on or off has no shape.
    chance *= [len(np.unique(column[np.isfinite(column)])) > 2 for column in samples.series.values.T]

    def ranked() -> Iterator[tuple[float, Group]]:
        for i in range(size):
            sources = np.flatnonzero(chance[i] > (0.5 if count > 5 else 0)).tolist()
            for j in sources:
                yield 2 + chance[i, j], _group(BEND, samples, i, [(shape(j, k), ONE) for k in BENT], j)
            for j, k in permutations(sources, 2):
                if j == i or len(sources) <= 4:
                    # The first source modifies, in any shape, the effect of the second.
                    pairs = [(shape(j, each), shape(k, MAIN)) for each in (MAIN, *BENT)]
                    yield (j == i) + chance[i, j] * chance[i, k], _group(JOINT, samples, i, pairs, j, k)

    groups = [group for _, group in sorted(ranked(), key=lambda each: -round(each[0], 2))]
    fitting = np.searchsorted(
        np.cumsum([len(group.parameters) for group in groups]), max(CURVED_TERMS, CURVED_EACH * size), "right"
    )
    return Part("growth", groups[:fitting])
