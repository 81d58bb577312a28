"""The method's options, the best fit, its perturbed refits, how sure each is of each coefficient, and a trial of them.

Nothing in the fit makes a species limit itself, so a model can follow every run and still explode from another start.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd
from scipy import special

from bngm_core.methods.glv import estimators
from bngm_core.methods.glv.estimators import PENALTIES, Community
from bngm_core.methods.options import option
from bngm_core.methods.signs import SignOptions
from bngm_core.methods.solver.ensembles import inflation
from bngm_core.methods.solver.problem import Problem
from bngm_core.methods.solver.search import covariance
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.integrator import solve
from bngm_core.runtime.errors import InputError, Note, listing
from bngm_core.runtime.work import Progress

NEAR_TIE = 1.25
# Refits stop at a relative gain of 1e-3, so their solves need not be finer than this.
ROUGH = 1e-4
ESTIMATORS = ("latent gradient", "non-linear", "linear")
TRIALS = 200
FAR = 100  # times the highest density on record; a wide cycle can reach ten times
TOLERATED = 0.05  # the share of trials that the upper end of a 90% band leaves out


@dataclass(frozen=True)
class GlvOptions(SignOptions):
    smooth: bool = option(True, "Smooth first", "Keep the empirical modes with a Hurst exponent of at least 0.5.")
    estimator: str = option("latent gradient", "Regression", "How the best fit is found.", among=ESTIMATORS)
    members: int = option(100, "Members", "Perturbed refits of the best fit. The paper uses 1,000.", within=(1, 5000))
    perturbation: float = option(
        0.2, "Perturbation", "The sd of the log-normal nudge to each coefficient.", within=(0.0, 3.0)
    )
    cutoff: float = option(0.25, "sMAPE cut-off", "Members that fit worse are not kept.", within=(0.0, 1.0))
    confidence: float = option(
        0.95, "Confidence for support", "The paper discusses links from 0.7 up.", within=(0.5, 0.9999)
    )
    growth_penalty: float | None = option(
        None, "Penalty on growth rates", "Left empty, it is chosen on held-out samples.", within=(0.0, 1e6)
    )
    effect_penalty: float | None = option(
        None,
        "Penalty on effects",
        "Self-effects are spared. Left empty, it is chosen on held-out samples.",
        within=(0.0, 1e6),
    )


@dataclass(frozen=True, eq=False)
class Members:
    """The best fit first."""

    unknowns: Array  # (member, unknown)
    errors: Array  # (member, coefficient) standard errors
    smape: Array  # (member,)

    def kept(self, cutoff: float) -> Array:
        """The best fit always is, so that there is an answer."""
        return (self.smape <= cutoff) | (np.arange(len(self.smape)) == 0)


def simulated(problem: Problem, unknowns: Array) -> Array:
    """(row, target) densities."""
    states = problem.segments.to_rows(problem.solve(unknowns).states)
    return problem.segments.series.from_log(np.minimum(states, problem.system.ceiling))


def smape(observed: Array, fitted: Array) -> float:
    """The symmetric mean absolute percentage error, mean(|y - ŷ| / (|y| + |ŷ|)), as in Liao et al. (2020)."""
    return float(np.nanmean(np.abs(observed - fitted) / (np.abs(observed) + np.abs(fitted) + 1e-300)))


def freedom(problem: Problem) -> int:
    """The residual degrees of freedom: observations less unknowns."""
    return max(int(np.isfinite(problem.observed).sum()) - len(problem.bounds[0]), 1)


def confidence(estimates: Array, errors: Array, degrees: int) -> Array:
    """One minus the p value of the t test against zero."""
    return 2 * special.stdtr(degrees, np.abs(estimates) / errors) - 1


def against_raw(problem: Problem) -> Problem:
    """Errors are judged against the raw series: smoothing has hidden part of the noise, not removed it."""
    raw = problem.segments.series.values[:, : problem.observed.shape[1]]
    return replace(problem, observed=np.where(np.isfinite(problem.observed), raw, np.nan))


def error_scale(raw: Problem, unknowns: Array) -> float:
    """The residual sd against the raw series, widened for autocorrelation."""
    found = raw.residuals(unknowns)
    return (
        np.inf
        if found is None
        else float(np.sqrt((found.values**2).sum() / freedom(raw) + 1e-8) * inflation(raw, unknowns))
    )


def best_fit(community: Community, problem: Problem, estimator: str, progress: Progress) -> Array:
    start = estimators.linear(community, problem)
    if estimator == "linear":
        return start
    if estimator == "non-linear":
        return estimators.non_linear(problem, start, progress)
    starts = (start, estimators.piecewise(problem, start, progress))
    return min((estimators.latent_gradient(community, problem, each, progress) for each in starts), key=problem.cost)


def choose_penalties(community: Community, options: GlvOptions, progress: Progress) -> pd.DataFrame:
    """Each pair's error on every fifth sample, when fitted to the others. The chosen pair comes first."""
    pairs = list(
        product(
            *(PENALTIES if given is None else [given] for given in (options.growth_penalty, options.effect_penalty))
        )
    )
    if len(pairs) == 1 or options.estimator == "linear":
        return pd.DataFrame([(*pairs[0], np.nan)], columns=["growth_penalty", "effect_penalty", "held_out_error"])
    series = community.series
    out = np.concatenate([np.arange(rows.stop - rows.start) % 5 == 3 for rows in series.runs])
    out[[rows.stop - 1 for rows in series.runs]] = False
    trained = replace(community, values=np.where(out[:, None], np.nan, community.values))

    def error(pair: tuple[float, ...]) -> float:
        problem = replace(trained.problem(*pair), tolerance=ROUGH)
        with np.errstate(all="ignore"):
            start = estimators.piecewise(problem, estimators.linear(trained, problem), progress)
            fitted = simulated(problem, estimators.non_linear(problem, start, progress, 30, 1e-3))
        return float(np.nansum(((fitted - community.values) / problem.error_sd)[out] ** 2))

    table = pd.DataFrame(pairs, columns=["growth_penalty", "effect_penalty"]).assign(
        held_out_error=progress.map(error, pairs)
    )
    # The errors are noisy, and smoothing leaks the held-out samples, so near-ties go to the stronger penalty.
    near = table["held_out_error"] <= NEAR_TIE * table["held_out_error"].min()
    return table.iloc[np.lexsort((-table["growth_penalty"], -table["effect_penalty"], ~near))].reset_index(drop=True)


