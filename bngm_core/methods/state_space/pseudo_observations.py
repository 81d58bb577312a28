"""The values as the filter sees them, and their renewal from the smoother's leave-one-out predictions."""

from typing import NamedTuple

import numpy as np

from bngm_core.methods.state_space.observations import likelihoods
from bngm_core.methods.state_space.observations.likelihoods import Prediction, PseudoObservation
from bngm_core.methods.state_space.samples import Samples
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.smoother import Smoothed


class Seen(NamedTuple):
    """Standardised, and (sample, target)."""

    value: Array
    variance: Array  # besides the fitted errors
    outlying: Array  # the probability that the value is an outlier
    log_gain: float = 0.0  # the evidence of the real values over that of the pseudo-observations before these


def first_seen(samples: Samples) -> Seen:
    return Seen(samples.observed, samples.variance, np.zeros(samples.observed.shape))


def outlier_priors(samples: Samples) -> Array:
    """(sample, target). Nothing follows a run's last value to tell an outlier from a crash, so it is taken as real."""
    seen, runs = np.isfinite(samples.observed), samples.series.run[samples.rows]
    later = np.cumsum(seen[::-1], axis=0)[::-1]
    beyond = np.vstack([later, np.zeros(samples.size)])[np.searchsorted(runs, runs, "right")]
    return likelihoods.OUTLIERS * (later - beyond > 1)


def renewed(samples: Samples, seen: Seen, smoothed: Smoothed, error: Array, priors: Array, step: float) -> Seen:
    """Take a `step`, in the natural parameters, to the pseudo-observations that match the smoother's predictions.

    `error` is the variance of the fitted errors, (sample, target).
    """
    cells = np.nonzero(np.isfinite(seen.value))
    unit, value, variance = samples.log_scale[cells[1]], seen.value[cells], seen.variance[cells]
    total = 1 / smoothed.error_curvature[cells]
    residual = smoothed.error_score[cells] * total
    # On the log scale from here on.
    predicted = Prediction((value - residual) * unit, np.maximum(total - variance, error[cells]) * unit**2)
    face = samples.observed[cells] * unit
    plain = PseudoObservation(face, 0 * face, likelihoods.log_normal(face - predicted.mean, predicted.variance))
    if (counted := np.isfinite(samples.counts.number[cells])).any():
        offset = (samples.centre[cells[1]] + np.log(samples.counts.exposure[cells]))[counted]
        mean = Prediction(predicted.mean[counted] + offset, predicted.variance[counted])
        matched = likelihoods.poisson(samples.counts.number[cells][counted], mean)
        for whole, part in zip(plain, matched._replace(value=matched.value - offset), strict=True):
            whole[counted] = part
    new, outlying = likelihoods.with_heavy_tails(plain, predicted, priors[cells])
    log_gain = (new.log_evidence - likelihoods.log_normal(residual * unit, total * unit**2)).sum()

    old_weight, new_weight = (1 - step) / (variance + error[cells]), step / (new.variance / unit**2 + error[cells])
    result = Seen(seen.value.copy(), seen.variance.copy(), seen.outlying.copy(), float(log_gain))
    result.value[cells] = (old_weight * value + new_weight * new.value / unit) / (old_weight + new_weight)
    result.variance[cells] = np.maximum(1 / (old_weight + new_weight) - error[cells], 0)
    result.outlying[cells] = outlying
    return result
