"""Each link's probability, and the verdict of the series on it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from bngm_core.methods.state_space.changes import Moderator
from bngm_core.methods.state_space.link_probability import PRIOR_LINK, link_probabilities, probability_from_z
from bngm_core.methods.state_space.measures import Measures
from bngm_core.methods.state_space.posterior import Effects, Posterior
from bngm_core.numerics.arrays import INTERVAL, Array

# A standardised effect below this is too slight to be a link, however sure its sign.
NEGLIGIBLE = 0.03
SURE = 0.975


class Changes(NamedTuple):
    """The standardised effects in two conditions."""

    first: Effects
    second: Effects
    difference: Effects
    supported: Array


class Judged(NamedTuple):
    """The verdict of one posterior. Arrays are (target, source)."""

    slope: Effects  # the standardised effect
    mean_effect: Effects
    sign_probability: Array
    probability: Array  # that there is a link
    supported: Array
    humped: Array
    varies: Array
    largest: Array  # the size of slope that the data rule out, in any half of the source's range, delay or condition
    by_lag: list[Effects]  # from a lag of zero up, and none if nothing acts late
    changes: Changes | None
    measures: Measures
    of_slope: sparse.csr_array  # (target·source, term)
    signed: sparse.csr_array  # (link, term) the mean effects whose signs are imposed, times those signs


def _z(effects: Effects, sign: Array) -> Array:
    """The normal deviate that is as sure as the effect is of having this sign, and zero if it has the other."""
    ratio = np.divide(effects.mean * sign, effects.sd, out=np.zeros(sign.shape), where=effects.sd > 0)
    return np.clip(-special.ndtri(special.stdtr(effects.degrees_of_freedom, -ratio)), 0, 30)


def _changes(posterior: Posterior, measures: Measures, moderator: Moderator) -> Changes:
    driver = posterior.model.grid.series.variables.index(moderator.name)
    of_first, of_second = (measures.standardised_effect(held=(driver, value)) for value in moderator.values)
    first, second, difference = map(posterior.effects, (of_first, of_second, of_second - of_first))
    z = _z(difference, np.sign(difference.mean))
    supported = (probability_from_z(z, PRIOR_LINK) > 0.5) & (z > special.ndtri(SURE)) & posterior.converged
    return Changes(first, second, difference, supported & (np.abs(difference.mean) > NEGLIGIBLE))


def judge(posterior: Posterior, signs: Array, moderator: Moderator | None = None) -> Judged:
    """Judge each link by its slope across the sampled states. This imposes the signs on the posterior."""
    model, imposed = posterior.model, np.abs(signs) == 1
    measures = Measures(model, posterior.path, posterior.weights)
    of_slope, of_mean = measures.standardised_effect(), measures.mean_effect()
    free = slope = posterior.effects(of_slope)  # an imposed sign is no evidence for itself
    if imposed.any():
        posterior.impose(of_slope, signs)
        posterior.impose(of_mean, np.where(posterior.effects(of_mean).mean * signs < 0, signs, np.nan))
        slope = posterior.effects(of_slope)
    direction = np.where(imposed, signs, np.where(slope.mean < 0, -1, 1))
    sign_probability = np.where(direction > 0, free.positive, 1 - free.positive)
    z = np.minimum(_z(free, direction), np.where(imposed, np.inf, _z(slope, direction)))

    # A hump rises over the lower half of its source's range and falls over the upper half, and a trough the reverse.
    of_low, of_high = (measures.standardised_effect(side) for side in (-1, 1))
    low, high = posterior.effects(of_low), posterior.effects(of_high)
    turning = np.minimum(_z(low, np.sign(low.mean)), _z(high, -np.sign(low.mean))) * ~imposed
    humped = (turning > special.ndtri(SURE)) & (np.minimum(np.abs(low.mean), np.abs(high.mean)) > NEGLIGIBLE)
    tested = (signs != 0) & model.grid.series.met
    probability = link_probabilities(direction * np.maximum(z, turning * humped), tested) * (signs != 0)
    matters = humped | ((np.abs(slope.mean) > NEGLIGIBLE) & (z > special.ndtri(SURE)))
    supported = (probability > 0.5) & matters & tested & posterior.converged

    of_spread = measures.effect_spread(posterior.weights)
    spread = posterior.effects(of_spread)
    mean_effect = posterior.effects(of_mean)
    varies = (spread.positive > SURE) & (spread.mean > 0.1 * np.abs(mean_effect.mean)) & supported

    lags = range(1 + max(delay.lag for delay in model.delays.values()) if model.delays else 0)
    by_lag = [posterior.effects(measures.standardised_effect(lag=lag)) for lag in lags]
    changes = _changes(posterior, measures, moderator) if moderator else None
    every = [slope, low, high, *by_lag, *(changes[:2] if changes else ())]
    largest = np.abs([each.quantile(share) for each in every for share in INTERVAL]).max(axis=0)
    largest = np.where(posterior.converged, largest, np.inf)
    signed = sparse.csr_array(sparse.diags_array(signs[imposed]) @ of_mean[np.flatnonzero(imposed)])
    return Judged(
        slope, mean_effect, sign_probability, probability, supported, humped & supported, varies, largest, by_lag,
        changes, measures, of_slope, signed,
    )  # fmt: skip
