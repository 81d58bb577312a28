"""The probability that each link is there, from its z and from what the rest of the web says of such links."""

import numpy as np
from scipy import special

from bngm_core.numerics.arrays import Array

# An effect that is there is expected to be this many standard errors in size.
PRIOR_ERRORS = 3.0
# The prior probability of an effect that is judged alone. Drivers are tried by the handful, and few act on each target.
PRIOR_LINK, PRIOR_DRIVER = 0.4, 0.25
# The prior sd of the log odds that two targets interact. The odds are even, until the other pairs tell otherwise.
CONNECTANCE_SD = 1.0
# Kinds of web: mostly of predation, of one-way effects, or of competition. Each has its prior probability, and then
# the shares of its pairs that act one way, both ways with opposite signs, and both ways with like signs.
WEBS = np.array([[0.6, 0.2, 0.65, 0.15], [0.2, 0.9, 0.05, 0.05], [0.2, 0.2, 0.1, 0.7]])
_SPREAD = 1 + PRIOR_ERRORS**2


def _log_bayes_factor(z: Array) -> Array:
    """That of Wakefield (2009), for an effect against none."""
    return (z**2 * (1 - 1 / _SPREAD) - np.log(_SPREAD)) / 2


def probability_from_z(z: Array, prior: Array | float) -> Array:
    """That a single effect is there."""
    return special.expit(_log_bayes_factor(z) + special.logit(prior))


def link_probabilities(z: Array, free: Array) -> Array:
    """(target, source), from the links' signed z. The pairs of targets that are `free` both ways are judged together.

    Their probabilities are averaged over the web's kind and connectance, so a link needs less evidence if its reverse
    is there, and more in a web where few are.
    """
    size = len(z)
    probability = probability_from_z(z, np.where(np.arange(z.shape[1]) < size, PRIOR_LINK, PRIOR_DRIVER))
    i, j = np.nonzero(np.triu(free[:, :size] & free[:, :size].T, 1))
    both_ways = np.clip([z[i, j], z[j, i]], -10, 10)
    (forth, back), positive = np.exp(_log_bayes_factor(both_ways)), special.ndtr(both_ways * np.sqrt(1 - 1 / _SPREAD))
    alike = positive.prod(axis=0) + (1 - positive).prod(axis=0)

    # The arrays below are (connectance, kind of web, pair), and hold odds against the pair's not interacting.
    log_odds = np.linspace(-6, 3, 37)[:, None, None]
    prior, one_way, opposite, same = WEBS.T[..., None]
    single = np.exp(log_odds) * one_way / 2 * np.array([forth, back])[:, None, None]
    mutual = np.exp(log_odds) * forth * back * 2 * (same * alike + opposite * (1 - alike))
    total = 1 + single.sum(axis=0) + mutual
    log_likelihood = np.log(total * special.expit(-log_odds)).sum(axis=-1, keepdims=True)
    posterior = special.softmax(log_likelihood + np.log(prior) - (log_odds / CONNECTANCE_SD) ** 2 / 2)
    probability[i, j], probability[j, i] = (posterior * (single + mutual) / total).sum(axis=(1, 2))
    return np.minimum(probability, 1.0)
