"""A series like the real one with other densities in it, observed as the real ones were.

Surrogates: each variable's own values in a new order, which keeps its trend, season and rhythm and no ties.

What is left after the trend and the season gets random phases, by the iterated amplitude-adjusted Fourier transform
(Schreiber & Schmitz 1996).
"""

from dataclasses import replace

import numpy as np

from bngm_core.analysis.checks.regular import Run, shared_rhythms
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array

ITERATIONS = 20
SLOTS_FOR_A_TERM = 10  # of the trend, which is at most quadratic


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


def surrogate_logs(series: Series, runs: list[Run], column: int, count: int, rng: np.random.Generator) -> list[Array]:
    """For each run, (surrogate, slot) of one variable. It is missing where the variable is."""
    # Runs of one length share their phases, so that a species' sites stay as much in step as they were.
    lengths = dict.fromkeys(len(run.time) for run in runs)
    phases = {length: rng.uniform(0, 2 * np.pi, (count, length // 2 + 1)) for length in lengths}
    kept = _trend_and_season(series, runs, column)
    return [_shuffled(run.logs[:, column], own, phases[len(run.time)]) for run, own in zip(runs, kept, strict=True)]


def _trend_and_season(series: Series, runs: list[Run], column: int) -> list[Array]:
    """Each run has its own level and trend. The season and the response to a dilution are common to all."""
    trends, waves = [], [shared_rhythms(series, run) for run in runs]
    for run in runs:
        terms = 1 + min(len(run.time) // SLOTS_FOR_A_TERM, 2)
        trends.append(np.vander(np.linspace(-1, 1, len(run.time)), terms))
    # With each run's trend taken out of the values and of the waves, one regression gives the season.
    both = [np.column_stack([run.logs[:, column], own]) for run, own in zip(runs, waves, strict=True)]
    smooth = [trend @ _regression(trend, each) for trend, each in zip(trends, both, strict=True)]
    left = np.vstack(both) - np.vstack(smooth)
    weights = _regression(left[:, 1:], left[:, :1])[:, 0]
    return [each[:, 0] + (own - each[:, 1:]) @ weights for each, own in zip(smooth, waves, strict=True)]


def _regression(design: Array, values: Array) -> Array:
    seen = np.isfinite(values[:, 0])
    return np.linalg.lstsq(design[seen], values[seen])[0]


def _shuffled(values: Array, kept: Array, phases: Array) -> Array:
    seen, slots = np.isfinite(values), np.arange(len(values))
    shuffled = np.tile(values, (len(phases), 1))
    if seen.sum() < 3:
        return shuffled
    rest = np.interp(slots, slots[seen], (values - kept)[seen])
    spectrum = np.fft.rfft(rest)
    draws = np.fft.irfft(spectrum * np.exp(1j * phases), len(rest))
    for _ in range(ITERATIONS):
        angles = np.angle(np.fft.rfft(_in_order_of(rest, draws)))
        draws = np.fft.irfft(np.abs(spectrum) * np.exp(1j * angles), len(rest))
    shuffled[:, seen] = _in_order_of(values[seen], (kept + draws)[:, seen])
    return shuffled


def _in_order_of(values: Array, patterns: Array) -> Array:
    """The values, arranged to have the ranks of each row of `patterns`."""
    return np.sort(values)[patterns.argsort(axis=1).argsort(axis=1)]
