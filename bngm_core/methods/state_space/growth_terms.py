"""Growth as a sum of terms, with their priors. docs/methods.md has these in one table."""

import numpy as np

from bngm_core.methods.state_space.basis import CURVES, DEEP_LOG, LOG
from bngm_core.methods.state_space.parts import (
    GROUP_SD,
    KIND_SD,
    ONE,
    Parameter,
    Part,
    Scale,
    Shift,
    Slot,
    basis,
    level,
    scales,
    target,
)
from bngm_core.methods.state_space.samples import Samples
from bngm_core.numerics.arrays import Array

# The prior sds of weights, in units of the target's change over one step, for one sd of the term.
INTERCEPT, STRAIGHT, OWN_LOG, CURVE = 5.0, 0.3, 0.1, 0.04
# The sds of the logs of the scales of straight terms. That of a pair is shared by a link and its reverse.
SELF_SD, PAIR_SD = 0.4, 1.0
# With more targets than this, the posterior leaves out the correlations between the parameters of different targets,
# and a link between species has no term that changes with the target's own density.
SMALL_WEB = 12


def link_scales(samples: Samples, signs: Array, i: int, j: int) -> tuple[Scale, ...]:
    """Those that all terms of source j on target i share."""
    if i == j:
        return Scale("self", SELF_SD), Scale(("self", i), SELF_SD)
    if abs(signs[i, j]) == 1:  # it is known to be there
        return ()
    if j >= samples.size:
        return scales("driver", i, j)
    apart = 1 / max(samples.inflation[[i, j]])  # the data cannot shrink one link that others can stand in for
    pair = Scale(("pair", min(i, j), max(i, j)), PAIR_SD * apart)
    return Scale("link", KIND_SD), Scale(("link", i, j), GROUP_SD * apart), pair


def _shapes(samples: Samples, i: int, j: int, regulated: bool, own: tuple[Scale, ...]) -> list[Parameter]:
    """The curves of source j's effect on target i, and its change with the target's own density."""
    between_targets = i != j and j < samples.size
    groups = {"curve": [(basis(j, each), ONE) for each in (CURVES[:1] if between_targets else CURVES)]}
    if between_targets and regulated and samples.size <= SMALL_WEB:  # as when a predator is sated
        groups["product"] = [(level(j), basis(i, LOG))]
    weights = []
    for name, terms in groups.items():
        for k, term in enumerate(terms):
            # Simple shapes are likelier, and a link that is weak is unlikely to be strongly curved.
            slot, sd = Slot("weight", target(i), *term), CURVE * samples.rms_change[i] / 2**k
            weights.append(Parameter(slot, sd, scales=(*own, *scales(name, i, j))))
    return weights


def _own_log(samples: Samples, i: int, laboratory: bool) -> Parameter:
    """What brings a highly variable species back from its lows.

    A culture that is regrown or tried anew depends on that, though few samples tell of it. So in a laboratory it is
    expected to be a share of the return rate that would keep a Gompertz model at the variance seen.
    """
    slot, change = Slot("weight", target(i), basis(i, DEEP_LOG)), samples.rms_change[i]
    share = samples.scale[i] ** 2 / (1 + samples.scale[i] ** 2)
    if laboratory:
        return Parameter(slot, 0.4 * share * change, -share * min(change**2, 1.0) / 2)
    return Parameter(slot, OWN_LOG * change, scales=scales("own log", i))


def growth_part(samples: Samples, signs: Array, laboratory: bool = False) -> Part:
    """`signs`, (target, source), is zero where a link is forbidden, and NaN where it is free."""
    species = len(samples.series.species)
    # What is only ever on or off has no shape.
    curved = [len(np.unique(column[np.isfinite(column)])) > 2 for column in samples.series.values.T]
    parameters = [Parameter(Slot("blend", target(j)), 1.0, -1.0, shift=Shift("blend", 1.5)) for j in range(species)]
    for i, change in enumerate(samples.rms_change):
        parameters.append(Parameter(Slot("weight", target(i)), INTERCEPT * change))
        for j in np.flatnonzero(signs[i] != 0).tolist():
            own, sd = link_scales(samples, signs, i, j), STRAIGHT * change * samples.inflation[j]
            # A self-effect is expected near the return rate, less so in a slow series, whose change may be error.
            mean = -(samples.return_rate[i] ** 1.5) if i == j and not laboratory else 0.0
            parameters.append(Parameter(Slot("weight", target(i), level(j)), sd, mean, scales=own))
            parameters += _shapes(samples, i, j, signs[i, i] != 0, own) if curved[j] else []
        if i < species and signs[i, i] != 0:
            parameters.append(_own_log(samples, i, laboratory))
    return Part("growth", parameters)
