"""A forecast from the last sample, with any scenario beside it and the difference that it makes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.analysis.scenario import Scenario
from bngm_core.analysis.simulation import last_sample, project, run_members, run_named
from bngm_core.numerics.arrays import INTERVAL, Array
from bngm_core.result import Result
from bngm_core.series.series import Series

SMOOTH_UP_TO, POINTS_BETWEEN = 30, 3  # a short run gets points between its samples
FAR = 50.0  # a log ratio that stands for any larger one


def usual_steps(series: Series) -> int:
    """A quarter of the record."""
    return int(np.clip(series.sampled.sum() // len(series.runs) // 4, 5, 50))


def has_noise(result: Result) -> bool:
    return result._fit.noise is not None


@dataclass(frozen=True)
class Prospect:
    result: Result
    replicate: str | None
    steps: int  # samples ahead
    drivers: Any
    noise: bool

    @property
    def run(self) -> int:
        return run_named(self.result.series, self.replicate) if self.replicate else 0

    def _time(self, steps: Any) -> Array:
        series = self.result.series
        return series.time[last_sample(series, self.run)] + series.step * np.atleast_1d(steps)

    @property
    def times(self) -> Array:
        """In the file's own time."""
        between = POINTS_BETWEEN if self.steps <= SMOOTH_UP_TO else 1
        return self.result.series.clock.to_file(self._time(np.arange(self.steps * between + 1) / between))

    def _unchanged(self, delay: int) -> Scenario:
        at = self.result.series.clock.to_file(self._time(delay))[0]
        return Scenario(at=at, drivers=self.drivers, noise=self.noise)

    def forecast(self, changes: Mapping[str, Any] | None = None, delay: int = 0) -> pd.DataFrame:
        """`changes` are parts of a scenario, which begin `delay` samples into the run."""
        scenario = replace(self._unchanged(delay), **(changes or {}))
        return project(self.result._fit, self.times, scenario, self.replicate, None)

    def difference(self, changes: Mapping[str, Any], delay: int = 0) -> pd.DataFrame:
        """variable, median, lower, upper at the end: a species with the changes over without, or a trait less without.

        Each run is set against itself, with the same parameters and the same luck, so only the changes differ.
        """
        fit, time, unchanged = self.result._fit, self._time([self.steps]), self._unchanged(delay)
        without, changed = (
            run_members(fit, self.run, time, scenario, None).states[:, -1]
            for scenario in (unchanged, replace(unchanged, **changes))
        )
        with np.errstate(invalid="ignore"):
            gaps = changed - without
        count = len(fit.series.species)
        gaps[:, :count] = np.clip(np.nan_to_num(gaps[:, :count]), -FAR, FAR)
        middle, lower, upper = fit.series.from_log(np.quantile(gaps, [0.5, *INTERVAL], axis=0))
        table = pd.DataFrame({"variable": fit.series.targets, "median": middle, "lower": lower, "upper": upper})
        return table[~np.isneginf(without).all(axis=0)].reset_index(drop=True)