def perturbed_refits(problem: Problem, best: Array, options: GlvOptions, seed: int, progress: Progress) -> Members:
    """Multiply the best coefficients by log-normal factors and refit, once for each member (Liao et al. 2020)."""
    raw = against_raw(problem)
    rough = replace(problem, tolerance=ROUGH)
    count = problem.count

    def member(k: int) -> tuple[Array, Array, float]:
        point = best.copy()
        with np.errstate(all="ignore"):
            if k:
                point[:count] *= np.exp(
                    options.perturbation * np.random.default_rng([seed, 13, k]).standard_normal(count)
                )
                point = estimators.non_linear(rough, point, progress, 30, 1e-3)
            local = problem.local(point)
            if not np.isfinite(local.cost):
                return point, np.full(count, np.inf), 1.0
            errors = np.sqrt(np.diag(covariance(local.hessian)))[:count] * error_scale(raw, point)
            return point, errors, smape(problem.observed, simulated(problem, point))

    if not np.isfinite(problem.cost(best)):
        raise InputError(
            f"The {options.estimator} regression gives a model that explodes. Use the latent gradient one.", "estimator"
        )
    return Members(*map(np.array, zip(*progress.map(member, range(options.members + 1)), strict=True)))


def trial_starts(problem: Problem, rng: np.random.Generator) -> Array:
    """(trial, target) on the log scale. Each target takes one of its own observed values, whatever the others take.

    A species that some run lacks is left out of half of the trials, as in a new mixture.
    """
    series = problem.segments.series
    starts = np.empty((TRIALS, len(series.targets)))
    for k in range(len(series.targets)):
        logs = series.logged[:, k]
        starts[:, k] = rng.choice(logs[np.isfinite(logs)], TRIALS)
        if not series.present[:, k].all():
            starts[rng.random(TRIALS) < 0.5, k] = -np.inf
    return starts


def runaway_notes(problem: Problem, coefficients: Array, seed: int) -> list[Note]:
    """A warning if the members, (member, coefficient), often leave the data far behind within one run's span."""
    series, (forcing, times) = problem.segments.series, problem.segments.driven
    times = max(np.split(times, problem.segments.edges[1:-1]), key=np.ptp)
    starts = trial_starts(problem, np.random.default_rng([seed, 15]))
    edges = np.arange(TRIALS + 1) * len(times)
    states = solve(problem.system, forcing, coefficients, starts, np.tile(times, TRIALS), edges).states

    count = len(series.species)
    peaks = states.reshape(TRIALS, len(times), -1)[..., :count].max(axis=1)
    beyond = peaks > np.nanmax(series.logged[:, :count], axis=0) + np.log(FAR)
    share = float(beyond.any(axis=1).mean())
    if share <= TOLERATED:
        return []
    names = [name for name, ran_away in zip(series.species, beyond.any(axis=0), strict=True) if ran_away]
    text = (
        f"The fitted model lets densities run away. In {share:.0%} of trial runs from new combinations of the observed "
        f"densities, a species ({listing(names)}) passed {FAR} times its highest record. Do not trust its predictions "
        "for new mixtures or starts, and doubt its positive effects. Impose the signs that you know, or compare with "
        "the default method."
    )
    return [Note("warning", text, "runaway", {"names": names, "share": share})]
