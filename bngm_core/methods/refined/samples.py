"""The samples as the filter is told of them: standardised, each its state plus a normal error."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bngm_core.methods.refined.observations import OBSERVERS
from bngm_core.methods.refined.observations.observer import WIDE, Told
from bngm_core.model.drivers import driver_course
from bngm_core.numerics.arrays import Array, rounded, spread
from bngm_core.series.series import Series

# With this many species, some of them wide, searches on field records end apart if the data move by 0.1%. With fewer
# samples than this for each, curves between species make that far worse: any bloom can then explain any other.
MANY_SPECIES, SAMPLES_FOR_CURVES = 5, 15


@dataclass(frozen=True, eq=False)
class Samples:
    series: Series
    rows: Array  # (sample,) in the series
    centre: Array  # (variable,) of the logs
    scale: Array  # (variable,)
    observed: Array  # (sample, target) at face value; NaN where missing or set aside
    shift: Array  # (sample, target) from there to the normal value that stands for it
    variance: Array  # (sample, target) the part of that value's error that is known
    common: Array | None  # (sample,) the same of an error that all species share, on the log scale, if they have one

    @property
    def size(self) -> int:
        return self.observed.shape[1]

    @property
    def rate_scale(self) -> Array:
        """(target,): a standardised rate in the user's units."""
        return self.scale[: self.size] / self.series.step

    @property
    def wide(self) -> Array:
        """(species,): those that range over orders of magnitude."""
        return self.scale[: len(self.series.species)] > WIDE

    @property
    def rugged(self) -> bool:
        """Whether the likelihood is apt to have several peaks."""
        return self.size >= MANY_SPECIES and bool(self.wide.any())

    @property
    def too_few_for_curves(self) -> bool:
        return self.rugged and len(self.rows) < SAMPLES_FOR_CURVES * self.size

    @cached_property
    def change(self) -> Array:
        """(target,): the root mean square change between samples, less the known errors. It scales the priors."""
        runs, changes = self.series.run[self.rows], []
        for column, variance in zip((self.observed + self.shift).T, self.variance.T, strict=True):
            seen = np.isfinite(column)
            follows = np.diff(runs[seen]) == 0
            squares, known = np.diff(column[seen])[follows] ** 2, (variance[seen][1:] + variance[seen][:-1])[follows]
            whole = change = max(squares.mean() if len(squares) else 1.0, 0.02**2)
            for _ in range(3 * known.any()):
                change = max(np.average(squares - known, weights=(change + known) ** -2), whole / 16)
            changes.append(np.sqrt(change))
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

    def telling(self, told: Told) -> "Samples":
        """With other normal values for the species."""
        count, shift, variance = len(self.series.species), self.shift.copy(), self.variance.copy()
        logs = (told.logs[self.rows] - self.centre[:count]) / self.scale[:count]
        shift[:, :count] = rounded(np.nan_to_num(logs - self.observed[:, :count]))
        variance[:, :count] = np.nan_to_num(told.variance[self.rows]) / self.scale[:count] ** 2
        return replace(self, shift=shift, variance=variance)


def take_samples(series: Series) -> Samples:
    size, count, observer = len(series.targets), len(series.species), OBSERVERS[series.observation.kind]
    told = observer.first(series)
    logs = np.hstack([told.logs, series.logged[:, count:]])
    sampled = np.isfinite(logs[:, :size]).any(axis=1)
    rows = np.concatenate([run.start + np.flatnonzero(sampled[run] | ~sampled[run].any()) for run in series.runs])
    centre, scale = np.nanmean(logs, axis=0), spread(logs)
    observed = rounded(((logs - centre) / scale)[rows, :size])
    variance = np.pad(np.nan_to_num(told.variance[rows]) / scale[:count] ** 2, ((0, 0), (0, size - count)))
    common = observer.common(series)[rows] if observer.common else None
    return Samples(series, rows, centre, scale, observed, np.zeros(observed.shape), variance, common)
