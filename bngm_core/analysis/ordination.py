"""Principal components of the samples, to see how sites differ and how they change."""

import numpy as np
import pandas as pd

from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array


def ordination(series: Series) -> tuple[pd.DataFrame, Array, Array]:
    """The samples' scores on two axes, the species' loadings (species, 2), and each axis's share of the variance.

    Species are standardised, and a missing value counts as the species' mean.
    """
    values = series.observed[series.sampled, : len(series.species)]
    standard = np.nan_to_num((values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0))
    _, sizes, axes = np.linalg.svd(standard, full_matrices=False)
    scores = standard @ axes[:2].T
    table = pd.DataFrame(
        series.keys_at(series.labels[series.sampled], series.run[series.sampled])
        | {"first": scores[:, 0], "second": scores[:, 1]}
    )
    return table, axes[:2].T, sizes[:2] ** 2 / (sizes**2).sum()
