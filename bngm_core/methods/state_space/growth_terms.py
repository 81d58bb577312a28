"""Growth as a sum of terms, with their priors. docs/methods.md has these in one table."""

import numpy as np

from bngm_core.methods.state_space.basis import CURVES, DEEP_LOG, DENSITY
from bngm_core.methods.state_space.parts import (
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
INTERCEPT, SELF, LINK, OWN_LOG, CURVE = 5.0, 0.3, 0.2, 0.1, 0.04
# With more targets than this, the posterior leaves out the correlations between the parameters of different targets,
# and a link between species has only its first curve.
SMALL_WEB = 12
NC, NP = 1, 2
SELF_SD = 0.4
PAIR_SD, OWN_SD = 0.7, 0.5
BLEND_MEAN = -1.0


def _link(samples: Samples, i: int, j: int, curved: bool, imposed: bool) -> list[Parameter]:
    """The weights of source j on target i: a straight term, curves, and changes with the target's own density."""
    change, is_driver, small = samples.rms_change[i], j >= samples.size, samples.size <= SMALL_WEB
    kind = "self" if i == j else "driver" if is_driver else "link"
    own: tuple[Scale, ...] = scales(kind, i, j)
    if kind == "link":  # a species that affects another is likely to be affected by it
        own = own[0], Scale(own[1].name, OWN_SD), Scale(("pair", min(i, j), max(i, j)), PAIR_SD)
    if imposed and i != j:  # it is known to be there
        own = ()
    if i == j:
        own = (Scale("self", SELF_SD), Scale(("self", i), SELF_SD)) if SELF_SD else ()
    weights = [Parameter(Slot("weight", target(i), level(j)), change * (LINK if own and i != j else SELF), scales=own)]
    if not curved:
        return weights
    groups = {"curve": [(basis(j, each), ONE) for each in (CURVES if kind != "link" else CURVES[: NC if small else 1])]}
    if small and kind == "link":  # as when a predator is sated
        groups["product"] = [(level(j), basis(i, each)) for each in (DENSITY, *CURVES)[:NP]]
    for name, terms in groups.items():
        for k, term in enumerate(terms):
            # Simple shapes are likelier, and a link that is weak is unlikely to be strongly curved.
            slot, sd = Slot("weight", target(i), *term), CURVE * change / 2**k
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
    parameters = [
        Parameter(Slot("blend", target(j)), 1.0, BLEND_MEAN, shift=Shift("blend", 1.5)) for j in range(species)
    ]
    for i, change in enumerate(samples.rms_change):
        parameters.append(Parameter(Slot("weight", target(i)), INTERCEPT * change))
        for j in np.flatnonzero(signs[i] != 0).tolist():
            parameters += _link(samples, i, j, curved[j], abs(signs[i, j]) == 1)
        if i < species and signs[i, i] != 0:
            parameters.append(_own_log(samples, i, laboratory))
    return Part("growth", parameters)
