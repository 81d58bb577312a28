"""The series on the grid and in the units that the filter works in: time in samples, variables standardised."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bngm_core.model.drivers import driver_course, driver_values
from bngm_core.numerics.arrays import Array, rounded, spread
from bngm_core.series.series import Series

MOST_SUBSTEPS = 60
# A value below the detection limit is known only roughly: this is its extra sd, on the log scale.
CENSORED_SD = 0.5
# Months differ by a tenth in length, and yearly censuses slip by some weeks.
GENERATION_SLACK = 0.2


@dataclass(frozen=True, eq=False)
class Samples:
    """What the filter is told: each value is its state plus a normal error."""

    series: Series
    rows: Array  # (sample,) in the series
    centre: Array  # (variable,) of the logs
    scale: Array  # (variable,)
    observed: Array  # (sample, target) standardised; NaN where missing
    variance: Array  # (sample, target) the part of the error that is known

    @property
    def size(self) -> int:
        return self.observed.shape[1]

    @property
    def rate_scale(self) -> Array:
        """(target,): a standardised rate in the user's units."""
        return self.scale[: self.size] / self.series.step

    @cached_property
    def change(self) -> Array:
        """(target,): the root mean square change between samples, which sets the scale of the priors."""
        runs, changes = self.series.run[self.rows], []
        for column in self.observed.T:
            seen = np.isfinite(column)
            steps = np.diff(column[seen])[np.diff(runs[seen]) == 0]
            changes.append(max(np.sqrt(np.mean(steps**2)) if len(steps) else 1.0, 0.02))
        return np.array(changes)

    @cached_property
    def joined(self) -> Array:
        """(sample, target): the observations, with straight lines across their gaps."""
        if np.isfinite(self.observed).all():
            return self.observed
        runs = pd.DataFrame(self.observed).groupby(self.series.run[self.rows])
        return runs.transform(lambda column: column.interpolate(limit_direction="both")).fillna(0).to_numpy()

    @cached_property
    def driver_rows(self) -> tuple[Array, Array]:
        return driver_course(self.series)

    def standardised(self, points: Array) -> Array:
        """From (point, variable) in the user's units. An absent species becomes minus infinity."""
        return (self.series.to_log(points) - self.centre) / self.scale

    def points(self, states: Array) -> Array:
        """(row, variable) in the user's units, from (row, target) states."""
        logs = states * self.scale[: self.size] + self.centre[: self.size]
        return np.hstack([self.series.from_log(logs) * self.series.present[:, : self.size], self.driver_rows[0]])


def take_samples(series: Series) -> Samples:
    size = len(series.targets)
    rows = np.concatenate(
        [run.start + np.flatnonzero(series.sampled[run] | ~series.sampled[run].any()) for run in series.runs]
    )
    centre, scale = np.nanmean(series.logged, axis=0), spread(series.logged)
    observed = ((series.logged - centre) / scale)[rows, :size]
    censored = (series.values != series.observed)[rows, :size] * (CENSORED_SD / scale[:size]) ** 2
    return Samples(series, rows, centre, scale, rounded(observed), censored)


def has_generations(series: Series) -> bool:
    """Whether nine in ten samples follow the one before by a whole number of the usual steps."""
    steps = np.diff(series.time[series.sampled])[np.diff(series.run[series.sampled]) == 0] / series.step
    return bool(np.mean(np.abs(steps - np.maximum(steps.round(), 1)) < GENERATION_SLACK) >= 0.9)


@dataclass(frozen=True, eq=False)
class Grid:
    samples: Samples
    generations: bool  # a map, and not a flow
    time: Array  # (node,) in the series' unit
    run: Array  # (node,)
    width: Array  # (node,) of the step into the node, in samples; zero where a run starts
    sampled: Array  # (sample,) nodes

    @property
    def series(self) -> Series:
        return self.samples.series

    @cached_property
    def acting(self) -> Array:
        """(node,): the time whose conditions act over the step: its start in a map, and its middle in a flow."""
        before = np.where(self.width > 0, np.roll(self.time, 1), self.time)
        return before if self.generations else (before + self.time) / 2

    @cached_property
    def drivers(self) -> Array:
        """(node, driver), standardised."""
        series, size = self.series, self.samples.size
        values = np.vstack(
            [driver_values(series, run, self.acting[self.run == run]) for run in range(len(series.runs))]
        )
        return rounded((values - self.samples.centre[size:]) / self.samples.scale[size:])

    @cached_property
    def last_sample(self) -> Array:
        """(node,): the sample at or before each node."""
        return np.searchsorted(self.sampled, np.arange(len(self.time)), "right") - 1

    @cached_property
    def alive(self) -> Array:
        """(node, target): whether a target is there throughout the step into the node."""
        present = self.series.present[self.samples.rows, : self.samples.size][self.last_sample]
        return present & np.roll(present, 1, axis=0) & (self.width > 0)[:, None]

    def to_rows(self, values: Array) -> Array:
        """From (node, column) to (row, column)."""
        return _resampled(self.series, values, self.time, self.run)

    def steps_to_rows(self, values: Array) -> Array:
        """The same for what holds over the step into each node."""
        used = (self.width > 0) | (np.bincount(self.run) == 1)[self.run]
        return _resampled(self.series, values[used], self.acting[used], self.run[used])


def _resampled(series: Series, values: Array, time: Array, run: Array) -> Array:
    parts = []
    for each, rows in enumerate(series.runs):
        own = values[run == each]
        place = np.interp(series.time[rows], time[run == each], np.arange(len(own)))
        before, share = place.astype(int), (place % 1)[:, None]
        parts.append(own[before] * (1 - share) + own[np.minimum(before + 1, len(own) - 1)] * share)
    return np.vstack(parts)


def make_grid(samples: Samples, generations: bool, substeps: int) -> Grid:
    series, times, widths, sampled = samples.series, [], [], []
    for run in range(len(series.runs)):
        known = series.time[samples.rows[series.run[samples.rows] == run]]
        steps = np.diff(known) / series.step
        pieces = np.clip(np.round(steps * (1 if generations else substeps) + 0.01), 1, MOST_SUBSTEPS).astype(int)
        places = np.append(0, np.cumsum(pieces))
        sampled.append(places + sum(map(len, times)))
        times.append(np.interp(np.arange(places[-1] + 1), places, known))
        # Across a very long gap the state is forgotten anyway, and long steps would not be stable.
        width = np.ones(len(steps)) if generations else np.minimum(steps / pieces, 1.5)
        widths.append(np.append(0, np.repeat(np.round(width, 9), pieces)))
    runs = np.repeat(np.arange(len(times)), [len(time) for time in times])
    return Grid(samples, generations, np.concatenate(times), runs, np.concatenate(widths), np.concatenate(sampled))
