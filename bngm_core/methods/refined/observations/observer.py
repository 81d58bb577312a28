"""What every kind of observation provides, and how one that is not normal is put to the filter.

Each value is replaced by the normal one that moves the log density as the real value does, given what all the other
values predict for it (expectation propagation).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bngm_core.numerics.arrays import Array
from bngm_core.series.series import Series

# On the log scale. A value that says less than this is given this variance, with the pull that it really has.
VAGUEST = 9.0
# A species whose log has a larger sd than this ranges over orders of magnitude.
WIDE = 1.0
_NODES, _WEIGHTS = special.roots_hermitenorm(11)


class Told(NamedTuple):
    """Log densities with normal errors, (row, species)."""

    logs: Array
    variance: Array  # what is known of the error, besides the part that the fit estimates


class Expected(NamedTuple):
    """The log densities, (row, species), as all the other values predict them. NaN where nothing was observed."""

    mean: Array
    variance: Array
    error: Array  # (species,) the variance of the fitted error


@dataclass(frozen=True)
class Observer:
    first: Callable[[Series], Told]  # from the values alone
    given: Callable[[Series, Expected], Told]
    # (row,) the known variance of an error that all species share, if this kind has one. The rest is fitted.
    common: Callable[[Series], Array] | None = None


class Tilted(NamedTuple):
    log_evidence: Array
    mean: Array
    variance: Array


def tilted(log_likelihood: Callable[[Array], Array], expected: Expected, rough: Told) -> Tilted:
    """Each log density given its own value too. The likelihood takes (node, row, species).

    `rough` says only where to put the nodes of the quadrature.
    """
    gain = expected.variance / (expected.variance + rough.variance + expected.error)
    mean, variance = expected.mean + gain * (rough.logs - expected.mean), expected.variance * (1 - gain)
    for _ in range(2):
        sd = 1.2 * np.sqrt(variance)
        logs = mean + sd * _NODES[:, None, None]
        weights = log_likelihood(logs) - (logs - expected.mean) ** 2 / (2 * expected.variance)
        weights += (_NODES**2 / 2 + np.log(_WEIGHTS))[:, None, None]
        peak = weights.max(axis=0)
        weights = np.exp(weights - peak)
        total = weights.sum(axis=0)
        mean = (weights * logs).sum(axis=0) / total
        variance = np.maximum((weights * (logs - mean) ** 2).sum(axis=0) / total, variance / 10)
    return Tilted(peak + np.log(total * sd / np.sqrt(2 * np.pi * expected.variance)), mean, variance)


def matched(after: Tilted, expected: Expected, vaguest: Array | float = VAGUEST) -> Told:
    """The normal values that take the expected log densities to `after`."""
    variance = np.maximum(1 / np.maximum(1 / after.variance - 1 / expected.variance, 1 / vaguest), expected.error)
    logs = expected.mean + (after.mean - expected.mean) * (1 + variance / expected.variance)
    return Told(logs, variance - expected.error)


def gamma_shape(variance: Array) -> Array:
    """Of a gamma variable whose log has this variance, near enough. For counts, it is the negative binomial's size."""
    return 1 / variance + 0.5
