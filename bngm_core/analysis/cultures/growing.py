"""Growing any set of species from a start, under the conditions of one of the runs."""

from dataclasses import replace

import numpy as np

from bngm_core.analysis.scenario import Scenario, driver_trajectories
from bngm_core.analysis.simulation import Simulated, run_leg
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array

# Of the integrator, on the log scale. Thousands of cultures are grown, and cultures differ by far more than this.
TOLERANCE = 1e-4


def grow(
    fit: Fit, run: int, starts: Array, time: Array, draws: Array, scenario: Scenario, rng: np.random.Generator
) -> Simulated:
    """One trajectory for each of `draws`, from the densities `starts` at the first of the rising `time`.

    `starts` is (target,) or (draw, target), and zero for a species that is absent. The run lends its drivers and its
    unrecorded conditions, and its dilutions unless the scenario has its own.
    """
    series, size = fit.series, len(fit.series.targets)
    states = np.broadcast_to(series.to_log(starts), (len(draws), size))
    if fit.hidden:
        states = np.hstack([states, np.tile(fit.hidden.states_at(run, time[0]), (len(draws), 1))])
    drivers = driver_trajectories(series, run, "constant", time[-1])
    grown = run_leg(fit, run, draws, drivers, rng, scenario.noise, states.copy(), time, scenario, TOLERANCE)
    return Simulated(grown.states[..., :size], grown.stopped)


def with_draws(fit: Fit, draws: Array) -> Fit:
    """The fit with these parameters of growth, repeated until they pair with the draws of all else."""
    return replace(fit, growth=fit.growth.of(draws[np.arange(len(fit.growth)) % len(draws)]))


def final_rows(series: Series, run: int) -> Array:
    """The rows of a run's samples since a species last came or was taken out."""
    rows = series.samples[run]
    changes = np.flatnonzero(np.diff(series.present[rows], axis=0).any(axis=1))
    return rows[changes[-1] + 1 :] if len(changes) else rows


def fitted_start(fit: Fit, row: int) -> Array:
    """(target,): the fitted densities at a row, and zero for a species that is absent."""
    return (fit.path.mean[row] * fit.series.present[row])[: len(fit.series.targets)]


def usual_start(fit: Fit) -> Array:
    """(target,): the median of the first values in the runs that hold each."""
    series = fit.series
    values = np.where(series.present, np.where(np.isnan(series.values), fit.path.mean, series.values), np.nan)
    firsts = [values[rows][np.isfinite(values[rows]).argmax(axis=0), range(values.shape[1])] for rows in series.runs]
    return np.nanmedian(firsts, axis=0)[: len(series.targets)]


def longest_runs(series: Series, most: int) -> list[int]:
    """Up to `most` runs, evenly chosen among those that last at least three quarters as long as the longest."""
    spans = np.array([np.ptp(series.time[rows]) for rows in series.runs])
    runs = np.flatnonzero(spans >= 0.75 * spans.max())
    return runs[:: -(-len(runs) // most)].tolist()
