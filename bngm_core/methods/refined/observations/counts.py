"""Counts: negative binomial about the density times the effort. A zero is a count like any other."""

import numpy as np

from bngm_core.methods.refined.observations.observer import Expected, Observer, Told, gamma_shape, matched, tilted
from bngm_core.numerics.arrays import Array
from bngm_core.series.series import Series


def numbers(series: Series) -> Array:
    """(row, species): NaN where there is no count, or the species is absent."""
    count = len(series.species)
    return np.where(series.present[:, :count], series.observed[:, :count], np.nan)


def first_guess(counts: Array, exposure: Array) -> Told:
    return Told(np.log((counts + 0.5) / exposure[:, None]), 1 / (counts + 1.5))


def negative_binomial(counts: Array, exposure: Array, expected: Expected) -> Told:
    """`exposure`, (row,), is the count that a density of one gives on average."""
    size, offset = gamma_shape(expected.error), np.log(exposure)[:, None]

    def log_likelihood(logs: Array) -> Array:
        return counts * logs - (counts + size) * np.logaddexp(np.log(size), logs + offset)

    return matched(tilted(log_likelihood, expected, first_guess(counts, exposure)), expected)


def _effort(series: Series) -> Array:
    return np.ones(len(series.time)) if series.observation.exposure is None else series.observation.exposure


OBSERVER = Observer(
    lambda series: first_guess(numbers(series), _effort(series)),
    lambda series, expected: negative_binomial(numbers(series), _effort(series), expected),
)
