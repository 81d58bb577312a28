"""Counts and reads about a density: what would be counted, and how surprising a count is."""

import numpy as np
from scipy import special

from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array

MOST_COUNTED = 1e15  # beyond this, numpy draws no Poisson number


def is_relative(series: Series) -> bool:
    """Reads without a total tell only how species grow against each other."""
    return series.observation.kind == "reads" and series.observation.total is None


def as_shares(series: Series, states: Array) -> Array:
    """Log states, with the species scaled to the share of the reads that they usually hold together."""
    count, shares = len(series.species), states.copy()
    if count > 1:
        usual = np.nanmedian(series.seen[series.sampled, :count].sum(axis=1))
        total = special.logsumexp(states[..., :count], axis=-1, keepdims=True)
        shares[..., :count] -= np.where(np.isfinite(total), total - np.log(usual), 0.0)
    return shares


def dispersions(fit: Fit) -> Array | None:
    """(species,): the negative binomial's size, if the method fitted the counts or reads themselves."""
    table = fit.tables.get("noise")
    if fit.series.observation.kind == "density" or table is None or "dispersion" not in table:
        return None
    return np.minimum(table["dispersion"].to_numpy(float)[: len(fit.series.species)], 1e8)


def as_counted(series: Series, densities: Array, rng: np.random.Generator) -> Array:
    """Species along the last axis become what a sample of the usual effort would show, zeros included."""
    # The density that one individual or read stands for.
    each = float(np.nanmedian(series.observation.densities(np.ones((len(series.time), 1)))[series.sampled]))
    count = len(series.species)
    seen = densities.copy()
    expected = densities[..., :count] / each
    drawn = rng.poisson(np.where(expected < MOST_COUNTED, expected, 0)) * each
    seen[..., :count] = np.where(expected < MOST_COUNTED, drawn, densities[..., :count])
    return seen


def quantile_residuals(fit: Fit, sizes: Array) -> Array:
    """(row, species): standard normal if the counts are negative binomial about the fitted trajectory.

    A count covers a stretch of probability, within which a place is drawn at random (Dunn & Smyth 1996).
    """
    series, count = fit.series, len(fit.series.species)
    numbers, densities = series.observed[:, :count], fit.path.mean[:, :count]
    if series.observation.kind == "reads" and count > 1:
        # Given the reads of the fitted taxa, so that an error in the total is not laid on each of them.
        whole = np.where(np.isfinite(numbers), densities, 0).sum(axis=1, keepdims=True)
        expected = densities * np.nansum(numbers, axis=1, keepdims=True) / np.where(whole > 0, whole, np.nan)
    else:
        expected = densities / series.observation.densities(np.ones((len(numbers), 1)))
    chance = sizes / (sizes + expected)
    upto = special.betainc(sizes, numbers + 1, chance)
    below = np.where(numbers > 0, special.betainc(sizes, np.maximum(numbers, 1), chance), 0.0)
    place = below + (upto - below) * np.random.default_rng([fit.seed, 24]).random(numbers.shape)
    return np.where(series.present[:, :count], special.ndtri(np.clip(place, 1e-12, 1 - 1e-12)), np.nan)
