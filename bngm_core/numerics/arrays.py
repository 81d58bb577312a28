"""The array type, and the few array helpers that every layer uses."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

INTERVAL = (0.05, 0.95)
NORMAL_95 = 1.6448536269514722  # the 95th percentile, which ends a 90% interval


def writable(values: Any, dtype: Any = np.float64) -> Array:
    """A contiguous, writable array: numba compiles again for any other kind."""
    return np.require(values, dtype, ["C", "W", "A", "E"])


def rounded(values: Array) -> Array:
    """Standardised values on a grid of 2^-16.

    An optimiser that stops early magnifies the last bit of its input. On the grid, the same data in other units
    are the same numbers.
    """
    return np.round(values * 65536.0) / 65536.0


def spread(values: Array) -> Array:
    """The standard deviation down each column, and 1 where there is none, so that it can be divided by."""
    sd = np.nanstd(values, axis=0)
    return np.where(sd > 1e-12 * np.nanmax(np.abs(values), axis=0), sd, 1.0)


def band(draws: Array) -> tuple[Array, Array, Array]:
    """Mean and 90% interval over the first axis. A skewed ensemble's interval is widened to hold its mean."""
    mean = draws.mean(axis=0)
    # Sorting is vectorised, and the quantiles' own partitioning is not.
    lower, upper = np.quantile(np.sort(draws, axis=0), INTERVAL, axis=0, overwrite_input=True)
    return mean, np.minimum(lower, mean), np.maximum(upper, mean)


def r_squared(observed: Array, fitted: Array) -> float:
    """The share of variance explained, over the values that both have."""
    seen = np.isfinite(observed) & np.isfinite(fitted)
    total = observed[seen].var() * seen.sum() if seen.any() else 0.0
    return float(1 - ((observed - fitted)[seen] ** 2).sum() / total) if total > 0 else float("nan")


def moments(values: Array, weights: Array) -> tuple[Array, Array]:
    """The weighted mean and sd over the first axis, without NaNs. An sd of none becomes 1, as in `spread`."""
    weights = np.where(np.isfinite(values), weights, 0.0)
    weights = weights / np.maximum(weights.sum(axis=0), 1e-300)
    values = np.where(weights > 0, values, 0.0)
    mean = (weights * values).sum(axis=0)
    sd = np.sqrt((weights * (values - mean) ** 2).sum(axis=0))
    return mean, np.where(sd > 1e-12 * np.abs(values).max(axis=0), sd, 1.0)
