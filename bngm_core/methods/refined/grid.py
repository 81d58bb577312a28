"""The series on the grid and in the units that the filter works in: time in samples, log densities standardised."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bngm_core.model.drivers import driver_course, driver_values
from bngm_core.numerics.arrays import Array, spread
from bngm_core.series.series import Series

MOST_SUBSTEPS = 60
# A value below the detection limit is known only roughly: this is its extra sd, on the log scale.
CENSORED_SD = 0.5


@dataclass(frozen=True, eq=False)
class Grid:
    series: Series
    time: Array  # (node,) in the series' unit
    run: Array  # (node,)
    width: Array  # (node,) of the step into the node, in samples; zero where a run starts
    drivers: Array  # (node, driver) averaged over that step
    present: Array  # (node, target)
    sampled: Array  # (sample,) nodes
    rows: Array  # (sample,) in the series
    observed: Array  # (sample, target)
    censored: Array  # (sample, target) extra variance
    centre: Array  # (target,)
    scale: Array  # (target,)

    @property
    def rate_scale(self) -> Array:
        """(target,): a standardised rate in the user's units."""
        return self.scale / self.series.step

    @cached_property
    def change(self) -> Array:
        """(target,): the root mean square change between samples, which sets the scale of the priors."""
        runs, changes = self.run[self.sampled], []
        for column in self.observed.T:
            seen = np.isfinite(column)
            steps = np.diff(column[seen])[np.diff(runs[seen]) == 0]
            changes.append(max(np.sqrt(np.mean(steps**2)) if len(steps) else 1.0, 0.02))
        return np.array(changes)

    @property
    def bounds(self) -> tuple[Array, Array]:
        """(target,): how far a path may leave the observations."""
        return np.nanmin(self.observed, axis=0) - 1.5, np.nanmax(self.observed, axis=0) + 0.7

    def points(self, states: Array) -> Array:
        """(row, variable) in the user's units, from states at the nodes."""
        densities = self.densities(self.to_rows(states), self.series.present[:, : len(self.centre)])
        return np.hstack([densities, self.driver_rows[0]])

    @cached_property
    def driver_rows(self) -> tuple[Array, Array]:
        return driver_course(self.series)

    def from_rows(self, values: Array) -> Array:
        """Standardised states at the nodes, from values in the user's units at the rows of the series."""
        logs = self.series.to_log(np.where(self.series.present, values, np.nan))[:, : len(self.centre)]
        states = np.nan_to_num((logs - self.centre) / self.scale)
        return _resample(states, self.series.time, self.series.run, self.time, self.run)

    def to_rows(self, values: Array) -> Array:
        return _resample(values, self.time, self.run, self.series.time, self.series.run)

    def densities(self, states: Array, present: Array) -> Array:
        return self.series.from_log(states * self.scale + self.centre) * present


def _resample(values: Array, time: Array, run: Array, new_time: Array, new_run: Array) -> Array:
    parts = [
        np.column_stack(
            [np.interp(new_time[new_run == each], time[run == each], column) for column in values[run == each].T]
        )
        for each in range(run[-1] + 1)
    ]
    return np.vstack(parts)


def make_grid(series: Series, substeps: int) -> Grid:
    count = len(series.targets)
    times: list[Array] = []
    drivers, sampled, rows_used = [], [], []
    for run, rows in enumerate(series.runs):
        used = rows.start + np.flatnonzero(series.sampled[rows] | ~series.sampled[rows].any())
        known = series.time[used]
        pieces = np.clip(np.round(np.diff(known) / series.step * substeps + 0.01), 1, MOST_SUBSTEPS).astype(int)
        places = np.append(0, np.cumsum(pieces))
        time = np.interp(np.arange(places[-1] + 1), places, known)
        within = time[:, None] - np.diff(time, prepend=time[0])[:, None] * (np.arange(0.5, 4) / 4)
        drivers.append(
            driver_values(series, run, within.ravel()).reshape(*within.shape, len(series.drivers)).mean(axis=1)
        )
        sampled.append(places + sum(map(len, times)))
        times.append(time)
        rows_used.append(used)
    runs, used = np.repeat(np.arange(len(times)), [len(time) for time in times]), np.concatenate(rows_used)
    logs = series.logged[used, :count]
    centre, scale = np.nanmean(logs, axis=0), spread(logs)
    censored = (series.values != series.observed)[used, :count] * (CENSORED_SD / scale) ** 2
    return Grid(
        series,
        np.concatenate(times),
        runs,
        np.concatenate([np.diff(time, prepend=time[0]) for time in times]) / series.step,
        np.vstack(drivers),
        series.present[[rows.start for rows in series.runs], :count][runs],
        np.concatenate(sampled),
        used,
        np.ascontiguousarray((logs - centre) / scale),
        censored,
        centre,
        scale,
    )
