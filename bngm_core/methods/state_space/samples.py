"""The samples on the model's scale: standardised log densities, and standardised traits and drivers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bngm_core.data.drivers import drivers_and_slopes
from bngm_core.data.events import log_dilution
from bngm_core.data.series import Series
from bngm_core.methods.state_space.observations import AS_COUNTS
from bngm_core.methods.state_space.observations.likelihoods import Counts
from bngm_core.numerics.arrays import Array, spread

# A dilution within this share of a step from a sample is at the sample's time, but for rounding.
SAME_TIME = 1e-6
# For normal changes, this is over three sds.
SPIKE = 4.0


@dataclass(frozen=True, eq=False)
class Samples:
    series: Series
    rows: Array  # (sample,) in the series
    centre: Array  # (variable,) of the logs
    scale: Array  # (variable,)
    observed: Array  # (sample, target) the values as recorded; NaN where missing
    variance: Array  # (sample, target) roughly what counting adds to that value's error
    counts: Counts  # of the samples, and with a column for every target

    @property
    def size(self) -> int:
        return self.observed.shape[1]

    @property
    def rate_scale(self) -> Array:
        """(target,): a standardised rate in the user's units."""
        return self.scale[: self.size] / self.series.step

    @property
    def log_scale(self) -> Array:
        """(target,): the sd of a species' log density, and 1 for a trait."""
        return np.where(np.arange(self.size) < len(self.series.species), self.scale[: self.size], 1.0)

    @cached_property
    def present(self) -> Array:
        """(sample, target)"""
        return self.series.present[self.rows, : self.size]

    @cached_property
    def rms_change(self) -> Array:
        """(target,): the root mean square growth between samples, less what counting adds: the priors' Δ."""
        runs, changes = self.series.run[self.rows], []
        grown = self.observed - self.diluted(self.series.time[self.rows], runs)
        for column, variance in zip(grown.T, self.variance.T, strict=True):
            seen = np.isfinite(column)
            follows = np.diff(runs[seen]) == 0
            squares, known = np.diff(column[seen])[follows] ** 2, (variance[seen][1:] + variance[seen][:-1])[follows]
            whole = max(squares.mean() if len(squares) else 1.0, 0.02**2)
            less = np.average(squares - known, weights=(whole + known) ** -2) if len(squares) else whole
            changes.append(np.sqrt(max(less, whole / 16)))  # at least a quarter of the change that was seen
        return np.array(changes)

    @cached_property
    def interpolated(self) -> Array:
        """(sample, target): the observations, with straight lines across their gaps."""
        if np.array_equal(np.isfinite(self.observed), self.present):
            return np.nan_to_num(self.observed)
        runs = self.series.run[self.rows]
        parts = np.split(self.observed, np.flatnonzero(np.diff(runs)) + 1)
        return np.nan_to_num(np.vstack([pd.DataFrame(each).interpolate(limit_direction="both") for each in parts]))

    @cached_property
    def winsorised(self) -> Array:
        """(sample, target): `interpolated`, with lone spikes cut back so that no outlier sets the scale of a term.

        A value is kept within SPIKE mean absolute changes of the median of itself and its two neighbours.
        """
        values, follows = self.interpolated.copy(), np.diff(self.series.run[self.rows]) == 0
        inner, pairs = np.flatnonzero(follows[:-1] & follows[1:]) + 1, self.present[1:] & follows[:, None]
        bound = SPIKE * (np.abs(np.diff(values, axis=0)) * pairs).sum(axis=0) / np.maximum(pairs.sum(axis=0), 1)
        median = np.median([values[inner + shift] for shift in (-1, 0, 1)], axis=0)
        values[inner] = np.clip(values[inner], median - bound, median + bound)
        return values

    @cached_property
    def driver_rows(self) -> tuple[Array, Array]:
        return drivers_and_slopes(self.series)

    def diluted(self, time: Array, run: Array) -> Array:
        """(time, target): the sum of the changes that dilutions have made to the states before each time."""
        is_species = np.arange(self.size) < len(self.series.species)
        total = log_dilution(self.series.dilutions, time - SAME_TIME * self.series.step, run)
        return -np.outer(total, is_species / self.scale[: self.size])

    def standardised(self, points: Array) -> Array:
        """From (point, variable) in the user's units. An absent species becomes minus infinity."""
        return (self.series.to_log(points) - self.centre) / self.scale

    def points(self, states: Array) -> Array:
        """(row, variable) in the user's units, from (row, target) states."""
        logs = states * self.scale[: self.size] + self.centre[: self.size]
        return np.hstack([self.series.from_log(logs) * self.series.present[:, : self.size], self.driver_rows[0]])


def take_samples(series: Series) -> Samples:
    """The rows at which anything was observed, as (log - mean)/sd.

    A count n starts as log(n + 1/2), with the variance 1/(n + 3/2). The iteration then fits its exact likelihood.
    """
    size, count, counts = len(series.targets), len(series.species), AS_COUNTS[series.observation.kind](series)
    logs, counted = series.logged.copy(), np.isfinite(counts.number)
    whole = counts.number * (series.observation.kind != "density")  # at face value, a density's zero is none at all
    logs[:, :count] = np.where(counted, np.log((whole + 0.5) / counts.exposure), logs[:, :count])
    sampled = np.isfinite(logs[:, :size]).sum(axis=1) > 0
    rows = np.concatenate([run.start + np.flatnonzero(sampled[run] | ~sampled[run].any()) for run in series.runs])
    centre, scale = np.nanmean(logs, axis=0), spread(logs)
    number, exposure = (np.pad(each[rows], ((0, 0), (0, size - count)), constant_values=np.nan) for each in counts[:2])
    variance = np.pad(np.nan_to_num(1 / (whole[rows] + 1.5)), ((0, 0), (0, size - count))) / scale[:size] ** 2
    counts = Counts(number, exposure, None if counts.common is None else counts.common[rows])
    return Samples(series, rows, centre, scale, ((logs - centre) / scale)[rows, :size], variance, counts)
