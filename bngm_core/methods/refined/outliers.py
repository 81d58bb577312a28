"""Single values that the rest of the data contradict: a slipped decimal point, a failed sample written as zero.

Under normal errors one such value can outweigh all others, and bend the growth functions to reach it.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from bngm_core.errors import Note, counted, listing, shown
from bngm_core.methods.refined.grid import Grid
from bngm_core.methods.refined.likelihood import Likelihood, error_variance, split
from bngm_core.methods.refined.scoring import Outcome, State, improve
from bngm_core.model.fit import Fit
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.work import Progress

# How often a table with normal errors loses any value at all.
FALSE_ALARMS = 0.05
# In log density, or in a trait's sds. On very clean data, less is likelier the model's error than the sample's.
LEAST_MISS = np.log(1.5)
MOST_SHARE = 0.1
# How many nodes away an outlier still draws an interpolation towards itself.
REACH = 8


def surprises(state: State, observed: Array) -> tuple[Array, Array]:
    """(sample, target): each value's distance from what all the others predict for it, and that distance's sd."""
    likelihood, grid = state.likelihood, state.likelihood.grid
    mean, variance = (each[grid.sampled] for each in likelihood.smooth(likelihood.evaluate(state.parameters), True))
    error = error_variance(split(state.parameters, likelihood.size)[3]) + grid.censored
    # A value that is in the fit has drawn the path towards itself, by this share.
    drawn = np.where(np.isnan(grid.observed), 0, np.minimum(variance / error, 1 - 1e-9))
    return (observed - mean) / (1 - drawn), np.sqrt(variance / (1 - drawn) + error)


@dataclass(frozen=True, eq=False)
class Screen:
    whole: Grid  # with every value
    active: bool

    def aside(self, grid: Grid) -> Array:
        """(sample, target): the values that a grid lacks."""
        return np.isnan(grid.observed) & np.isfinite(self.whole.observed)

    def near(self, grid: Grid) -> Array:
        """(node, target): the stretches around them."""
        near = np.zeros(grid.present.shape, bool)
        for sample, target in np.argwhere(self.aside(grid)):
            near[max(grid.sampled[sample] - REACH, 0) : grid.sampled[sample] + REACH + 1, target] = True
        return near

    def settle(
        self, outcome: Outcome, progress: Progress, steps: int, tolerance: float, fixed_steps: int = 0, rounds: int = 2
    ) -> Outcome:
        """Set outliers aside, take back the values that the fit now explains, and refit if that changed anything."""
        for k in range(rounds if self.active else 0):
            state, outliers = outcome.state, self._find(outcome.state)
            if np.array_equal(outliers, self.aside(state.likelihood.grid)):
                break
            grid = replace(self.whole, observed=np.where(outliers, np.nan, self.whole.observed))
            moved = replace(state.likelihood, grid=grid)
            path = np.clip(moved.smooth(moved.evaluate(state.parameters))[0], *grid.bounds)
            state = replace(state, likelihood=Likelihood(grid, moved.basis, path))
            outcome = improve(state, steps, tolerance, progress.part(k / rounds, (k + 1) / rounds), fixed_steps)
        return outcome

    def _find(self, state: State) -> Array:
        whole, seen, aside = self.whole, np.isfinite(self.whole.observed), self.aside(state.likelihood.grid)
        miss, sd = surprises(state, whole.observed)
        z = np.nan_to_num(np.abs(miss) / sd)
        unit = whole.series.per_log(whole.scale)
        far = (z > -special.ndtri(FALSE_ALARMS / 2 / seen.sum())) & (np.abs(miss) * unit > LEAST_MISS)
        # An outlier makes its neighbours look wrong too, so only the worst of them goes at a time.
        rivals = np.pad(np.where(aside, 0, z), ((1, 1), (0, 0)))
        far &= aside | ((z >= rivals[:-2]) & (z >= rivals[2:]))
        # Nothing follows a run's last value to tell a slip from a real crash, and forecasts start there.
        places = pd.DataFrame(np.where(seen, np.arange(len(z))[:, None], -1))
        far &= (places != places.groupby(whole.run[whole.sampled]).transform("max")).to_numpy()
        return far & ((-z * far).argsort(axis=0).argsort(axis=0) < np.floor(MOST_SHARE * seen.sum(axis=0)))

    def reported(self, fit: Fit, grid: Grid) -> Fit:
        """The fit with a table of what was set aside, and a note if there is any."""
        series, (samples, targets) = fit.series, np.nonzero(self.aside(grid))
        rows, names = grid.rows[samples], np.array(series.targets)[targets]
        observed, expected = series.observed[rows, targets], fit.path.mean[rows, targets]
        keys = {name: np.asarray(column)[rows] for name, column in series.keys(1).items()}
        table = pd.DataFrame(keys | {"variable": names, "observed": observed, "expected": expected})
        table = table.astype({name: str for name in ("replicate", "variable") if name in table})
        fit = replace(fit, tables={**fit.tables} | {"outliers": table})
        if table.empty:
            return fit
        places = [
            f"{shown(name)} {value:g} at {series.clock.text(series.time[row])}"
            + (f" in {shown(series.replicates[series.run[row]])}" if series.replicates else "")
            for name, value, row in zip(names, observed, rows, strict=True)
        ]
        text = (
            f"The fit set aside {counted(len(rows), 'value')} far from what the rest of the data predict: "
            f"{listing(places, 5, quote=False)}. Each may be a slip or a real one-off event. The table 'outliers' "
            "lists them; to fit them too, choose 'Keep outliers'."
        )
        return replace(fit, notes=(*fit.notes, Note("warning", text)))
