"""Densities: normal errors in their logs. A zero is censored: a count of none, where one is the detection limit."""

import numpy as np

from bngm_core.data.series import Series
from bngm_core.methods.state_space.observations.likelihoods import Counts

# A species that is seen both before and after a zero cannot have been endlessly rare in between. Such a zero counts as
# this much of one detection, which keeps the density within a few factors of ten of the limit.
COUNT_BETWEEN_SIGHTINGS = 0.2


def as_counts(series: Series) -> Counts:
    count = len(series.species)
    values = np.where(series.present, series.values, np.nan)[:, :count]
    below = np.isfinite(values) & (values != series.observed[:, :count])
    found, between = np.isfinite(values) & ~below, np.zeros(below.shape, bool)
    for rows in series.runs:
        between[rows] = np.maximum.accumulate(found[rows]) & np.maximum.accumulate(found[rows][::-1])[::-1]
    # The reader has put a zero at half its limit.
    return Counts(np.where(below, COUNT_BETWEEN_SIGHTINGS * between, np.nan), 1 / (2 * values))
