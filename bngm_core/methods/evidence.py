"""Intervals and support for the methods whose draws scatter about one best fit."""

import numpy as np
from scipy import special

from bngm_core.data.growth import Growth, averaging_weights, effect_chunks
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array


def mean_effects(series: Series, growth: Growth, points: Array) -> Array:
    """(draw, target, source): the effects at `points`, averaged over the rows at which both are present."""
    weights = averaging_weights(series)
    sums = sum(np.where(weights[rows], each, 0.0).sum(axis=1) for rows, each in effect_chunks(growth, points))
    return sums / weights.sum(axis=0)


def evidence_from_spread(series: Series, growth: Growth, points: Array) -> dict[str, Array]:
    """Intervals and support from the draws' root mean square distance s from the best fit's mean effect m.

    With Student's t on as many degrees of freedom as there are draws, the interval is m ± t(0.95)·s, and a link is
    supported if |m|/s reaches t(0.975).
    """
    estimate = mean_effects(series, growth.central, points).mean(axis=0)
    sd = np.sqrt(((mean_effects(series, growth, points) - estimate) ** 2).mean(axis=0))
    probability = special.stdtr(len(growth), np.abs(estimate) / np.maximum(sd, 1e-300))
    half = special.stdtrit(len(growth), 0.95) * sd
    return {
        "lower": estimate - half,
        "upper": estimate + half,
        "supported": probability >= 0.975,
        "sign_probability": probability,
    }
