"""Smoothing by empirical mode decomposition (Huang et al. 1998), as in Liao et al. (2020)."""

import numpy as np
import pandas as pd

from bngm_core.data.fit import by_variable
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array, rounded

SHORTEST = 8


def hurst_exponent(values: Array) -> float:
    """By aggregated variance: the sd of means of m neighbours falls as m^(H - 1). White noise gives 0.5."""
    sizes = 2 ** np.arange(max(2, min(int(np.log2(len(values) / 4)) + 1, 3)))
    sds = [np.convolve(values, np.ones(size) / size, "valid").std() + 1e-12 for size in sizes]
    return float(1 + np.polyfit(np.log(sizes), np.log(sds), 1)[0])


def persistent_part(values: Array) -> Array:
    """The trend, and the modes whose Hurst exponent is at least 0.5."""
    from PyEMD import EMD  # slow to import, and only this method needs it

    if len(values) < SHORTEST or not values.std():
        return values
    decomposition = EMD()
    with np.errstate(all="ignore"):
        # Its thresholds are absolute, so it gets standardised values.
        decomposition.emd(rounded((values - values.mean()) / values.std()))
    modes = decomposition.get_imfs_and_residue()[0]
    return values - values.std() * sum(mode for mode in modes if hurst_exponent(mode) < 0.5)


def smoothed(series: Series) -> Array:
    """(row, target). A species' smoothed value that is not positive is replaced by the raw one."""
    result = series.values[:, : len(series.targets)].copy()
    # A dilution is no noise, so each stretch between two is smoothed alone.
    cuts = np.flatnonzero((np.diff(series.run) != 0) | (np.diff(series.log_diluted) != 0)) + 1
    for rows in map(slice, [0, *cuts], [*cuts, len(series.run)]):
        for k in range(result.shape[1]):
            seen = rows.start + np.flatnonzero(np.isfinite(series.logged[rows, k]))
            smooth = persistent_part(result[seen, k])
            result[seen, k] = np.where((smooth > 0) | (k >= len(series.species)), smooth, result[seen, k])
    return result


def smoothing_table(series: Series, values: Array) -> pd.DataFrame:
    return by_variable(series, observed=series.observed[:, : values.shape[1]], mean=values)
