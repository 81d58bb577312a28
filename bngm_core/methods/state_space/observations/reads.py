"""Sequencing reads: overdispersed shares of a depth, beside a noisy measure of the total, if there is one.

Reads are counts whose effort is the depth over the total. Whatever is wrong in the total is wrong for every taxon
of the sample alike, so it is an error that they share. Where there is no total that error is vast: the reads then
speak of the ratios alone, and one taxon's rise cannot pass for the fall of the others.
"""

import numpy as np

from bngm_core.data.series import Series
from bngm_core.methods.state_space.observations.counts import with_exposure
from bngm_core.methods.state_space.observations.likelihoods import Counts
from bngm_core.numerics.arrays import Array

# The variance of the log of a total that was not measured, about the totals beside it.
UNMEASURED = 4.0


def is_relative(series: Series) -> bool:
    return series.observation.kind == "reads" and series.observation.total is None


def _totals(series: Series) -> Array:
    """(row,): NaN where none was measured."""
    observation = series.observation
    if observation.total is None or observation.exposure is None:
        return np.full(len(series.time), np.nan)
    totals = observation.densities(observation.exposure[:, None])[:, 0]
    return np.where(totals > 0, totals, np.nan)


def _exposure(series: Series) -> Array:
    logs, depth = np.log(_totals(series)), series.observation.exposure
    usual = np.nanmean(logs) if np.isfinite(logs).any() else 0.0
    for rows in series.runs:
        known, time = np.isfinite(logs[rows]), series.time[rows]
        logs[rows] = np.interp(time, time[known], logs[rows][known]) if known.any() else usual
    return (1.0 if depth is None else depth) / np.exp(logs)


def as_counts(series: Series) -> Counts:
    return with_exposure(series, _exposure(series))._replace(common=np.isnan(_totals(series)) * UNMEASURED)
