"""Counts, as the normal pseudo-observations that the filter can take."""

import math

import numpy as np

from bngm_core.runtime.compiled import inner


@inner
def poisson(number: float, mean: float, variance: float) -> tuple[float, float, float]:
    """The normal observation that stands for a count whose log mean is predicted with this mean and variance.

    It yields the normal posterior that is nearest to the count's own (Opper & Archambeau 2009). Gives its residual, its
    variance, and what must be added to its log likelihood to make that of the count.
    """
    mean = np.logaddexp(mean, -25.0)  # the variance below stays finite as a species vanishes
    # Newton's method for the log of the posterior's expected count, which closes in from above.
    log = min(mean + variance * (number + 0.5), np.log(number + 0.5 + max(mean, 0.0) / variance + 1 / variance))
    for _ in range(50):
        expected = np.exp(log)
        posterior = variance / (1 + variance * expected)
        excess = log - mean - variance * (number - expected) - posterior / 2
        change = excess / (1 + variance * expected + posterior**2 * expected / 2)
        log -= change
        if abs(change) < 1e-9:
            break
    expected = np.exp(log)
    posterior = variance / (1 + variance * expected)
    centre, total = log - posterior / 2, variance + 1 / expected
    pull = (centre - mean) / variance if variance * expected > 1 else number - expected  # equal, but for rounding
    divergence = (posterior / variance + pull**2 * variance - 1 - np.log(posterior / variance)) / 2
    of_count = number * centre - expected - math.lgamma(number + 1) - divergence
    return pull * total, 1 / expected, of_count + (pull**2 * total + np.log(2 * np.pi * total)) / 2
