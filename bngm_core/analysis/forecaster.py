"""A forecast from the last sample, with any scenario beside it and the difference that it makes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.analysis.scenario import Scenario, continued_dilutions
from bngm_core.analysis.simulation import Simulated, last_sample, simulate_draws, tabulate
from bngm_core.analysis.surfaces import run_of
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import INTERVAL, Array

SMOOTH_UP_TO, POINTS_BETWEEN = 30, 3  # a short run gets points between its samples
HORIZONS = (*range(1, 11), 12, 15, 20, 24, 30, 36, 50, 60, 100, 120, 200)  # in samples
FAR = 50.0  # a log ratio that stands for any larger one


def usual_steps(series: Series) -> int:
    """About a quarter of the record, among HORIZONS."""
    quarter = np.clip(series.sampled.sum() / len(series.runs) / 4, 5, 24)
    return max(each for each in HORIZONS if each <= quarter)


@dataclass(frozen=True)
class Forecaster:
    fit: Fit
    replicate: str | None
    steps: int  # samples ahead
    drivers: Any
    noise: bool
    diluting: bool = True  # whether regular dilutions go on after the record
    _made: dict[str, Simulated] = field(default_factory=dict, init=False, compare=False)

    @property
    def run(self) -> int:
        return run_of(self.fit.series, self.replicate)

    def _time(self, steps: Any) -> Array:
        series = self.fit.series
        return series.time[last_sample(series, self.run)] + series.step * np.atleast_1d(steps)

    @property
    def _ahead(self) -> Array:
        between = POINTS_BETWEEN if self.steps <= SMOOTH_UP_TO else 1
        return self._time(np.arange(self.steps * between + 1) / between)

    @property
    def times(self) -> Array:
        """In the file's own time."""
        return self.fit.series.clock.to_file(self._ahead)

    def _runs(self, changes: Mapping[str, Any], delay: int) -> Simulated:
        if (key := repr((changes, delay))) not in self._made:
            at = self.fit.series.clock.to_file(self._time(delay))[0]
            dilutions = continued_dilutions(self.fit.series, self.run, self._ahead[-1]) if self.diluting else {}
            scenario = Scenario(at=at, drivers=self.drivers, noise=self.noise, dilutions=dilutions, **changes)
            runs = simulate_draws(self.fit, self.run, self._ahead, scenario, None)
            for old in list(self._made)[1:-1]:  # the plain forecast and the latest are kept
                del self._made[old]
            self._made[key] = runs
        return self._made[key]

    def forecast(self, changes: Mapping[str, Any] | None = None, delay: int = 0) -> pd.DataFrame:
        """`changes` are parts of a scenario, which begin `delay` samples into the run."""
        return tabulate(self.fit, self.run, self.times, self._runs(changes or {}, delay), self.noise)

    def at_samples(self, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        """Tables at `times`, stacked under the column `run`, without the points between samples that smooth a line."""
        stacked = pd.concat(tables, names=["run", None]).reset_index(level=0)
        sampled = self.times[:: (len(self.times) - 1) // self.steps]
        return stacked[stacked["time"].isin(sampled)].reset_index(drop=True)

    def difference(self, changes: Mapping[str, Any], delay: int = 0) -> pd.DataFrame:
        """variable, median, lower, upper at the end: a species with the changes over without, or a trait less without.

        Each run is set against itself, with the same parameters and the same luck, so only the changes differ.
        """
        fit = self.fit
        changed, without = (self._runs(each, delay).states[:, -1] for each in (changes, {}))
        with np.errstate(invalid="ignore"):
            gaps = changed - without
        count = len(fit.series.species)
        gaps[:, :count] = np.clip(np.nan_to_num(gaps[:, :count]), -FAR, FAR)
        middle, lower, upper = fit.series.from_log(np.quantile(gaps, [0.5, *INTERVAL], axis=0))
        table = pd.DataFrame({"variable": fit.series.targets, "median": middle, "lower": lower, "upper": upper})
        return table[~np.isneginf(without).all(axis=0)].reset_index(drop=True)
