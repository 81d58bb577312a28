"""Densities: normal errors in their logs, unless the low values are plainly noisier than the high ones.

Densities are often worked out from counts that the file no longer holds. A species' value is then gamma, with a
variance of error·density² + grain·density, where the grain is what one individual counted for.
"""

import numpy as np
from scipy import special

from bngm_core.methods.refined.observations.observer import (
    VAGUEST,
    WIDE,
    Expected,
    Observer,
    Told,
    gamma_shape,
    matched,
    tilted,
)
from bngm_core.numerics.arrays import Array
from bngm_core.series.series import Series

# A value below the detection limit is known only roughly: this is its extra sd, on the log scale.
CENSORED_SD = 0.5
# The grains that are tried, as shares of a species' mean density, and the log evidence that one must gain.
GRAINS, DECISIVE = np.geomspace(3e-4, 0.3, 7), 5.0


def _first(series: Series) -> Told:
    count = len(series.species)
    return Told(series.logged[:, :count], (series.values != series.observed)[:, :count] * CENSORED_SD**2)


def _best_grain(values: Array, expected: Expected) -> tuple[Array, Array]:
    """(species,) each: the grain that best explains how far the values miss their predictions, and its gain."""
    misses = (np.log(values) - expected.mean) ** 2
    level = np.exp(np.clip((np.log(values) + expected.mean) / 2, -300, 300))
    grains = np.append(0, GRAINS)[:, None] * np.nanmean(values, axis=0)
    usual = expected.variance + expected.error
    scores = []
    for grain in grains:
        variances = np.array([0.25, 0.5, 1.0, 1.5])[:, None, None] * usual + np.minimum(grain / level, VAGUEST)
        scores.append(np.nansum(-np.log(variances) - misses / variances, axis=1).max(axis=0) / 2)
    return grains[np.argmax(scores, axis=0), np.arange(values.shape[1])], np.max(scores, axis=0) - scores[0]


def _given(series: Series, expected: Expected) -> Told:
    told, count = _first(series), len(series.species)
    wide = np.flatnonzero(np.nanstd(told.logs, axis=0) > WIDE)
    below, values = (series.values != series.observed)[:, wide], np.exp(told.logs[:, wide])
    grain, gain = _best_grain(np.where(below, np.nan, values), Expected(*(each[..., wide] for each in expected)))
    grainy = gain > DECISIVE
    if not grainy.any():
        return told
    own, below, values, grain = wide[grainy], below[:, grainy], values[:, grainy], grain[grainy]
    expected = Expected(*(each[..., own] for each in expected))

    def log_likelihood(logs: Array) -> Array:
        shape = 1 / (1 / gamma_shape(expected.error) + grain * np.exp(-np.maximum(logs, np.log(grain) - 20)))
        reduced = np.maximum(shape * values * np.exp(-np.maximum(logs, np.log(grain) - 20)), 1e-300)
        density = shape * np.log(reduced) - reduced - special.gammaln(shape)
        # Such a value stands at half its limit.
        density[:, below] = np.log(special.gammainc(shape[:, below], 2 * reduced[:, below]) + 1e-300)
        return density

    rough = Told(np.log(values + grain / 2), grain / (values + grain / 2))
    logs, variance = (each[:, :count].copy() for each in told)
    # Far from its prediction this likelihood curves upwards, which no normal value can stand for.
    vaguest = np.minimum(2 * (expected.error + grain * np.exp(-np.maximum(expected.mean, np.log(grain) - 20))), VAGUEST)
    logs[:, own], variance[:, own] = matched(tilted(log_likelihood, expected, rough), expected, vaguest)
    return Told(logs, variance)


OBSERVER = Observer(_first, _given)
