"""Uncertainty about a best fit, as draws of all its unknowns, (member, unknown), and the support that they give."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from bngm_core.data.growth import Growth, averaging_weights, effect_chunks
from bngm_core.data.series import Series
from bngm_core.methods.solver.problem import Problem
from bngm_core.methods.solver.search import BestFit, covariance
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.work import Progress


def inflation(problem: Problem, unknowns: Array) -> float:
    """How much wider intervals must be because successive residuals are alike, as they are when a model is wrong.

    For a lag-one autocorrelation r, the factor is sqrt((1 + r)/(1 - r)), as for the mean of an AR(1) process.
    """
    found = problem.residuals(unknowns)
    assert found is not None
    follows = np.diff(problem.segments.rows) == 1
    alike = (found.values[1:] * found.values[:-1])[follows].sum() / ((found.values**2).sum() + 1e-300)
    # Less one standard error, so that chance alone seldom widens anything.
    alike = np.clip(alike - np.isfinite(problem.observed).sum() ** -0.5, 0, 0.9)
    return float(np.sqrt((1 + alike) / (1 - alike)))


def _deviations(found: BestFit, count: int, rng: np.random.Generator) -> Array:
    inverse = covariance(found.minimum.local.hessian)
    scale = np.sqrt(np.diag(inverse))
    root = np.linalg.cholesky(inverse / np.outer(scale, scale) + 1e-9 * np.eye(len(scale)))
    return rng.standard_normal((count, len(scale))) @ root.T * scale


def laplace(found: BestFit, count: int, seed: int, progress: Progress) -> Array:
    """Draws from the Laplace approximation, normal about the best fit with the inverse Hessian, in opposite pairs."""
    problem, best = found.problem, found.minimum.point
    half = _deviations(found, math.ceil(count / 2), np.random.default_rng([seed, 7])) * inflation(problem, best)
    return np.clip(best + np.vstack([half, -half])[:count], *problem.bounds)


def refits(found: BestFit, count: int, seed: int, progress: Progress) -> Array:
    """Refit with fresh noise in the data and in the prior's mean: randomised maximum likelihood (Oliver et al. 1996).

    Unlike Laplace draws, these follow a curved ridge of the posterior.
    """
    problem, best, model = found.problem, found.minimum.point, found.problem.model
    noise = problem.error_sd * inflation(problem, best)
    prior_sds = np.where(np.isfinite(model.prior_sd), model.prior_sd, 0)

    def member(k: int) -> Array:
        rng = np.random.default_rng([seed, 8, k])
        shaken = replace(
            problem, observed=problem.observed + noise * rng.standard_normal(problem.observed.shape),
            model=replace(model, prior_mean=model.prior_mean + prior_sds * rng.standard_normal(len(prior_sds))),
        )  # fmt: skip
        with np.errstate(all="ignore"):
            return shaken.minimise(best, 20, progress.check, 1e-3).point

    return np.array(progress.map(member, range(count)))


def are_stuck(found: BestFit, draws: Array) -> bool:
    """Refits should stray about one standard error in each direction. They cannot where any step wrecks the fit."""
    moves = draws - found.minimum.point
    return bool(np.median(((moves @ found.minimum.local.hessian) * moves).mean(axis=1)) < 0.5)


def rejection(found: BestFit, count: int, seed: int, progress: Progress) -> Array:
    """Draw around the best fit, and keep a draw with the probability of its posterior density relative to the best.

    The proposal narrows until enough are kept, so the spread understates the uncertainty.
    """
    problem, rng = found.problem, np.random.default_rng([seed, 9])
    kept: list[Array] = []
    for width in 0.7 ** np.arange(40):
        progress.at(len(kept) / count)
        draws = np.clip(found.minimum.point + width * _deviations(found, 4 * count, rng), *problem.bounds)
        drops = np.array([problem.cost(draw) for draw in draws]) - found.minimum.local.cost
        kept += list(draws[drops < -np.log(rng.random(len(draws)))])
        if len(kept) >= count:
            break
    return np.array(kept[:count] or [found.minimum.point])


ENSEMBLES = {"laplace": laplace, "refit": refits, "rejection": rejection}


def ensemble_kind(chosen: str, is_network: bool) -> str:
    if chosen != "automatic":
        return chosen
    return "refit" if is_network else "laplace"


def mean_effects(series: Series, growth: Growth, points: Array) -> Array:
    """(draw, target, source): the effects at `points`, averaged over the rows at which both are present."""
    weights = averaging_weights(series)
    sums = sum(np.where(weights[rows], each, 0.0).sum(axis=1) for rows, each in effect_chunks(growth, points))
    return sums / weights.sum(axis=0)


def evidence_from_spread(series: Series, growth: Growth, points: Array) -> dict[str, Array]:
    """Intervals and support from the draws' root mean square distance s from the best fit's mean effect m.

    With Student's t on as many degrees of freedom as there are draws, the interval is m ± t(0.95)·s, and a link is
    supported if |m|/s reaches t(0.975).
    """
    estimate = mean_effects(series, growth.central, points).mean(axis=0)
    sd = np.sqrt(((mean_effects(series, growth, points) - estimate) ** 2).mean(axis=0))
    probability = special.stdtr(len(growth), np.abs(estimate) / np.maximum(sd, 1e-300))
    half = special.stdtrit(len(growth), 0.95) * sd
    return {
        "lower": estimate - half,
        "upper": estimate + half,
        "supported": probability >= 0.975,
        "sign_probability": probability,
    }
