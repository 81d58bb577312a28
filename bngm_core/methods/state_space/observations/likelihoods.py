"""Likelihoods that are not normal, as the Gaussian pseudo-observations that the filter can take.

A value is replaced by the normal one that moves its log density as the real value does, given what all other values
predict for it. That is expectation propagation (Minka 2001; Rasmussen & Williams 2006, section 3.6).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from bngm_core.numerics.arrays import Array

# The prior probability that a value is an outlier, and the sd of an outlier's error on the log scale.
OUTLIERS, OUTLIER_SD = 0.002, 2.5
_NODES, _WEIGHTS = special.roots_hermitenorm(11)


class Counts(NamedTuple):
    """The values that are Poisson about a density times an exposure. Both arrays are (row, species)."""

    number: Array  # NaN where the value is not a count
    exposure: Array
    common: Array | None = None  # (row,) the known variance of an error that all species share, on the log scale


class Prediction(NamedTuple):
    """Of a value's log density with its normal error, from all other values."""

    mean: Array
    variance: Array


class PseudoObservation(NamedTuple):
    value: Array
    variance: Array  # besides that of the normal error, which is fitted
    log_evidence: Array  # the log probability of the real value, under the prediction


def log_normal(residual: Array, variance: Array) -> Array:
    """The normal log density, without its constant."""
    return -(residual**2 / variance + np.log(variance)) / 2


def poisson(number: Array, predicted: Prediction) -> PseudoObservation:
    """For a count whose log mean is `predicted`, by Gauss-Hermite quadrature about the posterior mode."""
    mean, variance = predicted
    omega = special.wrightomega(mean + variance * number + np.log(variance))
    mode, sd = mean + variance * number - omega, np.sqrt(variance / (1 + omega))
    logs = mode + sd * _NODES[:, None]
    weights = number * logs - np.exp(np.minimum(logs, 300)) + log_normal(logs - mean, variance)
    weights += (_NODES**2 / 2 + np.log(_WEIGHTS / _WEIGHTS.sum()))[:, None]
    peak = weights.max(axis=0)
    weights = np.exp(weights - peak)
    total = weights.sum(axis=0)
    after = (weights * logs).sum(axis=0) / total
    shrinkage = np.maximum(1 - (weights * (logs - after) ** 2).sum(axis=0) / total / variance, 1e-4)
    log_evidence = peak + np.log(total * sd) - special.gammaln(number + 1)
    return PseudoObservation(mean + (after - mean) / shrinkage, variance * (1 / shrinkage - 1), log_evidence)


def with_heavy_tails(plain: PseudoObservation, predicted: Prediction, prior: Array) -> tuple[PseudoObservation, Array]:
    """The same values if each may be an outlier, with the `prior` probability; and the posterior probability.

    The variance is widened until the value has the pull that it has under the mixture of the two errors.
    """
    residual, usual = plain.value - predicted.mean, predicted.variance + plain.variance
    wide = usual + OUTLIER_SD**2
    log_ratio = np.minimum(log_normal(residual, wide) - log_normal(residual, usual), 600)
    mixture = 1 - prior + prior * np.exp(log_ratio)
    outlying = 1 - (1 - prior) / mixture
    variance = 1 / ((1 - outlying) / usual + outlying / wide) - predicted.variance
    # An outlier's evidence is that of the wide error, however far the bound above lies below the true ratio.
    bounded = np.maximum(log_normal(residual, wide) - log_normal(residual, usual) - 600, 0) * (prior > 0)
    return PseudoObservation(plain.value, variance, plain.log_evidence + np.log(mixture) + bounded), outlying
