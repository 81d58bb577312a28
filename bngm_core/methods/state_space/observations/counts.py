"""Counts: Poisson about the density times the effort, with a log-normal error. A zero is a count like any other."""

import numpy as np

from bngm_core.data.series import Series
from bngm_core.methods.state_space.observations.likelihoods import Counts
from bngm_core.numerics.arrays import Array


def with_exposure(series: Series, exposure: Array) -> Counts:
    """`exposure`, (row,), is the count that a density of one gives on average."""
    count = len(series.species)
    number = np.where(series.present[:, :count], series.observed[:, :count], np.nan)
    return Counts(number, np.repeat(exposure[:, None], count, axis=1))


def as_counts(series: Series) -> Counts:
    effort = series.observation.exposure
    return with_exposure(series, np.ones(len(series.time)) if effort is None else effort)
