"""How well each sample is predicted from the earlier ones."""

import numpy as np
from scipy import special

from bngm_core.methods.state_space.information import standardised_slopes, whitening
from bngm_core.methods.state_space.posterior import Posterior
from bngm_core.numerics.arrays import Array


def innovations(posterior: Posterior, rng: np.random.Generator) -> Array:
    """(row, target): each value less its prediction from the earlier samples, over that prediction's sd.

    A count has a quantile residual. A species' first value in a run has no prediction, and gets NaN.
    """
    model, system, samples = posterior.model, posterior.model.system, posterior.model.samples
    (mean, _, variance), shift = posterior.trace.predicted.swapaxes(0, 1), model.sampling_errors(posterior.mean)[1]
    standardised, counted = (system.observed + shift - mean) / np.sqrt(variance), np.isfinite(system.counts)
    logs, spread = ((mean - system.observed) * samples.log_scale)[counted], (variance * samples.log_scale**2)[counted]
    standardised[counted] = _quantile_residuals(np.floor(system.counts[counted]), logs, spread, rng)
    residuals = np.full((len(samples.series.time), model.size), np.nan)
    residuals[samples.rows] = np.where(model.grid.active[model.grid.sampled], standardised, np.nan)
    return residuals


def held_out(posterior: Posterior) -> Array:
    """(row, target): the log density of each one-step prediction, had the fit not seen that value. Rows add up.

    As in a regression, leaving out a value with the leverage h divides its whitened innovation, and its variance, by
    1 − h. So nothing is refitted. Imposed signs move the weights off the maximum, and the predictions move with them.
    """
    model, trace, samples = posterior.model, posterior.trace, posterior.model.samples
    leverage, theta = np.zeros(trace.innovation.shape), posterior.ascent.point[: len(model.parameters)]
    chosen = [np.intersect1d(each, model.of_kind["weight"], assume_unique=True) for each in model.block_members]
    whitened = (whitening(trace.precision) @ trace.innovation[..., None])[..., 0]
    moved = whitened.copy()
    for number, (targets, weights, slopes) in enumerate(standardised_slopes(posterior.lines, theta, trace, chosen)):
        places = weights - model.blocks[number].start
        spread = np.tensordot(slopes, posterior.covariances[number][np.ix_(places, places)], 1)
        leverage[:, targets] = np.minimum((spread * slopes).sum(axis=2), 0.99)
        moved[:, targets] -= slopes @ (posterior.mean - theta)[weights]
    predicted = np.isfinite(samples.observed) & model.grid.active[model.grid.sampled]
    fitted = trace.log_likelihood / np.maximum(predicted.sum(axis=1), 1)
    scores = np.full((len(samples.series.time), model.size), np.nan)
    loss = (moved**2 / (1 - leverage) - whitened**2 - np.log1p(-leverage)) / 2
    scores[samples.rows] = np.where(predicted, fitted[:, None] - loss, np.nan)
    return scores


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
