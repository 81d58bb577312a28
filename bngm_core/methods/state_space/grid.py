"""The steps that the filter takes between samples. Its unit of time is `Samples.step`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bngm_core.data.drivers import driver_values, share_on
from bngm_core.data.events import log_dilution
from bngm_core.data.series import Series
from bngm_core.methods.state_space.samples import SAME_TIME, Samples
from bngm_core.numerics.arrays import Array

# The filter's cost grows with the cube of its states. With more targets than this, it has no state for their partners,
# and a flow takes one step between samples, and not two.
LARGE_WEB = 24
MOST_SUBSTEPS = 60
# Months differ by a tenth in length, and yearly censuses slip by some weeks.
GENERATION_SLACK = 0.2


def _with_dilutions(series: Series, run: int, time: Array) -> Array:
    """A run's sample times, and those of the dilutions between them."""
    dilutions = np.array([each.time for each in series.dilutions if each.run in (None, run)])
    before, after = (np.searchsorted(time, dilutions + side * SAME_TIME * series.step) for side in (-1, 1))
    return np.union1d(time, dilutions[(before == after) & (before > 0) & (before < len(time))])


def has_generations(samples: Samples) -> bool:
    """Whether nine in ten samples and dilutions follow the one before by a whole number of the usual steps."""
    series = samples.series
    sampled = [series.time[rows][series.sampled[rows]] for rows in series.runs]
    steps = np.concatenate([np.diff(_with_dilutions(series, run, each)) for run, each in enumerate(sampled)])
    steps /= samples.step
    return bool(np.mean(np.abs(steps - np.maximum(steps.round(), 1)) < GENERATION_SLACK) >= 0.9)


@dataclass(frozen=True, eq=False)
class Grid:
    samples: Samples
    generations: bool  # a map, and not a flow
    time: Array  # (node,) in the series' unit
    run: Array  # (node,)
    width: Array  # (node,) of the step into the node, in samples; zero where a run starts
    sampled: Array  # (sample,) nodes
    laboratory: bool  # conditions are held steady, and runs differ by design

    @property
    def series(self) -> Series:
        return self.samples.series

    @cached_property
    def forcing_time(self) -> Array:
        """(node,): the time whose conditions act over the step: its start in a map, and its middle in a flow."""
        before = np.where(self.width > 0, np.roll(self.time, 1), self.time)
        return before if self.generations else (before + self.time) / 2

    @cached_property
    def drivers(self) -> Array:
        """(node, driver), standardised. A treatment counts for the share of the step during which it is on."""
        series, size = self.series, self.samples.size
        values = np.vstack(
            [driver_values(series, run, self.forcing_time[self.run == run]) for run in range(len(series.runs))]
        )
        before = np.where(self.width > 0, np.roll(self.time, 1), self.time)
        for name in {event.name for event in series.events}:
            values[:, series.drivers.index(name)] = share_on(series, name, before, self.time, self.run)
        return (values - self.samples.centre[size:]) / self.samples.scale[size:]

    @cached_property
    def diluted(self) -> Array:
        """(node, target): the sum of the changes that dilutions have made to the states, up to each node's step."""
        return self.samples.diluted(self.time, self.run)

    @cached_property
    def last_sample(self) -> Array:
        """(node,): the sample at or before each node."""
        return np.searchsorted(self.sampled, np.arange(len(self.time)), "right") - 1

    @cached_property
    def last_nodes(self) -> Array:
        """(run,)"""
        return np.searchsorted(self.run, np.arange(self.run[-1] + 1), "right") - 1

    @cached_property
    def active(self) -> Array:
        """(node, target): whether a target is there throughout the step into the node."""
        present = self.series.present[self.samples.rows, : self.samples.size][self.last_sample]
        return present & np.roll(present, 1, axis=0) & (self.width > 0)[:, None]

    def to_rows(self, values: Array) -> Array:
        """From (node, column) to (row, column)."""
        return _resampled(self.series, values, self.time, self.run)

    def steps_to_rows(self, values: Array) -> Array:
        """The same for what holds over the step into each node."""
        used = (self.width > 0) | (np.bincount(self.run) == 1)[self.run]
        return _resampled(self.series, values[used], self.forcing_time[used], self.run[used])


def _resampled(series: Series, values: Array, time: Array, run: Array) -> Array:
    parts = []
    for each, rows in enumerate(series.runs):
        own = values[run == each]
        place = np.interp(series.time[rows], time[run == each], np.arange(len(own)))
        before, share = place.astype(int), (place % 1)[:, None]
        parts.append(own[before] * (1 - share) + own[np.minimum(before + 1, len(own) - 1)] * share)
    return np.vstack(parts)


def make_grid(samples: Samples, generations: bool, laboratory: bool) -> Grid:
    """Cut the time between samples and dilutions into equal steps: whole generations for a map, and less for a flow."""
    series, widths, sampled = samples.series, [], []
    times: list[Array] = []
    intervals = max(len(samples.rows) / len(series.runs) - 1, 1)
    # With no sample between a run's ends, any course that reaches the end would fit, so it is taken in one step.
    substeps = min(2 if samples.size <= LARGE_WEB else 1, intervals)
    for run in range(len(series.runs)):
        sample_times = series.time[samples.rows[series.run[samples.rows] == run]]
        known = _with_dilutions(series, run, sample_times)
        steps = np.diff(known) / samples.step
        # Regrowth after a dilution takes two steps for each factor of e.
        regrowth = 2 * np.abs(np.diff(log_dilution(series.dilutions, known - SAME_TIME * series.step, run)))
        wanted = steps if generations else np.maximum(steps * substeps, regrowth)
        pieces = np.clip(np.round(wanted + 0.01), 1, MOST_SUBSTEPS).astype(int)
        places = np.append(0, np.cumsum(pieces))
        sampled.append(places[np.searchsorted(known, sample_times)] + sum(map(len, times)))
        times.append(np.interp(np.arange(places[-1] + 1), places, known))
        # Across a very long gap the state is forgotten anyway, and long steps would not be stable.
        width = np.ones(len(steps)) if generations else np.minimum(steps / pieces, 1.5)
        widths.append(np.append(0, np.repeat(np.round(width, 9), pieces)))
    runs = np.repeat(np.arange(len(times)), [len(time) for time in times])
    return Grid(
        samples, generations, np.concatenate(times), runs, np.concatenate(widths), np.concatenate(sampled), laboratory
    )
