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
from bngm_core.runtime.compiled import brief_kernel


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
    return PseudoObservations(writable(samples.observed), writable(samples.variance), np.zeros(samples.observed.shape))


def _outlier_priors(samples: Samples) -> Array:
    """(sample, target). Nothing follows a run's last value to tell an outlier from a crash, so it is taken as real."""
    seen, runs = np.isfinite(samples.observed), samples.series.run[samples.rows]
    later = np.cumsum(seen[::-1], axis=0)[::-1]
    beyond = np.vstack([later, np.zeros(samples.size)])[np.searchsorted(runs, runs, "right")]
    return OUTLIERS * (later - beyond > 1)


@brief_kernel
def _renew(
    real: Observations, score: Array, curvature: Array, error: Array, step: float, pseudo: PseudoObservations
) -> float:
    """Move `pseudo` in place, and give the log evidence of the real values over that of the old pseudo-observations."""
    log_gain = 0.0
    for place in range(real.value.size):
        cell = divmod(place, len(real.log_scale))
        if np.isnan(real.value[cell]):
            continue
        # The prediction from all other values, on the log scale.
        unit, total = real.log_scale[cell[1]], 1 / curvature[cell]
        residual, variance = score[cell] * total, max(total - pseudo.variance[cell], error[cell]) * unit**2
        mean, face = (pseudo.value[cell] - residual) * unit, real.value[cell] * unit
        if np.isnan(real.number[cell]):
            plain = PseudoObservation(face, 0.0, log_normal(face - mean, variance))
        else:
            counted = poisson(real.number[cell], Prediction(mean + real.offset[cell], variance))
            plain = PseudoObservation(counted.value - real.offset[cell], counted.variance, counted.log_evidence)
        new, pseudo.outlying[cell] = with_heavy_tails(plain, Prediction(mean, variance), real.outlier_prior[cell])
        log_gain += new.log_evidence - log_normal(residual * unit, total * unit**2)

        old_weight = (1 - step) / (pseudo.variance[cell] + error[cell])
        new_weight = step / (new.variance / unit**2 + error[cell])
        pseudo.value[cell] = (old_weight * pseudo.value[cell] + new_weight * new.value / unit) / (
            old_weight + new_weight
        )
        pseudo.variance[cell] = max(1 / (old_weight + new_weight) - error[cell], 0.0)
    return log_gain


def renewed(
    real: Observations, pseudo: PseudoObservations, smoothed: Smoothed, error: Array, step: float
) -> tuple[PseudoObservations, float]:
    """Take a `step`, in the natural parameters, to the pseudo-observations that match the smoother's predictions.

    `error` is the variance of the fitted errors, (sample, target). It also gives the log evidence of the real values
    over that of `pseudo`.
    """
    new = PseudoObservations(*(each.copy() for each in pseudo))
    return new, _renew(real, smoothed.error_score, smoothed.error_curvature, error, step, new)
