"""The samples on the model's scale: standardised log densities, and standardised traits and drivers.

Every scale here is taken so that no outlier, and no burst of close samples, can set it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import optimize

from bngm_core.data.drivers import drivers_and_slopes
from bngm_core.data.events import log_dilution
from bngm_core.data.series import Series
from bngm_core.methods.state_space.observations import AS_COUNTS
from bngm_core.methods.state_space.observations.likelihoods import Counts
from bngm_core.numerics.arrays import Array, moments

# A dilution within this share of a step from a sample is at the sample's time, but for rounding.
SAME_TIME = 1e-6
# A value is a spike if it lies beyond both its neighbours by this many upper quartiles of the changes between samples.
# For normal changes, that is about three and a half sds.
SPIKE = 3.0
TIED = 0.01  # smaller changes, as between two zeros, say nothing of a species' usual ones


@dataclass(frozen=True, eq=False)
class Samples:
    series: Series
    rows: Array  # (sample,) in the series
    step: float  # the model's unit of time: the gap between samples over which the species change the most
    weight: Array  # (sample,) in means and sds. It is below 1 where samples are closer than the step
    centre: Array  # (variable,) of the logs
    scale: Array  # (variable,)
    observed: Array  # (sample, target) the values as recorded; NaN where missing
    variance: Array  # (sample, target) roughly what counting, or a known cv, adds to that value's error
    spikes: Array  # (sample, target) by how much a value lies beyond the bound of SPIKE; otherwise zero
    known_by_survey: Array  # (sample, survey or 1, target) the variances of the known sampling errors
    counts: Counts  # of the samples, and with a column for every target

    @property
    def size(self) -> int:
        return self.observed.shape[1]

    @property
    def rate_scale(self) -> Array:
        """(target,): a standardised rate in the user's units."""
        return self.scale[: self.size] / self.step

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
        """(target,): the root mean square growth over about one step, less what counting adds: the priors' Δ."""
        time, runs, changes = self.series.time[self.rows], self.series.run[self.rows], []
        grown = self.observed - self.spikes - self.diluted(time, runs)
        for column, variance in zip(grown.T, self.variance.T, strict=True):
            seen = np.isfinite(column)
            follows = np.diff(runs[seen]) == 0
            if not follows.any():
                changes.append(1.0)
                continue
            squares, known = np.diff(column[seen])[follows] ** 2, (variance[seen][1:] + variance[seen][:-1])[follows]
            gaps = np.diff(time[seen])[follows] / self.step
            nearness = np.minimum(gaps, 1 / gaps)
            whole = max(np.average(squares, weights=nearness), 0.02**2)
            less = np.average(squares - known, weights=nearness / (whole + known) ** 2)
            changes.append(np.sqrt(max(less, whole / 16)))  # at least a quarter of the change that was seen
        return np.array(changes)

    @property
    def return_rate(self) -> Array:
        """(target,): one less the autocorrelation over a step, as `rms_change` implies it, and at most one."""
        return np.minimum(self.rms_change**2 / 2, 1)

    @cached_property
    def interpolated(self) -> Array:
        """(sample, target): the observations, with spikes cut back and straight lines across their gaps."""
        return np.nan_to_num(_interpolated(self.observed - self.spikes, self.series.run[self.rows]))

    @cached_property
    def typical_states(self) -> Array:
        """(sample, variable): `interpolated` and the standardised drivers. An absent species has minus infinity."""
        drivers = (self.driver_rows[0][self.rows] - self.centre[self.size :]) / self.scale[self.size :]
        return np.hstack([np.where(self.present, self.interpolated, -np.inf), drivers])

    @cached_property
    def inflation(self) -> Array:
        """(variable,): each target's variance inflation factor, from a regression on the others with no positive slope.

        Close competitors take each other's place, so their effects cancel, and are large beside the growth seen.
        """
        logs, factors = self.typical_states[:, : self.size], np.ones(len(self.series.variables))
        values = np.where(np.arange(self.size) < len(self.series.species), np.exp(logs * self.log_scale), logs)
        mean, sd = moments(values, self.weight[:, None])
        weighted = (values - mean) / sd * np.sqrt(self.weight / self.weight.sum())[:, None]
        for j in np.flatnonzero(weighted.any(axis=0) & (self.size > 1)):
            slopes, residual = optimize.nnls(np.delete(weighted, j, axis=1), -weighted[:, j])
            by_chance = 1 - np.count_nonzero(slopes) / self.weight.sum()
            factors[j] = max(by_chance / (residual**2 + 0.01), 1)
        return factors

    @cached_property
    def driver_rows(self) -> tuple[Array, Array]:
        return drivers_and_slopes(self.series)

    def diluted(self, time: Array, run: Array) -> Array:
        """(time, target): the whole change that dilutions and catches have made to the states before each time."""
        series, count, earlier = self.series, len(self.series.species), time - SAME_TIME * self.series.step
        logs = np.zeros((len(time), self.size))
        logs[:, :count] -= log_dilution(series.dilutions, earlier, run)[:, None]
        for each, rows in enumerate(series.runs) if series.sampling.catches is not None else ():
            totals = np.cumsum(np.pad(series.log_uncaught[rows], ((1, 0), (0, 0))), axis=0)
            logs[run == each, :count] += totals[np.searchsorted(series.time[rows], earlier[run == each])]
        return logs / self.scale[: self.size]

    def standardised(self, points: Array) -> Array:
        """From (point, variable) in the user's units. An absent species becomes minus infinity."""
        return (self.series.to_log(points) - self.centre) / self.scale

    def points(self, states: Array) -> Array:
        """(row, variable) in the user's units, from (row, target) states."""
        logs = states * self.scale[: self.size] + self.centre[: self.size]
        return np.hstack([self.series.from_log(logs) * self.series.present[:, : self.size], self.driver_rows[0]])


