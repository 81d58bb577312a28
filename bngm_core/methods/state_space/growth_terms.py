"""Growth as a sum of terms, and the noises about it, with their priors. docs/methods.md has these in one table."""

from itertools import permutations

import numpy as np

from bngm_core.methods.state_space.basis import DENSITY, LOG, LOGISTICS, POWER
from bngm_core.methods.state_space.parts import ONE, Feature, Group, Parameter, Part, Slab, Slot, basis, target
from bngm_core.methods.state_space.samples import Samples
from bngm_core.numerics.arrays import Array

# Prior scales are in units of the target's change between samples, for one sd of the term.
SELF = Slab("self", 0.95, 0.6)
LINK = Slab("link", 0.4, 0.5)
DRIVER = LINK._replace(name="driver")
# What brings a highly variable species back from its lows.
OWN_LOG = Slab("own log", 0.8, 0.3)
LOGISTIC = Slab("logistic", 0.2, 0.2)
INTERACTION = Slab("interaction", 0.15, 0.2)
INTERCEPT_SD = 5.0
# Each term of a non-linear group has this share of the sd of the one before, so that simple shapes are likelier.
SMOOTHNESS = 0.5
# Of an exponent's departure from one.
EXPONENT = Slab("exponent", 0.6, 0.4)
# An exponent above one lets the few highest densities decide an effect, so its prior falls off there with this sd.
ABOVE_LINEAR_SD = 0.15
# With more than MOST_NON_LINEAR variables, growth is linear in the species' powers. With more than MOST_INTERACTING,
# only a target's own density changes how it is affected.
MOST_NON_LINEAR, MOST_INTERACTING = 4, 3
# Each noise's prior median, as a share of the change between samples. However wildly a species swings, it is expected
# to be measured to within USUAL_ERROR on the log scale.
PROCESS_SHARE, ERROR_SHARE, USUAL_ERROR = 0.5, 0.15, 0.25
# The prior sds of a noise's log: each target's own, and one that all share. Species that are sampled together tend to
# have like noises, which helps to tell process noise from error in short series.
OWN_SD, SHARED_SD = 0.5, 0.7


def _own_log_in_cultures(samples: Samples, i: int) -> Parameter:
    """A culture that is regrown or tried anew depends on its return from low density, of which few samples tell.

    So the term is always on, about a share of the return rate that would keep a Gompertz model at the variance seen.
    """
    share = samples.scale[i] ** 2 / (1 + samples.scale[i] ** 2)
    rate = min(samples.rms_change[i] ** 2, 1.0) / 2
    return Parameter(Slot("weight", target(i), basis(i, LOG)), 0.4 * share * samples.rms_change[i], -share * rate)


def growth_part(samples: Samples, signs: Array, laboratory: bool = False) -> Part:
    """`signs`, (target, source), is zero where a link is forbidden."""
    (size, count), species, groups = signs.shape, len(samples.series.species), []
    # What is only ever on or off has no shape.
    many_valued = [len(np.unique(column[np.isfinite(column)])) > 2 for column in samples.series.values.T]

    def add(slab: Slab, i: int, terms: list[tuple[Feature, Feature]], sources: tuple[int, ...], linear: bool) -> None:
        sds = samples.rms_change[i] * SMOOTHNESS ** np.arange(len(terms))
        weights = [Parameter(Slot("weight", target(i), *term), sd) for term, sd in zip(terms, sds, strict=True)]
        groups.append(Group(slab, i, weights, sources, linear))

    for i in range(size):
        sources = np.flatnonzero(signs[i] != 0).tolist()
        for j in sources:
            add(SELF if i == j else LINK if j < size else DRIVER, i, [(basis(j, POWER), ONE)], (j,), True)
            if many_valued[j] and (count <= MOST_NON_LINEAR or j >= size):
                add(LOGISTIC, i, [(basis(j, each), ONE) for each in LOGISTICS], (j,), False)
        if i < species and i in sources and not laboratory:
            add(OWN_LOG, i, [(basis(i, LOG), ONE)], (i,), False)
        for j, k in permutations(sources, 2):
            if many_valued[j] and (count <= MOST_INTERACTING or (j == i and count <= MOST_NON_LINEAR)):
                products = [(basis(j, each), basis(k, POWER)) for each in (DENSITY, *LOGISTICS[:2])]
                add(INTERACTION, i, products, (j, k), False)
    parameters = [Parameter(Slot("weight", target(i)), INTERCEPT_SD * samples.rms_change[i]) for i in range(size)]
    parameters += [_own_log_in_cultures(samples, i) for i in range(species) if laboratory and signs[i, i] != 0]
    groups += [
        Group(EXPONENT, j, [Parameter(Slot("exponent", target(j)), 1.0, positive_sd=ABOVE_LINEAR_SD)])
        for j in range(species)
    ]
    return Part("growth", groups, parameters)


def noise_part(samples: Samples, laboratory: bool = False) -> Part:
    """The iteration sets out with ample process noise, under which the fit is close to a regression."""
    series, parameters = samples.series, []
    for i, (change, scale) in enumerate(zip(samples.rms_change, samples.log_scale, strict=True)):
        error = np.log(min(ERROR_SHARE * change, USUAL_ERROR / scale))
        parameters += [
            Parameter(
                Slot("process", target(i)), OWN_SD, np.log(PROCESS_SHARE * change), np.log(0.8 * change), SHARED_SD
            ),
            Parameter(Slot("error", target(i)), OWN_SD, error, None, SHARED_SD),
        ]
        if series.observation.kind == "density" and i < len(series.species):
            # The error that grows as a species becomes rare is expected to be about a fifth of the other.
            parameters.append(Parameter(Slot("low-density error", target(i)), 0.7, error - 1.5, None, SHARED_SD))
    # In the field, an error that a sample's species share is otherwise part of the confounder "weather".
    if samples.counts.common is not None or laboratory:
        parameters.append(Parameter(Slot("common error", ONE), 1.0, np.log(USUAL_ERROR)))
    return Part("noise", parameters=parameters)
