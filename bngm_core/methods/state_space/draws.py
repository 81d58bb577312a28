"""Posterior draws of a fitted model, and what is reported from them: the fitted trajectory and the noises."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from bngm_core.data.fit import FittedPath, Noise
from bngm_core.methods.state_space.averaging import fitted_states
from bngm_core.methods.state_space.grid import Grid
from bngm_core.methods.state_space.inference import Estimate
from bngm_core.methods.state_space.model import ERROR_FLOOR, PROCESS_FLOOR, Model
from bngm_core.methods.state_space.observations.reads import is_relative
from bngm_core.methods.state_space.parts import Slot
from bngm_core.methods.state_space.posterior import Posterior
from bngm_core.numerics.arrays import NORMAL_95, Array, band

DRAWS = 200


@dataclass(frozen=True, eq=False)
class Draws:
    """The parameters are weights, loadings and variances, as `Model.natural` gives them, and exponents' departures."""

    posterior: Posterior
    centre: Array  # (parameter,)
    shrunk: Array  # (draw, parameter)
    unshrunk: Array

    @property
    def model(self) -> Model:
        return self.posterior.model

    def columns(self, values: Array, slots: Sequence[Slot]) -> Array:
        """(..., slot) from (..., parameter). A fixed weight has its value in every draw."""
        places = [self.model.places.get(slot, -1) for slot in slots]
        return np.where(
            np.less(places, 0), [self.model.fixed.get(slot, 0.0) for slot in slots], values[..., np.array(places, int)]
        )


def take_draws(posterior: Posterior, rng: np.random.Generator) -> Draws:
    drawn = posterior.centre, *posterior.draws(DRAWS, rng)
    return Draws(posterior, *(posterior.model.natural(each - posterior.origin) for each in drawn))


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


def fitted_path(estimate: Estimate) -> FittedPath:
    grid, mean = estimate.model.grid, fitted_states(estimate.model, estimate.smoothed)
    samples, series = grid.samples, grid.series
    half = NORMAL_95 * np.sqrt(np.maximum(estimate.smoothed.variance[:, : samples.size], 0))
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


def fitted_noise(draws: Draws, transient: Array, ends: Array) -> Noise:
    """`transient`, (target,), is the variance of conditions that the future has anew. `ends` is (run, draw, state).

    The low-density error is that at a species' median density.
    """
    model, size, samples = draws.model, draws.model.size, draws.model.samples
    process, loading, error, low_density = (
        model.by_state(draws.shrunk, kind)[:, :size] for kind in ("process", "loading", "error", "low-density error")
    )
    usual = np.nanmedian(np.where(samples.present, model.low_density_weights, np.nan), axis=0)
    common = draws.shrunk[:, model.of_kind["common error"]].sum(axis=1, keepdims=True) * model.design.common**2
    per_time = samples.scale[:size] / np.sqrt(samples.series.step)
    return Noise(
        np.sqrt(process + transient + PROCESS_FLOOR**2) * per_time,
        loading * per_time,
        np.sqrt(error + low_density * usual + common + ERROR_FLOOR**2) * samples.scale[:size],
        np.array([np.atleast_2d(np.cov(each[:, :size].T)) for each in ends]),
    )


def noise_table(draws: Draws, noise: Noise) -> pd.DataFrame:
    """On the log scale for species; process noise is the sd that builds up in one unit of time."""
    model, series = draws.model, draws.model.grid.series
    columns = {"target": np.array(series.targets)}
    for name, sds in (("process_sd", np.hypot(noise.process, noise.shared)), ("observation_sd", noise.error)):
        _, lower, upper = band(sds)
        columns |= {name: np.median(sds, axis=0), f"{name}_lower": lower, f"{name}_upper": upper}
    if series.observation.kind != "density":
        # The size of the negative binomial that has the same variance as the fitted Poisson log-normal.
        errors = model.by_state(draws.centre, "error")[: model.size] + ERROR_FLOOR**2
        size = 1 / np.expm1(errors * model.samples.log_scale**2)
        columns["dispersion"] = np.where(np.arange(model.size) < len(series.species), size, np.nan)
    return pd.DataFrame(columns)