def _interpolated(values: Array, runs: Array) -> Array:
    """(sample, column) with straight lines across the gaps of each run."""
    filled = values.copy()
    for rows in np.split(np.arange(len(runs)), np.flatnonzero(np.diff(runs)) + 1):
        seen = np.isfinite(values[rows])
        for k in np.flatnonzero(seen.any(axis=0) & ~seen.all(axis=0)):
            filled[rows, k] = np.interp(rows, rows[seen[:, k]], values[rows[seen[:, k]], k])
    return filled


def _step(logs: Array, time: Array, runs: Array) -> float:
    """The median gap between samples, where each gap counts by the squared change in the targets' ranks across it."""
    follows = np.diff(runs) == 0
    if not follows.any():
        return 1.0
    ranks = pd.DataFrame(_interpolated(logs, runs)).rank(pct=True).to_numpy()
    changes = np.nansum(np.diff(ranks, axis=0) ** 2, axis=1)[follows] + 1e-12
    return float(np.quantile(np.diff(time)[follows], 0.5, weights=changes, method="inverted_cdf"))


def _spikes(column: Array, runs: Array) -> Array:
    """(sample,): how far each value lies beyond its bound. Nothing tells an error at a run's end from a real change."""
    seen, spikes = np.flatnonzero(np.isfinite(column)), np.zeros(len(column))
    values, follows = column[seen], np.diff(runs[seen]) == 0
    changes = np.abs(np.diff(values))[follows]
    changes = changes[changes > TIED]
    inner = np.flatnonzero(follows[:-1] & follows[1:]) + 1
    if len(inner) and len(changes):
        bound = SPIKE * np.quantile(changes, 0.75)
        beyond = values[inner] - np.median([values[inner + shift] for shift in (-1, 0, 1)], axis=0)
        spikes[seen[inner]] = beyond - np.clip(beyond, -bound, bound)
    return spikes


def _known_variances(series: Series) -> Array:
    """(row, survey or 1, target), of the logs. Where one is unknown, it is the mean of those that are known."""
    cv, count = series.sampling.cv, len(series.species)
    variances = np.zeros((len(series.time), len(series.sampling.surveys) or 1, len(series.targets)))
    if cv is not None:
        known = np.log1p(cv**2)
        variances[..., :count] = np.where(np.isnan(known), moments(known, np.ones(1))[0], known)
    return variances


def take_samples(series: Series) -> Samples:
    """The rows at which anything was observed, as (log - mean)/sd.

    A count n is taken as log(n + 1/2), with the variance 1/(n + 3/2), for the scales alone.
    """
    size, count, counts = len(series.targets), len(series.species), AS_COUNTS[series.observation.kind](series)
    logs, counted = series.logged[:, :size].copy(), np.isfinite(counts.number)
    whole = counts.number * (series.observation.kind != "density")  # at face value, a density's zero is none at all
    logs[:, :count] = np.where(counted, np.log((whole + 0.5) / counts.exposure), logs[:, :count])
    sampled = np.isfinite(logs).sum(axis=1) > 0
    rows = np.concatenate([run.start + np.flatnonzero(sampled[run] | ~sampled[run].any()) for run in series.runs])
    logs, time, runs = logs[rows], series.time[rows], series.run[rows]

    step = _step(logs, time, runs)
    shares = np.where(np.diff(runs) == 0, np.minimum(np.diff(time) / step, 1), 1)
    weight = (np.append(shares, 1) + np.append(1, shares)) / 2
    spikes = np.column_stack([_spikes(column, runs) for column in logs.T])
    drivers = drivers_and_slopes(series)[0]
    centre, scale = moments(np.hstack([logs - spikes, drivers[rows]]), weight[:, None])

    number, exposure = (np.pad(each[rows], ((0, 0), (0, size - count)), constant_values=np.nan) for each in counts[:2])
    variance = np.pad(np.nan_to_num(1 / (whole[rows] + 1.5)), ((0, 0), (0, size - count))) / scale[:size] ** 2
    counts = Counts(number, exposure, None if counts.common is None else counts.common[rows])
    observed = (logs - centre[:size]) / scale[:size]
    known, spikes = _known_variances(series)[rows] / scale[:size] ** 2, spikes / scale[:size]
    return Samples(
        series, rows, step, weight, centre, scale, observed, variance + known.min(axis=1), spikes, known, counts
    )
