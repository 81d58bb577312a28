"""Likelihoods that are not normal, as the Gaussian pseudo-observations that the filter can take.

A value is replaced by the normal one that moves its log density as the real value does, given what all other values
predict for it. That is expectation propagation (Minka 2001; Rasmussen & Williams 2006, section 3.6).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from bngm_core.numerics.arrays import Array
from bngm_core.runtime.compiled import strict_inner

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

    mean: float
    variance: float


class PseudoObservation(NamedTuple):
    value: float
    variance: float  # besides that of the normal error, which is fitted
    log_evidence: float  # the log probability of the real value, under the prediction


@strict_inner
def log_normal(residual: float, variance: float) -> float:
    """The normal log density, without its constant."""
    return -(residual**2 / variance + np.log(variance)) / 2


@strict_inner
def _wright_omega(x: float) -> float:
    """The ω with ω + log(ω) = x, by Newton's method in log(ω), which closes in from above."""
    log = x if x < 1 else np.log(x)
    for _ in range(6):
        omega = np.exp(log)
        log -= (omega + log - x) / (omega + 1)
    return np.exp(log)


@strict_inner
def poisson(number: float, predicted: Prediction) -> PseudoObservation:
    """For a count whose log mean is `predicted`, by Gauss-Hermite quadrature about the posterior mode."""
    mean, variance = predicted
    omega = _wright_omega(mean + variance * number + np.log(variance))
    mode, sd = mean + variance * number - omega, np.sqrt(variance / (1 + omega))
    peak = number * mode - omega / variance + log_normal(mode - mean, variance)
    total, first, second = 0.0, 0.0, 0.0
    for k in range(len(_NODES)):
        shift = sd * _NODES[k]
        # The log posterior beside its peak, over the standard normal density that the quadrature's weights include.
        log = (1 + shift - np.exp(min(shift, 300.0))) * omega / variance + (_NODES[k] ** 2 - shift**2 / variance) / 2
        weight = _WEIGHTS[k] * np.exp(log)
        total, first, second = total + weight, first + weight * shift, second + weight * shift**2
    shrinkage = max(1 - (second / total - (first / total) ** 2) / variance, 1e-4)
    log_evidence = peak + np.log(total * sd / np.sqrt(2 * np.pi)) - math.lgamma(number + 1)
    value = mean + (mode + first / total - mean) / shrinkage
    return PseudoObservation(value, variance * (1 / shrinkage - 1), log_evidence)


@strict_inner
def with_heavy_tails(plain: PseudoObservation, predicted: Prediction, prior: float) -> tuple[PseudoObservation, float]:
    """The same value if it may be an outlier, with the `prior` probability; and the posterior probability.

    The variance is widened until the precision-weighted residual is that under the mixture of the two errors.
    """
    if not prior:
        return plain, 0.0
    residual, usual = plain.value - predicted.mean, predicted.variance + plain.variance
    wide = usual + OUTLIER_SD**2
    log_ratio = log_normal(residual, wide) - log_normal(residual, usual)
    bounded = min(log_ratio, 600.0)  # so that its exponential is finite
    mixture = 1 - prior + prior * np.exp(bounded)
    outlying = 1 - (1 - prior) / mixture
    variance = 1 / ((1 - outlying) / usual + outlying / wide) - predicted.variance
    log_evidence = plain.log_evidence + np.log(mixture) + log_ratio - bounded
    return PseudoObservation(plain.value, variance, log_evidence), outlying
