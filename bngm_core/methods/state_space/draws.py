"""Posterior draws of a fitted model, and the noises that are reported from them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bngm_core.data.fit import Noise
from bngm_core.methods.state_space.model import Model
from bngm_core.methods.state_space.posterior import Posterior
from bngm_core.numerics.arrays import Array, band

DRAWS = 200


@dataclass(frozen=True, eq=False)
class Draws:
    posterior: Posterior
    theta: Array  # (draw, parameter)
    weights: Array  # (draw, term)
    centre: Array  # (term,) the weights at the posterior mean

    @property
    def model(self) -> Model:
        return self.posterior.model


def take_draws(posterior: Posterior, count: int, rng: np.random.Generator) -> Draws:
    theta = posterior.draws(count, rng)
    centre, *weights = (posterior.model.weights(each)[0] for each in (posterior.mean, *theta))
    return Draws(posterior, theta, np.array(weights), centre)


def _usual_errors(model: Model, theta: Array) -> Array:
    """(..., target): the variances at a species' median density, without the error that species share."""
    present = model.samples.present[:, model.state[model.of_kind["error"]]]
    return model.error_variances(theta, np.nanmedian(np.where(present, model.error_factors, np.nan), axis=0))


def fitted_noise(draws: Draws, transient: Array, ends: Array) -> Noise:
    """`transient`, (target,), is the variance of conditions that the future has anew. `ends` is (run, draw, state)."""
    model, size, samples = draws.model, draws.model.size, draws.model.samples
    process, loading = (model.by_state(draws.theta, kind)[:, :size] for kind in ("process", "loading"))
    common = model.common_variance(draws.theta)[:, None] * model.system.per_log**2
    per_time = samples.scale[:size] / np.sqrt(samples.step)
    return Noise(
        np.sqrt(process + transient) * per_time,
        loading * per_time,
        np.sqrt(_usual_errors(model, draws.theta) + common) * samples.scale[:size],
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
        size = 1 / np.expm1(_usual_errors(model, draws.posterior.mean) * model.samples.log_scale**2)
        columns["dispersion"] = np.where(np.arange(model.size) < len(series.species), size, np.nan)
    return pd.DataFrame(columns)
