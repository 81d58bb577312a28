"""A series like the real one with other densities in it, observed as the real ones were."""

from dataclasses import replace

import numpy as np

from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array


def _sampled_alike(series: Series, values: Array) -> Series:
    """Each survey, and each catch, stays the multiple of the row's density that it was."""
    sampling, count = series.sampling, len(series.species)
    old, new = series.values[:, :count], values[:, :count]
    ratio = np.divide(new, old, out=np.ones(old.shape), where=old > 0)
    if sampling.by_survey is not None:
        sampling = replace(sampling, by_survey=sampling.by_survey * ratio[:, None])
    if sampling.catches is not None:
        sampling = replace(sampling, catches=sampling.catches * np.nan_to_num(ratio, nan=1.0))
    return replace(series, sampling=sampling)


def with_values(series: Series, values: Array, seen: Array, rng: np.random.Generator | None = None) -> Series:
    """`seen` is `values` with its zeros kept. Counts and reads follow from it: drawn by `rng`, or rounded."""
    observation, count = series.observation, len(series.species)
    series = _sampled_alike(series, values)
    if observation.exposure is None:
        return replace(series, values=values, observed=seen)
    values, observed = values.copy(), seen.copy()
    if observation.kind == "reads":
        # The taxa that were not selected stay as they were, and the whole changes with the rest.
        whole = observation.densities(observation.exposure[:, None])
        change = 1 + np.nansum(seen[:, :count] - series.seen[:, :count], axis=1, keepdims=True) / whole
        change = np.where(change > 0, change, 1.0)
        if observation.total is not None:
            observation = replace(observation, total=observation.total * change)
        else:
            values[:, :count] /= change
            observed[:, :count] /= change
    each = observation.densities(np.ones((len(values), 1)))  # the density that one individual or read stands for
    expected = observed[:, :count] / each
    numbers = np.round(expected) if rng is None else rng.poisson(np.nan_to_num(expected).clip(0, 1e15)) + 0 * expected
    observed[:, :count] = np.where(np.isnan(each), series.observed[:, :count], numbers)
    if rng is not None:
        values[:, :count] = np.where(series.present[:, :count], np.maximum(numbers, 0.5) * each, 0)
    return replace(series, values=values, observed=observed, observation=observation)


def without_samples(series: Series, rows: Array) -> Series:
    """The targets go missing in these rows. Drivers and catches stay."""
    blank = np.zeros(series.values.shape, bool)
    blank[rows, : len(series.targets)] = True
    values, observed = (np.where(blank & series.present, np.nan, each) for each in (series.values, series.observed))
    return replace(_sampled_alike(series, values), values=values, observed=observed)
