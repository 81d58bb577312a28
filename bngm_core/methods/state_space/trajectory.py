"""The fitted trajectory in the user's units, from the smoothed states."""

from itertools import pairwise

import numpy as np

from bngm_core.data.fit import FittedPath
from bngm_core.methods.state_space.grid import Grid
from bngm_core.methods.state_space.model import Model
from bngm_core.methods.state_space.observations.reads import is_relative
from bngm_core.numerics.arrays import NORMAL_95, Array


def _as_shares(states: Array, grid: Grid) -> Array:
    """The states, (node, target), less the guess at a total that was never measured."""
    samples, count = grid.samples, len(grid.series.species)
    present, scale = samples.present[:, :count], samples.scale[:count]
    fitted, seen = (
        (np.exp(each[:, :count] * scale + samples.centre[:count]) * present).sum(axis=1) + 1e-300
        for each in (states[grid.sampled], samples.interpolated)
    )
    excess = np.interp(np.arange(len(states)), grid.sampled, np.log(fitted / seen))
    return np.hstack([states[:, :count] - excess[:, None] / scale, states[:, count:]])


def fitted_path(model: Model, states: Array, variances: Array) -> FittedPath:
    """From the smoothed states and their variances, (node, state)."""
    grid, samples, series = model.grid, model.samples, model.grid.series
    mean = np.minimum(states[:, : model.size], model.highest_states)
    half = NORMAL_95 * np.sqrt(variances[:, : model.size])
    if is_relative(series):
        mean = _as_shares(mean, grid)
    points, lower, upper = (samples.points(grid.to_rows(mean + side * half)) for side in (0, -1, 1))
    slopes, grown = np.zeros(mean.shape), mean - grid.diluted
    for run in np.flatnonzero(np.bincount(grid.run) > 1):
        own = grid.run == run
        if grid.generations:  # a generation's growth is that up to the next
            steps = np.diff(grown[own], axis=0) / np.diff(grid.time[own])[:, None]
            slopes[own] = np.vstack([steps, steps[-1:]])
        else:
            # The rate leaps at a dilution, so the slope at a sample is taken from the steps before it.
            leaps = np.flatnonzero(np.diff(grid.diluted[own], axis=0).any(axis=1))
            edges = np.flatnonzero(own)[0] + np.unique([0, *leaps, own.sum() - 1])
            for first, last in reversed(list(pairwise(edges))):
                span = slice(first, last + 1)
                slopes[span] = np.gradient(grown[span], grid.time[span], axis=0, edge_order=min(2, last - first))
    change = grid.to_rows(slopes) * samples.scale[: samples.size] * series.per_log(points[:, : samples.size])
    return FittedPath(points, lower, upper, np.hstack([change, samples.driver_rows[1]]))
