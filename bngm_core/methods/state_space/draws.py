"""Posterior draws of a fitted model, and the noises that are reported from them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from bngm_core.data.fit import Noise
from bngm_core.methods.state_space.model import Model
from bngm_core.methods.state_space.posterior import Posterior
from bngm_core.numerics.arrays import Array, band, moments

DRAWS = 200


@dataclass(frozen=True, eq=False)
class Draws:
    posterior: Posterior
    theta: Array  # (draw, parameter)
    weights: Array  # (draw, term)

    @property
    def centre(self) -> Array:
        """(term,): the weights at the posterior mean."""
        return self.posterior.weights

    @property
    def model(self) -> Model:
        return self.posterior.model


def take_draws(posterior: Posterior, count: int, rng: np.random.Generator, signed: sparse.csr_array) -> Draws:
    """A draw is mirrored in any link for which one of the functions `signed`, (link, term), is below zero."""
    theta = posterior.draws(count, rng)
    weights = posterior.model.weights(theta)
    for terms, values in zip(
        *(np.split(each, signed.indptr[1:-1]) for each in (signed.indices, signed.data)), strict=True
    ):
        weights[np.ix_(weights[:, terms] @ values < 0, terms)] *= -1
    return Draws(posterior, theta, weights)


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
    sampling = moments(model.sampling_errors(draws.posterior.mean)[0], np.isfinite(samples.observed))[0]
    return Noise(
        np.sqrt(process + transient) * per_time,
        loading * per_time,
        np.sqrt(_usual_errors(model, draws.theta) + common + sampling) * samples.scale[:size],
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


def survey_table(draws: Draws) -> pd.DataFrame:
    """Each survey's catchability, against the species' first survey, and its whole error on the log scale."""
    model, surveys, series = draws.model, draws.model.surveys, draws.model.grid.series
    assert surveys is not None
    whole, scale = model.with_fixed(np.vstack([draws.posterior.mean, draws.theta])), model.samples.scale[surveys.target]
    catchability = np.exp(whole[:, surveys.catchabilities] * scale)
    variance = np.exp(2 * whole[0, surveys.errors]) + _usual_errors(model, draws.posterior.mean)[surveys.target]
    variance += moments(surveys.known, np.isfinite(surveys.values))[0]
    _, lower, upper = band(catchability[1:])
    names = {
        "species": np.array(series.species)[surveys.target],
        "survey": np.array(series.sampling.surveys)[surveys.survey],
    }
    columns = {"catchability": catchability[0], "lower": lower, "upper": upper}
    return pd.DataFrame(names | columns | {"observation_sd": np.sqrt(variance) * scale})
