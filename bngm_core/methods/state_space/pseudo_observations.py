"""The values as the filter sees them, and their renewal from the smoother's leave-one-out predictions."""

from typing import NamedTuple

import numpy as np

from bngm_core.methods.state_space.observations.likelihoods import (
    OUTLIERS,
    Prediction,
    PseudoObservation,
    log_normal,
    poisson,
    with_heavy_tails,
)
from bngm_core.methods.state_space.samples import Samples
from bngm_core.numerics.arrays import Array, writable
from bngm_core.numerics.kalman.smoother import Smoothed
from bngm_core.runtime.compiled import strict_inner


class PseudoObservations(NamedTuple):
    """The normal values that stand in for the real ones. Arrays are standardised, and (sample, target)."""

    value: Array
    variance: Array  # besides the fitted errors
    outlying: Array  # the probability that the value is an outlier


class Observations(NamedTuple):
    """What the likelihood needs of the real values. Arrays are (sample, target) unless marked."""

    value: Array  # standardised
    number: Array  # that was counted, or NaN
    offset: Array  # the log of the mean count where the state is zero
    outlier_prior: Array
    log_scale: Array  # (target,)

    @classmethod
    def of(cls, samples: Samples, heavy_tails: bool) -> "Observations":
        offset = samples.centre[: samples.size] + np.log(samples.counts.exposure)
        priors = _outlier_priors(samples) * heavy_tails
        return cls(*map(writable, (samples.observed, samples.counts.number, offset, priors, samples.log_scale)))


def first_pseudo_observations(samples: Samples) -> PseudoObservations:
    return PseudoObservations(
        np.array(samples.observed, order="C"), np.array(samples.variance, order="C"), np.zeros(samples.observed.shape)
    )


def _outlier_priors(samples: Samples) -> Array:
    """(sample, target). Nothing follows a run's last value to tell an outlier from a crash, so it is taken as real."""
    seen, runs = np.isfinite(samples.observed), samples.series.run[samples.rows]
    later = np.cumsum(seen[::-1], axis=0)[::-1]
    beyond = np.vstack([later, np.zeros(samples.size)])[np.searchsorted(runs, runs, "right")]
    return OUTLIERS * (later - beyond > 1)


@strict_inner
def renew(
    real: Observations,
    pseudo: PseudoObservations,
    smoothed: Smoothed,
    error: Array,
    step: float,
    out: PseudoObservations,
) -> float:
    """Take a `step`, in the natural parameters, to the pseudo-observations that match the smoother's predictions.

    `error` is the variance of the fitted errors, (sample, target). It gives the log evidence of the real values over
    that of `pseudo`.
    """
    score, curvature = smoothed.error_score, smoothed.error_curvature
    correction = 0.0
    for place in range(real.value.size):
        cell = divmod(place, len(real.log_scale))
        if np.isnan(real.value[cell]):
            continue
        # The prediction from all other values, on the log scale.
        unit, total = real.log_scale[cell[1]], 1 / curvature[cell]
        residual, variance = score[cell] * total, max(total - pseudo.variance[cell], error[cell]) * unit**2
        mean, observed = (pseudo.value[cell] - residual) * unit, real.value[cell] * unit
        if np.isnan(real.number[cell]):
            plain = PseudoObservation(observed, 0.0, log_normal(observed - mean, variance))
        else:
            counted = poisson(real.number[cell], Prediction(mean + real.offset[cell], variance))
            plain = PseudoObservation(counted.value - real.offset[cell], counted.variance, counted.log_evidence)
        new, out.outlying[cell] = with_heavy_tails(plain, Prediction(mean, variance), real.outlier_prior[cell])
        correction += new.log_evidence - log_normal(residual * unit, total * unit**2)

        old_weight = (1 - step) / (pseudo.variance[cell] + error[cell])
        new_weight = step / (new.variance / unit**2 + error[cell])
        out.value[cell] = (old_weight * pseudo.value[cell] + new_weight * new.value / unit) / (old_weight + new_weight)
        out.variance[cell] = max(1 / (old_weight + new_weight) - error[cell], 0.0)
    return correction
