"""Standardised one-step innovations: independent standard normal values, if the model is right."""

import numpy as np
from scipy import special

from bngm_core.methods.state_space.posterior import Posterior
from bngm_core.numerics.arrays import Array


def innovations(posterior: Posterior, rng: np.random.Generator) -> Array:
    """(row, target): each value less its prediction from the earlier samples, over that prediction's sd.

    A count has a quantile residual. A species' first value in a run has no prediction, and gets NaN.
    """
    model, system, samples = posterior.model, posterior.model.system, posterior.model.samples
    mean, _, variance = posterior.trace.predicted.swapaxes(0, 1)
    standardised, counted = (system.observed - mean) / np.sqrt(variance), np.isfinite(system.counts)
    logs, spread = ((mean - system.observed) * samples.log_scale)[counted], (variance * samples.log_scale**2)[counted]
    standardised[counted] = _quantile_residuals(np.floor(system.counts[counted]), logs, spread, rng)
    residuals = np.full((len(samples.series.time), model.size), np.nan)
    residuals[samples.rows] = np.where(model.grid.active[model.grid.sampled], standardised, np.nan)
    return residuals


def _quantile_residuals(counts: Array, mean: Array, variance: Array, rng: np.random.Generator) -> Array:
    """Of Poisson counts whose log mean is normal (Dunn & Smyth 1996).

    A count is n if its mean lies between the n-th and the next arrival of a unit Poisson process. The log of an arrival
    is about normal, which gives the probabilities of fewer than n and of at most n.
    """

    def fewer_than(number: Array) -> Array:
        arrival = np.maximum(number, 1)
        z = (special.digamma(arrival) - mean) / np.sqrt(variance + special.polygamma(1, arrival))
        return special.ndtr(z) * (number > 0)

    below, upto = fewer_than(counts), fewer_than(counts + 1)
    return special.ndtri(np.clip(below + (upto - below) * rng.random(len(counts)), 1e-12, 1 - 1e-12))
